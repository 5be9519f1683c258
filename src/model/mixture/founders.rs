//! The mixture's posterior at a locus: founders, haplotype frequencies and each sample's pairs.
//!
//! A founder is known by its alleles and never by its place in the sampler, so label switching changes nothing.

use std::collections::BTreeMap;

use rand_distr::{Beta, Distribution};

use super::blocks::{Block, Priors, Sampler};
use crate::model::parameters::MIXTURE;
use crate::model::random::{Random, Seed};
use crate::model::settings::Work;

/// Draws of each frequency, from which its interval is read.
const INTERVAL_DRAWS: usize = 400;
/// A haplotype that is in a smaller share of the draws is not listed.
const LEAST_PRESENCE: f64 = 0.005;

/// A posterior mean with its central 95% interval.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub mean: f64,
    pub interval: [f64; 2],
}

impl Estimate {
    fn of(mut values: Vec<f64>) -> Self {
        values.sort_by(f64::total_cmp);
        let quantile = |share: f64| values[((values.len() - 1) as f64 * share).round() as usize];
        Self { mean: mean(&values), interval: [quantile(0.025), quantile(0.975)] }
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Values by population are followed by the value for all samples together.
#[derive(Clone, Debug, Default)]
pub struct FounderSummary {
    pub alleles: u64,
    /// The posterior probability that there is such a founder.
    pub probability: f64,
    /// Given that there is.
    pub mutation_rate: f64,
    /// The share of the haplotypes that descend from it.
    pub frequencies: Vec<f64>,
}

#[derive(Debug)]
pub struct HaplotypeSummary {
    pub alleles: u64,
    /// By population, and then for all samples.
    pub frequencies: Vec<Estimate>,
}

#[derive(Debug)]
pub struct PairSummary {
    pub haplotypes: [u64; 2],
    pub probability: f64,
}

#[derive(Debug)]
pub struct Posterior {
    /// The most frequent first.
    pub founders: Vec<FounderSummary>,
    pub founder_counts: Vec<Estimate>,
    /// The most frequent first.
    pub haplotypes: Vec<HaplotypeSummary>,
    /// For each individual, the likeliest first.
    pub pairs: Vec<Vec<PairSummary>>,
    /// θ, averaged over haplotypes.
    pub mutation_rate: f64,
    /// The larger of Gelman and Rubin's R̂ for the number of founders and for θ.
    pub scale_reduction: f64,
}

/// In how many draws a haplotype had each number of copies above zero.
type CopyCounts = BTreeMap<u32, u32>;

/// Sums over the draws. The last group is all samples.
struct Sums {
    /// Haplotypes in each group.
    sizes: Vec<u32>,
    founders: BTreeMap<u64, FounderSummary>,
    /// By group, then draw.
    founder_counts: Vec<Vec<f64>>,
    mutation_rates: Vec<f64>,
    /// By haplotype and group.
    copies: BTreeMap<u64, Vec<CopyCounts>>,
    pairs: Vec<BTreeMap<[u64; 2], u32>>,
}

/// How long the chains of a locus run.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub work: Work,
    /// While the chains disagree, their draws are dropped and twice as many are made, up to this many times.
    pub doublings: u32,
}

/// `possible` gives the nearest haplotype that can exist, since the sites of one record know nothing of each other.
pub fn summarise_locus(
    block: &Block,
    possible: &dyn Fn(u64) -> u64,
    priors: &Priors,
    concentration: f64,
    Schedule { work, doublings }: Schedule,
    seed: Seed,
) -> Posterior {
    let start = |chain| {
        let sampler = Sampler::new(block, priors, None, seed.child(chain).random());
        sampler.with_splits(MIXTURE.founder_splits).warm_up(concentration, burn_in(work))
    };
    let mut samplers: Vec<Sampler> = (0..work.chains).map(start).collect();
    let mut doubling = 0;
    let sums = loop {
        let mut sums = Sums::new(block);
        for sampler in &mut samplers {
            for _ in 0..(work.iterations - burn_in(work)) << doubling {
                sampler.iterate();
                sums.add_founders(sampler, possible);
                sums.add_haplotypes(block, sampler, possible);
            }
        }
        if doubling == doublings || sums.scale_reduction(work.chains) <= MIXTURE.agreement {
            break sums;
        }
        doubling += 1;
    };
    Posterior {
        founders: sums.ranked_founders(),
        haplotypes: sums.ranked_haplotypes(&mut seed.random()),
        pairs: sums.ranked_pairs(),
        mutation_rate: mean(&sums.mutation_rates),
        scale_reduction: sums.scale_reduction(work.chains),
        founder_counts: sums.founder_counts.into_iter().map(Estimate::of).collect(),
    }
}

/// The iterations of a chain that are not summed.
pub fn burn_in(work: Work) -> usize {
    work.iterations / 3
}

impl Sums {
    fn new(block: &Block) -> Self {
        let mut sizes = vec![0; block.populations + 1];
        for individual in &block.individuals {
            [individual.population, block.populations]
                .into_iter()
                .for_each(|group| sizes[group] += individual.ploidy() as u32);
        }
        Self {
            founders: BTreeMap::new(),
            founder_counts: vec![Vec::new(); sizes.len()],
            mutation_rates: Vec::new(),
            copies: BTreeMap::new(),
            pairs: vec![BTreeMap::new(); block.individuals.len()],
            sizes,
        }
    }

