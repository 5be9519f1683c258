//! What the model says of one sample.

use super::constraints::Constraint;
use super::ordered::Ordered;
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

impl Filled {
    pub fn from_ordered(site: u32, [_, first, second, both]: Ordered) -> Self {
        debug_assert!((first + second + both).is_finite());
        let placement = Quality::from_error((first.min(second) + 1e-9) / (first + second + 2e-9));
        Self { site, copies: [first + second, both], minor_first: first >= second, placement }
    }

    /// The probability that the likeliest genotype is wrong.
    pub fn error(&self) -> f32 {
        let [one, two] = self.copies;
        (one + two).min(1.0 - one.max(two)).max(0.0)
    }

    /// Whether each haplotype more likely has the minor allele.
    pub fn likeliest(&self) -> [bool; 2] {
        let [_, first, second, both] = self.ordered();
        [first, second].map(|alone| alone + both >= 0.5)
    }

    pub fn ordered(&self) -> Ordered {
        let ([one, two], error) = (self.copies, self.placement.error());
        let first = if self.minor_first { 1.0 - error } else { error };
        [(1.0 - one - two).max(0.0), one * first, one * (1.0 - first), two]
    }
}

#[derive(Clone, Debug, Default)]
pub struct PhasedSample {
    pub heterozygotes: Vec<Heterozygote>,
    pub filled: Vec<Filled>,
    /// In the order of their first sites.
    pub kept: Vec<KeptSet>,
    /// Its parents, and no scaffold, decide which haplotype is the first.
    pub is_paternal_first: bool,
    /// The sites at which its relatives put its call in doubt, ascending.
    pub doubted: Vec<u32>,
    /// Those under which it was decoded, if its phase is traced.
    pub constraints: Vec<Constraint>,
}

impl PhasedSample {
    /// Whether each haplotype has the minor allele, at one of its heterozygotes or missing calls. An unfilled call has none.
    pub fn alleles(&self, site: u32) -> [bool; 2] {
        if let Ok(at) = self.heterozygotes.binary_search_by_key(&site, |call| call.site) {
            return [self.heterozygotes[at].minor_first, !self.heterozygotes[at].minor_first];
        }
        self.filled.binary_search_by_key(&site, |call| call.site).map_or([false; 2], |at| self.filled[at].likeliest())
    }

    /// They replace any earlier fills of their sites.
    pub fn add_fills(&mut self, fills: Vec<Filled>) {
        self.filled.extend(fills);
        self.filled.sort_by_key(|call| call.site);
        self.filled.dedup_by(|new, old| (new.site == old.site).then(|| *old = *new).is_some());
    }

    /// Takes another phase of the same heterozygotes. A filled call flips with the heterozygote before it.
    pub fn rephase(&mut self, new: Self) {
        let mut before = 0;
        for call in &mut self.filled {
            before += self.heterozygotes[before + 1..].iter().take_while(|next| next.site < call.site).count();
            call.minor_first ^= self.heterozygotes[before].minor_first != new.heterozygotes[before].minor_first;
        }
        *self = Self { filled: std::mem::take(&mut self.filled), ..new };
    }
}

/// Phase that parents or a scaffold give, and that a neighbouring window must continue.
#[derive(Clone, Copy, Debug)]
pub struct KeptSet {
    /// Of a scaffold's block. `None` is the whole contig, whose first haplotype is then fixed.
    pub name: Option<u32>,
    pub first_site: u32,
    pub last_site: u32,
    /// The block's first haplotype is the sample's second.
    pub is_flipped: bool,
}
