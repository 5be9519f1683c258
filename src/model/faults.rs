//! Tells faulty sites from sound ones, for every job.
//!
//! A job holds each call against what it predicts without that call. A site's *score* for a kind of fault is the log of
//! the factor by which that fault makes its calls likelier. How common each kind is, is learned from all sites.

use rayon::prelude::*;

use super::data::Packed;
use super::data::ordered::{by_copies, independent};
use super::parameters::FAULTS;

const EM_ROUNDS: usize = 10;
const BISECTIONS: usize = 8;
/// A sample's own share of stray calls is learned from about this many sites.
const SAMPLED_SITES: usize = 2000;
/// The weight, in calls, of Hardy and Weinberg's proportions among a site's genotype frequencies.
const PRIOR_CALLS: f32 = 4.0;
/// Keeps the arithmetic clear of subnormal numbers.
const LEAST_SCORE: f32 = -40.0;

/// A site is weighed as a sound one unless its own calls speak for a fault.
pub fn is_suspect(scores: &[f32]) -> bool {
    scores.iter().any(|&score| score > FAULTS.suspect_odds.ln())
}

/// The share of the sites that have each kind of fault.
#[derive(Clone)]
pub struct Prevalence<const KINDS: usize>([f32; KINDS]);

impl<const KINDS: usize> Default for Prevalence<KINDS> {
    fn default() -> Self {
        Self([FAULTS.prior_share / KINDS as f32; KINDS])
    }
}

impl<const KINDS: usize> Prevalence<KINDS> {
    /// Learns from the sites' scores (EM), and returns each site's probability of each kind.
    pub fn learn(&mut self, scores: &[[f32; KINDS]]) -> Vec<[f32; KINDS]> {
        // By site, the likelihoods of a sound site and of each fault.
        let of_site = |scores: &[f32; KINDS]| {
            let top = scores.iter().fold(0.0f32, |top, &score| top.max(score));
            ((-top).max(LEAST_SCORE).exp(), scores.map(|score| (score - top).max(LEAST_SCORE).exp()))
        };
        let likelihoods: Vec<_> = scores.par_iter().with_min_len(1024).map(of_site).collect();
        for _ in 0..EM_ROUNDS {
            let mut counts = [f64::from(FAULTS.prior_sites * FAULTS.prior_share) / KINDS as f64; KINDS];
            for shares in likelihoods.iter().map(|site| self.posterior(site)) {
                counts.iter_mut().zip(shares).for_each(|(count, share)| *count += f64::from(share));
            }
            self.0 = counts.map(|count| count as f32 / (scores.len() as f32 + FAULTS.prior_sites));
        }
        likelihoods.iter().map(|site| self.posterior(site)).collect()
    }

    fn posterior(&self, (sound, faulty): &(f32, [f32; KINDS])) -> [f32; KINDS] {
        let weights: [f32; KINDS] = std::array::from_fn(|kind| self.0[kind] * faulty[kind]);
        let scale = 1.0 / (weights.iter().sum::<f32>() + (1.0 - self.0.iter().sum::<f32>()) * sound);
        weights.map(|weight| weight * scale)
    }
}

/// A site's scores for having few, some or nearly all of its calls *stray*: drawn by the site's genotype frequencies,
/// whatever the haplotypes around it are.
#[derive(Clone, Copy, Default)]
pub struct StrayScores {
    logs: [f32; 3],
    /// The latest calls' factors, less 1. They wait, since logarithms are slow.
    pending: [f32; 3],
}

impl StrayScores {
    /// Takes how much likelier a call is by chance than as it was predicted, and the share of such calls that are stray
    /// at a sound site.
    #[inline]
    pub fn add(&mut self, ratio: f32, sound: f32) {
        let ratio = ratio / (1.0 + sound * (ratio - 1.0));
        for ((log, pending), share) in self.logs.iter_mut().zip(&mut self.pending).zip(FAULTS.strays) {
            *pending += (1.0 + *pending) * share * (ratio - 1.0);
            if pending.abs() > 0.5 {
                *log += std::mem::take(pending).ln_1p();
            }
        }
    }

