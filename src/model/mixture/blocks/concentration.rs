//! τ, which says how closely the populations follow the stock urn. One block says little about it, so many share it.

use rayon::prelude::*;

use super::{Block, Priors, Sampler};
use crate::model::random::{Random, Seed, slice_sample};

/// Beyond this the populations are as good as pooled.
const MAX_CONCENTRATION: f64 = 1e5;

/// Draws τ from its posterior given all the samplers' urns, and gives it to each.
fn update_concentration(samplers: &mut [Sampler], priors: &Priors, random: &mut Random) -> f64 {
    let log_density = |value| {
        let terms: Vec<f64> =
            samplers.par_iter().with_min_len(4).map(|sampler| sampler.concentration_log_likelihood(value)).collect();
        priors.concentration_log_density(value) + terms.iter().sum::<f64>()
    };
    let value = slice_sample(samplers[0].population_concentration, log_density, random).min(MAX_CONCENTRATION);
    samplers.iter_mut().for_each(|sampler| sampler.population_concentration = value);
    value
}

/// Runs some blocks side by side after a pooled warm-up, and returns the geometric mean of the later draws of τ.
pub fn learn_concentration(blocks: &[Block], priors: &Priors, iterations: usize, seed: Seed) -> f64 {
    const START: f64 = 30.0;
    if blocks.is_empty() {
        return START;
    }
    let iterations = iterations.max(2);
    let warm_up =
        |(number, block)| Sampler::new(block, priors, None, seed.child(number).random()).warm_up(START, iterations / 2);
    let mut samplers: Vec<Sampler> = blocks.par_iter().enumerate().map(warm_up).collect();
    let mut random = seed.random();
    let draws: Vec<f64> = (0..iterations)
        .map(|_| {
            samplers.par_iter_mut().for_each(Sampler::iterate);
            update_concentration(&mut samplers, priors, &mut random).ln()
        })
        .collect();
    let later = &draws[iterations / 2..];
    (later.iter().sum::<f64>() / later.len() as f64).exp()
}
