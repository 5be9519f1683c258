//! The move that changes phase: both of an individual's founders at once.

use super::{Founder, NEW, Sampler, halved};
use crate::model::mixture::blocks::Individual;
use crate::model::mixture::blocks::linked::Ancestor;
use crate::model::random::draw_from_sums;

/// Pairs of founders whose weight cannot reach this share of the total are not tried.
const NEGLIGIBLE: f64 = 1e-4;
/// Leaves room for a founder that is drawn twice, whose weight is above the product of its fits.
const PRUNING_MARGIN: f64 = 0.01;

impl Sampler<'_> {
    /// Draws both founders with the phase and the missing alleles summed out, and then those given the founders.
    pub(super) fn seat_pair(&mut self, index: usize) {
        let individual = &self.block.individuals[index];
        if individual.is_haploid {
            return self.seat_haplotype(index, 0, true);
        }
        let [first, second] = self.haplotypes[index];
        let free = (first ^ second) & !(individual.missing | individual.certain);
        let pair = self.draw_pair(index, free);

        let founders = ancestors(&self.founders, pair);
        let [(a, rate_a), (b, rate_b)] = founders.map(|founder| (founder.alleles, founder.mutation_rate));
        let (only_a, only_b) = (rate_a * (1.0 - rate_b), rate_b * (1.0 - rate_a));
        let (both, neither) = (rate_a * rate_b, (1.0 - rate_a) * (1.0 - rate_b));
        let mutated = self.random_bits(free & (a ^ b), both / (both + neither))
            | self.random_bits(free & !(a ^ b), only_a / (only_a + only_b));
        let mut order = (a ^ mutated) & free;
        for linked in &individual.linked {
            order = order & !linked.sites | linked.draw(founders, &mut self.random);
        }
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
            total += individual
                .linked
                .iter()
                .fold(weight, |weight, linked| weight * linked.likelihood(ancestors(&self.founders, pair)));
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
            if fit * best_second < NEGLIGIBLE * sum * PRUNING_MARGIN {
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
}

/// A founder yet to be drawn gives either allele with probability one half.
fn ancestors(founders: &[Founder], pair: [usize; 2]) -> [Ancestor; 2] {
    let known = |founder: &Founder| Ancestor { alleles: founder.alleles, mutation_rate: founder.mutation_rate };
    pair.map(|founder| founders.get(founder).map_or(Ancestor { alleles: 0, mutation_rate: 0.5 }, known))
}

/// Faster than `powi` for the small exponents here.
pub fn power(base: f64, exponent: u32) -> f64 {
    let (square, pick) = (base * base, |bit: u32, factor: f64| if exponent & bit == 0 { 1.0 } else { factor });
    let low = pick(1, base) * pick(2, square) * pick(4, square * square);
    if exponent < 8 { low } else { low * power(square * square * (square * square), exponent / 8) }
}
