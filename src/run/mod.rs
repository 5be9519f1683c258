//! Puts the stages together: opens what a run reads, takes it through them, and accounts for it.

mod crossovers;
mod fixed_order;
mod inputs;
mod phase;
mod ploidy;
mod threads;
mod tracker;

pub use inputs::{Inputs, Known, Samples, Sources};
pub use phase::{Outputs, phase};
pub use ploidy::PloidySources;
pub use threads::Phasing;
