//! The state of one Markov chain: everyone's haplotypes, and their sorted orders.

use rand::RngExt;
use rayon::prelude::*;

use super::plan::Plan;
use super::pool::{Pool, Sorted};
use crate::model::genotypes::State;
use crate::model::packed::{CHUNK, Packed, Word};
use crate::model::random::Random;
use crate::model::tally::{Draw, Order};

/// The carriers of the rare sites.
pub struct Carriers {
    /// Where each site's carriers start.
    starts: Vec<u32>,
    pub samples: Vec<u32>,
    /// As called.
    states: Vec<State>,
}

impl Carriers {
    pub fn new(packed: &Packed) -> Self {
        let mut carriers = Self { starts: vec![0], samples: Vec::new(), states: Vec::new() };
        for (site, summary) in packed.window.sites.iter().zip(&packed.sites) {
            if !summary.is_common {
                for call in site.calls.iter().filter(|call| call.state() != State::Missing) {
                    carriers.samples.push(call.index() as u32);
                    carriers.states.push(call.state());
                }
            }
            carriers.starts.push(carriers.samples.len() as u32);
        }
        carriers
    }

    pub fn of(&self, site: u32) -> std::ops::Range<usize> {
        self.starts[site as usize] as usize..self.starts[site as usize + 1] as usize
    }
}

pub struct Chain {
    /// By `chunk * samples + sample`. Missing calls are filled, but not those that a chip lacks.
    pub words: Vec<[u32; 2]>,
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
    pub fn new(
        packed: &Packed,
        carriers: &Carriers,
        sample: usize,
        called: &[Word],
        draw: &Draw,
        random: &mut Random,
    ) -> Self {
        let mut update = Self { words: called.iter().map(|word| word.alleles).collect(), rare: Vec::new() };
        let open = &packed.open[sample];
        for (&site, &Order { minor_first, .. }) in open.heterozygotes.iter().zip(&draw.orders) {
            if let Some(column) = packed.column(site) {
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
    pub fn new(packed: &Packed, carriers: &Carriers, start: &[[u32; 2]]) -> Self {
        let (samples, targets) = (packed.cohort.samples(), packed.cohort.targets);
        let mut words: Vec<[u32; 2]> = packed.words.iter().map(|word| word.alleles).collect();
        for (row, start) in words.chunks_mut(samples).zip(start.chunks(start.len() / packed.chunks())) {
            row[..targets].copy_from_slice(&start[..targets]);
        }
        let undrawn = |(&sample, &state): (&u32, &State)| {
            if (sample as usize) < targets && state.is_heterozygous() { State::Missing } else { state }
        };
        Self {
            words,
            rare: carriers.samples.iter().zip(&carriers.states).map(undrawn).collect(),
            sorted: Default::default(),
        }
    }

    /// Sorts the haplotypes of each pool that has more than the slots hold.
    pub fn sort(&mut self, packed: &Packed, pools: &[Pool], plan: &Plan) {
        self.sorted.resize_with(pools.len(), Vec::new);
        let overfull = self.sorted.par_iter_mut().zip(pools).filter(|(_, pool)| pool.overfills(plan.slots));
        overfull.for_each(|(sorted, pool)| pool.sort(packed, self.words.as_flattened(), plan.spacing, sorted));
    }

    /// Applies each target's update.
    pub fn apply<'a>(&mut self, samples: usize, updates: impl Iterator<Item = &'a Update>) {
        for (sample, update) in updates.enumerate() {
            self.words[sample..].iter_mut().step_by(samples).zip(&update.words).for_each(|(kept, new)| *kept = *new);
            update.rare.iter().for_each(|&(carrier, state)| self.rare[carrier as usize] = state);
        }
    }
}
