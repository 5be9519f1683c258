//! Messages and progress on standard error.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::{Mutex, MutexGuard};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressStyle};
use serde::Serialize;

use crate::error::{examples, printable};

/// Without a terminal, progress is a line this often.
const LINE_INTERVAL: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Verbosity {
    #[cfg(test)]
    Silent,
    Warnings,
    Progress,
}

/// A way in which a side file or an option does not fit the input. Its fields are those of `--stats`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Misfit {
    /// The option, or the one that gave the file.
    pub option: &'static str,
    pub kind: &'static str,
    /// Of the samples, contigs or labels concerned.
    pub names: Vec<String>,
    pub message: String,
}

pub struct Log {
    verbosity: Verbosity,
    bar: Option<ProgressBar>,
    state: Mutex<State>,
    pub started: Instant,
}

#[derive(Default)]
struct State {
    warnings: Vec<String>,
    misfits: Vec<Misfit>,
    done: f64,
    expected: f64,
    last_line: Option<Instant>,
}

impl Log {
    pub fn new(verbosity: Verbosity) -> Self {
        let bar = (verbosity == Verbosity::Progress && std::io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("phasing {wide_bar} {percent:>3}% {elapsed_precise}");
            ProgressBar::new(1).with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()))
        });
        Self { verbosity, bar, state: Mutex::default(), started: Instant::now() }
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(|poisoned| poisoned.into_inner())
    }

    fn print(&self, line: &str) {
        // A closed standard error is no reason to stop.
        let print = || drop(writeln!(std::io::stderr(), "{line}"));
        self.bar.as_ref().map_or_else(print, |bar| bar.suspend(print));
    }

    pub fn info(&self, message: impl Display) {
        if self.verbosity == Verbosity::Progress {
            self.print(&printable(&message.to_string()));
        }
    }

    pub fn warn(&self, message: impl Display) {
        let message = printable(&message.to_string());
        if self.verbosity >= Verbosity::Warnings && !self.state().warnings.contains(&message) {
            self.print(&format!("warning: {message}"));
            self.state().warnings.push(message);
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
        let misfits = &mut self.state().misfits;
        if !misfits.contains(&misfit) {
            misfits.push(misfit);
        }
    }

    pub fn misfits(&self) -> Vec<Misfit> {
        self.state().misfits.clone()
    }

    pub fn warnings(&self) -> Vec<String> {
        self.state().warnings.clone()
    }

    /// Revises the estimate of all the work, in sites.
    pub fn expect(&self, sites: f64) {
        self.state().expected = sites;
    }

    pub fn advance(&self, sites: f64) {
        let mut state = self.state();
        state.done += sites;
        let (done, expected) = (state.done, state.expected.max(state.done).max(1.0));
        if let Some(bar) = &self.bar {
            bar.set_length(expected as u64);
            bar.set_position(done as u64);
        } else if state.last_line.is_none_or(|last| last.elapsed() >= LINE_INTERVAL) {
            state.last_line = Some(Instant::now());
            self.info(format_args!(
                "Phasing: about {:.0}% after {} s",
                100.0 * done / expected,
                self.started.elapsed().as_secs()
            ));
        }
    }

    pub fn end_progress(&self) {
        self.bar.iter().for_each(ProgressBar::finish_and_clear);
    }
}

impl Drop for Log {
    fn drop(&mut self) {
        self.end_progress();
    }
}
