//! What the model says of one sample.

use super::quality::Quality;

#[derive(Clone, Copy, Debug)]
pub struct Heterozygote {
    pub site: u32,
    pub minor_first: bool,
    /// Of the link to the previous heterozygote.
    pub junction: Quality,
    /// Of the order relative to the well-phased heterozygotes around.
    pub placement: Quality,
    /// Of the best link from any earlier heterozygote to this or a later one.
    pub bridge: Quality,
}

#[derive(Clone, Copy, Debug)]
pub struct Filled {
    pub site: u32,
    /// Probabilities of one and of two copies of the minor allele.
    pub copies: [f32; 2],
    /// The order, and its quality, should the call be heterozygous.
    pub minor_first: bool,
    pub placement: Quality,
}

#[derive(Clone, Debug, Default)]
pub struct PhasedSample {
    pub heterozygotes: Vec<Heterozygote>,
    pub filled: Vec<Filled>,
    /// A pedigree or a scaffold says which haplotype comes first.
    pub has_fixed_order: bool,
}
