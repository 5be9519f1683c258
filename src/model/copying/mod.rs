//! What the jobs that copy haplotypes share.

pub mod pbwt;
