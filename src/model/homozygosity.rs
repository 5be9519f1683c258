//! Runs of homozygosity, in which a sample's two haplotypes are one.
//!
//! A hidden Markov model with two states, inside a run and outside. Its clock is the heterozygosity of the sample's
//! typed sites: outside, heterozygotes come at the sample's own rate, and inside only by error.

use super::data::packed::{CHUNK, Packed};
use super::mixture::blocks::set_bits;
use crate::model::parameters::HOMOZYGOSITY;

/// Columns in a step.
const STEP: usize = 8;

pub struct Runs<'a> {
    packed: &'a Packed<'a>,
    /// By step, the probability of being inside a run.
    inside: Vec<f32>,
}

/// Heterozygotes in a step.
#[derive(Clone, Copy)]
struct Step {
    seen: i32,
    expected: f32,
}

impl<'a> Runs<'a> {
    pub fn find(packed: &'a Packed<'a>, sample: usize) -> Self {
        let step = |(index, sites): (usize, &[u32])| {
            let (word, shift) = (packed.word(index * STEP / CHUNK, sample), index * STEP % CHUNK);
            let typed = set_bits((!word.missing >> shift & 0xff).into()).filter_map(|bit| sites.get(bit));
            Step {
                seen: ((word.alleles[0] ^ word.alleles[1]) >> shift & 0xff).count_ones() as i32,
                expected: typed.map(|&site| packed.sites[site as usize].heterozygosity()).sum(),
            }
        };
        let steps: Vec<Step> = packed.common.chunks(STEP).enumerate().map(step).collect();
        let (mut share, mut rate, mut inside) = (HOMOZYGOSITY.first_share, 1.0, vec![0.0; steps.len()]);
        for _ in 0..HOMOZYGOSITY.iterations {
            posterior(&steps, share, rate, &mut inside);
            let (mut all, mut within, mut seen) = (0.0, 0.0, 0.0);
            for (step, inside) in steps.iter().zip(&inside) {
                all += step.expected;
                within += inside * step.expected;
                seen += (1.0 - inside) * step.seen as f32;
            }
            (share, rate) = (
                (within + HOMOZYGOSITY.prior_share) / (all + 1.0),
                (seen + HOMOZYGOSITY.rate_prior) / (all - within + HOMOZYGOSITY.rate_prior),
            );
        }
        Self { packed, inside }
    }

    /// The probability that a site lies in a run.
    pub fn at(&self, site: u32) -> f32 {
        let step = self.packed.sites[site as usize].column as usize / STEP;
        self.inside.get(step).or(self.inside.last()).copied().unwrap_or(0.0)
    }
}

fn posterior(steps: &[Step], share: f32, rate: f32, inside: &mut [f32]) {
    let ratio =
        |step: &Step| HOMOZYGOSITY.errors.powi(step.seen) * (HOMOZYGOSITY.tempering * rate * step.expected).exp();
    let change = |step: &Step| (step.expected / (HOMOZYGOSITY.length * (1.0 - share))).min(1.0) + 1e-6;
    let observe = |probability: f32, ratio: f32| probability * ratio / (probability * ratio + 1.0 - probability);
    let mut probability = share;
    for (step, inside) in steps.iter().zip(inside.iter_mut()) {
        probability = observe(probability + change(step) * (share - probability), ratio(step));
        *inside = probability;
    }
    let mut later = share;
    for (step, inside) in steps.iter().zip(inside.iter_mut()).rev() {
        *inside = observe(*inside, later / (1.0 - later + 1e-7) * (1.0 - share) / share);
        later = observe(later, ratio(step));
        later += change(step) * (share - later);
    }
}
