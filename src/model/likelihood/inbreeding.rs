//! How inbred the targets are, by their reads and the allele frequencies alone: what is known before any chain has run.

use rayon::prelude::*;

use super::correction::Correction;
use super::reads::Reads;
use crate::model::data::Likelihoods;
use crate::model::parameters::HOMOZYGOSITY;

/// The coefficients that are tried.
const GRID: usize = 20;
/// Short of 1, so that the regression has a slope even where all sites are equally heterozygous, as in a cross.
const CENTRING: f64 = 0.9;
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
    // Wrong reads show heterozygotes at all sites alike, and true ones come with a site's heterozygosity: a regression.
    let mut sums = [0.0; 5];
    for (margin, heterozygosity) in calls().filter(|&(margin, _)| margin == 0 || f32::from(margin) > two_reads) {
        let (x, y) = (f64::from(heterozygosity) / 2.0, f64::from(margin == 0));
        sums.iter_mut().zip([1.0, x, y, x * x, x * y]).for_each(|(sum, more)| *sum += more);
    }
    let [count, x, y, squares, products] = sums;
    products - CENTRING * x * y / count < f64::from(HOMOZYGOSITY.pure_share) * (squares - CENTRING * x * x / count)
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

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use rand::RngExt;

    use super::*;
    use crate::model::data::{Cohort, Site, Window};
    use crate::model::random::Seed;

    #[test]
    fn wrong_reads_do_not_hide_pure_lines() {
        let mut random = Seed(1).random();
        let cohort = Cohort { targets: 40, populations: vec![0; 40], labels: 1 };
        for is_pure in [false, true] {
            let site = |_| {
                let frequency = random.random::<f64>().powi(2) / 2.0;
                let call = |_| {
                    let alleles = [(); 2].map(|()| random.random_bool(frequency));
                    let mut weights = [1.0; 3];
                    for _ in 0..random.random_range(1..6) {
                        let read = alleles[usize::from(!is_pure && random.random())] ^ random.random_bool(0.015);
                        let shares = if read { [0.015, 0.5, 0.985] } else { [0.985, 0.5, 0.015] };
                        weights = [0, 1, 2].map(|copies| weights[copies] * shares[copies]);
                    }
                    Likelihoods::from_weights(weights)
                };
                Arc::new(Site { likelihoods: (0..40).map(call).collect(), ..Site::default() })
            };
            let window = Window { sites: (0..500).map(site).collect(), ..Window::default() };
            assert_eq!(are_pure_lines(&Reads::new(&window, &cohort, &Correction::default())), is_pure);
        }
    }
}
