//! Genetic maps in the layouts of PLINK, Beagle, SHAPEIT, Eagle, HapMap, IMPUTE2 and Minimac.

mod contig;
mod file;
mod layout;
mod maps;

pub use contig::ContigMap;
#[cfg(test)]
pub(in crate::io) use file::MapFile;
pub use maps::{GeneticMaps, split_argument};
