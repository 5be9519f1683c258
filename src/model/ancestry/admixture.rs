//! Learns the proportions and the generations of each population, and of each sample around them (EM).

use rayon::prelude::*;

use super::chain::{Admixture, Posterior, Track};
use crate::model::parameters::ANCESTRY;

/// What the posteriors of some haplotypes add up to.
#[derive(Clone)]
struct Sums {
    /// By source, in the independent draws of a source that the haplotypes are worth.
    draws: Vec<f32>,
    /// Changes of source: those in the posterior, and those that one generation would give.
    changes: f32,
    exposure: f32,
}

impl Sums {
    fn new(sources: usize) -> Self {
        Self { draws: vec![0.0; sources], changes: 0.0, exposure: 0.0 }
    }

    fn of_sample(tracks: &[Track], admixture: &Admixture, power: f32, posterior: &mut Posterior) -> Self {
        let sources = admixture.proportions.len();
        let mut sums = Self::new(sources);
        for track in tracks {
            posterior.infer(track, admixture, power);
            let per_morgan = 1.0 / track.lengths.iter().sum::<f32>() + admixture.generations / 2.0;
            sums.changes += posterior.changes.iter().sum::<f32>();
            for (segment, marginals) in posterior.marginals(sources).chunks(2 * sources).enumerate() {
                let crossover = admixture.crossover(track.lengths.get(segment + 1).copied().unwrap_or(0.0));
                for (side, marginals) in marginals.chunks(sources).enumerate() {
                    let length = if side == 1 && track.is_haploid[segment] { 0.0 } else { track.lengths[segment] };
                    for ((sum, marginal), share) in sums.draws.iter_mut().zip(marginals).zip(&admixture.proportions) {
                        *sum += marginal * length * per_morgan;
                        sums.exposure += marginal * crossover * (1.0 - share) / admixture.generations;
                    }
                }
            }
        }
        sums
    }

    fn add(mut self, other: &Self) -> Self {
        self.draws.iter_mut().zip(&other.draws).for_each(|(sum, more)| *sum += more);
        Self { changes: self.changes + other.changes, exposure: self.exposure + other.exposure, ..self }
    }

    /// The posterior mean, with a belief in `prior`.
    fn admixture(&self, prior: &Admixture) -> Admixture {
        let weight = |(draws, share): (&f32, &f32)| draws + ANCESTRY.prior_draws * share.max(ANCESTRY.least_share);
        let weights = Vec::from_iter(self.draws.iter().zip(&prior.proportions).map(weight));
        let (total, changes) = (weights.iter().sum::<f32>(), ANCESTRY.prior_changes);
        Admixture {
            proportions: weights.iter().map(|weight| weight / total).collect(),
            generations: (self.changes + changes) / (self.exposure + changes / prior.generations),
        }
    }
}

impl Admixture {
    /// What is believed before any haplotype is seen.
    pub fn unknown(sources: usize) -> Self {
        Self { proportions: vec![1.0 / sources as f32; sources], generations: ANCESTRY.first_generations }
    }
}

/// What the windows so far have shown of a population, or of one sample.
#[derive(Clone)]
pub struct History(Sums);

impl History {
    pub fn new(sources: usize) -> Self {
        Self(Sums::new(sources))
    }

    /// Moves a population's admixture toward that of these samples, each of which has a track in every window. Returns
    /// the history with them. The steps of the generations are lengthened, since EM is slow where changes are not seen surely.
    pub fn of_population(&self, admixture: &mut Admixture, samples: &[&[Track]], power: f32, rounds: usize) -> Self {
        let (unknown, mut all) = (Admixture::unknown(self.0.draws.len()), self.0.clone());
        for _ in 0..rounds {
            let of_sample =
                |posterior: &mut Posterior, tracks: &&[Track]| Sums::of_sample(tracks, admixture, power, posterior);
            let sums: Vec<Sums> = samples.par_iter().map_init(Posterior::default, of_sample).collect();
            all = sums.iter().fold(self.0.clone(), Sums::add);
            // What earlier windows have shown is settled, and its part of the step is taken as it is.
            let (new, fresh) = (all.admixture(&unknown), 1.0 - self.0.exposure / all.exposure.max(f32::MIN_POSITIVE));
            let step = (new.generations / admixture.generations).powf(1.0 + fresh * (ANCESTRY.step_power - 1.0));
            *admixture = Admixture { generations: admixture.generations * step.clamp(0.25, 4.0), ..new };
        }
        Self(all)
    }

    /// Adds a sample's tracks, and returns its admixture around its population's.
    pub fn add_sample(
        &mut self,
        population: &Admixture,
        tracks: &[Track],
        power: f32,
        posterior: &mut Posterior,
    ) -> Admixture {
        self.0 = Sums::of_sample(tracks, &self.0.admixture(population), power, posterior).add(&self.0);
        self.0.admixture(population)
    }
}
