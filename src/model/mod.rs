//! The statistics: atomic blocks, ligation, refinement and decoding. Nothing here knows a file format.

pub mod blocks;
pub mod call;
mod chips;
mod cost;
pub mod decode;
pub mod descent;
pub mod founders;
pub mod genotypes;
mod homozygosity;
pub mod impute;
pub mod known_phase;
mod ligation;
mod locus;
pub mod packed;
pub mod pedigree;
pub mod pseudo_haploid;
pub mod random;
mod refine;
mod rehearsal;
pub mod settings;
mod sharing;
mod stages;
mod tally;
mod vectors;

pub use sharing::Sharing;
pub use stages::{PhasedWindow, phase_windows};
