//! Turns the samplers' odds into probabilities that hold.

mod curve;
mod curves;
mod doubts;
mod rescaling;
mod tail;

pub use curve::Curve;
pub use curves::{Calibration, curve_of_calling, curve_of_filling};
pub use doubts::{heed_doubts, heed_sites};
pub use rescaling::{Outcomes, Rescaling};
pub use tail::Tail;
