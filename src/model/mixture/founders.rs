//! The mixture's posterior at a locus: its founders, and the pairs of haplotypes that the individuals have.
//!
//! A founder is known by its alleles and never by its place in the sampler, so label switching changes nothing.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::blocks::{Block, Priors, Sampler};
use super::frequencies::{Estimate, Pair, rank_pairs};
use crate::model::Progress;
use crate::model::parameters::MIXTURE;
use crate::model::random::Seed;
use crate::model::settings::Work;

/// The iterations between two reports of progress.
const TOLD_EVERY: usize = 100;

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
pub struct Posterior {
    /// The most frequent first.
    pub founders: Vec<FounderSummary>,
    pub founder_counts: Vec<Estimate>,
    /// For each individual, the likeliest first. Empty for a block of known haplotypes.
    pub pairs: Vec<Vec<Pair>>,
    /// θ, averaged over haplotypes.
    pub mutation_rate: f64,
    /// The larger of Gelman and Rubin's R̂ for the number of founders and for θ.
    pub scale_reduction: f64,
}

/// Sums over the draws. The last group is all samples.
struct Sums {
    /// Haplotypes in each group.
    sizes: Vec<u32>,
    founders: BTreeMap<u64, FounderSummary>,
    /// By group, then draw.
    founder_counts: Vec<Vec<f64>>,
    mutation_rates: Vec<f64>,
    pairs: Vec<BTreeMap<[u64; 2], u32>>,
}

/// How long the chains of a locus run.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub work: Work,
    /// Proposals to split or merge founders in each iteration.
    pub splits: usize,
    /// While the chains disagree, their draws are dropped and twice as many are made, up to this many times.
    pub doublings: u32,
}

/// `possible` gives the nearest haplotype that can exist, since the sites of one record know nothing of each other.
pub fn summarise_locus(
    block: &Block,
    possible: &(dyn Fn(u64) -> u64 + Sync),
    (priors, concentration): (&Priors, f64),
    Schedule { work, splits, doublings }: Schedule,
    seed: Seed,
    progress: Progress,
) -> Posterior {
    let start = |chain| {
        let sampler = Sampler::new(block, priors, None, seed.child(chain).random());
        sampler.with_splits(splits).warm_up(concentration, burn_in(work))
    };
    let mut samplers: Vec<Sampler> = (0..work.chains).into_par_iter().map(start).collect();
    let mut doubling = 0;
    let sums = loop {
        let run = |sampler: &mut Sampler| {
            let (mut sums, draws) = (Sums::new(block), (work.iterations - burn_in(work)) << doubling);
            for draw in 0..draws {
                if draw % TOLD_EVERY == 0 {
                    let share = TOLD_EVERY.min(draws - draw) as f64 / (draws * work.chains) as f64;
                    progress(if doubling == 0 { share } else { 0.0 });
                }
                sampler.iterate();
                sums.add_founders(sampler, possible);
                sums.add_pairs(block, sampler, possible);
            }
            sums
        };
        let by_chain: Vec<Sums> = samplers.par_iter_mut().map(run).collect();
        let sums = by_chain.into_iter().fold(Sums::new(block), Sums::followed_by);
        if doubling == doublings || sums.scale_reduction(work.chains) <= MIXTURE.agreement {
            break sums;
        }
        doubling += 1;
    };
    let ranked = |counts: &BTreeMap<[u64; 2], u32>| {
        rank_pairs(counts.iter().map(|(pair, &count)| (pair.map(|haplotype| [haplotype].into()), count)))
    };
    Posterior {
        founders: sums.ranked_founders(),
        pairs: sums.pairs.iter().map(ranked).collect(),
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
                .for_each(|group| sizes[group] += individual.ploidy() as u32 * individual.copies());
        }
        Self {
            founders: BTreeMap::new(),
            founder_counts: vec![Vec::new(); sizes.len()],
            mutation_rates: Vec::new(),
            pairs: vec![BTreeMap::new(); if block.is_known() { 0 } else { block.individuals.len() }],
            sizes,
        }
    }

    /// With the draws of another chain.
    fn followed_by(mut self, other: Self) -> Self {
        for (alleles, more) in other.founders {
            let founder = self.founders.entry(alleles).or_default();
            (founder.alleles, founder.probability) = (alleles, founder.probability + more.probability);
            founder.mutation_rate += more.mutation_rate;
            founder.frequencies.resize(more.frequencies.len(), 0.0);
            founder.frequencies.iter_mut().zip(more.frequencies).for_each(|(sum, more)| *sum += more);
        }
        self.founder_counts.iter_mut().zip(other.founder_counts).for_each(|(counts, more)| counts.extend(more));
        self.mutation_rates.extend(other.mutation_rates);
        for (pairs, more) in self.pairs.iter_mut().zip(other.pairs) {
            more.into_iter().for_each(|(pair, count)| *pairs.entry(pair).or_default() += count);
        }
        self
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

    fn add_pairs(&mut self, block: &Block, sampler: &Sampler, possible: &dyn Fn(u64) -> u64) {
        for ((individual, &haplotypes), pairs) in block.individuals.iter().zip(&sampler.haplotypes).zip(&mut self.pairs)
        {
            let [first, second] = individual.restore(haplotypes).map(possible);
            *pairs.entry([first.min(second), first.max(second)]).or_default() += 1;
        }
    }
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
