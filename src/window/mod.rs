//! Windows of variants: how they are cut, and how their phase is joined again, within a run or across its chunks.

pub mod chunk;
mod cut;
pub mod overlaps;
pub mod stitch;
pub mod stretch;

pub use cut::{Cutter, Strain};
pub use stretch::{Stretch, window_of};
