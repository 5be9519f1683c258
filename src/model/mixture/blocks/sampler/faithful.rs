//! The pair move among the states in which both haplotypes are *faithful*: their founders' alleles without a mutation.
//!
//! Under strict priors nearly every state is. The pairs of founders that give a genotype are then few, and individuals
//! with equal genotypes share one search for them. A Gibbs move within a set of states keeps the posterior as it is.

use std::ops::Range;

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::{Founder, NEW, Sampler, halved};
use crate::model::random::{Random, draw_from_sums, mix};

/// The most genotypes that are remembered, and the most pairs.
const MAX_GENOTYPES: usize = 1024;
const MAX_PAIRS: usize = 1 << 16;
/// Where more founders fit a genotype, as they do for missing calls, their pairs are too many to list.
pub const MOST_LISTED: usize = 48;

#[derive(Clone, Copy, Default, PartialEq)]
struct Genotype {
    heterozygous: u64,
    homozygous_minor: u64,
    missing: u64,
}

/// The unordered pairs of founders that give each recent genotype. Free places take part, since they have no weight.
#[derive(Default)]
pub struct Explanations {
    /// By a hash of the genotype, with the `version` in which it was searched.
    recent: Vec<(Genotype, u32, Range<u32>)>,
    pairs: Vec<[usize; 2]>,
    version: u32,
    /// Founders with their alleles at the called sites.
    fitting: Vec<(usize, u64)>,
    /// Their weights, summed by those alleles.
    weights: FxHashMap<u64, f64>,
}

impl Explanations {
    /// To be called when a founder's alleles change.
    pub fn forget(&mut self) {
        self.version += 1;
        self.pairs.clear();
    }

    /// `None` if more than `most` founders fit, which are then in `fitting`.
    fn of(
        &mut self,
        genotype: Genotype,
        founders: &[Founder],
        individuals: usize,
        most: usize,
    ) -> Option<&[[usize; 2]]> {
        if self.recent.is_empty() || self.pairs.len() > MAX_PAIRS {
            self.recent.resize((individuals / 2).next_power_of_two().min(MAX_GENOTYPES), Default::default());
            self.pairs.reserve(2 * self.recent.len());
            self.forget();
        }
        let hash = mix(genotype.heterozygous ^ genotype.missing.rotate_left(32), genotype.homozygous_minor);
        let place = hash as usize & (self.recent.len() - 1);
        if (self.recent[place].0, self.recent[place].1) != (genotype, self.version) {
            self.find_fitting(genotype, founders);
            if self.fitting.len() > most {
                return None;
            }
            let start = self.pairs.len() as u32;
            self.list_pairs(genotype.heterozygous);
            self.recent[place] = (genotype, self.version, start..self.pairs.len() as u32);
        }
        let found = &self.recent[place].2;
        Some(&self.pairs[found.start as usize..found.end as usize])
    }

    fn find_fitting(&mut self, Genotype { heterozygous, homozygous_minor, missing }: Genotype, founders: &[Founder]) {
        self.fitting.resize(founders.len() + 1, (0, 0));
        let mut count = 0;
        for (place, founder) in founders.iter().enumerate() {
            self.fitting[count] = (place, founder.alleles & !missing);
            count += usize::from(founder.alleles & !(heterozygous | missing) == homozygous_minor);
        }
        self.fitting.truncate(count);
    }

    fn list_pairs(&mut self, heterozygous: u64) {
        let (fitting, mut end) = (&self.fitting, self.pairs.len());
        // Every pair is written, and one that does not give the genotype is overwritten.
        for (rank, &(first, alleles)) in fitting.iter().enumerate() {
            self.pairs.resize(end + fitting.len(), [NEW; 2]);
            for &(second, others) in &fitting[rank..] {
                self.pairs[end] = [first, second];
                end += usize::from(alleles ^ others == heterozygous);
            }
        }
        self.pairs.truncate(end);
        self.pairs.extend(fitting.iter().map(|&(first, _)| [first, NEW]));
        self.pairs.push([NEW; 2]);
    }

