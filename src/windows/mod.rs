//! The second stage: variants are cut into the windows that the model phases.

mod cutter;
mod stretch;

pub use cutter::Cutter;
pub use stretch::{Stretch, window_of};
