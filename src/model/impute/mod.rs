//! Imputation: each target haplotype copies the panel at the markers, and so at the panel's sites between them.
//!
//! A panel has many more sites than a window can hold, so the posterior over donors is kept, and meets those sites as
//! they go by.

mod donors;
mod dosage;
mod imputer;
mod interval;
mod markers;
mod mean;
mod posterior;
mod relatives;
mod sweep;
mod target;
#[cfg(test)]
mod tests;

pub use dosage::{BANDS, Concordance, Imputed, Spread, band_of};
pub use imputer::{Imputer, Learned};
pub use interval::{Interval, PanelSite};
pub use sweep::Sweep;