    /// Each site's expected share of stray calls.
    pub fn shares(sites: impl Iterator<Item = Self>) -> Vec<f32> {
        let scores =
            Vec::from_iter(sites.map(|site| [0, 1, 2].map(|kind| site.logs[kind] + site.pending[kind].ln_1p())));
        let mean = |(kinds, scores): ([f32; 3], &[f32; 3])| {
            kinds.iter().zip(FAULTS.strays).map(|(kind, share)| kind * share * f32::from(is_suspect(scores))).sum()
        };
        Prevalence::default().learn(&scores).into_iter().zip(&scores).map(mean).collect()
    }
}

/// The share of some calls that a second explanation has, given how much likelier each is by it than by the first.
/// A `prior` share counts as much as that many calls which only one of them can explain.
pub fn likeliest_share(ratios: &[f32], prior: f32, weight: f32) -> f32 {
    // The log posterior is concave, so its slope has one root.
    let slope = |share: f32| {
        let of_calls: f32 = ratios.iter().map(|ratio| (ratio - 1.0) / (1.0 + share * (ratio - 1.0))).sum();
        of_calls + weight * (prior / share - (1.0 - prior) / (1.0 - share))
    };
    let halve = |[low, high]: [f32; 2], _| {
        let middle = (low * high).sqrt();
        if slope(middle) > 0.0 { [middle, high] } else { [low, middle] }
    };
    (0..BISECTIONS).fold([1e-5, 1.0], halve)[0]
}

/// The share of a sample's calls that are stray at any site, as where its calls are poor or nobody is like it.
/// `ratio` says how much likelier its call at a site is by chance than as predicted.
pub fn own_strays(sites: usize, ratio: impl Fn(usize) -> Option<f32>) -> f32 {
    let sampled = (0..sites).step_by(sites.div_ceil(SAMPLED_SITES).max(1));
    likeliest_share(&Vec::from_iter(sampled.filter_map(ratio)), 0.0, 1.0)
}

/// The share of a sound site's calls that copying cannot predict. The rarer the allele, the likelier it is younger than
/// the matches of its carriers.
pub fn sound_strays(copies: f32) -> f32 {
    FAULTS.sound_strays + FAULTS.young_copies / (FAULTS.young_copies + copies)
}

/// Up to the binomial coefficient, if the allele on `side` has this share of the reads.
pub fn likelihood_of_depths(depths: [u8; 2], side: usize, share: f32) -> f64 {
    f64::from(share).powi(depths[side].into()) * f64::from(1.0 - share).powi(depths[1 - side].into())
}

/// Those by which a stray call is drawn.
pub fn genotype_weights(packed: &Packed, site: usize) -> [f32; 3] {
    let counts = packed.window.sites[site].genotype_counts(packed.cohort.targets);
    let expected = by_copies(independent([packed.sites[site].frequency.clamp(1e-4, 1.0 - 1e-4); 2]));
    [0, 1, 2].map(|copies| counts[copies] + PRIOR_CALLS * expected[copies])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weak_evidence_of_a_fault_convinces_only_where_that_fault_is_common() {
        let weak = |faulty: usize| {
            let scores = (0..2000).map(|site| {
                [
                    if site == 0 {
                        1.0
                    } else if site <= faulty {
                        30.0
                    } else {
                        -30.0
                    },
                    -30.0,
                ]
            });
            Prevalence::default().learn(&Vec::from_iter(scores))[0][0]
        };
        let exact = |share: f32| 1.0 / (1.0 + (1.0 - share) / share / 1f32.exp());
        assert!(weak(0) < 0.01 && (weak(1050) - exact(0.5)).abs() < 0.01, "{} {}", weak(0), weak(1050));
    }
}
