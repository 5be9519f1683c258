//! The statistics: atomic blocks, ligation, refinement and decoding. Nothing here knows a file format.

pub mod blocks;
pub mod decode;
pub mod founders;
pub mod genotypes;
pub mod known_phase;
mod ligation;
mod locus;
pub mod packed;
pub mod random;
mod refine;
pub mod settings;
mod sharing;
mod stages;
mod tally;

pub use sharing::Sharing;
pub use stages::{PhasedWindow, phase_windows};
