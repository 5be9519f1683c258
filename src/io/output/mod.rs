//! Writers of phased records, indexes and tables.

mod aligned;
mod ancestry;
mod called;
mod chunk_lines;
mod dosage;
pub mod edit;
mod encoding;
mod fields;
mod file;
mod index;
mod orientation;
mod queue;
mod reorder;
pub mod splice;
mod stored;
mod table;
mod tracts;
pub mod typed;
pub mod variants;

pub use ancestry::{declare_ancestry, declared_sources, read_ancestries, source_keys, write_painted};
pub use chunk_lines::{
    BLOCKS_KEYS, CHUNK_KEY, CROSSOVER_COLUMNS, crossovers, fixed_order, remove_chunk_lines, set_crossovers,
    set_fixed_order, set_settings, settings,
};
pub use dosage::{DosageKey, DosageKeys, Dosages, Estimate, write_estimates};
pub use edit::{Block, CallEdit, Posteriors, RecordEdit, Restated};
pub use encoding::AddedRecords;
pub use fields::{BLOCK_KEY, EXTENT_KEYS, Fields, declare_dosages, filled_probability, is_imputed, record_run};
pub use file::{OutputFile, check_distinct};
pub use index::IndexKind;
pub use queue::{OutputQueue, PIECE_BYTES};
pub use table::{TableWriter, rounded};
pub use tracts::{Locus, TractWriter};
pub use variants::{Destination, OutputFormat, OutputType, Piece, VariantWriter};
