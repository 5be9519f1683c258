//! Learns how each site's calls differ from the genotypes that descend.
//!
//! Any call is wrong now and then. Besides, a site may have a *fault*. A misplaced marker descends *unlinked* to its
//! neighbours. At a paralog some calls are *stray*, and have nothing to do with descent. Beside a null allele some
//! heterozygotes look homozygous (*dropout*). Or the reads of all heterozygotes favour one allele (*bias*).

use rayon::prelude::*;

use super::lanes::{LANES, Lanes};
use super::penetrance::{BIAS, BlockNoise, DROPOUT, STRAY, UNLINKED, WAYS};
use crate::model::data::ordered::{Ordered, mixed, normalised};
use crate::model::data::{Packed, State};
use crate::model::parameters::{DESCENT, FAULTS};

/// For each kind of fault, the log of the factor by which it makes some calls likelier.
pub type Scores<T> = [T; KINDS];
const KINDS: usize = 10;
const EM_ROUNDS: usize = 10;
/// Keeps the arithmetic clear of subnormal numbers.
const LEAST_SCORE: f32 = -40.0;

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
    /// The share of the sites with each kind of fault.
    priors: Scores<f32>,
}

impl Noise {
    /// All sites start in doubt, lest a few faulty neighbours vouch for each other.
    pub fn new(packed: &Packed) -> Self {
        let targets = packed.cohort.targets;
        let shares = packed.window.sites.par_iter().with_min_len(256).map(|site| {
            let mut counts = [targets as f32, 0.0, 0.0];
            for call in site.calls.iter().take_while(|call| call.index() < targets) {
                counts[0] -= 1.0;
                counts[call.state().alleles().count_ones() as usize] += f32::from(call.state() != State::Missing);
            }
            let smoothed = |counts: [f32; 3]| normalised(counts.map(|count| count + 0.5));
            // Calls from likelihoods follow their neighbours, so there the reads alone must tell (EM).
            let reads = site.readings.iter().filter(|reading| !reading.reads.is_flat());
            let reads = Vec::from_iter(reads.map(|reading| reading.reads.weights()));
            (0..if reads.is_empty() { 0 } else { EM_ROUNDS }).fold(smoothed(counts), |shares, _| {
                let posteriors = reads.iter().map(|reads| normalised([0, 1, 2].map(|at| reads[at] * shares[at])));
                smoothed(posteriors.fold([0.0; 3], |sums, posterior| [0, 1, 2].map(|at| sums[at] + posterior[at])))
            })
        });
        let faults =
            vec![std::array::from_fn(|way| if way == STRAY { FAULTS.first_stray } else { 0.0 }); packed.sites.len()];
        Self {
            error: DESCENT.prior_error as f32,
            expected: vec![Fault::default(); faults.len()],
            faults,
            shares: shares.collect(),
            priors: [FAULTS.prior_share / KINDS as f32; KINDS],
        }
    }

    /// Gives each site the posterior mean of its fault. How common each kind is, is learned from all sites (EM).
    pub fn judge(&mut self, scores: &[Scores<f32>]) {
        // By site, the likelihoods of a sound site and of each fault.
        let of_site = |scores: &Scores<f32>| {
            let top = scores.iter().fold(0.0f32, |top, &score| top.max(score));
            ((-top).max(LEAST_SCORE).exp(), scores.map(|score| (score - top).max(LEAST_SCORE).exp()))
        };
        let likelihoods: Vec<(f32, Scores<f32>)> = scores.par_iter().with_min_len(1024).map(of_site).collect();
        let posterior = |priors: &Scores<f32>, (sound, faulty): &(f32, Scores<f32>)| {
            let weights: Scores<f32> = std::array::from_fn(|kind| priors[kind] * faulty[kind]);
            let scale = 1.0 / (weights.iter().sum::<f32>() + (1.0 - priors.iter().sum::<f32>()) * sound);
            weights.map(|weight| weight * scale)
        };
        for _ in 0..EM_ROUNDS {
            let mut counts = [f64::from(FAULTS.prior_sites * FAULTS.prior_share) / KINDS as f64; KINDS];
            for shares in likelihoods.iter().map(|site| posterior(&self.priors, site)) {
                counts.iter_mut().zip(shares).for_each(|(count, share)| *count += f64::from(share));
            }
            self.priors = counts.map(|count| count as f32 / (scores.len() as f32 + FAULTS.prior_sites));
        }
        for ((site, fault), expected) in likelihoods.iter().zip(&mut self.faults).zip(&mut self.expected) {
            let mut means = Fault::default();
            kinds()
                .into_iter()
                .zip(posterior(&self.priors, site))
                .for_each(|((way, degree), share)| means[way] += share * degree);
            *expected = means;
            let is_suspect = site.0 * FAULTS.suspect_odds < 1.0;
            *fault = if is_suspect { means } else { Fault::default() };
        }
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
