//! The updates given each haplotype's founder: alleles, mutation rates and the stock urn.

use rand::RngExt;
use rand_distr::{Distribution, Gamma};
use statrs::function::gamma::ln_gamma;

use super::{Founder, Sampler, ln_rising};
use crate::model::data::set_bits;
use crate::model::parameters::MIXTURE;
use crate::model::random::{Random, draw, slice_sample};

/// Among the alleles of a founder's members.
struct MutationCount {
    founder: usize,
    mutations: u32,
    alleles: u32,
}

impl Sampler<'_> {
    /// Equation 10, for both alleles of a site at once.
    pub(super) fn update_alleles(&mut self, index: usize) {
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
        let open = self.block.all_sites() & !individual.certain & !individual.linked_sites();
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
                    (_, 1, _) => error_odds * (1.0 - MIXTURE.double_error),
                    _ => error_odds * MIXTURE.double_error,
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
        let [first, second] = self.haplotypes[index].map(|haplotype| haplotype & !open);
        self.haplotypes[index] = [(a ^ mutations[0]) & open | first, (b ^ mutations[1]) & open | second];
    }

    /// Equation 9 for the founders' alleles, and their mutation rates from equation 4.
    pub(super) fn update_founders(&mut self) {
        let length = self.block.length;
        let mut mutations = vec![0u32; self.founders.len() * length];
        for ((individual, haplotypes), ancestors) in
            self.block.individuals.iter().zip(&self.haplotypes).zip(&self.ancestors)
        {
            for (haplotype, &founder) in haplotypes.iter().zip(ancestors).take(individual.ploidy()) {
                set_bits(haplotype ^ self.founders[founder].alleles)
                    .for_each(|site| mutations[founder * length + site] += individual.copies());
            }
        }
        let mut counts = Vec::new();
        for (place, mutations) in mutations.chunks(length).enumerate() {
            let Founder { members, mutation_rate, .. } = self.founders[place];
            if members == 0 {
                continue;
            }
            let mut total = 0;
            let odds_to_stay = |mutated: u32| {
                ((1.0 - mutation_rate) / mutation_rate).powi((members as i32 - 2 * mutated as i32).clamp(-64, 64))
            };
            let unanimous = odds_to_stay(0);
            for (site, &mutated) in mutations.iter().enumerate() {
                let odds_to_stay = if mutated == 0 { unanimous } else { odds_to_stay(mutated) };
                let flips = self.random.random::<f64>() * (1.0 + odds_to_stay) < 1.0;
                self.founders[place].alleles ^= u64::from(flips) << site;
                total += if flips { members - mutated } else { mutated };
            }
            counts.push(MutationCount { founder: place, mutations: total, alleles: members * length as u32 });
        }
        if self.priors.mutation_spread > 0.0 && !self.is_pooled {
            self.update_mutation_prior(&counts);
        }
        counts.into_iter().for_each(|count| self.draw_mutation_rate(count.founder, count.mutations, count.alleles));
    }

    /// Draws the prior's mutated count given each founder's mutations, with θ integrated out.
    fn update_mutation_prior(&mut self, counts: &[MutationCount]) {
        let [centre, kept] = self.priors.mutation;
        let log_density = |mutated: f64| {
            // The terms of `ln_descent` that depend on it.
            let of_founder = |count: &MutationCount| {
                ln_rising(mutated, count.mutations) - ln_gamma(mutated + kept + f64::from(count.alleles))
            };
            counts.iter().map(of_founder).sum::<f64>() + counts.len() as f64 * ln_gamma(mutated + kept)
                - 0.5 * ((mutated / centre).ln() / self.priors.mutation_spread).powi(2)
                - mutated.ln()
        };
        self.mutation_prior[0] = slice_sample(self.mutation_prior[0], log_density, &mut self.random);
    }

    /// Draws how often each founder came from the stock urn (the paper's n_k), then γ by equation 7, then β.
    pub(super) fn update_stock(&mut self) {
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

fn gamma(shape: f64, random: &mut Random) -> f64 {
    Gamma::new(shape, 1.0).map_or(0.0, |gamma| gamma.sample(random)).max(1e-30)
}
