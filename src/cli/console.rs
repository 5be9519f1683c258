//! Shows a run's messages and progress on standard error.

use std::io::{IsTerminal, Write};
use std::sync::{Mutex, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};

use crate::monitor::Event;

/// Without a terminal, progress is a line this often.
const LINE_INTERVAL: Duration = Duration::from_secs(20);
const BAR_STEPS: u64 = 10_000;

pub struct Console {
    started: Instant,
    is_terminal: bool,
    bar: OnceLock<ProgressBar>,
    last_line: Mutex<Option<Instant>>,
}

impl Console {
    pub fn new() -> Self {
        let is_terminal = std::io::stderr().is_terminal();
        Self { started: Instant::now(), is_terminal, bar: OnceLock::new(), last_line: Mutex::default() }
    }

    pub fn show(&self, event: Event) {
        match event {
            Event::Message(message) => self.print(message),
            Event::Warning(message) => self.print(&format!("warning: {message}")),
            Event::Progress(share) if self.is_terminal => self.draw_bar(share),
            Event::Progress(share) => self.print_progress(share),
            Event::ProgressEnded => self.bar.get().into_iter().for_each(ProgressBar::finish_and_clear),
        }
    }

    pub fn print(&self, line: &str) {
        // A closed standard error is no reason to stop.
        let print = || drop(writeln!(std::io::stderr(), "{line}"));
        self.bar.get().map_or_else(print, |bar| bar.suspend(print));
    }

    fn draw_bar(&self, share: f64) {
        let bar = self.bar.get_or_init(|| {
            let style = ProgressStyle::with_template("phasing {wide_bar} {percent:>3}% {elapsed_precise}");
            let style = style.unwrap_or_else(|_| ProgressStyle::default_bar());
            ProgressBar::new(BAR_STEPS).with_style(style).with_elapsed(self.started.elapsed())
        });
        bar.set_position((share * BAR_STEPS as f64) as u64);
    }

    fn print_progress(&self, share: f64) {
        let mut last_line = self.last_line.lock().unwrap_or_else(PoisonError::into_inner);
        if last_line.is_none_or(|last| last.elapsed() >= LINE_INTERVAL) {
            *last_line = Some(Instant::now());
            self.print(&format!("Phasing: about {:.0}% after {} s", 100.0 * share, self.started.elapsed().as_secs()));
        }
    }
}
