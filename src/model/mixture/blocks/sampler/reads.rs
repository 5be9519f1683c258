//! The moves for individuals that have likelihoods and no calls. Their own alleles are summed out, so that a founder
//! hears the reads of all its members at once.

use rand::RngExt;

use super::{NEW, Sampler};
use crate::model::data::set_bits;
use crate::model::mixture::blocks::Reads;
use crate::model::random::draw_from_sums;

/// A pair is not tried if it cannot reach this share of the total.
const NEGLIGIBLE: f64 = 1e-3;
/// As the second of a pair: the new founder that is its first.
const SAME: usize = NEW - 1;

impl Sampler<'_> {
    pub(super) fn iterate_on_reads(&mut self) {
        self.pool_reads();
        self.update_stock();
        for index in 0..self.block.individuals.len() {
            (0..2).for_each(|side| self.unseat(index, side));
            self.seat_by_reads(index);
        }
    }

    /// The alleles of an individual's two founders.
    pub fn founder_alleles(&self, index: usize) -> [u64; 2] {
        self.ancestors[index].map(|founder| self.founders[founder].alleles)
    }

    /// Draws both founders. A new one has each allele by its frequency.
    pub(super) fn seat_by_reads(&mut self, index: usize) {
        let (reads, frequencies) = (&self.block.individuals[index].reads, &self.block.frequencies);
        let pair = self.draw_by_reads(index);
        let mut founders = pair;
        (0..2).filter(|&side| pair[side] < SAME).for_each(|side| self.seat(index, side, pair[side]));
        for side in (0..2).filter(|&side| pair[side] == NEW) {
            let other = self.founders.get(founders[1 - side]).map(|founder| founder.alleles);
            let mut alleles = 0;
            for (site, &frequency) in frequencies.iter().enumerate() {
                let beside = other.map_or(frequency, |other| (other >> site & 1) as f32);
                let beside = if pair[1] == SAME { [0.0, 1.0] } else { [beside; 2] };
                let (without, with) = (reads.beside(site, 0, beside[0]), reads.beside(site, 1, beside[1]));
                let weight = frequency * with;
                alleles |=
                    u64::from(self.random.random::<f32>() * (weight + (1.0 - frequency) * without) < weight) << site;
            }
            founders[side] = self.add_founder(alleles, self.stock_concentration);
            self.founders[founders[side]].alleles = alleles;
            self.seat(index, side, founders[side]);
        }
        if pair[1] == SAME {
            self.seat(index, 1, founders[0]);
        }
    }

    /// Likelihoods are relative to that of two founders without any counted allele.
    fn draw_by_reads(&mut self, index: usize) -> [usize; 2] {
        let (reads, population): (&Reads, _) = (&self.block.individuals[index].reads, self.population(index));
        let (mut beside_new, mut one_new, mut two_new, mut same_new) = ([1.0; 64], 1.0, 1.0, 1.0);
        for site in set_bits(reads.sites) {
            let frequency = self.block.frequencies[site];
            let (without, with) =
                (f64::from(reads.beside(site, 0, frequency)), f64::from(reads.beside(site, 1, frequency)));
            beside_new[site] = with / without;
            one_new *= without;
            two_new *= without + f64::from(frequency) * (with - without);
            same_new *= f64::from(1.0 + frequency * (reads.beside(site, 1, 1.0) - 1.0));
        }
        let new_weight = self.population_concentration * self.unused_weight;
        self.candidates.clear();
        for (place, founder) in self.founders.iter().enumerate().filter(|(_, founder)| founder.members > 0) {
            let mut fits = [self.prior_weight(place, population); 2];
            for site in set_bits(founder.alleles & reads.sites) {
                fits = [fits[0] * f64::from(reads.ratios[site][0]), fits[1] * beside_new[site]];
            }
            self.candidates.push((place, fits));
        }
        self.candidates.sort_unstable_by(|a, b| b.1[0].total_cmp(&a.1[0]));
        self.pairs.clear();
        self.sums.clear();
        let first_share = 1.0 / (1.0 + self.stock_concentration);
        let same = new_weight * (1.0 + new_weight * first_share) * same_new;
        let mut total = same + new_weight * new_weight * (1.0 - first_share) * two_new;
        self.pairs.extend([[NEW, SAME], [NEW; 2]]);
        self.sums.extend([same, total]);
        for (rank, &(first, [fit, fit_beside_new])) in self.candidates.iter().enumerate() {
            total += 2.0 * fit_beside_new * one_new * new_weight;
            self.pairs.push([first, NEW]);
            self.sums.push(total);
            let alleles = self.founders[first].alleles & reads.sites;
            for &(second, [other_fit, _]) in &self.candidates[rank..] {
                // Reads make a second copy less likely than the first, so this bounds the weight.
                let bound = fit
                    * other_fit
                    * if first == second { 1.0 + 1.0 / self.prior_weight(first, population) } else { 2.0 };
                if bound < NEGLIGIBLE * total && first != second {
                    break;
                }
                let shared = set_bits(alleles & self.founders[second].alleles);
                total += shared.fold(bound, |weight, site| weight * f64::from(reads.ratios[site][1]));
                self.pairs.push([first, second]);
                self.sums.push(total);
            }
        }
        self.pairs[draw_from_sums(&self.sums, &mut self.random)]
    }

    /// Draws each founder's alleles from the reads of its members, given their other founders.
    fn pool_reads(&mut self) {
        let mut members = vec![Vec::new(); self.founders.len()];
        for (index, &[first, second]) in self.ancestors.iter().enumerate() {
            members[first].push((index, second));
            members[second].extend((first != second).then_some((index, first)));
        }
        for (founder, members) in members.iter().enumerate().filter(|(_, members)| !members.is_empty()) {
            let mut odds: Vec<f64> =
                self.block.frequencies.iter().map(|&frequency| f64::from(frequency / (1.0 - frequency))).collect();
            for &(index, other) in members {
                let reads = &self.block.individuals[index].reads;
                for site in set_bits(reads.sites) {
                    let [first, repeat] = reads.ratios[site].map(f64::from);
                    let second = if other == founder {
                        first * repeat
                    } else {
                        [1.0, repeat][(self.founders[other].alleles >> site & 1) as usize]
                    };
                    odds[site] = (odds[site] * first * second).clamp(1e-100, 1e100);
                }
            }
            let allele =
                |(site, odds): (usize, &f64)| u64::from(self.random.random::<f64>() * (1.0 + odds) < *odds) << site;
            self.founders[founder].alleles = odds.iter().enumerate().map(allele).sum();
        }
    }
}
