//! Compares a phased file with a truth, or with what its own parents say.

mod compare;
mod dosages;
mod run;
mod scores;
mod tables;
mod truth;

pub use run::run;
