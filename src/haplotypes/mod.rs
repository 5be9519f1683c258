//! Gathers each locus's sites, runs the mixture on them and writes its tables.

mod loci;
mod part;
mod study;
mod tables;

pub use part::Limits;
pub use study::HaplotypeStudy;
pub use tables::table_paths;
