//! Where the chains start: from the mixture, whose founders pool the reads of a population, on blocks of common sites.

use std::ops::Range;

use rand::RngExt;
use rayon::prelude::*;

use super::correction::Correction;
use super::draw::draw_genotype;
use super::plan::Plan;
use super::reads::Reads;
use crate::model::copying::HaplotypeMatrix;
use crate::model::data::ordered::{given, independent};
use crate::model::data::{CHUNK, Likelihoods, State, set_bits};
use crate::model::mixture::blocks;
use crate::model::mixture::blocks::{Block, Individual, Priors, Sampler};
use crate::model::mixture::ligation::partition;
use crate::model::parameters::CALLING;
use crate::model::random::{Random, Seed};

pub struct Start<'a> {
    pub reads: &'a Reads<'a>,
    /// By chunk, the common sites.
    pub searched: &'a [u32],
    pub correction: &'a Correction,
    pub plan: &'a Plan,
    pub priors: &'a Priors,
}

impl Start<'_> {
    /// Each chain has its own block edges.
    pub fn draw(&self, chain: usize, seed: Seed) -> HaplotypeMatrix {
        let (reads, targets, length) = (self.reads, self.reads.cohort.targets, CALLING.start_block_length);
        let of_chunk = |(chunk, &sites): (usize, &u32)| set_bits(sites.into()).map(move |bit| chunk * CHUNK + bit);
        let common: Vec<usize> = self.searched.iter().enumerate().flat_map(of_chunk).collect();
        let blocks = partition(common.len(), length, chain * length / self.plan.chains);
        let size = targets.div_ceil(targets.div_ceil(CALLING.start_targets));
        let groups = Vec::from_iter((0..targets).step_by(size).map(|first| first..targets.min(first + size)));
        let sample = |(number, columns): (usize, &Range<usize>)| {
            let (sites, seed) = (&common[columns.clone()], seed.child(1 + number));
            let of_group = |(group, targets)| {
                self.founders(sites, targets, if group == 0 { seed } else { seed.child(group) }.random())
            };
            groups.iter().cloned().enumerate().flat_map(of_group).collect()
        };
        let founders: Vec<Vec<[u64; 2]>> = blocks.par_iter().enumerate().map(sample).collect();
        let mut columns = blocks
            .iter()
            .zip(&founders)
            .flat_map(|(columns, founders)| {
                common[columns.clone()].iter().enumerate().map(move |(bit, &site)| (site, bit, founders))
            })
            .peekable();

        let (mut words, mut random) = (vec![[0; 2]; reads.chunks() * targets], seed.child(0).random());
        for (index, (site, &frequency)) in reads.window.sites.iter().zip(&reads.frequencies).enumerate() {
            let column = columns.next_if(|column| column.0 == index);
            for (target, (pair, &likelihoods)) in
                words[index / CHUNK * targets..].iter_mut().zip(&site.likelihoods).enumerate()
            {
                let inherited = |(_, bit, founders): (_, _, &Vec<[u64; 2]>)| {
                    founders[target].map(|alleles| {
                        if alleles >> bit & 1u64 == 1 { 1.0 - CALLING.start_mutation } else { CALLING.start_mutation }
                    })
                };
                let weights =
                    given(independent(column.map_or([frequency; 2], inherited)), self.correction.weights(likelihoods));
                draw_genotype(weights, pair, index, &mut random);
            }
        }
        HaplotypeMatrix::new(targets, reads.chunks(), |target, chunk| words[chunk * targets + target])
    }

    /// The alleles of these targets' founders at these sites.
    fn founders(&self, sites: &[usize], targets: Range<usize>, mut random: Random) -> Vec<[u64; 2]> {
        let cohort = self.reads.cohort;
        let panel = cohort.targets..cohort.samples();
        let stride = panel.len().div_ceil(CALLING.start_panel_samples).max(1);
        let individual = |sample: usize| Individual {
            population: cohort.populations[sample] as usize,
            reads: blocks::Reads::new(
                sites.iter().map(|&site| self.correction.weights(self.likelihoods(sample, site))),
                CALLING.start_mutation,
            ),
            ..Individual::default()
        };
        let block = Block {
            length: sites.len(),
            populations: cohort.groups(),
            individuals: targets
                .clone()
                .chain(panel.skip(random.random_range(0..stride)).step_by(stride))
                .map(individual)
                .collect(),
            frequencies: sites.iter().map(|&site| self.reads.frequencies[site]).collect(),
        };
        let sampler = Sampler::new(&block, self.priors, None, random)
            .warm_up(CALLING.start_concentration, self.plan.block_iterations);
        (0..targets.len()).map(|target| sampler.founder_alleles(target)).collect()
    }

    fn likelihoods(&self, sample: usize, site: usize) -> Likelihoods {
        let site = &self.reads.window.sites[site];
        site.likelihoods.get(sample).copied().unwrap_or_else(|| match site.state(sample) {
            state if site.is_absent_from_panel || state == Some(State::Missing) => Likelihoods::FLAT,
            state => {
                let copies = state.map_or(0, |state| state.alleles().count_ones() as usize);
                Likelihoods(std::array::from_fn(
                    |genotype| if genotype == copies { 0 } else { Likelihoods::IMPOSSIBLE },
                ))
            }
        })
    }
}
