//! Work on a cluster: plans overlapping chunks, and joins them once they are phased.

mod files;
mod format2;
mod join;
mod overlap;
mod plan;
mod record;

pub use files::check_chunks;
pub use join::join_chunks;
pub use plan::{Chunk, ChunkSize, plan_chunks};