    /// The group of all samples.
    fn all(&self) -> usize {
        self.sizes.len() - 1
    }

    fn draws(&self) -> f64 {
        self.mutation_rates.len() as f64
    }

    fn scale_reduction(&self, chains: usize) -> f64 {
        scale_reduction(&self.founder_counts[self.all()], chains).max(scale_reduction(&self.mutation_rates, chains))
    }

    fn ranked_founders(&self) -> Vec<FounderSummary> {
        let (draws, all) = (self.draws(), self.all());
        let finish = |founder: &FounderSummary| FounderSummary {
            alleles: founder.alleles,
            probability: founder.probability / draws,
            mutation_rate: founder.mutation_rate / founder.frequencies[all],
            frequencies: founder.frequencies.iter().map(|sum| sum / draws).collect(),
        };
        let mut founders: Vec<FounderSummary> = self.founders.values().map(finish).collect();
        founders.sort_by(|a, b| b.frequencies[all].total_cmp(&a.frequencies[all]));
        founders
    }

    fn ranked_haplotypes(&self, random: &mut Random) -> Vec<HaplotypeSummary> {
        let (draws, all) = (self.draws(), self.all());
        let listed = self
            .copies
            .iter()
            .filter(|(_, by_group)| f64::from(by_group[all].values().sum::<u32>()) >= LEAST_PRESENCE * draws);
        let summarise = |(&alleles, by_group): (&u64, &Vec<CopyCounts>)| HaplotypeSummary {
            alleles,
            frequencies: by_group
                .iter()
                .zip(&self.sizes)
                .map(|(copies, &size)| frequency(copies, draws, size, random))
                .collect(),
        };
        let mut haplotypes: Vec<HaplotypeSummary> = listed.map(summarise).collect();
        haplotypes.sort_by(|a, b| b.frequencies[all].mean.total_cmp(&a.frequencies[all].mean));
        haplotypes
    }

    fn ranked_pairs(&self) -> Vec<Vec<PairSummary>> {
        let rank = |counts: &BTreeMap<[u64; 2], u32>| {
            let summarise =
                |(&haplotypes, &count)| PairSummary { haplotypes, probability: f64::from(count) / self.draws() };
            let mut pairs: Vec<PairSummary> = counts.iter().map(summarise).collect();
            pairs.sort_by(|a, b| b.probability.total_cmp(&a.probability));
            pairs
        };
        self.pairs.iter().map(rank).collect()
    }

