//! What the models are given and what they return.

pub mod bits;
mod chips;
pub mod constraints;
pub mod genotypes;
mod missingness;
pub mod ordered;
pub mod packed;
mod painting;
pub mod pedigree;
pub mod phased;
pub mod quality;
mod site_fit;

pub use bits::{low_bits, set_bits, word_of};
pub use chips::{ChipSet, MAX_CHIPS};
pub use constraints::{Constraint, KnownPhase, Orientation, Set, Source, TRACKS, lay_tracks};
pub use genotypes::{Call, Cohort, Doubt, Likelihoods, Reading, SampleSet, Site, State, Window};
pub use packed::{CHUNK, OpenCalls, Packed, SiteSummary, Typing, Word};
pub use painting::{Ancestries, Ancestry, PaintedSample, Painting};
pub use pedigree::{Parents, Pedigree};
pub use phased::{Filled, Heterozygote, KeptSet, PhasedSample};
pub use quality::{Quality, either};
pub use site_fit::{SiteFit, SiteVerdict};
