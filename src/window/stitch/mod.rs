//! The last stage: each sample's phase is carried from one window or chunk to the next, and becomes edits of records.

mod carry;
mod stitcher;

pub use carry::{PhaseCarry, Shared};
pub use stitcher::Stitcher;
