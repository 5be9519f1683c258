//! Compares a phased file with a truth, or with what its own parents say.

mod compare;
mod dosages;
mod scores;
mod tables;
mod truth;

pub use compare::evaluate;
pub use dosages::DosageScores;
pub use tables::{CALIBRATION_COLUMNS, DOSAGE_COLUMNS, ERROR_COLUMNS, write_calibration, write_dosages, write_errors};
pub use truth::Truth;
