//! The stage after the model: its genotypes and phase of sites become calls on the records' own alleles.

mod carried;
mod choice;
mod fill;
mod imputed;
mod neighbours;
mod placed;
mod reader;
mod relatives;
mod untyped;

pub use carried::Carried;
pub use fill::Filler;
pub use imputed::{Imputation, ImputedRecords, Orientation};
pub use placed::Placed;
pub use reader::CallReader;
pub use untyped::Untyped;
