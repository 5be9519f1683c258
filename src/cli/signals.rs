//! Makes the signals that end the process first remove its unfinished files.

use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ};

use crate::monitor::TemporaryFiles;

pub fn remove_on_signals(files: TemporaryFiles) {
    // What a shell, `nohup` or a scheduler had the process ignore stays ignored. Only Linux tells which that is;
    // elsewhere, those that are ignored on purpose are left alone.
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let ignored = status.lines().find_map(|line| u64::from_str_radix(line.strip_prefix("SigIgn:")?.trim(), 16).ok());
    let is_heeded = |signal: &i32| match ignored {
        Some(mask) => mask >> (signal - 1) & 1 == 0,
        None => ![SIGHUP, SIGUSR1, SIGUSR2].contains(signal),
    };
    let ending = [SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGXCPU, SIGXFSZ].into_iter().filter(is_heeded);
    let Ok(mut signals) = signal_hook::iterator::Signals::new(ending) else { return };
    // A process that can start no thread will fail, with a message, when it starts those that do the work.
    let _detached = std::thread::Builder::new().spawn(move || {
        // With SIGXFSZ caught, the write fails and is reported like a full disk.
        if let Some(signal) = signals.forever().find(|&signal| signal != SIGXFSZ) {
            let paths = files.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
            paths.iter().for_each(|path| drop(std::fs::remove_file(path)));
            drop(signal_hook::low_level::emulate_default_handler(signal));
        }
    });
}
