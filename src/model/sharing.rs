//! How much each sample copies from each population.
//!
//! As the HDP shrinks a population's urn toward the stock urn, a sample's weights are shrunk toward its population's,
//! and those toward equal weights for all donors. An unlabelled sample has only the latter.

use super::data::genotypes::Cohort;
use crate::model::parameters::POPULATIONS;

/// For each target sample and population, the number of donor segments copied.
#[derive(Clone, Debug, Default)]
pub struct Sharing {
    pub groups: usize,
    /// By `sample * groups + population`.
    pub segments: Vec<f32>,
}

/// The population whose members a sample copies most, member for member.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub population: usize,
    /// The sample has another label, which fits far worse.
    pub contradicts_label: bool,
}

impl Sharing {
    pub fn new(cohort: &Cohort) -> Self {
        Self { groups: cohort.groups(), segments: vec![0.0; cohort.targets * cohort.groups()] }
    }

    pub fn of(&self, sample: usize) -> &[f32] {
        &self.segments[sample * self.groups..][..self.groups]
    }

    pub fn add(&mut self, other: &Self) {
        // Without the panel, the group of the unlabelled may be gone.
        for (sums, segments) in self.segments.chunks_mut(self.groups).zip(other.segments.chunks(other.groups)) {
            sums.iter_mut().zip(segments).for_each(|(sum, more)| *sum += more);
        }
    }

    /// By `population * groups + donors' population`.
    pub fn by_population(&self, cohort: &Cohort) -> Vec<f32> {
        let mut sums = vec![0.0; self.groups * self.groups];
        for (segments, &population) in self.segments.chunks(self.groups).zip(&cohort.populations) {
            sums[population as usize * self.groups..].iter_mut().zip(segments).for_each(|(sum, more)| *sum += more);
        }
        sums
    }

    /// `sizes` is the cohort's group sizes. `None` if nothing was copied from a named population.
    pub fn best_fit(&self, sample: usize, cohort: &Cohort, sizes: &[usize]) -> Option<Fit> {
        let (segments, label) = (self.of(sample), cohort.populations[sample] as usize);
        let donors = |group: usize| (sizes[group] - usize::from(group == label)) as f32;
        let population = (0..cohort.labels).filter(|&group| segments[group] > 0.0).max_by(|&a, &b| {
            // The lower end of a Poisson interval, so that a small population does not win by chance.
            let rate = |group: usize| (segments[group] - segments[group].sqrt()) / donors(group).max(1.0);
            rate(a).total_cmp(&rate(b))
        })?;
        let contradicts_label = label < cohort.labels && donors(label) > 0.0 && {
            let share = POPULATIONS.contradicting_ratio * donors(population)
                / (POPULATIONS.contradicting_ratio * donors(population) + donors(label));
            let total = segments[population] + segments[label];
            population != label
                && segments[population]
                    > total * share + POPULATIONS.contradicting_deviations * (total * share * (1.0 - share)).sqrt()
        };
        Some(Fit { population, contradicts_label })
    }

    /// Each sample's weight for one donor of each population, laid out as `segments`.
    pub fn affinities(&self, cohort: &Cohort) -> Vec<f32> {
        let (sizes, by_population) = (cohort.group_sizes(), self.by_population(cohort));
        let shrunk = |counts: &[f32], prior: &[f32], strength: f32| -> Vec<f32> {
            let total = counts.iter().sum::<f32>() + strength;
            counts.iter().zip(prior).map(|(count, prior)| (count + strength * prior) / total).collect()
        };
        let mut affinities = Vec::with_capacity(self.segments.len());
        for (segments, &population) in self.segments.chunks(self.groups).zip(&cohort.populations) {
            let population = population as usize;
            let donors = |group: usize| (sizes[group] - usize::from(group == population)).max(1) as f32;
            let mut prior: Vec<f32> = (0..self.groups).map(|group| donors(group) / cohort.samples() as f32).collect();
            if population < cohort.labels {
                let of_population = &by_population[population * self.groups..][..self.groups];
                prior = shrunk(of_population, &prior, POPULATIONS.population_prior);
            }
            let shares = shrunk(segments, &prior, POPULATIONS.sample_prior);
            affinities.extend(
                shares.iter().enumerate().map(|(group, share)| (share / donors(group)).powf(POPULATIONS.tempering)),
            );
        }
        affinities
    }
}
