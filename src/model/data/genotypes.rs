//! What the models are given: biallelic sites, each as the list of its calls that are not homozygous major.

use std::sync::Arc;

use super::constraints::KnownPhase;
use super::pedigree::Pedigree;
use super::site_fit::SiteVerdict;
use crate::model::parameters::COPYING;

/// Which of a sample's haplotypes carry the minor allele. An unphased heterozygote is `First`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum State {
    Missing = 0,
    First = 1,
    Second = 2,
    Both = 3,
}

impl State {
    pub fn is_heterozygous(self) -> bool {
        matches!(self, Self::First | Self::Second)
    }

    /// Bit 0 is the first haplotype's allele and bit 1 the second's; a missing call gives 0.
    pub fn alleles(self) -> u8 {
        self as u8
    }

    /// The state with these allele bits, or `None` for the major homozygote, which is not listed.
    pub fn from_alleles(alleles: u8) -> Option<Self> {
        [None, Some(Self::First), Some(Self::Second), Some(Self::Both)][usize::from(alleles & 3)]
    }
}

/// A state with the index of its sample (in a site's list) or of its site (in a sample's list).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Call(u32);

impl Call {
    pub fn new(index: usize, state: State) -> Self {
        Self((index as u32) << 2 | state as u32)
    }

    pub fn index(self) -> usize {
        (self.0 >> 2) as usize
    }

    pub fn state(self) -> State {
        [State::Missing, State::First, State::Second, State::Both][self.0 as usize & 3]
    }
}

/// A set of samples as bits, which takes no memory while empty.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct SampleSet(Vec<u64>);

impl SampleSet {
    pub fn insert(&mut self, sample: usize) {
        if self.0.len() <= sample / 64 {
            self.0.resize(sample / 64 + 1, 0);
        }
        self.0[sample / 64] |= 1 << (sample % 64);
    }

    pub fn extend(&mut self, other: &Self) {
        self.0.resize(self.0.len().max(other.0.len()), 0);
        self.0.iter_mut().zip(&other.0).for_each(|(word, more)| *word |= more);
    }

    pub fn contains(&self, sample: usize) -> bool {
        self.0.get(sample / 64).is_some_and(|word| word >> (sample % 64) & 1 == 1)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn has_any_from(&self, sample: usize) -> bool {
        self.0.last().is_some_and(|last| 64 * self.0.len() - last.leading_zeros() as usize > sample)
    }
}

/// Those of 0, 1 and 2 copies of an allele, in Phred units above the likeliest.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Likelihoods(pub [u8; 3]);

impl Likelihoods {
    /// Of a genotype that a hard call, or the ploidy, rules out.
    pub const IMPOSSIBLE: u8 = u8::MAX;
    pub const FLAT: Self = Self([0; 3]);

    /// Only a weight of 0 is impossible.
    pub fn from_weights(weights: [f32; 3]) -> Self {
        let best = weights.into_iter().fold(0.0, f32::max);
        let phred = |weight: f32| ((10.0 * (best / weight).log10()).round() as u8).min(Self::IMPOSSIBLE - 1);
        Self(weights.map(|weight| if weight > 0.0 { phred(weight) } else { Self::IMPOSSIBLE }))
    }

    pub fn weights(self) -> [f32; 3] {
        self.0.map(|phred| if phred == Self::IMPOSSIBLE { 0.0 } else { 10f32.powf(f32::from(phred) / -10.0) })
    }

    pub fn is_flat(self) -> bool {
        matches!(self.0, [0, 0 | Self::IMPOSSIBLE, 0])
    }

    pub fn is_certain(self) -> bool {
        self.0[0].max(self.0[2]) == Self::IMPOSSIBLE
    }

    pub fn suggests_allele(self) -> bool {
        self.0[0] > 0
    }

    /// Without the heterozygote.
    pub fn of_haploid(self) -> Self {
        let Self([none, _, two]) = self;
        let above = |phred: u8, other: u8| {
            if phred == Self::IMPOSSIBLE && other < phred { phred } else { phred.saturating_sub(other) }
        };
        Self([above(none, two), Self::IMPOSSIBLE, above(two, none)])
    }
}

/// What a call from likelihoods rests on.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    /// As corrected.
    pub reads: Likelihoods,
    /// With what copying adds to them.
    pub posterior: Likelihoods,
}

