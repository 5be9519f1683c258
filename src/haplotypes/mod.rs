//! Gathers each locus's sites, runs the mixture on them and writes its tables.

mod loci;
mod part;
mod study;
mod tables;

pub use study::run;
pub use tables::table_paths;
