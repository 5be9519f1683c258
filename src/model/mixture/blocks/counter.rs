//! How much the mixture's sampler ran.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A block counts once for each chain.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sweeps {
    /// Those that have anything to decide, and those that have not.
    pub open_blocks: u64,
    pub settled_blocks: u64,
    /// Of the open blocks.
    pub gibbs_sweeps: u64,
}

#[derive(Default)]
pub struct SweepCounter {
    open_blocks: AtomicU64,
    settled_blocks: AtomicU64,
    gibbs_sweeps: AtomicU64,
}

impl SweepCounter {
    pub fn add_settled_block(&self) {
        self.settled_blocks.fetch_add(1, Relaxed);
    }

    pub fn add_open_block(&self, sweeps: usize) {
        self.open_blocks.fetch_add(1, Relaxed);
        self.gibbs_sweeps.fetch_add(sweeps as u64, Relaxed);
    }

    pub fn total(&self) -> Sweeps {
        Sweeps {
            open_blocks: self.open_blocks.load(Relaxed),
            settled_blocks: self.settled_blocks.load(Relaxed),
            gibbs_sweeps: self.gibbs_sweeps.load(Relaxed),
        }
    }
}
