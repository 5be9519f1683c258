//! Once the phase is decoded, each haplotype copies the donors that were typed at a site. That fills a missing call, and
//! predicts a typed one, by which the site is judged.

mod donors;
mod judging;
mod sample;
mod window;

pub use donors::Decoded;
pub use judging::judge_sites;
pub use window::fill_by_copying;
