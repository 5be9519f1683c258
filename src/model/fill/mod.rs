//! Fills missing calls once the phase is decoded: each haplotype copies the donors that were typed at the site.

mod donors;
mod sample;
mod window;

pub use window::fill_by_copying;
