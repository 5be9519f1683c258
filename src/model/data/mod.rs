//! What the models are given: genotypes, phase constraints and the pedigree, also packed into bits.

pub mod chips;
pub mod constraints;
pub mod genotypes;
pub mod packed;
pub mod pedigree;
