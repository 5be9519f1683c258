//! Gibbs sampling of the HDP mixture on one block (Sohn and Xing 2009, section 2.3 and appendix A).
//!
//! Population weights are summed out into urn counts. The stock weights β, the mutation rates θ and the genotyping
//! error are drawn, as in the direct assignment sampler of Teh et al. (2006).

use rand::RngExt;
use rand_distr::{Beta, Distribution, Gamma};
use statrs::function::gamma::ln_gamma;

use super::{Block, Individual, Priors, set_bits};
use crate::model::random::{Random, draw, draw_from_sums, slice_sample};

/// Pairs of founders whose weight cannot reach this share of the total are not tried.
const NEGLIGIBLE: f64 = 1e-4;
/// The share of a homozygote's genotyping errors that give the other homozygote (the paper's μ₂).
const DOUBLE_ERROR: f64 = 0.1;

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
    /// 1 − ξ.
    genotype_error: f64,
    is_pooled: bool,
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
        let mut sampler = Self {
            block,
            priors,
            random,
            founders: Vec::new(),
            haplotypes: start
                .map_or_else(|| individuals.iter().map(|individual| individual.alleles).collect(), <[_]>::to_vec),
            ancestors: vec![[NEW; 2]; individuals.len()],
            urns: Vec::new(),
            inheritance: Vec::new(),
            unused_weight: 1.0,
            population_concentration: crate::model::tune("tau0", 10.0),
            stock_concentration: crate::model::tune("gamma0", 10.0),
            genotype_error: priors.genotype_error[0] / (priors.genotype_error[0] + priors.genotype_error[1]),
            is_pooled: true,
            sums: Vec::new(),
            pairs: Vec::new(),
            candidates: Vec::new(),
        };
        let mut order: Vec<usize> = (0..individuals.len()).collect();
        order.sort_by_key(|&index| individuals[index].ambiguity());
        for index in order {
            if individuals[index].ambiguity() > 0 && start.is_none() {
                sampler.seat_pair(index);
            } else {
                (0..individuals[index].ploidy()).for_each(|side| sampler.seat_haplotype(index, side, true));
            }
        }
        sampler
    }

    /// A sampler after some iterations, the first half of them pooled: urns that start apart tend to stay apart.
    pub fn warm_up(mut self, concentration: f64, iterations: usize) -> Self {
        (0..iterations / 2).for_each(|_| self.iterate());
        self.separate_populations(concentration);
        (iterations / 2..iterations).for_each(|_| self.iterate());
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
        self.update_founders();
        self.update_stock();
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
            let noisy = self.block.all_sites() & !(individual.missing | individual.certain);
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
        let rising =
            |base: f64, count: u32| if count == 0 { 0.0 } else { ln_gamma(base + f64::from(count)) - ln_gamma(base) };
        (0..self.block.populations)
            .map(|population| {
                let counts = (0..self.founders.len()).map(|founder| self.urn(founder, population));
                let seated = counts
                    .clone()
                    .zip(&self.founders)
                    .map(|(count, founder)| rising(concentration * founder.stock_weight, count));
                seated.sum::<f64>() - rising(concentration, counts.sum())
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

    /// Draws a founder given its one member. It takes a Beta(1, `rest`) share of the unused weight.
    fn add_founder(&mut self, haplotype: u64, rest: f64) -> usize {
        let place = self.founders.iter().position(|founder| founder.members == 0).unwrap_or_else(|| {
            self.founders.push(Founder::default());
            self.urns.resize(self.founders.len() * self.block.populations, 0);
            self.inheritance.resize(self.founders.len() * (self.block.length + 1), 0.0);
            self.founders.len() - 1
        });
        let share = (1.0 - self.random.random::<f64>().powf(1.0 / rest)).clamp(1e-12, 1.0 - 1e-12);
        self.founders[place].stock_weight = self.unused_weight * share;
        self.unused_weight *= 1.0 - share;
        self.draw_mutation_rate(place, 0, 0);
        self.founders[place].alleles =
            haplotype ^ self.random_bits(self.block.all_sites(), self.founders[place].mutation_rate);
        place
    }

    fn draw_mutation_rate(&mut self, founder: usize, mutations: u32, alleles: u32) {
        let [mutated, kept] = self.priors.mutation;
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

    /// Draws both founders with the phase and the missing alleles summed out, and then those given the founders.
    fn seat_pair(&mut self, index: usize) {
        let individual = &self.block.individuals[index];
        if individual.is_haploid {
            return self.seat_haplotype(index, 0, true);
        }
        let [first, second] = self.haplotypes[index];
        let free = (first ^ second) & !(individual.missing | individual.certain);
        let pair = self.draw_pair(index, free);

        // A founder yet to be drawn gives either allele with probability one half.
        let [(a, rate_a), (b, rate_b)] = pair.map(|founder| {
            self.founders.get(founder).map_or((0, 0.5), |founder| (founder.alleles, founder.mutation_rate))
        });
        let (only_a, only_b) = (rate_a * (1.0 - rate_b), rate_b * (1.0 - rate_a));
        let (both, neither) = (rate_a * rate_b, (1.0 - rate_a) * (1.0 - rate_b));
        let mutated = self.random_bits(free & (a ^ b), both / (both + neither))
            | self.random_bits(free & !(a ^ b), only_a / (only_a + only_b));
        let order = (a ^ mutated) & free;
        let kept = !(free | individual.missing);
        let filled = [(a, rate_a), (b, rate_b)]
            .map(|(alleles, rate)| (alleles ^ self.random_bits(individual.missing, rate)) & individual.missing);
        self.haplotypes[index] = [first & kept | order | filled[0], second & kept | (free & !order) | filled[1]];

        // Old founders are seated first, so that a new one does not take a place that is about to be used.
        for side in (0..2).filter(|&side| pair[side] != NEW) {
            self.seat(index, side, pair[side]);
        }
        for side in (0..2).filter(|&side| pair[side] == NEW) {
            // That the second is another new founder makes the first one's share smaller.
            let rest = self.stock_concentration + f64::from(u8::from(side == 0 && pair[1] == NEW));
            let founder = self.add_founder(self.haplotypes[index][side], rest);
            self.seat(index, side, founder);
        }
    }

    fn draw_pair(&mut self, index: usize, free: u64) -> [usize; 2] {
        let individual: &Individual = &self.block.individuals[index];
        let (haplotypes, population) = (self.haplotypes[index], self.population(index));
        let bound = self.block.all_sites() & !(free | individual.missing);
        let (free_count, unbound_count) = (free.count_ones() as usize, self.block.length - bound.count_ones() as usize);
        let new_weight = self.population_concentration * self.unused_weight * halved((bound | free).count_ones());
        self.candidates.clear();
        self.sums.clear();
        self.pairs.clear();
        let (mut total, mut best_second) = (0.0, 0.0f64);
        let mut offer = |pair, weight: f64, sums: &mut Vec<f64>| {
            total += weight;
            sums.push(total);
            self.pairs.push(pair);
            total
        };
        let distinct = self.stock_concentration / (1.0 + self.stock_concentration);
        let mut sum = offer([NEW; 2], new_weight * new_weight * distinct / halved(free_count as u32), &mut self.sums);

        let stride = self.block.length + 1;
        let prior = |place: usize| {
            f64::from(self.urns[place * self.block.populations + population])
                + self.population_concentration * self.founders[place].stock_weight
        };
        for (place, founder) in self.founders.iter().enumerate().filter(|(_, founder)| founder.members > 0) {
            let scale = prior(place) / power(1.0 - founder.mutation_rate, unbound_count as u32);
            let fits = haplotypes.map(|haplotype| {
                scale * self.inheritance[place * stride + ((haplotype ^ founder.alleles) & bound).count_ones() as usize]
            });
            best_second = best_second.max(fits[1]);
            self.candidates.push((place, fits));
        }
        self.candidates.sort_unstable_by(|a, b| b.1[0].total_cmp(&a.1[0]));
        for &(first, [fit, fit_as_second]) in &self.candidates {
            for (pair, weight) in [([first, NEW], fit * new_weight), ([NEW, first], fit_as_second * new_weight)] {
                if weight > NEGLIGIBLE * sum {
                    sum = offer(pair, weight, &mut self.sums);
                }
            }
            if fit * best_second < NEGLIGIBLE * sum * 0.01 {
                continue;
            }
            let a = &self.founders[first];
            for &(second, [_, other_fit]) in &self.candidates {
                let weight = fit * other_fit * if first == second { 1.0 + 1.0 / prior(first) } else { 1.0 };
                if weight > NEGLIGIBLE * sum {
                    // A heterozygote needs exactly one mutation where the founders agree, and none or two elsewhere.
                    let b = &self.founders[second];
                    let one = a.mutation_rate + b.mutation_rate - 2.0 * a.mutation_rate * b.mutation_rate;
                    let apart = ((a.alleles ^ b.alleles) & free).count_ones();
                    let weight = weight * power(one, free_count as u32 - apart);
                    if weight > NEGLIGIBLE * sum {
                        sum = offer([first, second], weight * power(1.0 - one, apart), &mut self.sums);
                    }
                }
            }
        }
        self.pairs[draw_from_sums(&self.sums, &mut self.random)]
    }

    /// Equation 10, for both alleles of a site at once.
    fn update_alleles(&mut self, index: usize) {
        let individual = &self.block.individuals[index];
        let [first, second] = self.ancestors[index];
        let [(a, rate_a), (b, rate_b)] = [first, if individual.is_haploid { first } else { second }]
            .map(|founder| (self.founders[founder].alleles, self.founders[founder].mutation_rate));
        if individual.is_haploid {
            let filled = (a ^ self.random_bits(individual.missing, rate_a)) & individual.missing;
            self.haplotypes[index] = [individual.alleles[0] | filled; 2];
            return;
        }
        let [c, d] = individual.alleles;
        let open = self.block.all_sites() & !individual.certain;
        let surprising = open & (((a ^ b) ^ (c ^ d)) | ((a & b) ^ (c & d)) | individual.missing);
        // Where the founders explain the call, the haplotypes differ from them with at most this probability.
        // Only that share of such sites is looked at.
        let (odds_a, odds_b) = (rate_a / (1.0 - rate_a), rate_b / (1.0 - rate_b));
        let error_odds = self.genotype_error / (1.0 - self.genotype_error);
        let bound = (odds_a * odds_b * error_odds.max(1.0) + (odds_a + odds_b) * error_odds).min(1.0 - 1e-12);
        let visited = surprising | self.random_bits(open & !surprising, bound);
        let mut mutations = [0; 2];
        for site in set_bits(visited) {
            let bit = |word: u64| word >> site & 1;
            let mut weights: [f64; 4] = std::array::from_fn(|change| {
                let copies = (bit(a) ^ (change as u64 & 1)) + (bit(b) ^ (change as u64 >> 1));
                let channel = match (bit(individual.missing), copies.abs_diff(bit(c) + bit(d)), copies) {
                    (1, ..) | (_, 0, _) => 1.0,
                    (_, 1, 1) => error_odds / 2.0,
                    (_, 1, _) => error_odds * (1.0 - DOUBLE_ERROR),
                    _ => error_odds * DOUBLE_ERROR,
                };
                channel * [1.0, odds_a, odds_b, odds_a * odds_b][change]
            });
            if bit(surprising) == 0 {
                let changes: f64 = weights[1..].iter().sum();
                weights[0] = (bound * (weights[0] + changes) - changes).max(0.0);
            }
            let change = draw(&mut weights, &mut self.random) as u64;
            mutations[0] |= (change & 1) << site;
            mutations[1] |= (change >> 1) << site;
        }
        self.haplotypes[index] = [(a ^ mutations[0]) & open | c & !open, (b ^ mutations[1]) & open | d & !open];
    }

    /// Equation 9 for the founders' alleles, and their mutation rates from equation 4.
    fn update_founders(&mut self) {
        let length = self.block.length;
        let mut mutations = vec![0u32; self.founders.len() * length];
        for ((individual, haplotypes), ancestors) in
            self.block.individuals.iter().zip(&self.haplotypes).zip(&self.ancestors)
        {
            for (haplotype, &founder) in haplotypes.iter().zip(ancestors).take(individual.ploidy()) {
                set_bits(haplotype ^ self.founders[founder].alleles)
                    .for_each(|site| mutations[founder * length + site] += 1);
            }
        }
        for (place, mutations) in mutations.chunks(length).enumerate() {
            let Founder { members, mutation_rate, .. } = self.founders[place];
            if members == 0 {
                continue;
            }
            let mut total = 0;
            for (site, &mutated) in mutations.iter().enumerate() {
                let odds_to_stay =
                    ((1.0 - mutation_rate) / mutation_rate).powi((members as i32 - 2 * mutated as i32).clamp(-64, 64));
                let flips = self.random.random::<f64>() * (1.0 + odds_to_stay) < 1.0;
                self.founders[place].alleles ^= u64::from(flips) << site;
                total += if flips { members - mutated } else { mutated };
            }
            self.draw_mutation_rate(place, total, members * length as u32);
        }
    }

    /// Draws how often each founder came from the stock urn (the paper's n_k), then γ by equation 7, then β.
    fn update_stock(&mut self) {
        let mut draws = vec![0u32; self.founders.len()];
        for (founder, urns) in self.urns.chunks(self.block.populations).enumerate() {
            let weight = self.population_concentration * self.founders[founder].stock_weight;
            for &members in urns.iter().filter(|&&members| members > 0) {
                let again =
                    (1..members).filter(|&seated| self.random.random::<f64>() * (weight + f64::from(seated)) < weight);
                draws[founder] += 1 + again.count() as u32;
            }
        }
        let (founders, total) =
            (draws.iter().filter(|&&count| count > 0).count() as f64, f64::from(draws.iter().sum::<u32>()));
        let log_density = |value: f64| {
            self.priors.concentration_log_density(value) + founders * value.ln() + ln_gamma(value)
                - ln_gamma(value + total)
        };
        self.stock_concentration = slice_sample(self.stock_concentration, log_density, &mut self.random);

        self.unused_weight = gamma(self.stock_concentration, &mut self.random);
        let mut sum = self.unused_weight;
        for (founder, &count) in self.founders.iter_mut().zip(&draws).filter(|(_, count)| **count > 0) {
            founder.stock_weight = gamma(f64::from(count), &mut self.random);
            sum += founder.stock_weight;
        }
        self.unused_weight /= sum;
        self.founders.iter_mut().for_each(|founder| founder.stock_weight /= sum);
    }
}

/// Faster than `powi` for the small exponents here.
fn power(base: f64, exponent: u32) -> f64 {
    let (square, pick) = (base * base, |bit: u32, factor: f64| if exponent & bit == 0 { 1.0 } else { factor });
    let low = pick(1, base) * pick(2, square) * pick(4, square * square);
    if exponent < 8 { low } else { low * base.powi(exponent as i32 & !7) }
}

/// 2^−n.
fn halved(times: u32) -> f64 {
    f64::from_bits(u64::from(1023 - times) << 52)
}

fn gamma(shape: f64, random: &mut Random) -> f64 {
    Gamma::new(shape, 1.0).map_or(0.0, |gamma| gamma.sample(random)).max(1e-30)
}

fn beta(a: f64, b: f64, random: &mut Random) -> f64 {
    Beta::new(a, b).map_or(0.5, |beta| beta.sample(random)).clamp(1e-7, 1.0 - 1e-3)
}
