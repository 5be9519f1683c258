//! Shares out the memory, and says so where its limit costs accuracy or does not hold.

use crate::log::Log;
use crate::window::Strain;

/// One part in these many is for waiting text, for the window being phased, and for the posteriors of `impute`. The rest
/// is for the windows being read and written, and for the allocator's slack.
const SPOOL_PARTS: usize = 10;
const WINDOW_PARTS: usize = 2;
const POSTERIOR_PARTS: usize = 8;
/// The limit holds to within this factor.
const TOLERANCE: f64 = 1.2;
/// Windows and waiting text grow with the limit, and take up to this share of what is added to it.
const GROWTH: f64 = 0.75;
const OPTION: &str = "--max-memory";

/// In bytes.
#[derive(Clone, Copy)]
pub struct MemoryLimit(pub usize);

impl MemoryLimit {
    pub fn spool(self) -> usize {
        self.0 / SPOOL_PARTS
    }

    pub fn posteriors(self) -> usize {
        self.0 / POSTERIOR_PARTS
    }

    /// The posteriors of the window that is written take their share from the one that is phased.
    pub fn window(self, imputes: bool) -> usize {
        self.0 / WINDOW_PARTS - if imputes { self.posteriors() } else { 0 }
    }

    /// After a run: warns of its worst window, or of what the process has taken, where the system tells that.
    pub fn report(self, strain: Option<Strain>, window_bytes: usize, log: &Log) {
        // The system tells only what the whole process took, which says nothing of a run within another program.
        let peak =
            log.monitor.command.as_ref().and_then(|_| peak_bytes()).filter(|&peak| peak > TOLERANCE * self.0 as f64);
        let taken = peak.map(|peak| {
            let beside = "the program, the side files and records for each of the --threads";
            format!("The run took {}, since besides its windows it holds {beside}", size(peak))
        });
        let kind = if strain.is_some_and(|strain| !strain.is_overfull) { "short_windows" } else { "exceeded" };
        let fault = match (strain.map(explain), taken) {
            (None, None) => return,
            (Some(fault), None) => fault,
            (fault, Some(taken)) => format!("{}. {taken}", fault.unwrap_or(format!("{OPTION} was exceeded"))),
        };
        let window_share = window_bytes.max(1) as f64 / self.0 as f64;
        let for_windows = strain.map_or(0.0, |strain| strain.needed_bytes() / window_share);
        let for_excess = peak.map_or(0.0, |peak| (peak - self.0 as f64) / (1.0 - GROWTH));
        let needed = (TOLERANCE * for_windows).max(self.0 as f64) + for_excess;
        log.misfit(OPTION, kind, format_args!("{fault}. Raise it to {}", size(needed)));
    }
}

pub fn explain(Strain { records, sites, bytes, is_overfull, .. }: Strain) -> String {
    if is_overfull {
        let taken = size(bytes as f64);
        format!(
            "{OPTION} is too small: even a window of {records} records, with {sites} ALTs in use, takes about {taken}"
        )
    } else {
        format!("{OPTION} cuts windows to {records} records, which is short enough to cost accuracy")
    }
}

fn peak_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kilobytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.trim().strip_suffix(" kB"))?;
    Some(1024.0 * kilobytes.parse::<f64>().ok()?)
}

/// As the option takes it, rounded up.
fn size(bytes: f64) -> String {
    let megabytes = bytes / f64::from(1 << 20);
    if megabytes < 10_240.0 { format!("{}M", megabytes.ceil()) } else { format!("{}G", (megabytes / 1024.0).ceil()) }
}
