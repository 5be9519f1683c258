//! How the caller of a run watches it and stops it.

use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use crate::error::{Error, ErrorKind, Result};

/// What a run tells its observer.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event<'a> {
    /// A line of the log.
    Message(&'a str),
    /// Something that may spoil the results. Each is told once.
    Warning(&'a str),
    /// An estimate of the share of the work that is done, from 0 to 1. It can fall as more of the input is read.
    Progress(f64),
    /// No more progress will be told.
    ProgressEnded,
}

type Observer = dyn Fn(Event) + Send + Sync;

/// The temporary files of a run. None is made or put in place while the lock is held.
pub(crate) type TemporaryFiles = Arc<Mutex<Vec<PathBuf>>>;

/// Watches runs, and can cancel them. The default is silent. A clone cancels the same runs, from any thread.
#[derive(Clone, Default)]
pub struct Monitor {
    observer: Option<Arc<Observer>>,
    is_cancelled: Arc<AtomicBool>,
    pub(crate) temporary_files: TemporaryFiles,
    /// The command line, if the run is all that the process does.
    pub(crate) command: Option<String>,
}

impl Monitor {
    /// Has `observer` told of each event. It is called on the run's threads, perhaps on several at once.
    #[must_use]
    pub fn on_event(self, observer: impl Fn(Event) + Send + Sync + 'static) -> Self {
        Self { observer: Some(Arc::new(observer)), ..self }
    }

    /// Makes this monitor's runs, now and later, end with [`ErrorKind::Cancelled`] and remove their unfinished files.
    /// A run notices after its current batch of records or sweep of the model, but not while it waits for a pipe.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Relaxed);
    }

    pub(crate) fn check_cancelled(&self) -> Result<()> {
        match self.is_cancelled.load(Relaxed) {
            true => Err(Error::of_kind(ErrorKind::Cancelled, "the run was cancelled")),
            false => Ok(()),
        }
    }

    pub(crate) fn tell(&self, event: Event) {
        self.observer.iter().for_each(|observer| observer(event));
    }
}
