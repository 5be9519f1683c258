//! Learns how each site's calls differ from the genotypes that descend.
//!
//! Any call is wrong now and then. Besides, a site may have a *fault*. A misplaced marker descends *unlinked* to its
//! neighbours. At a paralog some calls are *stray*, and have nothing to do with descent. Beside a null allele some
//! heterozygotes look homozygous (*dropout*). Or the reads of all heterozygotes favour one allele (*bias*).

use rayon::prelude::*;

use super::lanes::{LANES, Lanes};
use super::penetrance::{BIAS, BlockNoise, DROPOUT, STRAY, UNLINKED, WAYS};
use crate::model::data::ordered::{Ordered, mixed, normalised};
use crate::model::data::{Packed, Site, SiteVerdict};
use crate::model::faults::{Prevalence, is_suspect};
use crate::model::parameters::{DESCENT, FAULTS};

/// For each kind of fault, the log of the factor by which it makes some calls likelier.
pub type Scores<T> = [T; KINDS];
const KINDS: usize = 10;
const EM_ROUNDS: usize = 10;

/// The degree of each way to be faulty.
pub type Fault = [f32; WAYS];

/// The faults that are tried, each as a way and a degree.
#[inline(always)]
pub fn kinds() -> Scores<(usize, f32)> {
    let ([few, some, most], [mild, severe]) = (FAULTS.strays, FAULTS.dropouts);
    [
        (STRAY, few),
        (STRAY, some),
        (STRAY, most),
        (UNLINKED, most),
        (DROPOUT, mild),
        (DROPOUT + 1, mild),
        (DROPOUT, severe),
        (DROPOUT + 1, severe),
        (BIAS, FAULTS.bias),
        (BIAS + 1, FAULTS.bias),
    ]
}

#[derive(Clone)]
pub struct Noise {
    /// The probability that a call is wrong by one allele, at a sound site.
    pub error: f32,
    /// By site.
    pub faults: Vec<Fault>,
    /// The same for fills. It is above 0 also where too few calls could show a fault.
    pub expected: Vec<Fault>,
    /// By site, the shares of the genotypes among the targets' calls. A stray call is drawn by them.
    pub shares: Vec<[f32; 3]>,
    prevalence: Prevalence<KINDS>,
    /// By site, whether its own calls leave no doubt of a fault.
    is_proven: Vec<bool>,
}

/// A site whose calls with both alleles have mostly reads of one starts as biased. Else its children would overrule a
/// heterozygous parent, and no call would be left to show the bias.
fn first_fault(site: &Site) -> Fault {
    let mixed = site.depths.iter().filter(|depths| !depths.contains(&0));
    let reads = mixed.fold([0.0; 2], |sums, depths| [0, 1].map(|side| sums[side] + f32::from(depths[side])));
    let mut fault = Fault::default();
    fault[STRAY] = FAULTS.first_stray;
    for side in (0..2).filter(|&side| reads[1 - side] + 1.0 < 2.0 * FAULTS.biased_share * (reads[0] + reads[1] + 2.0)) {
        fault[BIAS + (side ^ usize::from(site.is_inverted))] = FAULTS.bias;
    }
    fault
}

impl Noise {
    /// All sites start in doubt, lest a few faulty neighbours vouch for each other.
    pub fn new(packed: &Packed) -> Self {
        let targets = packed.cohort.targets;
        let shares = packed.window.sites.par_iter().with_min_len(256).map(|site| {
            let counts = site.genotype_counts(targets);
            let smoothed = |counts: [f32; 3]| normalised(counts.map(|count| count + 0.5));
            // Calls from likelihoods follow their neighbours, so there the reads alone must tell (EM).
            let reads = site.readings.iter().filter(|reading| !reading.reads.is_flat());
            let reads = Vec::from_iter(reads.map(|reading| reading.reads.weights()));
            (0..if reads.is_empty() { 0 } else { EM_ROUNDS }).fold(smoothed(counts), |shares, _| {
                let posteriors = reads.iter().map(|reads| normalised([0, 1, 2].map(|at| reads[at] * shares[at])));
                smoothed(posteriors.fold([0.0; 3], |sums, posterior| [0, 1, 2].map(|at| sums[at] + posterior[at])))
            })
        });
        let faults = Vec::from_iter(packed.window.sites.iter().map(|site| first_fault(site)));
        Self {
            error: DESCENT.prior_error as f32,
            is_proven: vec![false; faults.len()],
            expected: vec![Fault::default(); faults.len()],
            faults,
            shares: shares.collect(),
            prevalence: Prevalence::default(),
        }
    }

    /// Gives each site the posterior mean of its fault.
    pub fn judge(&mut self, scores: &[Scores<f32>]) {
        self.is_proven = scores.iter().map(|scores| scores.iter().any(|&score| score > FAULTS.named_score)).collect();
        let sites = self.prevalence.learn(scores).into_iter().zip(scores);
        for (((shares, scores), fault), expected) in sites.zip(&mut self.faults).zip(&mut self.expected) {
            *expected = Fault::default();
            kinds().into_iter().zip(shares).for_each(|((way, degree), share)| expected[way] += share * degree);
            *fault = if is_suspect(scores) { *expected } else { Fault::default() };
        }
    }

    pub fn verdict(&self, site: usize) -> SiteVerdict {
        use SiteVerdict::{Biased, Dropout, Misplaced, Stray};
        let ways = self.faults[site].into_iter().zip([Stray, Dropout, Dropout, Biased, Biased, Misplaced]);
        ways.max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|_| self.is_proven[site])
            .map_or(SiteVerdict::Sound, |(share, verdict)| verdict.given(share))
    }

    /// A site that too few calls can judge may be misplaced all the same.
    pub fn for_fills(&self) -> Self {
        let fault = |(judged, expected): (&Fault, &Fault)| {
            std::array::from_fn(|way| if way == UNLINKED { expected[way] } else { judged[way] })
        };
        Self { faults: self.faults.iter().zip(&self.expected).map(fault).collect(), ..self.clone() }
    }

    /// What a call of these genotypes would be at a site, from a sample with this share of stray calls.
    pub fn with_strays(&self, site: usize, genotypes: Ordered, stray_share: f32) -> Ordered {
        let [none, one, two] = self.shares[site];
        mixed(genotypes, [none, one / 2.0, one / 2.0, two], (self.expected[site][STRAY] + stray_share).min(1.0))
    }

    /// That of a block with these sites.
    #[inline(always)]
    pub fn at(&self, sites: &[u32]) -> BlockNoise {
        let mut noise = BlockNoise { error: self.error, shares: [Lanes::splat(1.0 / 3.0); 3], ..BlockNoise::default() };
        for (lane, &site) in sites.iter().enumerate().take(LANES) {
            let (fault, shares) = (self.faults[site as usize], self.shares[site as usize]);
            (0..WAYS).for_each(|way| noise.fault[way].0[lane] = fault[way]);
            (0..3).for_each(|copies| noise.shares[copies].0[lane] = shares[copies]);
        }
        noise
    }
}
