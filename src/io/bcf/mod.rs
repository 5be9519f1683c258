//! BCF 2.2 records to and from lines of text. Those of BCF 2.1 are read too.
//!
//! noodles-bcf 0.96 is not used. On seven real files it took 4 to 22 times as long to make text, and 4 to 10 times as
//! long to make BCF. It failed both ways on an eighth, from FreeBayes, and wrote the commas of ipyrad's strings as `%2C`.
//! It also turns `AC=.` into `AC` and an IUPAC code in REF into a base, panics on a FORMAT key of Number=0, and refuses
//! the empty lists of VCF 4.5 and a header that declares a key twice.

mod decode;
mod dictionary;
mod encode;
mod genotypes;
mod samples;
mod values;

pub use dictionary::{Dictionary, MAGIC};
pub use samples::{Cells, Genotypes, PlainSamples, records};

pub const CORRUPT: &str = "the record is corrupt. Copy or make the file again.";
