//! The copying model of Li and Stephens (2003): each haplotype is a mosaic of other haplotypes, its *donors*.
//!
//! Haplotypes lie in a `matrix`. The `pbwt` finds those that match a target best, and `donors` gives them the model's
//! few *conditioning states*. The `passes` compute the posterior of those states. A job supplies an `Emission`, which
//! says what was observed, and a `PosteriorSink`, which uses the result. `rates` learns how often the donor changes,
//! and `draws` carries the doubt about a phase into a mean over several.

pub mod assignment;
pub mod carriers;
pub mod donors;
pub mod draws;
pub mod emission;
pub mod matrix;
pub mod passes;
pub mod pbwt;
pub mod pool;
pub mod rates;
#[cfg(test)]
pub mod tests;
pub mod vectors;