    fn add_founders(&mut self, sampler: &Sampler, possible: &dyn Fn(u64) -> u64) {
        let (sizes, groups, all) = (&self.sizes, self.sizes.len(), self.all());
        // Founders with the same alleles count as one.
        let (mut members, mut mutation_rate) = (BTreeMap::<u64, Vec<u32>>::new(), 0.0);
        for (place, founder) in sampler.founders.iter().enumerate().filter(|(_, founder)| founder.members > 0) {
            let members = members.entry(possible(founder.alleles)).or_insert_with(|| vec![0; groups]);
            (0..all).for_each(|population| members[population] += sampler.urn(place, population));
            members[all] += founder.members;
            let weighted = founder.mutation_rate * f64::from(founder.members) / f64::from(sizes[all]);
            self.founders.entry(possible(founder.alleles)).or_default().mutation_rate += weighted;
            mutation_rate += weighted;
        }
        self.mutation_rates.push(mutation_rate);
        for (group, counts) in self.founder_counts.iter_mut().enumerate() {
            counts.push(members.values().filter(|members| members[group] > 0).count() as f64);
        }
        for (alleles, members) in members {
            let founder = self.founders.entry(alleles).or_default();
            (founder.alleles, founder.probability) = (alleles, founder.probability + 1.0);
            founder.frequencies.resize(groups, 0.0);
            (0..groups).for_each(|group| {
                founder.frequencies[group] += f64::from(members[group]) / f64::from(sizes[group].max(1))
            });
        }
    }

    fn add_haplotypes(&mut self, block: &Block, sampler: &Sampler, possible: &dyn Fn(u64) -> u64) {
        let (groups, all) = (self.sizes.len(), self.all());
        let mut copies = BTreeMap::<(u64, usize), u32>::new();
        for ((individual, &haplotypes), pairs) in block.individuals.iter().zip(&sampler.haplotypes).zip(&mut self.pairs)
        {
            let [first, second] = individual.restore(haplotypes).map(possible);
            *pairs.entry([first.min(second), first.max(second)]).or_default() += 1;
            for haplotype in [first, second].into_iter().take(individual.ploidy()) {
                [individual.population, all]
                    .into_iter()
                    .for_each(|group| *copies.entry((haplotype, group)).or_default() += 1);
            }
        }
        for ((haplotype, group), count) in copies {
            *self.copies.entry(haplotype).or_insert_with(|| vec![BTreeMap::new(); groups])[group]
                .entry(count)
                .or_default() += 1;
        }
    }
}

/// The mean is the expected share among the sampled haplotypes. The interval is for the population that they came
/// from: a mixture over the draws of Jeffreys' posterior, Beta(copies + ½, others + ½).
fn frequency(copies: &CopyCounts, draws: f64, size: u32, random: &mut Random) -> Estimate {
    let size = f64::from(size.max(1));
    let mean = copies.iter().map(|(&copies, &times)| f64::from(copies) * f64::from(times)).sum::<f64>() / draws / size;
    let draw = |index: usize| {
        let mut rank = (index as f64 + 0.5) / INTERVAL_DRAWS as f64 * draws;
        let reaches = |(_, times): &(&u32, &u32)| {
            rank -= f64::from(**times);
            rank < 0.0
        };
        let copies = copies.iter().find(reaches).map_or(0.0, |(&copies, _)| f64::from(copies));
        Beta::new(copies + 0.5, size - copies + 0.5).map_or(mean, |beta| beta.sample(random))
    };
    let [low, high] = Estimate::of((0..INTERVAL_DRAWS).map(draw).collect()).interval;
    Estimate { mean, interval: [low.min(mean), high.max(mean)] }
}

/// R̂ of chains of equal length, given one after the other.
fn scale_reduction(values: &[f64], chains: usize) -> f64 {
    let variance = |values: &[f64], centre: f64| {
        values.iter().map(|value| (value - centre).powi(2)).sum::<f64>() / (values.len() - 1) as f64
    };
    let length = values.len() / chains;
    let means: Vec<f64> = values.chunks(length).map(mean).collect();
    let within =
        values.chunks(length).zip(&means).map(|(chain, &centre)| variance(chain, centre)).sum::<f64>() / chains as f64;
    let between = variance(&means, mean(&means));
    if between == 0.0 { 1.0 } else { (1.0 - 1.0 / length as f64 + between / within).sqrt() }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn chains_that_disagree_are_noticed() {
        assert!(scale_reduction(&[1.0, 2.0, 1.0, 2.0, 2.0, 1.0, 2.0, 1.1], 2) < 1.05);
        assert!(scale_reduction(&[1.0, 2.0, 1.0, 2.0, 5.0, 6.0, 5.0, 6.0], 2) > 2.0);
    }
}
