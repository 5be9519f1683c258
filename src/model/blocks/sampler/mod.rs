//! Gibbs sampling of the HDP mixture on one block (Sohn and Xing 2009, section 2.3 and appendix A).
//!
//! Population weights are summed out into urn counts. The stock weights β, the mutation rates θ and the genotyping
//! error are drawn, as in the direct assignment sampler of Teh et al. (2006).

mod pair;
mod parameters;
mod reads;
mod split;

use rand::RngExt;
use rand_distr::{Beta, Distribution};
use statrs::function::gamma::ln_gamma;

use super::{Block, Individual, Priors, set_bits};
use crate::model::random::{Random, draw_from_sums};

/// Of γ, and of τ while the urns are pooled.
const START_CONCENTRATION: f64 = 10.0;
const POOLED_ITERATIONS: usize = 4;

#[derive(Clone, Debug, Default)]
pub struct Founder {
    pub alleles: u64,
    pub mutation_rate: f64,
    /// Haplotypes that descend from it; 0 marks a free place.
    pub members: u32,
    /// β.
    pub stock_weight: f64,
}

pub struct Sampler<'a> {
    block: &'a Block,
    priors: &'a Priors,
    random: Random,
    pub founders: Vec<Founder>,
    pub haplotypes: Vec<[u64; 2]>,
    /// Each haplotype's founder.
    pub ancestors: Vec<[usize; 2]>,
    /// Members by `founder * block.populations + population`.
    urns: Vec<u32>,
    /// `(1 − θ)^(length − d) θ^d` by `founder * (length + 1) + d`.
    inheritance: Vec<f64>,
    /// The stock weight of all founders not in use.
    unused_weight: f64,
    /// τ.
    pub population_concentration: f64,
    /// γ.
    stock_concentration: f64,
    /// The current prior of θ.
    mutation_prior: [f64; 2],
    /// 1 − ξ.
    genotype_error: f64,
    is_pooled: bool,
    /// Proposals to split or merge founders in each iteration.
    splits: usize,
    sums: Vec<f64>,
    pairs: Vec<[usize; 2]>,
    candidates: Vec<(usize, [f64; 2])>,
}

/// Stands for a founder that is yet to be drawn.
const NEW: usize = usize::MAX;

impl<'a> Sampler<'a> {
    /// Seats the individuals one by one in a pooled urn, the least ambiguous first, which gives a parsimonious start.
    /// Given haplotypes are seated as they are.
    pub fn new(block: &'a Block, priors: &'a Priors, start: Option<&[[u64; 2]]>, random: Random) -> Self {
        let individuals = &block.individuals;
        // Known phase that leaves nothing open is never drawn, so it cannot start wrong.
        let first_pair = |(index, individual): (usize, &Individual)| {
            start
                .filter(|_| individual.linked.is_empty() || individual.ambiguity() > 0)
                .map_or(individual.alleles, |start| start[index])
        };
        let mut sampler = Self {
            block,
            priors,
            random,
            founders: Vec::new(),
            haplotypes: individuals.iter().enumerate().map(first_pair).collect(),
            ancestors: vec![[NEW; 2]; individuals.len()],
            urns: Vec::new(),
            inheritance: Vec::new(),
            unused_weight: 1.0,
            population_concentration: START_CONCENTRATION,
            stock_concentration: START_CONCENTRATION,
            genotype_error: priors.genotype_error[0] / (priors.genotype_error[0] + priors.genotype_error[1]),
            mutation_prior: priors.mutation,
            is_pooled: true,
            splits: 0,
            sums: Vec::new(),
            pairs: Vec::new(),
            candidates: Vec::new(),
        };
        let mut order: Vec<usize> = (0..individuals.len()).collect();
        order.sort_by_key(|&index| (individuals[index].ambiguity(), individuals[index].reads.sites.count_zeros()));
        for index in order {
            if !block.frequencies.is_empty() {
                sampler.seat_by_reads(index);
            } else if individuals[index].ambiguity() > 0 && start.is_none() {
                sampler.seat_pair(index);
            } else {
                (0..individuals[index].ploidy()).for_each(|side| sampler.seat_haplotype(index, side, true));
            }
        }
        sampler
    }

