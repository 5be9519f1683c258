//! How inbred the targets are, by their reads and the allele frequencies alone: what is known before any chain has run.

use rayon::prelude::*;

use super::correction::Correction;
use super::reads::Reads;
use crate::model::data::Likelihoods;
use crate::model::parameters::HOMOZYGOSITY;

/// The coefficients that are tried.
const GRID: usize = 20;
const SAMPLED_SITES: usize = 2000;

/// Whether a call has reads that could show a heterozygote.
fn tells(likelihoods: &Likelihoods) -> bool {
    !likelihoods.is_flat() && likelihoods.0[1] != Likelihoods::IMPOSSIBLE
}

/// Overconfident likelihoods pass for inbreeding, so this heeds only their order, and not their scale.
pub fn are_pure_lines(reads: &Reads) -> bool {
    let calls = || {
        let all = reads.likelihoods.iter().flat_map(|of_target| of_target.iter().zip(&reads.frequencies));
        all.filter(|(call, _)| tells(call)).map(|(call, &p)| (call.0[1], 2.0 * p * (1.0 - p)))
    };
    let mut margins: Vec<u8> = calls().map(|(margin, _)| margin).filter(|&margin| margin > 0).collect();
    if margins.is_empty() {
        return false;
    }
    // A heterozygote's Phred value grows with the reads, so a call well above the lower quartile has two or more.
    let quartile = margins.len() / 4;
    let two_reads = 1.5 * f32::from(*margins.select_nth_unstable(quartile).1);
    // Each call is weighed by its site's heterozygosity, since wrong reads prevail where that is low.
    let (mut shown, mut expected) = (0.0, 0.0);
    for (margin, heterozygosity) in calls().filter(|&(margin, _)| margin == 0 || f32::from(margin) > two_reads) {
        shown += if margin == 0 { heterozygosity } else { 0.0 };
        expected += heterozygosity * heterozygosity / 2.0;
    }
    shown < HOMOZYGOSITY.pure_share * expected
}

/// Each target's likeliest inbreeding coefficient, by the allele frequencies alone.
pub fn coefficients(reads: &Reads, correction: &Correction) -> Vec<f32> {
    let stride = reads.frequencies.len().div_ceil(SAMPLED_SITES);
    let coefficient = |step: usize| HOMOZYGOSITY.highest * step as f32 / (GRID - 1) as f32;
    let log_likelihoods = |of_target: &Vec<Likelihoods>| {
        let mut sums = [0.0f32; GRID];
        for (&likelihoods, &p) in
            of_target.iter().zip(&reads.frequencies).step_by(stride).filter(|(call, _)| tells(call))
        {
            let ([none, one, two], q) = (correction.weights(likelihoods), 1.0 - p);
            let ratio = (q * none + p * two) / (q * q * none + 2.0 * p * q * one + p * p * two);
            sums.iter_mut().enumerate().for_each(|(step, sum)| *sum += (coefficient(step) * (ratio - 1.0)).ln_1p());
        }
        sums
    };
    let each: Vec<[f32; GRID]> = reads.likelihoods.par_iter().map(log_likelihoods).collect();
    let weight = HOMOZYGOSITY.prior_calls * stride as f32 / (each.len() * reads.frequencies.len()) as f32;
    let prior: [f32; GRID] = std::array::from_fn(|step| weight * each.iter().map(|sums| sums[step]).sum::<f32>());
    let best =
        |sums: &[f32; GRID]| (0..GRID).rev().max_by(|&a, &b| (sums[a] + prior[a]).total_cmp(&(sums[b] + prior[b])));
    each.iter().map(|sums| best(sums).map_or(0.0, coefficient)).collect()
}
