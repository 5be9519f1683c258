//! A call before it is joined to the phase written so far.

use crate::format::genotype::Genotype;
use crate::model::decode::Quality;
use crate::sites::Variant;

/// A heterozygote or a filled call as one side phased it.
#[derive(Clone, Debug)]
pub struct Placed {
    pub sample: u32,
    pub genotype: Genotype,
    pub junction: Quality,
    pub placement: Option<Quality>,
    /// Whether a phase set starts here, if sets are written.
    pub starts_set: Option<bool>,
    /// Of a filled call, whose `junction` is not read: it hangs on the heterozygotes around it by its placement.
    pub probabilities: Option<Box<[f32]>>,
}

/// A sample's call as placed, or else as the variant has it.
pub fn current_call(variant: &Variant, placed: &[Placed], sample: usize) -> Genotype {
    let found = placed.binary_search_by_key(&(sample as u32), |call| call.sample);
    found.map_or_else(|_| variant.genotype(sample), |at| placed[at].genotype)
}
