//! Work on a cluster: plans overlapping chunks, and joins them once they are phased.

mod header;
mod join;
mod plan;
mod record;

pub use header::joined_header;
pub use join::ligate;
pub use plan::{ChunkSize, plan_chunks};
