//! Atomic blocks: short stretches phased by the hierarchical Dirichlet process mixture.

mod concentration;
mod counter;
mod linked;
mod sampler;
#[cfg(test)]
mod tests;

use std::ops::Range;

use crate::model::data::{CHUNK, Constraint, Packed, low_bits};
pub use concentration::learn_concentration;
pub use counter::{SweepCounter, Sweeps};
use linked::{LinkedSites, link};
pub use sampler::Sampler;

use crate::model::random::Random;

/// A haplotype of a block is one word.
pub const MAX_BLOCK_LENGTH: usize = 64;

/// The priors of the mixture.
#[derive(Clone, Debug, PartialEq)]
pub struct Priors {
    /// Beta prior of a founder's mutation rate: mutated and kept alleles (the paper's β_h, α_h).
    pub mutation: [f64; 2],
    /// If above 0, the mutated count is learned from the block's founders. Its log has this standard deviation.
    pub mutation_spread: f64,
    /// Beta prior of the genotyping error: wrong and right calls (β_g, α_g).
    pub genotype_error: [f64; 2],
    /// Shape and scale of the inverse-gamma prior of γ and τ (ι, κ).
    pub concentration: [f64; 2],
}

impl Priors {
    fn concentration_log_density(&self, value: f64) -> f64 {
        let [shape, scale] = self.concentration;
        -(shape + 1.0) * value.ln() - scale / value
    }
}

/// One sample's calls in a block; the block's first site is bit 0.
#[derive(Clone, Debug, Default)]
pub struct Individual {
    pub population: usize,
    /// Zero where missing. The order matters only at `certain` and linked sites.
    pub alleles: [u64; 2],
    pub missing: u64,
    /// Sites whose ordered alleles are taken as they are.
    pub certain: u64,
    pub linked: Box<[LinkedSites]>,
    pub is_haploid: bool,
    /// In a block of known haplotypes: the copies of this one in its population, which share a founder. Otherwise 0.
    pub bundled: u32,
    /// In a block of likelihoods, they stand for all the above but the population.
    pub reads: Reads,
}

/// One sample's likelihoods in a block, given its founders' alleles.
#[derive(Clone, Debug, Default)]
pub struct Reads {
    /// Those that have any.
    pub sites: u64,
    /// By site: the factor for one counted allele, and what a second gives besides that factor again.
    pub ratios: Box<[[f32; 2]]>,
}

impl Reads {
    /// From the likelihoods of 0, 1 and 2 copies at each site, and the probability that an allele is not its founder's.
    pub fn new(likelihoods: impl Iterator<Item = [f32; 3]>, mutation_rate: f32) -> Self {
        let (mut sites, kept) = (0, 1.0 - mutation_rate);
        let ratios = likelihoods.enumerate().map(|(site, [none, one, two])| {
            sites |= u64::from(none != one || one != two) << site;
            let given = |a: f32, b: f32| (1.0 - a) * (1.0 - b) * none + (a + b - 2.0 * a * b) * one + a * b * two;
            let [none, one, two] = [given(mutation_rate, mutation_rate), given(mutation_rate, kept), given(kept, kept)];
            [one / none, two * none / (one * one)]
        });
        let ratios = ratios.collect();
        Self { sites, ratios }
    }

    /// The factor for one founder's allele, if the other has the counted one with this probability.
    fn beside(&self, site: usize, allele: usize, other: f32) -> f32 {
        let [first, repeat] = self.ratios[site];
        let by_copies = [1.0, first, first * first * repeat];
        by_copies[allele] + other * (by_copies[allele + 1] - by_copies[allele])
    }
}

impl Individual {
    pub fn ploidy(&self) -> usize {
        if self.is_haploid { 1 } else { 2 }
    }

    /// The individuals that it stands for.
    pub fn copies(&self) -> u32 {
        self.bundled.max(1)
    }

    /// The number of binary choices that the calls leave open.
    pub fn ambiguity(&self) -> u32 {
        let heterozygous = self.alleles[0] ^ self.alleles[1];
        if self.missing == 0 && self.linked.is_empty() && self.certain == 0 {
            return heterozygous.count_ones().saturating_sub(1);
        }
        let free = (heterozygous & !self.certain & !self.linked_sites()).count_ones() + self.linked.len() as u32;
        let doubts = self.linked.iter().filter(|linked| linked.doubtful != 0).count() as u32;
        free.saturating_sub(u32::from(heterozygous & self.certain == 0)) + doubts + 2 * self.missing.count_ones()
    }

    /// Whether it is diploid, and nothing is known of its phase.
    fn is_unphased(&self) -> bool {
        !self.is_haploid && self.certain == 0 && self.linked.is_empty()
    }

    /// Those whose calls may be wrong.
    fn noisy_sites(&self, block: &Block) -> u64 {
        block.all_sites() & !(self.missing | self.certain | self.linked_sites())
    }

    pub fn linked_sites(&self) -> u64 {
        self.linked.iter().fold(0, |sites, linked| sites | linked.sites)
    }

