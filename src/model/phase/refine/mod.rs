//! Refinement with recombination: each haplotype is a mosaic of donors (Li and Stephens 2003) in two age classes.

mod chain;
mod donors;
mod evidence;
mod hmm;
mod kernels;
mod plan;
mod rates;
mod spacing;
mod step;
mod sweep;
#[cfg(test)]
mod tests;
mod ties;
mod unseen;

use fearless_simd::Level;
use rayon::prelude::*;

pub use plan::Plan;
pub use rates::Rates;

use crate::model::Progress;
use crate::model::copying::{Carriers, HaplotypeMatrix, Pool, completed};
use crate::model::data::Packed;
use crate::model::phase::tally::{CompactTally, mean_backbone_error};
use crate::model::random::Seed;
use crate::model::sharing::Sharing;
use crate::model::spares::Spares;
use chain::Chain;
use sweep::{Buffers, Sweep};

pub struct Refined {
    /// For each target.
    pub tallies: Vec<CompactTally>,
    /// In the last sweep.
    pub sharing: Sharing,
    pub rates: Rates,
}

/// Runs a chain from each start.
///
/// A sweep reads only the previous sweep's haplotypes, so that the order of the threads does not matter.
pub fn refine(packed: &Packed, plan: &Plan, starts: Vec<Vec<[u32; 2]>>, seed: Seed, progress: Progress) -> Refined {
    let refine = match plan.donors.states.div_ceil(kernels::LANES) {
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
    progress: Progress,
) -> Refined {
    let (cohort, carriers) = (packed.cohort, &Carriers::new(packed));
    let pools = &Pool::for_each_chip(packed);
    let start = |called: HaplotypeMatrix| {
        starts.into_par_iter().map(|start| Chain::new(packed, carriers, called.clone(), &start)).collect()
    };
    let mut chains: Vec<Chain> = start(completed(packed));
    let mut tallies: Vec<CompactTally> = packed.open.iter().map(|_| CompactTally::default()).collect();
    let (mut rates, mut sharing) = (Rates::new(packed), Sharing::new(cohort));
    let (level, mut spares) = (Level::new(), Spares::<Buffers<VECTORS>>::default());

    let heterozygotes =
        packed.open.iter().map(|open| open.heterozygotes.len() as f64).sum::<f64>() / cohort.targets as f64;
    let (mut number, mut spacing) = (0, plan.steps);
    let (mut burn_in, sweeps) = (plan.least_burn_in(), plan.sweeps);
    while number < burn_in + sweeps {
        if plan.sorts_always || number <= burn_in {
            chains
                .par_iter_mut()
                .with_max_len(1)
                .for_each(|chain| chain.sort(packed, pools, plan, plan.donors_in(number)));
        }
        let affinities = &sharing.affinities(cohort);
        let sweep = Sweep {
            packed,
            plan,
            carriers,
            pools,
            chains: &chains,
            rates: &rates,
            affinities,
            spacing,
            adds_to_tallies: number >= burn_in,
            is_last: number + 1 == burn_in + sweeps,
            // Draws from the plain odds let many chains leave their starts in different ways.
            squares_odds: number > 0 || plan.has_few_chains(),
            level,
            seed: seed.child(number),
        };
        let (updates, evidence) = &sweep.run(&mut spares, &mut tallies, &mut sharing);
        if !sweep.is_last {
            let apply = |(index, chain): (usize, &mut Chain)| chain.apply(packed, |sample| &updates[sample][index]);
            chains.par_iter_mut().enumerate().for_each(apply);
        }

        let change = rates.learn(evidence);
        let mean_error = mean_backbone_error(&tallies);
        spacing = plan.steps.adapted(evidence.segment_length(), mean_error);
        // Without heterozygotes, segments count as short.
        let jumps = heterozygotes.max(1.0) / evidence.segment_length();
        number += 1;
        if number == burn_in && burn_in < *plan.burn_in.end() && !plan.has_settled(number, change, jumps) {
            burn_in += 1;
        } else {
            progress(1.0 / (plan.least_burn_in() + plan.sweeps) as f64);
        }
    }
    Refined { tallies, sharing, rates }
}
