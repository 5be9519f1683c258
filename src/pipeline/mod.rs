//! Puts the stages together: opens what a run reads, takes it through them, and accounts for it.

mod ancestry;
mod chunks;
mod crossovers;
mod drawn_reads;
mod fixed_order;
mod inputs;
mod memory;
mod merger;
mod phase;
mod phasing;
mod ploidy;
mod reach;
mod reference_sites;
mod selection;
mod survey;
mod threads;
mod tracker;
mod writing;

pub use chunks::{PlannedChunk, chunk, ligate};
pub use inputs::{Inputs, Samples, Sources};
pub use phase::phase;
