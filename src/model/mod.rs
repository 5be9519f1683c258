//! The statistics: atomic blocks, ligation, refinement and decoding. Nothing here knows a file format.

pub mod copying;
mod cost;
pub mod data;
mod homozygosity;
pub mod impute;
pub mod likelihood;
pub mod mixture;
pub mod parameters;
pub mod pedigree;
pub mod phase;
pub mod pseudo_haploid;
pub mod random;
pub mod settings;
mod sharing;
mod vectors;

pub use phase::stages::{PhasedWindow, phase_windows};
pub use sharing::Sharing;
