//! The stage after the model: its genotypes and phase of sites become calls on the records' own alleles.

mod carried;
mod fill;
mod gap;
mod imputed;
mod likelihoods;
mod neighbours;
mod placed;
mod ploidy;
mod reader;
mod relatives;
mod rivals;
mod untyped;

pub use carried::Carried;
pub use fill::Filler;
pub use imputed::{Imputation, ImputedRecords, Orientation};
pub use likelihoods::Caller;
pub use placed::Placed;
pub use ploidy::{Ploidies, Sexes};
pub use reader::CallReader;
pub use untyped::Untyped;
