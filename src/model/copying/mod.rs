//! The copying model of Li and Stephens (2003): each haplotype is a mosaic of other haplotypes, its *donors*.
//!
//! Haplotypes lie in a `matrix`. The `pbwt` finds those that match a target best, and `donors` gives them the model's
//! few *conditioning states*. The `passes` compute the posterior of those states. A job supplies an `Emission`, which
//! says what was observed, and a `PosteriorSink`, which uses the result. `rates` learns how often the donor changes,
//! and `draws` carries the doubt about a phase into a mean over several.

mod assignment;
mod carriers;
mod completion;
mod donors;
mod draws;
mod emission;
mod matrix;
mod passes;
mod pbwt;
mod pool;
mod rates;
#[cfg(test)]
pub mod tests;
pub mod vectors;

pub use assignment::Assignment;
pub use carriers::Carriers;
pub use completion::completed;
pub use donors::{Candidates, Donors, Neighbours, Policy, States};
pub use draws::{Drawn, draw_phase};
pub use emission::{ByDonor, Change, Emission, HardCall};
pub use matrix::{HaplotypeMatrix, TILE, Tile};
pub use passes::{Messages, Passes, PosteriorSink, Step, Steps};
pub use pbwt::{Entrants, Pbwt, RUN, STRIDE, STRIDES_IN_CHUNK};
pub use pool::{Pool, Sorted, containing, covering, shares, sharing, typed_heterozygosity};
pub use rates::{Jumps, learn, leave};
