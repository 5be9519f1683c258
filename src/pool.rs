//! Each run's own pool of threads.
//!
//! The stages of a run wait for files and for each other, so they have threads outside the pool. There, rayon would
//! turn to its global pool. A stage must therefore put parallel work through this module, which knows the run's pool.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::thread::{Builder, Scope, ScopedJoinHandle};

use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::error::{Error, Result};

thread_local! {
    /// `None` within a pool, where rayon knows it, and outside a run.
    static CURRENT: RefCell<Option<Arc<ThreadPool>>> = const { RefCell::new(None) };
}

fn current() -> Option<Arc<ThreadPool>> {
    CURRENT.with_borrow(Clone::clone)
}

/// Does a run's work on this thread, with a new pool. `None` is a thread for each core.
pub fn run<T>(threads: Option<usize>, work: impl FnOnce() -> Result<T>) -> Result<T> {
    let pool = ThreadPoolBuilder::new().num_threads(threads.unwrap_or(0)).build().map_err(Error::no_threads)?;
    let outer = CURRENT.replace(Some(Arc::new(pool)));
    let outcome = catch_unwind(AssertUnwindSafe(work));
    CURRENT.set(outer);
    outcome.unwrap_or_else(|payload| Err(*payload.downcast().unwrap_or_else(|panic| resume_unwind(panic))))
}

/// Ends [`run`] with an error from within the models, which return none. This unwinds, but calls no panic hook.
/// In a build that cannot unwind it returns.
pub fn abandon_run(error: Error) {
    if cfg!(panic = "unwind") {
        resume_unwind(Box::new(error));
    }
}

/// Starts another stage of this thread's run.
pub fn start_stage<'scope, T: Send + 'scope>(
    scope: &'scope Scope<'scope, '_>,
    stage: impl FnOnce() -> T + Send + 'scope,
) -> Result<ScopedJoinHandle<'scope, T>> {
    let pool = current();
    let stage = || {
        CURRENT.set(pool);
        stage()
    };
    Builder::new().spawn_scoped(scope, stage).map_err(Error::no_threads)
}

pub fn join_stage<T>(stage: ScopedJoinHandle<T>) -> T {
    stage.join().unwrap_or_else(|panic| resume_unwind(panic))
}

pub fn threads() -> usize {
    current().map_or_else(rayon::current_num_threads, |pool| pool.current_num_threads())
}

/// Does work that has parallel iterators, and waits for it.
pub fn install<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    if let Some(pool) = current() { pool.install(work) } else { work() }
}

pub fn spawn(work: impl FnOnce() + Send + 'static) {
    if let Some(pool) = current() { pool.spawn(work) } else { rayon::spawn(work) }
}

/// `work` stays on this thread, and what it spawns goes to the pool.
pub fn in_place_scope<'scope, T>(work: impl FnOnce(&rayon::Scope<'scope>) -> T) -> T {
    if let Some(pool) = current() { pool.in_place_scope(work) } else { rayon::in_place_scope(work) }
}
