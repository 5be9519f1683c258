//! Cuts each phased locus into blocks, finds their haplotypes and founders, and writes the tables.

mod cut;
mod part;
mod study;
mod tables;

pub use study::run;
pub use tables::table_paths;
