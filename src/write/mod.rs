//! Writers: phased records, indexes, tables and reports.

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
pub mod outbox;
mod reorder;
pub mod report;
pub mod splice;
mod stored;
pub mod table;
pub mod typed;
pub mod variants;

pub use index::IndexKind;
