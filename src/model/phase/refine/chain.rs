//! The state of one Markov chain: everyone's haplotypes, and their sorted orders.

use rand::RngExt;
use rayon::prelude::*;

use super::plan::Plan;
use super::spacing::Target;
use crate::model::copying::{Carriers, HaplotypeMatrix, Pool, Sorted};
use crate::model::data::{CHUNK, Packed, State};
use crate::model::phase::tally::{Draw, Order};
use crate::model::random::Random;

pub struct Chain {
    /// Missing calls are filled, but not those that a chip lacks.
    pub haplotypes: HaplotypeMatrix,
    /// By carrier; `Missing` is a heterozygote that is yet to be drawn.
    pub rare: Vec<State>,
    /// By pool.
    pub sorted: Vec<Sorted>,
}

/// One sample's new haplotypes.
pub struct Update {
    words: Vec<[u32; 2]>,
    rare: Vec<(u32, State)>,
}

impl Update {
    pub fn new(packed: &Packed, carriers: &Carriers, target: &Target, draw: &Draw, random: &mut Random) -> Self {
        let mut update = Self { words: target.words.iter().map(|word| word.alleles).collect(), rare: Vec::new() };
        let (sample, open) = (target.sample, &packed.open[target.sample]);
        let heterozygotes = open.heterozygotes.iter().zip(&target.columns);
        for ((&site, column), &Order { minor_first, .. }) in heterozygotes.zip(&draw.orders) {
            if let Some(column) = column.map(|column| column as usize) {
                let (words, bit) = (&mut update.words[column / CHUNK], 1 << (column % CHUNK));
                words[usize::from(!minor_first)] |= bit;
                words[usize::from(minor_first)] &= !bit;
            } else {
                let range = carriers.of(site);
                let carrier =
                    range.start + carriers.samples[range].partition_point(|&carrier| (carrier as usize) < sample);
                update.rare.push((carrier as u32, if minor_first { State::First } else { State::Second }));
            }
        }
        for (&site, probabilities) in open.missing.iter().zip(&draw.missing) {
            if let Some(column) = packed.column(site) {
                for (word, &probability) in update.words[column / CHUNK].iter_mut().zip(probabilities) {
                    *word |= u32::from(random.random::<f32>() < probability) << (column % CHUNK);
                }
            }
        }
        update
    }
}

impl Chain {
    /// `start` has the targets' haplotypes first in each of its rows, which are one for each chunk.
    pub fn new(packed: &Packed, carriers: &Carriers, mut haplotypes: HaplotypeMatrix, start: &[[u32; 2]]) -> Self {
        let (targets, row) = (packed.cohort.targets, start.len() / packed.chunks());
        haplotypes.set_rows(0..targets.min(row), |sample, chunk| start[chunk * row + sample]);
        let undrawn = |(&sample, &state): (&u32, &State)| {
            if (sample as usize) < targets && state.is_heterozygous() { State::Missing } else { state }
        };
        Self {
            haplotypes,
            rare: carriers.samples.iter().zip(&carriers.states).map(undrawn).collect(),
            sorted: Default::default(),
        }
    }

    /// Sorts the haplotypes of each pool that has more than the states hold. `donors` limits the targets among them.
    pub fn sort(&mut self, packed: &Packed, pools: &[Pool], plan: &Plan, donors: Option<usize>) {
        self.sorted.resize_with(pools.len(), Vec::new);
        let overfull = self.sorted.par_iter_mut().zip(pools).filter(|(_, pool)| pool.overfills(plan.donors.states));
        overfull.for_each(|(sorted, pool)| pool.sort(packed, &self.haplotypes, plan.donors.spacing, donors, sorted));
    }

    /// Applies each target's update.
    pub fn apply<'a>(&mut self, packed: &Packed, update: impl Fn(usize) -> &'a Update + Sync) {
        let targets = 0..packed.cohort.targets;
        rayon::join(
            || self.haplotypes.set_rows(0..packed.cohort.targets, |sample, chunk| update(sample).words[chunk]),
            || targets.flat_map(|sample| &update(sample).rare).for_each(|&(at, state)| self.rare[at as usize] = state),
        );
    }
}