/// The probability that a call is wrong, in steps of 1/255.
#[derive(Clone, Copy, Debug, Default)]
pub struct Doubt(u8);

impl Doubt {
    /// A call with more is no evidence against a parent.
    const NEGLIGIBLE: f32 = 0.01;

    pub fn new(error: f32) -> Self {
        Self((error * 255.0).round() as u8)
    }

    pub fn error(self) -> f32 {
        f32::from(self.0) / 255.0
    }
}

/// One biallelic site.
#[derive(Clone, Debug, Default)]
pub struct Site {
    /// Sorted by sample. A haploid call is listed as the homozygote of its allele.
    pub calls: Vec<Call>,
    pub haploid: SampleSet,
    /// Whether the allele that `calls` counts is the one that the caller did not count.
    pub is_inverted: bool,
    /// The reference panel has no record of this site.
    pub is_absent_from_panel: bool,
    /// The panel's heterozygotes without a phase, which `calls` lists as missing.
    pub unphased: Vec<u32>,
    pub known_phase: Vec<KnownPhase>,
    pub centimorgans: f64,
    /// By target, while its genotype is yet to be called. `calls` then has the likeliest by these alone.
    pub likelihoods: Vec<Likelihoods>,
    /// Beside them, the reads of the REF and of the ALT. Empty if they are not given, or are too few to show a bias.
    pub depths: Vec<[u8; 2]>,
    pub is_substitution: bool,
    /// By target, once its call has been made from them.
    pub doubts: Vec<Doubt>,
    /// The targets whose reads left their calls open, so that these follow their neighbours.
    pub weak: SampleSet,
    /// What that calling found.
    pub verdict: SiteVerdict,
    /// Likewise, but only with a pedigree.
    pub readings: Vec<Reading>,
    /// That pedigree has put the site's conflicts down to its reads, so they are no evidence against a link.
    pub is_contested: bool,
    /// The user asks about it, so its phase is traced to that of the other such sites.
    pub is_chosen: bool,
}

#[derive(Clone, Copy, Default)]
pub struct AlleleCounts {
    /// Of the counted allele.
    pub copies: usize,
    /// Calls.
    pub missing: usize,
}

impl Site {
    /// More `depths` than these are scaled down, since real reads vary more than a binomial does.
    pub const MOST_READS: usize = 60;

    /// Makes the counted allele the rarer one among the first `samples` samples, which keeps `calls` short.
    /// Known phase is added afterwards.
    pub fn count_minor_allele(&mut self, samples: usize) {
        let AlleleCounts { copies, missing } = self.counts();
        if copies <= samples - missing {
            return;
        }
        let mut listed = self.calls.iter().peekable();
        let invert = |sample| {
            let state = match listed.next_if(|call| call.index() == sample).map(|call| call.state()) {
                Some(State::Missing) => Some(State::Missing),
                state => State::from_alleles(!state.map_or(0, State::alleles)),
            };
            state.map(|state| Call::new(sample, state))
        };
        self.calls = (0..samples).filter_map(invert).collect();
        self.likelihoods.iter_mut().for_each(|likelihoods| likelihoods.0.reverse());
        self.is_inverted = !self.is_inverted;
    }

    pub fn counts(&self) -> AlleleCounts {
        self.calls.iter().fold(AlleleCounts::default(), |AlleleCounts { copies, missing }, call| {
            let alleles = call.state().alleles();
            AlleleCounts {
                copies: copies + usize::from(alleles.div_ceil(2)),
                missing: missing + usize::from(alleles == 0),
            }
        })
    }

    /// How many of the first `samples` have 0, 1 and 2 copies.
    pub fn genotype_counts(&self, samples: usize) -> [f32; 3] {
        let mut counts = [samples as f32, 0.0, 0.0];
        for call in self.calls.iter().take_while(|call| call.index() < samples) {
            counts[0] -= 1.0;
            counts[call.state().alleles().count_ones() as usize] += f32::from(call.state() != State::Missing);
        }
        counts
    }

