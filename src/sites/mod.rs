//! The first stage: records become the models' sites, with all that is known of their phase.

mod clues;
mod counts;
mod maker;
pub mod mendel;
mod ploidy;
mod stream;
mod variant;

pub use counts::Counts;
pub use maker::SiteMaker;
pub use ploidy::HaploidSamples;
pub use stream::VariantStream;
pub use variant::{AlleleSite, Skipped, Variant};
