//! The stage after the model: its phase of sites becomes calls on the records' own alleles.

mod fill;
mod gap;
mod imputed;
mod neighbours;
mod placed;
mod ploidy;
mod reader;
mod relatives;

pub use fill::Filler;
pub use imputed::{Imputation, ImputedRecords, Orientation, Untyped};
pub use placed::Placed;
pub use ploidy::Ploidies;
pub use reader::CallReader;
