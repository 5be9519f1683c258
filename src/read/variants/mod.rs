//! Reads VCF or BCF in batches, which any thread can then turn into checked lines of text.

mod bounded;
mod decoder;
mod order;
mod reader;
mod records;

pub use decoder::{Line, Place};
pub use order::Order;
pub use reader::VariantReader;
pub use records::{Entry, Records};
