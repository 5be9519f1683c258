//! Files in and out. `vcf`, `bcf`, `bref3` and `plink` are the formats, `input`, `reads` and `tables` read, and `output` writes.

pub mod bcf;
pub mod bref3;
pub mod copy;
pub mod genome;
pub mod input;
pub mod origin;
pub mod output;
pub mod plink;
pub mod reads;
pub mod source;
pub mod spool;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod vcf;