    /// The share of heterozygotes among this many samples. A few reads seldom show one, so there the frequency tells.
    pub fn heterozygosity(&self, samples: usize) -> f64 {
        if self.likelihoods.is_empty() {
            return self.calls.iter().filter(|call| call.state().is_heterozygous()).count() as f64 / samples as f64;
        }
        let AlleleCounts { copies, missing } = self.counts();
        let frequency = copies as f64 / (2 * (samples - missing)).max(1) as f64;
        2.0 * frequency * (1.0 - frequency)
    }

    /// The targets whose calls were made from likelihoods, and are not sure.
    pub fn doubted(&self) -> impl Iterator<Item = usize> {
        (0..self.doubts.len()).filter(|&target| self.doubts[target].error() > Doubt::NEGLIGIBLE)
    }

    /// The state of one sample; `None` is the major homozygote.
    pub fn state(&self, sample: usize) -> Option<State> {
        self.calls.binary_search_by_key(&sample, |call| call.index()).ok().map(|at| self.calls[at].state())
    }
}

/// Consecutive sites of one contig, phased together.
#[derive(Clone, Debug, Default)]
pub struct Window {
    pub sites: Vec<Arc<Site>>,
    /// Gives the window random streams of its own.
    pub number: u64,
    pub pedigree: Arc<Pedigree>,
}

impl Window {
    /// A panel that has none of the sites would offer donors that fit anything.
    pub fn lacks_panel(&self) -> bool {
        self.sites.iter().all(|site| site.is_absent_from_panel)
    }

    /// By site, the cM since the one before. No map is exact, so each interval gets a share of the mean length too.
    pub fn lengths(&self) -> Vec<f64> {
        let blend = COPYING.map_blend * self.mean_interval();
        let length = |pair: &[Arc<Site>]| (pair[1].centimorgans - pair[0].centimorgans).max(0.0) + blend;
        std::iter::once(0.0).chain(self.sites.windows(2).map(length)).collect()
    }

    /// By site, the sum of the lengths up to it.
    pub fn positions(&self) -> Vec<f64> {
        let advance = |position: &mut f64, length: f64| {
            *position += length;
            Some(*position)
        };
        self.lengths().into_iter().scan(0.0, advance).collect()
    }

    /// The mean distance between neighbouring sites, in cM.
    pub fn mean_interval(&self) -> f64 {
        (self.span() / self.sites.len() as f64).max(1e-9)
    }

    /// In cM.
    pub fn span(&self) -> f64 {
        self.sites.last().zip(self.sites.first()).map_or(0.0, |(last, first)| last.centimorgans - first.centimorgans)
    }
}

/// The samples: first those to phase, then those of the reference panel.
#[derive(Clone, Debug)]
pub struct Cohort {
    pub targets: usize,
    /// Each sample's population. Unlabelled samples have the index `labels`.
    pub populations: Vec<u32>,
    /// How many populations have a name.
    pub labels: usize,
}

impl Cohort {
    pub fn samples(&self) -> usize {
        self.populations.len()
    }

    /// The haplotypes that a sample can copy; one that is alone copies itself.
    pub fn donors(&self) -> usize {
        (2 * self.samples()).saturating_sub(2).max(1)
    }

    pub fn without_panel(&self) -> Self {
        Self { populations: self.populations[..self.targets].to_vec(), ..*self }
    }

    pub fn panel_share(&self) -> f32 {
        1.0 - self.targets as f32 / self.samples() as f32
    }

    /// The named populations, and one more if any sample is unlabelled.
    pub fn groups(&self) -> usize {
        self.labels + usize::from(self.populations.contains(&(self.labels as u32)))
    }

    pub fn group_sizes(&self) -> Vec<usize> {
        let mut sizes = vec![0; self.groups()];
        self.populations.iter().for_each(|&population| sizes[population as usize] += 1);
        sizes
    }
}
