//! Calls the genotypes of a window from their likelihoods, before it is phased.

mod caller;
mod split_records;

pub use caller::Caller;
