//! Files in and out. `vcf`, `bcf` and `bref3` are the formats, `input` and `tables` read, and `output` writes.

pub mod bcf;
pub mod bref3;
pub mod input;
pub mod origin;
pub mod output;
pub mod source;
pub mod spool;
pub mod tables;
#[cfg(test)]
mod tests;
pub mod vcf;