    /// For long chains, which must move between modes.
    pub fn with_splits(self, splits: usize) -> Self {
        Self { splits, ..self }
    }

    /// A sampler after some iterations, the first few of them pooled: urns that start apart tend to stay apart.
    pub fn warm_up(mut self, concentration: f64, iterations: usize) -> Self {
        let pooled = POOLED_ITERATIONS.min(iterations / 2);
        (0..pooled).for_each(|_| self.iterate());
        self.separate_populations(concentration);
        (pooled..iterations).for_each(|_| self.iterate());
        self
    }

    fn separate_populations(&mut self, concentration: f64) {
        self.is_pooled = false;
        self.population_concentration = concentration;
        self.urns.fill(0);
        for (individual, ancestors) in self.block.individuals.iter().zip(&self.ancestors) {
            for founder in &ancestors[..individual.ploidy()] {
                self.urns[founder * self.block.populations + individual.population] += 1;
            }
        }
    }

    pub fn iterate(&mut self) {
        if !self.block.frequencies.is_empty() {
            return self.iterate_on_reads();
        }
        self.update_founders();
        self.update_stock();
        if !self.is_pooled {
            (0..self.splits).for_each(|_| self.split_or_merge());
        }
        let (mut errors, mut calls) = (0, 0);
        for (index, individual) in self.block.individuals.iter().enumerate() {
            let [first, second] = self.ancestors[index];
            // The pair move leaves out the state in which one founder has just these two members.
            if individual.ambiguity() > 0
                && !individual.is_haploid
                && !(first == second && self.founders[first].members == 2)
            {
                (0..2).for_each(|side| self.unseat(index, side));
                self.seat_pair(index);
            }
            for side in 0..individual.ploidy() {
                self.unseat(index, side);
                self.seat_haplotype(index, side, false);
            }
            self.update_alleles(index);
            let noisy = self.block.all_sites() & !(individual.missing | individual.certain | individual.linked_sites());
            let ([a, b], [c, d]) = (self.haplotypes[index], individual.alleles);
            errors += ((((a ^ b) ^ (c ^ d)) | ((a & b) ^ (c & d))) & noisy).count_ones();
            calls += noisy.count_ones();
        }
        let [wrong, right] = self.priors.genotype_error;
        self.genotype_error = beta(wrong + f64::from(errors), right + f64::from(calls - errors), &mut self.random);
    }

    /// Members of a founder in a population.
    pub fn urn(&self, founder: usize, population: usize) -> u32 {
        self.urns[founder * self.block.populations + population]
    }

    /// The log likelihood of τ given the urn counts and β, with the draws from the stock urn summed out.
    pub fn concentration_log_likelihood(&self, concentration: f64) -> f64 {
        (0..self.block.populations)
            .map(|population| {
                let counts = (0..self.founders.len()).map(|founder| self.urn(founder, population));
                let seated = counts
                    .clone()
                    .zip(&self.founders)
                    .map(|(count, founder)| ln_rising(concentration * founder.stock_weight, count));
                seated.sum::<f64>() - ln_rising(concentration, counts.sum())
            })
            .sum()
    }

    fn population(&self, index: usize) -> usize {
        if self.is_pooled { 0 } else { self.block.individuals[index].population }
    }

    /// `m_jk + τ β_k` of equation 8.
    fn prior_weight(&self, founder: usize, population: usize) -> f64 {
        f64::from(self.urn(founder, population)) + self.population_concentration * self.founders[founder].stock_weight
    }

    fn inherits(&self, founder: usize, differences: u64) -> f64 {
        self.inheritance[founder * (self.block.length + 1) + differences.count_ones() as usize]
    }

    fn seat(&mut self, index: usize, side: usize, founder: usize) {
        let population = self.population(index);
        self.ancestors[index][side] = founder;
        self.founders[founder].members += 1;
        self.urns[founder * self.block.populations + population] += 1;
    }

    fn unseat(&mut self, index: usize, side: usize) {
        let (founder, population) = (self.ancestors[index][side], self.population(index));
        self.urns[founder * self.block.populations + population] -= 1;
        let founder = &mut self.founders[founder];
        founder.members -= 1;
        if founder.members == 0 {
            self.unused_weight += std::mem::take(&mut founder.stock_weight);
        }
    }

