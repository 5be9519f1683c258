//! Calls genotypes from their likelihoods, by drawing each target's haplotypes from the copying model.

mod agreement;
mod bias;
mod call;
mod correction;
mod descent;
mod draw;
mod inbreeding;
mod offer;
mod plan;
mod rates;
mod reads;
mod relatives;
mod search;
mod start;
mod sweep;
#[cfg(test)]
mod tests;
mod windows;

pub use call::Called;
pub use windows::call_windows;
