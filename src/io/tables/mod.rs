//! The text tables that users give: populations, pedigrees, genetic maps, regions and lists of samples.

pub mod genetic_map;
pub mod haploid_list;
pub mod labels;
pub mod pedigree;
pub mod regions;
pub mod samples;
pub mod table;
#[cfg(test)]
mod tests;
