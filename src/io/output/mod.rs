//! Writers of phased records, indexes and tables.

mod aligned;
mod called;
pub mod chunk_lines;
pub mod dosage;
pub mod edit;
pub mod encoding;
pub mod fields;
pub mod file;
mod index;
mod orientation;
pub mod queue;
mod reorder;
pub mod splice;
mod stored;
pub mod table;
pub mod typed;
pub mod variants;

pub use index::IndexKind;
