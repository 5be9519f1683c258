//! Gibbs sampling of the HDP mixture on one block (Sohn and Xing 2009, section 2.3 and appendix A).
//!
//! Population weights are summed out into urn counts. The stock weights β, the mutation rates θ and the genotyping
//! error are drawn, as in the direct assignment sampler of Teh et al. (2006).

mod bundles;
mod faithful;
mod pair;
mod parameters;
mod reads;
mod split;

use prefetch_index::prefetch_index;
use rand::RngExt;
use rand_distr::{Beta, Distribution, Exp1};
use statrs::function::gamma::ln_gamma;

use crate::model::data::set_bits;
use crate::model::mixture::blocks::{Block, Individual, Priors};
use crate::model::parameters::MIXTURE;
use crate::model::random::{Random, draw_from_sums};
use faithful::{Explanations, MOST_LISTED};
use pair::power;

/// Room for these is made at once.
const USUAL_FOUNDERS: usize = 64;
/// The individuals that are seated while memory serves one.
const AHEAD: usize = 8;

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
    /// The share of the individuals that get all moves in an iteration. The others get the faithful one.
    pub(super) full_moves: f64,
    /// The most founders whose pairs the faithful move lists.
    pub(super) most_listed: usize,
    /// The Gibbs sweeps so far.
    pub sweeps: usize,
    /// The prior probability that a haplotype has no mutation.
    new_fidelity: f64,
    /// For each individual, the choices that its calls leave open.
    ambiguities: Vec<u8>,
    /// The calls that may be wrong.
    noisy_calls: u32,
    explanations: Explanations,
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
        let mean = |[events, others]: [f64; 2]| events / (events + others);
        let mut sampler = Self {
            block,
            priors,
            random,
            founders: Vec::with_capacity(USUAL_FOUNDERS),
            haplotypes: individuals.iter().enumerate().map(first_pair).collect(),
            ancestors: vec![[NEW; 2]; individuals.len()],
            urns: Vec::with_capacity(USUAL_FOUNDERS * block.populations),
            inheritance: Vec::with_capacity(USUAL_FOUNDERS * (block.length + 1)),
            unused_weight: 1.0,
            population_concentration: MIXTURE.start_concentration,
            stock_concentration: MIXTURE.start_concentration,
            genotype_error: mean(priors.genotype_error),
            mutation_prior: priors.mutation,
            is_pooled: true,
            splits: 0,
            full_moves: (MIXTURE.full_moves_per_surprise * (mean(priors.mutation) + mean(priors.genotype_error)))
                .min(1.0),
            most_listed: MOST_LISTED,
            sweeps: 0,
            new_fidelity: fidelity(priors.mutation, block.length),
            ambiguities: individuals.iter().map(|individual| individual.ambiguity() as u8).collect(),
            noisy_calls: individuals.iter().map(|individual| individual.noisy_sites(block).count_ones()).sum(),
            explanations: Explanations::default(),
            sums: Vec::with_capacity(USUAL_FOUNDERS),
            pairs: Vec::new(),
            candidates: Vec::new(),
        };
        let key = |index: usize| {
            let unread = if block.frequencies.is_empty() { 0 } else { individuals[index].reads.sites.count_zeros() };
            sampler.ambiguities[index].saturating_add(unread as u8)
        };
        let order = ascending(individuals.len(), key);
        for (rank, &index) in order.iter().enumerate() {
            order.get(rank + AHEAD).inspect(|&&later| sampler.prefetch(later as usize));
            sampler.seat_at_start(index as usize, start.is_some());
        }
        sampler
    }

    /// Asks memory for what is held of an individual.
    fn prefetch(&self, index: usize) {
        // It may end in the line of the cache where the next starts.
        (index..index + 2).for_each(|index| prefetch_index(&self.block.individuals, index));
        prefetch_index(&self.haplotypes, index);
        prefetch_index(&self.ancestors, index);
    }

    fn seat_at_start(&mut self, index: usize, is_given: bool) {
        let (individual, is_strict) = (&self.block.individuals[index], self.full_moves < 1.0);
        let is_open = self.ambiguities[index] > 0 && !is_given;
        match (is_open, is_strict) {
            _ if !self.block.frequencies.is_empty() => self.seat_by_reads(index),
            _ if individual.bundled > 1 => self.seat_as_it_is(index, 0),
            (true, true) if individual.is_unphased() => self.seat_faithful_pair(index),
            (true, _) => self.seat_pair(index),
            (false, true) => (0..individual.ploidy()).for_each(|side| self.seat_as_it_is(index, side)),
            (false, false) => (0..individual.ploidy()).for_each(|side| self.seat_haplotype(index, side, true)),
        }
    }

    /// For long chains, which must move between modes.
    pub fn with_splits(self, splits: usize) -> Self {
        Self { splits, ..self }
    }

    /// A sampler after some iterations, the first few of them pooled: urns that start apart tend to stay apart.
    pub fn warm_up(mut self, concentration: f64, iterations: usize) -> Self {
        let pooled = MIXTURE.pooled_iterations.min(iterations / 2);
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
                self.urns[founder * self.block.populations + individual.population] += individual.copies();
            }
        }
    }

    pub fn iterate(&mut self) {
        self.sweeps += 1;
        if !self.block.frequencies.is_empty() {
            return self.iterate_on_reads();
        }
        self.update_founders();
        self.update_stock();
        if !self.is_pooled {
            (0..self.splits).for_each(|_| self.split_or_merge());
        }
        self.explanations.forget();
        self.new_fidelity = fidelity(self.mutation_prior, self.block.length);
        let errors: u32 = (0..self.block.individuals.len()).map(|index| self.update_individual(index)).sum();
        let ([wrong, right], calls) = (self.priors.genotype_error, self.noisy_calls);
        self.genotype_error = beta(wrong + f64::from(errors), right + f64::from(calls - errors), &mut self.random);
    }

    /// Returns how many of its calls are then taken for errors.
    fn update_individual(&mut self, index: usize) -> u32 {
        let (individual, [first, second]) = (&self.block.individuals[index], self.ancestors[index]);
        if individual.bundled > 0 {
            self.update_bundle(index);
            return 0;
        }
        let is_ambiguous = self.ambiguities[index] > 0;
        let is_full = self.full_moves >= 1.0
            || (is_ambiguous && !individual.is_unphased())
            || self.random.random::<f64>() < self.full_moves;
        // The pair moves leave out the state in which one founder has just these two members.
        if is_ambiguous
            && !individual.is_haploid
            && !(first == second && self.founders[first].members == 2)
            && (is_full || self.is_faithful(index))
        {
            (0..2).for_each(|side| self.unseat(index, side));
            if is_full { self.seat_pair(index) } else { self.seat_faithful_pair(index) }
        }
        if is_full {
            for side in 0..individual.ploidy() {
                self.unseat(index, side);
                self.seat_haplotype(index, side, false);
            }
            self.update_alleles(index);
        }
        let ([a, b], [c, d]) = (self.haplotypes[index], individual.alleles);
        let changed = (((a ^ b) ^ (c ^ d)) | ((a & b) ^ (c & d))) & !individual.missing;
        if changed == 0 { 0 } else { (changed & individual.noisy_sites(self.block)).count_ones() }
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
        let (population, copies) = (self.population(index), self.block.individuals[index].copies());
        self.ancestors[index][side] = founder;
        self.founders[founder].members += copies;
        self.urns[founder * self.block.populations + population] += copies;
    }

    fn unseat(&mut self, index: usize, side: usize) {
        let (founder, population) = (self.ancestors[index][side], self.population(index));
        let copies = self.block.individuals[index].copies();
        self.urns[founder * self.block.populations + population] -= copies;
        let founder = &mut self.founders[founder];
        founder.members -= copies;
        if founder.members == 0 {
            self.unused_weight += std::mem::take(&mut founder.stock_weight);
        }
    }

    fn free_place(&mut self) -> usize {
        self.founders.iter().position(|founder| founder.members == 0).unwrap_or_else(|| {
            self.founders.push(Founder::default());
            self.explanations.forget();
            self.urns.resize(self.founders.len() * self.block.populations, 0);
            self.inheritance.resize(self.founders.len() * (self.block.length + 1), 0.0);
            self.founders.len() - 1
        })
    }

    /// The place of a new founder, which takes a Beta(1, `rest`) share of the unused weight.
    fn take_from_stock(&mut self, rest: f64) -> usize {
        let place = self.free_place();
        let share = least_of(rest, &mut self.random).clamp(1e-12, 1.0 - 1e-12);
        self.founders[place].stock_weight = self.unused_weight * share;
        self.unused_weight *= 1.0 - share;
        place
    }

    /// Draws a founder given its one member.
    fn add_founder(&mut self, haplotype: u64, rest: f64) -> usize {
        let place = self.take_from_stock(rest);
        self.draw_mutation_rate(place, 0, 0);
        let mutations = self.random_bits(self.block.all_sites(), self.founders[place].mutation_rate);
        self.set_alleles(place, haplotype ^ mutations);
        place
    }

    fn set_alleles(&mut self, founder: usize, alleles: u64) {
        if std::mem::replace(&mut self.founders[founder].alleles, alleles) != alleles {
            self.explanations.forget();
        }
    }

    fn draw_mutation_rate(&mut self, founder: usize, mutations: u32, alleles: u32) {
        let [mutated, kept] = self.mutation_prior;
        let rate = beta(mutated + f64::from(mutations), kept + f64::from(alleles - mutations), &mut self.random);
        self.founders[founder].mutation_rate = rate;
        let length = self.block.length;
        let (mut probability, odds) = (power(1.0 - rate, length as u32), rate / (1.0 - rate));
        for entry in &mut self.inheritance[founder * (length + 1)..][..=length] {
            *entry = probability;
            // Subnormal numbers are slow.
            probability = (probability * odds).max(f64::MIN_POSITIVE.sqrt());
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

/// The indexes below `count`, sorted stably by a key.
fn ascending(count: usize, key: impl Fn(usize) -> u8) -> Vec<u32> {
    let (mut places, mut total) = ([0u32; 256], 0);
    (0..count).for_each(|index| places[usize::from(key(index))] += 1);
    places.iter_mut().for_each(|place| total += std::mem::replace(place, total));
    let mut sorted = vec![0; count];
    for index in 0..count {
        let place = &mut places[usize::from(key(index))];
        sorted[*place as usize] = index as u32;
        *place += 1;
    }
    sorted
}

/// The log of base × (base + 1) × … with `count` factors.
fn ln_rising(base: f64, count: u32) -> f64 {
    match count {
        0 => 0.0,
        // One logarithm costs far less than two of the gamma function.
        1..=16 => (0..count).map(|earlier| base + f64::from(earlier)).product::<f64>().ln(),
        _ => ln_gamma(base + f64::from(count)) - ln_gamma(base),
    }
}

/// The log probability of `mutations` among `alleles` in a given order, with θ integrated over its Beta prior.
fn ln_descent([mutated, kept]: [f64; 2], mutations: u32, alleles: u32) -> f64 {
    ln_rising(mutated, mutations) + ln_rising(kept, alleles - mutations) - ln_rising(mutated + kept, alleles)
}

/// 2^−n.
fn halved(times: u32) -> f64 {
    f64::from_bits(u64::from(1023 - times) << 52)
}

/// The probability that none of so many alleles mutates, with θ integrated over its prior.
fn fidelity([mutated, kept]: [f64; 2], alleles: usize) -> f64 {
    (0..alleles).map(|earlier| (kept + earlier as f64) / (mutated + kept + earlier as f64)).product()
}

/// A draw from Beta(1, `count`): the least of so many uniform ones.
fn least_of(count: f64, random: &mut Random) -> f64 {
    let exponential: f64 = Exp1.sample(random);
    let rate = exponential / count;
    // 1 − exp(−x), by its series where that is exact enough.
    if rate < 1e-3 { rate - rate * rate / 2.0 } else { -(-rate).exp_m1() }
}

fn beta(a: f64, b: f64, random: &mut Random) -> f64 {
    let drawn = if a == 1.0 { least_of(b, random) } else { Beta::new(a, b).map_or(0.5, |beta| beta.sample(random)) };
    drawn.clamp(1e-7, 1.0 - 1e-3)
}
