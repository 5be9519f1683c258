//! The text tables that users give: populations, pedigrees, genetic maps, regions and lists of samples.

pub mod genetic_map;
mod haploid_list;
pub mod labels;
pub mod pedigree;
pub mod regions;
mod samples;
mod sites;
pub mod table;
#[cfg(test)]
mod tests;

pub use genetic_map::{ContigMap, GeneticMaps, split_argument};
pub use haploid_list::{HaploidList, read_haploid_list};
pub use labels::{LabelTable, Labels};
pub use pedigree::{Family, Relations, Sex, by_member, families, read_families, read_pedigree};
pub use regions::{CHUNK_COMMENT, PLAN_COMMENT, Region, Regions};
pub use samples::{SampleNames, choose, match_names, read_names};
pub use sites::{ListedSite, read_site_table};
