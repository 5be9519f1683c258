//! Compares a phased file with a truth, or with what its own parents say.

mod compare;
mod scores;
mod tables;
mod truth;

pub use compare::evaluate;
pub use tables::{CALIBRATION_COLUMNS, ERROR_COLUMNS, write_calibration, write_errors};
pub use truth::Truth;