    /// The same draw among the `fitting` without their pairs: the first founder with its partners summed out, and then
    /// the second. `weight` is a founder's given so many more members, and `both_new` that of two new ones.
    fn draw_in_turn(
        &mut self,
        heterozygous: u64,
        weight: impl Fn(usize, u32) -> f64,
        both_new: f64,
        sums: &mut Vec<f64>,
        random: &mut Random,
    ) -> [usize; 2] {
        let (fitting, weights, new) = (&self.fitting, &mut self.weights, 2.0 * weight(NEW, 0));
        weights.clear();
        fitting.iter().for_each(|&(place, alleles)| *weights.entry(alleles).or_default() += weight(place, 0));
        let mut draw = |of_founder: &dyn Fn(usize, u64) -> f64, of_new: f64| {
            let mut total = 0.0;
            sums.clear();
            sums.extend(fitting.iter().map(|&(place, alleles)| {
                total += of_founder(place, alleles);
                total
            }));
            sums.push(total + of_new);
            fitting.get(draw_from_sums(sums, random)).copied()
        };
        let as_first = |place: usize, alleles: u64| {
            let itself = if heterozygous == 0 { weight(place, 1) - weight(place, 0) } else { 0.0 };
            weight(place, 0) * (weights.get(&(alleles ^ heterozygous)).unwrap_or(&0.0) + itself + new)
        };
        let Some((first, of_first)) = draw(&as_first, both_new) else { return [NEW; 2] };
        let as_second = |place: usize, alleles: u64| {
            if alleles ^ of_first == heterozygous { weight(place, u32::from(place == first)) } else { 0.0 }
        };
        [first, draw(&as_second, new).map_or(NEW, |(second, _)| second)]
    }
}

impl Sampler<'_> {
    /// Whether an individual is in a state that the move can reach.
    pub(super) fn is_faithful(&self, index: usize) -> bool {
        let ([first, second], [a, b]) = (self.haplotypes[index], self.ancestors[index]);
        (first == self.founders[a].alleles) & (second == self.founders[b].alleles)
    }

    /// A start for a haplotype that is known.
    pub(super) fn seat_as_it_is(&mut self, index: usize, side: usize) {
        let haplotype = self.haplotypes[index][side];
        let founder = self.founders.iter().position(|founder| founder.alleles == haplotype);
        let founder = founder.unwrap_or_else(|| self.add_faithful_founder(haplotype, self.stock_concentration));
        self.seat(index, side, founder);
    }

    /// Draws both founders of an individual whose phase is wholly open. They give its phase and its missing alleles.
    pub(super) fn seat_faithful_pair(&mut self, index: usize) {
        let ([first, second], missing) = (self.haplotypes[index], self.block.individuals[index].missing);
        let heterozygous = (first ^ second) & !missing;
        let pair = self
            .draw_faithful_pair(index, Genotype { heterozygous, homozygous_minor: first & second & !missing, missing });
        let flip = usize::from(self.random.random::<bool>());
        // Old founders come first in a pair, so a new one does not take a place that is about to be used.
        let mut haplotype = first;
        for (rank, mut founder) in pair.into_iter().enumerate() {
            if founder == NEW {
                let unknown = missing | if rank == 0 { heterozygous } else { 0 };
                let alleles = (haplotype ^ heterozygous) & !unknown | self.random.random::<u64>() & unknown;
                // That the second is another new founder makes the first one's share smaller.
                founder = self.add_faithful_founder(alleles, self.stock_concentration + f64::from(rank == 0));
            }
            haplotype = self.founders[founder].alleles;
            self.haplotypes[index][rank ^ flip] = haplotype;
            self.seat(index, rank ^ flip, founder);
        }
    }

    fn draw_faithful_pair(&mut self, index: usize, genotype: Genotype) -> [usize; 2] {
        let (population, block) = (self.population(index), self.block);
        let called = block.length as u32 - genotype.missing.count_ones();
        let new = self.population_concentration * self.unused_weight * halved(called) * self.new_fidelity;
        let distinct = self.stock_concentration / (1.0 + self.stock_concentration);
        let both_new = new * new * distinct / halved(genotype.heterozygous.count_ones());
        // With its prior weight, the probability that a founder's member has no mutation.
        let weight = |place: usize, seated: u32| match self.founders.get(place) {
            Some(founder) => {
                let members = f64::from(self.urns[place * block.populations + population] + seated);
                (members + self.population_concentration * founder.stock_weight)
                    * self.inheritance[place * (block.length + 1)]
            }
            None => new,
        };
        let Some(pairs) = self.explanations.of(genotype, &self.founders, block.individuals.len(), self.most_listed)
        else {
            return self.explanations.draw_in_turn(
                genotype.heterozygous,
                weight,
                both_new,
                &mut self.sums,
                &mut self.random,
            );
        };
        let mut total = 0.0;
        self.sums.clear();
        self.sums.extend(pairs[..pairs.len() - 1].iter().map(|&[first, second]| {
            total +=
                weight(first, 0) * weight(second, u32::from(first == second)) * if first == second { 1.0 } else { 2.0 };
            total
        }));
        self.sums.push(total + both_new);
        pairs[draw_from_sums(&self.sums, &mut self.random)]
    }

    fn add_faithful_founder(&mut self, alleles: u64, rest: f64) -> usize {
        let place = self.take_from_stock(rest);
        self.draw_mutation_rate(place, 0, self.block.length as u32);
        self.set_alleles(place, alleles);
        place
    }
}
