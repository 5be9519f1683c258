//! Reads VCF, BCF or bref3 in batches, which any thread can then turn into checked lines of text.

mod decoder;
mod foreign;
mod formats;
mod line;
mod order;
mod reader;
mod records;
mod source;

pub use decoder::Place;
pub use line::Line;
pub use order::Order;
pub use reader::VariantReader;
pub use records::{Entry, Records};
