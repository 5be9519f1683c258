//! Readers of users' files.

pub mod beside;
pub mod called;
pub mod follower;
pub mod followers;
pub mod genetic_map;
pub mod haploid_list;
mod index;
pub mod labels;
pub mod origin;
pub mod panel;
pub mod pedigree;
pub mod positions;
pub mod regions;
pub mod samples;
pub mod selection;
mod shelf;
mod source;
mod table;
#[cfg(test)]
mod tests;
pub mod undeclared;
pub mod variants;
