//! The last stage: each sample's phase is carried from one window or chunk to the next, and becomes edits of records.

mod stitcher;
mod thread;

pub use stitcher::Stitcher;
pub use thread::{Shared, Thread};