    /// Haplotypes with the called genotypes restored where the model took a call for an error.
    pub fn restore(&self, [first, second]: [u64; 2]) -> [u64; 2] {
        let [a, b] = self.alleles;
        let homozygous = !(a ^ b) & !self.missing;
        let first = first & !homozygous | a & homozygous;
        [first, second & self.missing | (first ^ a ^ b) & !self.missing]
    }
}

#[derive(Clone, Debug)]
pub struct Block {
    pub length: usize,
    pub populations: usize,
    pub individuals: Vec<Individual>,
    /// Of a block of likelihoods, by site. Empty for one of calls.
    pub frequencies: Vec<f32>,
}

impl Block {
    /// The block of some columns, for the given samples.
    pub fn new(packed: &Packed, columns: Range<usize>, samples: &[usize]) -> Self {
        let individuals = samples.iter().map(|&sample| individual(packed, &columns, sample)).collect();
        Self { length: columns.len(), populations: packed.cohort.groups(), individuals, frequencies: Vec::new() }
    }

    /// The block of known haplotypes, each with its population. Equal ones are bundled, so the work follows their diversity.
    pub fn of_haplotypes(length: usize, populations: usize, haplotypes: impl Iterator<Item = (u64, usize)>) -> Self {
        let mut sorted = Vec::from_iter(haplotypes);
        sorted.sort_unstable();
        let mut equal = Vec::from_iter(sorted.chunk_by(|a, b| a.0 == b.0));
        equal.sort_by_key(|copies| std::cmp::Reverse(copies.len()));
        let bundle = |copies: &[(u64, usize)]| Individual {
            population: copies[0].1,
            alleles: [copies[0].0; 2],
            certain: low_bits(length),
            is_haploid: true,
            bundled: copies.len() as u32,
            ..Individual::default()
        };
        let individuals = equal.into_iter().flat_map(|copies| copies.chunk_by(|a, b| a == b)).map(bundle).collect();
        Self { length, populations, individuals, frequencies: Vec::new() }
    }

    /// Whether it is one of known haplotypes.
    pub fn is_known(&self) -> bool {
        self.individuals.first().is_some_and(|first| first.bundled > 0)
    }

    pub fn all_sites(&self) -> u64 {
        low_bits(self.length)
    }

    /// Whether the calls leave nothing to decide.
    pub fn is_settled(&self) -> bool {
        self.individuals.iter().all(|individual| individual.ambiguity() == 0)
    }

    /// One draw of the haplotypes.
    pub fn phase(
        &self,
        priors: &Priors,
        concentration: f64,
        iterations: usize,
        start: Option<&[[u64; 2]]>,
        random: Random,
        counter: &SweepCounter,
    ) -> Vec<[u64; 2]> {
        let sampler = Sampler::new(self, priors, start, random).warm_up(concentration, iterations);
        counter.add_open_block(sampler.sweeps);
        self.individuals.iter().zip(sampler.haplotypes).map(|(individual, pair)| individual.restore(pair)).collect()
    }
}

#[inline]
fn individual(packed: &Packed, columns: &Range<usize>, sample: usize) -> Individual {
    let mut planes = [0u64; 3];
    for chunk in columns.start / CHUNK..columns.end.div_ceil(CHUNK) {
        let word = packed.word(chunk, sample);
        let (up, down) = ((chunk * CHUNK).saturating_sub(columns.start), columns.start.saturating_sub(chunk * CHUNK));
        for (plane, bits) in planes.iter_mut().zip([word.alleles[0], word.alleles[1], word.missing]) {
            *plane |= u64::from(bits) << up >> down;
        }
    }
    let all_sites = low_bits(columns.len());
    let [first, second, missing] = planes.map(|plane| plane & all_sites);
    let population = packed.cohort.populations[sample] as usize;
    let is_haploid = packed.haploid[sample];
    let mut individual = Individual {
        population,
        alleles: [first, second],
        missing,
        certain: all_sites & !missing,
        linked: Box::default(),
        is_haploid,
        bundled: 0,
        reads: Reads::default(),
    };
    let Some(open) = packed.open.get(sample).filter(|_| !is_haploid) else { return individual };
    individual.certain = 0;
    if !packed.has_constraints {
        return individual;
    }

    let site = |constraint: &Constraint| open.heterozygotes[constraint.heterozygote as usize];
    let [from, to] = [columns.start, columns.end].map(|end| {
        open.constraints.partition_point(|constraint| (packed.sites[site(constraint) as usize].column as usize) < end)
    });
    let constraints = open.constraints[from..to]
        .iter()
        .filter_map(|constraint| Some((*constraint, 1u64 << (packed.column(site(constraint))? - columns.start))));
    individual.linked = link(constraints.collect());
    for &LinkedSites { sites, minor_first, .. } in &individual.linked {
        let [first, second] = individual.alleles;
        individual.alleles = [first & !sites | minor_first, second & !sites | (minor_first ^ sites)];
    }
    individual
}
