//! Refinement with recombination: each haplotype is a mosaic of donors (Li and Stephens 2003) in two age classes.

mod chain;
mod donors;
mod evidence;
mod hmm;
mod kernels;
mod neighbours;
mod plan;
mod pool;
mod project;
mod rates;
mod slots;
mod spacing;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod unseen;

use std::sync::Mutex;

use fearless_simd::Level;
use rayon::prelude::*;

pub use neighbours::{Entrants, STRIDE, STRIDES_IN_CHUNK, SortedHaplotypes};
pub use plan::Plan;
pub use project::project;
pub use rates::Rates;
pub use slots::Slots;

use super::Sharing;
use super::packed::Packed;
use super::random::Seed;
use super::tally::Tally;
use chain::{Carriers, Chain};
use evidence::Evidence;
use pool::Pool;
use sweep::{Sweep, Workspace};

/// While errors of the start are being mended, matches grow and the recombination rate falls. The chains count as
/// settled once a sweep keeps this share of the rate.
const SETTLED: f64 = 0.93;

pub struct Refined {
    /// For each target.
    pub tallies: Vec<Tally>,
    /// In the last sweep.
    pub sharing: Sharing,
    /// Heterozygotes in a donor's segment.
    pub segment_length: f64,
    /// The factor by which segments grew from the second sweep on; it is large where the chains mix slowly.
    pub growth: f64,
    pub rates: Rates,
}

/// Runs a chain from each start. `progress` is told shares of the work.
///
/// A sweep reads only the previous sweep's haplotypes, so that the order of the threads does not matter.
pub fn refine(
    packed: &Packed,
    plan: &Plan,
    starts: Vec<Vec<[u32; 2]>>,
    seed: Seed,
    progress: &(dyn Fn(f64) + Sync),
) -> Refined {
    let refine = match plan.slots.div_ceil(kernels::LANES) {
        ..=2 => refine_with::<2>,
        3..=4 => refine_with::<4>,
        _ => refine_with::<8>,
    };
    refine(packed, plan, starts, seed, progress)
}

fn refine_with<const VECTORS: usize>(
    packed: &Packed,
    plan: &Plan,
    starts: Vec<Vec<[u32; 2]>>,
    seed: Seed,
    progress: &(dyn Fn(f64) + Sync),
) -> Refined {
    let (cohort, carriers) = (packed.cohort, &Carriers::new(packed));
    let pools = &Pool::for_each_chip(packed);
    let mut chains: Vec<Chain> = starts.into_par_iter().map(|start| Chain::new(packed, carriers, &start)).collect();
    let mut tallies: Vec<Tally> = packed.open.par_iter().map(|open| Tally::new(packed, open)).collect();
    let (mut rates, mut sharing) = (Rates::new(packed), Sharing::new(cohort));
    let (level, workspaces) = (Level::new(), Mutex::new(Vec::<Workspace<VECTORS>>::new()));

    let (mut number, mut burn_in, mut segment_lengths) = (0, *plan.burn_in.start(), Vec::new());
    while number < burn_in + plan.sweeps {
        if plan.sorts_always || number <= burn_in {
            chains.par_iter_mut().with_max_len(1).for_each(|chain| chain.sort(packed, pools, plan));
        }
        let (evidence, affinities) = (&Evidence::new(packed), &sharing.affinities(cohort));
        let sweep = Sweep {
            packed,
            plan,
            carriers,
            pools,
            chains: &chains,
            rates: &rates,
            affinities,
            evidence,
            level,
            seed: seed.child(number),
        };
        let updates = sweep.run(&workspaces, &mut tallies, number >= burn_in, &mut sharing);
        chains
            .par_iter_mut()
            .enumerate()
            .for_each(|(index, chain)| chain.apply(cohort.samples(), updates.iter().map(|updates| &updates[index])));

        let change = rates.learn(packed, evidence);
        segment_lengths.push(evidence.segment_length());
        number += 1;
        if number == burn_in && burn_in < *plan.burn_in.end() && change < SETTLED {
            burn_in += 1;
        } else {
            progress(1.0 / (plan.burn_in.start() + plan.sweeps) as f64);
        }
    }
    let segment_length = segment_lengths[number - 1];
    Refined { tallies, sharing, segment_length, growth: segment_length / segment_lengths[1], rates }
}
