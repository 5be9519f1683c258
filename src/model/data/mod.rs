//! What the models are given and what they return.

pub mod bits;
pub mod chips;
pub mod constraints;
pub mod genotypes;
pub mod ordered;
pub mod packed;
pub mod pedigree;
pub mod phased;
pub mod quality;
