//! The commands that describe a file rather than rewrite it.

pub mod evaluate;
pub mod haplotypes;
