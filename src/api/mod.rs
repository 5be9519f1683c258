//! The library's interface: runs on files, and on matrices in memory.

mod files;
mod impute;
mod paint;
mod phase;

pub use impute::{ImputedCall, Panel, impute};
pub use paint::{PaintedCall, paint};
pub use phase::{Options, PhasedCall, phase};
