//! Puts the stages together: opens what a run reads, takes it through them, and accounts for it.

mod aligned;
mod ancestry;
mod chunks;
mod crossovers;
mod drawn_reads;
mod fixed_order;
mod inputs;
mod loci;
mod memory;
mod merger;
mod phase;
mod phasing;
mod plink;
mod ploidy;
mod reach;
mod reference_sites;
mod selection;
mod survey;
mod threads;
mod tracker;
mod writing;

pub use chunks::{PlannedChunk, chunk, ligate};
pub use inputs::{Samples, Sources};
pub use loci::{Locus, LocusRun, PhasedContig, Question};
pub use phase::phase;
