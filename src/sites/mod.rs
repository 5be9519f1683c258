//! The first stage: records become the models' sites, with all that is known of their phase.

mod clues;
mod counts;
mod fit;
mod maker;
mod matching;
pub mod mendel;
mod monomorphic;
pub mod overlap;
mod ploidy;
mod stream;
mod variant;

pub use counts::Counts;
pub use fit::{Companion, Role};
pub use maker::SiteMaker;
pub use ploidy::HaploidSamples;
pub use stream::VariantStream;
pub use variant::{AlleleSite, Skipped, Variant, clusters};
