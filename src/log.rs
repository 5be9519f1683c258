//! A run's messages, warnings and progress, which go to its monitor.

use std::fmt::Display;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use serde::Serialize;

use crate::error::{examples, printable};
use crate::monitor::{Event, Monitor};
use crate::pool;

/// A way in which a side file or an option does not fit the input. Its fields are those of `--stats`.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Misfit {
    /// The option, or the one that gave the file.
    pub option: &'static str,
    /// A name for the fault, such as `unknown_samples`.
    pub kind: &'static str,
    /// Of the samples, contigs or labels concerned.
    pub names: Vec<String>,
    /// The warning.
    pub message: String,
}

pub struct Log {
    pub monitor: Monitor,
    /// Only warnings are told.
    is_quiet: bool,
    history: Mutex<History>,
    pub started: Instant,
}

#[derive(Default)]
struct History {
    warnings: Vec<String>,
    misfits: Vec<Misfit>,
    done: f64,
    expected: f64,
}

impl Default for Log {
    fn default() -> Self {
        Self::new(Monitor::default(), true)
    }
}

impl Log {
    pub fn new(monitor: Monitor, is_quiet: bool) -> Self {
        Self { monitor, is_quiet, history: Mutex::default(), started: Instant::now() }
    }

    /// As the outputs record it.
    pub fn command(&self) -> &str {
        self.monitor.command.as_deref().unwrap_or("haploi-vcf library")
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.history.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn tell(&self, event: Event) {
        if !self.is_quiet {
            self.monitor.tell(event);
        }
    }

    pub fn info(&self, message: impl Display) {
        self.tell(Event::Message(&printable(&message.to_string())));
    }

    pub fn warn(&self, message: impl Display) {
        let (message, mut history) = (printable(&message.to_string()), self.history());
        if !history.warnings.contains(&message) {
            history.warnings.push(message.clone());
            drop(history);
            self.monitor.tell(Event::Warning(&message));
        }
    }

    /// Warns of a misfit, and keeps it for the summary.
    pub fn misfit(&self, option: &'static str, kind: &'static str, message: impl Display) {
        self.add_misfit(Misfit { option, kind, names: Vec::new(), message: message.to_string() });
    }

    /// The same if there are any names, the first of which then end the warning.
    pub fn misfit_of(
        &self,
        option: &'static str,
        kind: &'static str,
        names: impl IntoIterator<Item = impl AsRef<str>>,
        message: impl Display,
    ) {
        let names: Vec<String> = names.into_iter().map(|name| name.as_ref().into()).collect();
        if !names.is_empty() {
            self.add_misfit(Misfit { option, kind, message: format!("{message}: {}", examples(&names)), names });
        }
    }

    fn add_misfit(&self, misfit: Misfit) {
        self.warn(&misfit.message);
        // Files that are read twice show their misfits twice.
        let misfits = &mut self.history().misfits;
        if !misfits.contains(&misfit) {
            misfits.push(misfit);
        }
    }

    pub fn misfits(&self) -> Vec<Misfit> {
        self.history().misfits.clone()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.history().warnings.clone()
    }

    /// Revises the estimate of all the work, in sites.
    pub fn expect(&self, sites: f64) {
        self.history().expected = sites;
    }

    /// The models call this as they go, so it is also where a cancelled run leaves them.
    pub fn advance(&self, sites: f64) {
        let mut history = self.history();
        history.done += sites;
        let share = history.done / history.expected.max(history.done).max(1.0);
        drop(history);
        self.tell(Event::Progress(share));
        self.monitor.check_cancelled().unwrap_or_else(pool::abandon_run);
    }

    pub fn end_progress(&self) {
        self.tell(Event::ProgressEnded);
    }
}
