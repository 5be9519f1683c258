//! Windows of variants: how they are cut, and how their phase is joined again, within a run or across its chunks.

mod chunk;
mod cut;
mod overlaps;
mod reads;
mod stitch;
mod stretch;

pub use chunk::{Chunk, ChunkSize, check_chunks, join_chunks, plan_chunks};
pub use cut::{Cutter, Strain};
pub use overlaps::link_overlaps;
pub use reads::link_reads;
pub use stitch::Stitcher;
pub use stretch::plain_window;
pub use stretch::{Stretch, window_of};
