//! The second stage: variants are cut into the windows that the model phases.

mod cutter;
mod linkage;
mod overlaps;
mod parentage;
mod sex_linkage;
mod stretch;
mod vetting;
mod witness;

pub use cutter::{Cutter, Strain};
pub use parentage::Refuted;
pub use stretch::{Stretch, window_of};
pub use vetting::Vetting;
