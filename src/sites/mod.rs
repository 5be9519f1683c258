//! The first stage: records become the models' sites, with all that is known of their phase.

mod call_ploidy;
mod checks;
mod chromosomes;
mod constraints;
mod counts;
mod declared_ploidy;
mod fit;
mod given;
mod maker;
mod matching;
mod mendel;
mod monomorphic;
mod notes;
mod overlap;
mod parser;
mod ploidy;
mod polyploidy;
mod stream;
mod variant;

pub use call_ploidy::{Ploidies, Sexes, Spelling};
pub use chromosomes::Chromosomes;
pub use counts::Counts;
pub use declared_ploidy::{DeclaredPloidy, common_name};
pub use fit::{Companion, Role};
pub use maker::SiteMaker;
pub use matching::{Likeness, Match, compare};
pub use mendel::{count_mendelian_errors, inheritance};
pub use monomorphic::{lacks_alternate, other_allele};
pub use notes::Note;
pub use overlap::is_refuted;
pub use ploidy::HaploidSamples;
pub use stream::VariantStream;
pub use variant::{AlleleSite, Skipped, Variant, clusters};
