//! Puts the stages together: opens what a run reads, takes it through them, and accounts for it.

mod crossovers;
mod drawn_reads;
mod fixed_order;
mod inputs;
mod memory;
mod merger;
mod phase;
mod ploidy;
mod reach;
mod reference_sites;
mod site_table;
mod survey;
mod threads;
mod tracker;
mod writing;

pub use drawn_reads::PseudoHaploid;
pub use inputs::{Inputs, Known, Samples, Sources};
pub use memory::MemoryLimit;
pub use phase::{Outputs, phase};
pub use ploidy::PloidySources;
pub use threads::{Imputing, Phasing};
