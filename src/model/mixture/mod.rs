//! Sohn and Xing's method: the hierarchical Dirichlet process mixture on short blocks, and their ligation.

pub mod blocks;
pub mod founders;
pub mod frequencies;
pub mod ligation;
pub mod locus;
