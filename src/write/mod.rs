//! Writers: phased records, indexes, tables and reports.

pub mod fields;
pub mod file;
mod index;
pub mod outbox;
pub mod report;
pub mod splice;
pub mod table;
pub mod variants;

pub use index::IndexKind;
