//! Reads files of variants: the input, and the panels, scaffolds and truths beside it.

pub mod beside;
pub mod called;
pub mod follower;
pub mod followers;
mod index;
pub mod panel;
pub mod positions;
mod spill_buffer;
pub mod undeclared;
pub mod variants;
