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
    /// In the order of their first sites.
    pub kept: Vec<KeptSet>,
}

/// Phase that parents or a scaffold give, and that a neighbouring window must continue.
#[derive(Clone, Copy, Debug)]
pub struct KeptSet {
    /// Of a scaffold's block. `None` is the whole contig, whose first haplotype is then fixed.
    pub name: Option<u32>,
    pub first_site: u32,
    pub last_site: u32,
    /// The block's first haplotype is the sample's second.
    pub is_turned: bool,
}