    fn free_place(&mut self) -> usize {
        self.founders.iter().position(|founder| founder.members == 0).unwrap_or_else(|| {
            self.founders.push(Founder::default());
            self.urns.resize(self.founders.len() * self.block.populations, 0);
            self.inheritance.resize(self.founders.len() * (self.block.length + 1), 0.0);
            self.founders.len() - 1
        })
    }

    /// Draws a founder given its one member. It takes a Beta(1, `rest`) share of the unused weight.
    fn add_founder(&mut self, haplotype: u64, rest: f64) -> usize {
        let place = self.free_place();
        let share = (1.0 - self.random.random::<f64>().powf(1.0 / rest)).clamp(1e-12, 1.0 - 1e-12);
        self.founders[place].stock_weight = self.unused_weight * share;
        self.unused_weight *= 1.0 - share;
        self.draw_mutation_rate(place, 0, 0);
        self.founders[place].alleles =
            haplotype ^ self.random_bits(self.block.all_sites(), self.founders[place].mutation_rate);
        place
    }

    fn draw_mutation_rate(&mut self, founder: usize, mutations: u32, alleles: u32) {
        let [mutated, kept] = self.mutation_prior;
        let rate = beta(mutated + f64::from(mutations), kept + f64::from(alleles - mutations), &mut self.random);
        self.founders[founder].mutation_rate = rate;
        let length = self.block.length;
        let mut probability = (1.0 - rate).powi(length as i32);
        for entry in &mut self.inheritance[founder * (length + 1)..][..=length] {
            *entry = probability;
            probability *= rate / (1.0 - rate);
        }
    }

    /// Each of `sites` with the given probability.
    fn random_bits(&mut self, sites: u64, probability: f64) -> u64 {
        let (mut rest, mut chosen) = (sites, 0);
        while rest != 0 {
            // The gap to the next chosen site is geometric; most often it is plainly beyond the last.
            let point = self.random.random::<f64>();
            if point >= f64::from(rest.count_ones()) * probability {
                break;
            }
            let gap = ((1.0 - point).ln() / (1.0 - probability).ln()) as usize;
            let Some(site) = set_bits(rest).nth(gap) else { break };
            chosen |= 1 << site;
            rest &= !(u64::MAX >> (63 - site));
        }
        chosen
    }

    /// Equation 8: the founder of one haplotype. At the start, missing alleles are drawn with it.
    fn seat_haplotype(&mut self, index: usize, side: usize, is_start: bool) {
        let unseen = if is_start && self.block.individuals[index].is_haploid {
            self.block.individuals[index].missing
        } else {
            0
        };
        let (haplotype, population) = (self.haplotypes[index][side], self.population(index));
        self.sums.clear();
        let mut total = 0.0;
        for founder in 0..self.founders.len() {
            total += self.prior_weight(founder, population)
                * self.inherits(founder, (haplotype ^ self.founders[founder].alleles) & !unseen);
            self.sums.push(total);
        }
        self.sums.push(total + self.population_concentration * self.unused_weight * halved(self.block.length as u32));
        let mut founder = draw_from_sums(&self.sums, &mut self.random);
        if founder == self.founders.len() {
            founder = self.add_founder(haplotype, self.stock_concentration);
        }
        self.haplotypes[index][side] = haplotype & !unseen | self.founders[founder].alleles & unseen;
        self.seat(index, side, founder);
    }
}

/// The log of base × (base + 1) × … with `count` factors.
fn ln_rising(base: f64, count: u32) -> f64 {
    if count == 0 { 0.0 } else { ln_gamma(base + f64::from(count)) - ln_gamma(base) }
}

/// The log probability of `mutations` among `alleles` in a given order, with θ integrated over its Beta prior.
fn ln_descent([mutated, kept]: [f64; 2], mutations: u32, alleles: u32) -> f64 {
    ln_rising(mutated, mutations) + ln_rising(kept, alleles - mutations) - ln_rising(mutated + kept, alleles)
}

/// 2^−n.
fn halved(times: u32) -> f64 {
    f64::from_bits(u64::from(1023 - times) << 52)
}

fn beta(a: f64, b: f64, random: &mut Random) -> f64 {
    Beta::new(a, b).map_or(0.5, |beta| beta.sample(random)).clamp(1e-7, 1.0 - 1e-3)
}
