//! A call before it is joined to the phase written so far.

use crate::io::output::Block;
use crate::io::vcf::Genotype;
use crate::model::data::Quality;

/// A heterozygote or a filled call as one side phased it.
#[derive(Clone, Debug)]
pub struct Placed {
    pub sample: u32,
    pub genotype: Genotype,
    pub junction: Quality,
    pub placement: Option<Quality>,
    /// Of the best link from any earlier heterozygote to this or a later one.
    pub bridge: Quality,
    pub block: Option<Block>,
    /// Whether a phase set starts here, if sets are written.
    pub starts_set: Option<bool>,
    /// Of a filled call, whose `junction` is not read: it hangs on the heterozygotes around it by its placement.
    pub probabilities: Option<Box<[f32]>>,
}
