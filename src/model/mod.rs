//! The statistics. Nothing here knows a file format.

pub mod ancestry;
pub mod calibration;
pub mod copying;
mod cost;
pub mod data;
mod faults;
mod fill;
mod homozygosity;
pub mod impute;
pub mod likelihood;
pub mod link;
pub mod mendel;
pub mod mixture;
pub mod parameters;
pub mod pedigree;
pub mod phase;
pub mod pseudo_haploid;
pub mod random;
pub mod read_phase;
pub mod settings;
pub mod sharing;
mod spares;
mod stages;

pub use stages::{PhasedWindow, phase_windows};

/// Is told shares of some work, as they are done.
pub type Progress<'a> = &'a (dyn Fn(f64) + Sync);
