//! Phases a window: refines the mixture's haplotypes with recombination, and decodes the phase and its confidence.

pub mod decode;
pub mod refine;
pub mod self_calibration;
pub mod shared_sites;
pub mod singletons;
pub mod tally;
pub mod trace;
