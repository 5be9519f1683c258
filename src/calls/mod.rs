//! The stage after the model: its genotypes and phase of sites become calls on the records' own alleles.

mod fill;
mod gap;
mod imputed;
mod likelihoods;
mod neighbours;
mod placed;
mod ploidy;
mod reader;
mod relatives;

pub use fill::Filler;
pub use imputed::{Imputation, ImputedRecords, Orientation, Untyped};
pub use likelihoods::Caller;
pub use placed::Placed;
pub use ploidy::Ploidies;
pub use reader::CallReader;
