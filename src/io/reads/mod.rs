//! Aligned reads. Each file is read once, on its own, and what it shows at the run's SNPs waits in a temporary file.

mod alignment;
mod fields;
mod files;
mod header;
mod pileup;
mod scan;

pub use fields::{declare_fields, write_with_reads};
pub use files::{ReadFile, ReadFiles, listed_files};
pub use pileup::{Cursor, Pileup, ReadAllele, Snp, Support};
pub use scan::{Fit, Segment, scan};
