//! The state of one Markov chain: everyone's haplotypes, and their sorted orders.

use rand::RngExt;
use rayon::prelude::*;

use super::plan::Plan;
use super::pool::{Pool, Sorted};
use super::spacing::Target;
use crate::model::data::genotypes::State;
use crate::model::data::packed::{CHUNK, Packed, TILE};
use crate::model::phase::tally::{Draw, Order};
use crate::model::random::Random;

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

/// A sample's two haplotypes in some chunks. It lies within one line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Tile(pub [[u32; 2]; TILE]);

pub struct Chain {
    /// By `sample * packed.tiles() + tile`, since a donor is read along the window. Missing calls are filled, but not
    /// those that a chip lacks.
    pub tiles: Vec<Tile>,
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
    pub fn new(packed: &Packed, carriers: &Carriers, start: &[[u32; 2]]) -> Self {
        let (samples, targets) = (packed.cohort.samples(), packed.cohort.targets);
        let (mut tiles, started) = (vec![Tile::default(); samples * packed.tiles()], start.len() / packed.chunks());
        tiles.par_chunks_mut(packed.tiles()).enumerate().for_each(|(sample, tiles)| {
            for chunk in 0..packed.chunks() {
                tiles[chunk / TILE].0[chunk % TILE] = if sample < targets.min(started) {
                    start[chunk * started + sample]
                } else {
                    packed.word(chunk, sample).alleles
                };
            }
        });
        let undrawn = |(&sample, &state): (&u32, &State)| {
            if (sample as usize) < targets && state.is_heterozygous() { State::Missing } else { state }
        };
        Self {
            tiles,
            rare: carriers.samples.iter().zip(&carriers.states).map(undrawn).collect(),
            sorted: Default::default(),
        }
    }

    /// Sorts the haplotypes of each pool that has more than the slots hold. `donors` limits the targets among them.
    pub fn sort(&mut self, packed: &Packed, pools: &[Pool], plan: &Plan, donors: Option<usize>) {
        self.sorted.resize_with(pools.len(), Vec::new);
        let overfull = self.sorted.par_iter_mut().zip(pools).filter(|(_, pool)| pool.overfills(plan.slots));
        overfull.for_each(|(sorted, pool)| pool.sort(packed, &self.tiles, plan.spacing, donors, sorted));
    }

    /// Applies each target's update.
    pub fn apply<'a>(&mut self, packed: &Packed, update: impl Fn(usize) -> &'a Update + Sync) {
        let rows = self.tiles.par_chunks_mut(packed.tiles()).take(packed.cohort.targets).enumerate();
        let targets = 0..packed.cohort.targets;
        let copy = |(sample, row): (usize, &mut [Tile])| {
            row.iter_mut().flat_map(|tile| &mut tile.0).zip(&update(sample).words).for_each(|(own, new)| *own = *new);
        };
        rayon::join(
            || rows.for_each(copy),
            || targets.flat_map(|sample| &update(sample).rare).for_each(|&(at, state)| self.rare[at as usize] = state),
        );
    }
}
