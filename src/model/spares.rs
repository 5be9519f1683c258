//! Buffers that tasks borrow, so that there are no more of them than threads.

use std::sync::{Mutex, PoisonError};

/// Work on all samples is cut into at least this many tasks, so that threads end together.
pub const TASKS: usize = 512;

#[derive(Default)]
pub struct Spares<T>(Mutex<Vec<Box<T>>>);

/// Gives a buffer at least this length, and some to spare. The old one is dropped first, lest both be held.
pub fn make_room<T: Clone + Default>(buffer: &mut Vec<T>, length: usize) {
    if buffer.len() < length {
        *buffer = Vec::new();
        buffer.resize(length + length / 16, T::default());
    }
}

impl<T: Default> Spares<T> {
    pub fn lend<R>(&self, work: impl FnOnce(&mut T) -> R) -> R {
        let idle = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let spare = idle().pop();
        let mut spare = spare.unwrap_or_default();
        let result = work(&mut spare);
        idle().push(spare);
        result
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner).iter_mut().map(Box::as_mut)
    }
}
