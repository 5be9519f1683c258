//! Draws each sample anew in every chain.

use std::sync::Mutex;

use fearless_simd::{Level, dispatch};
use rand::RngExt;
use rayon::prelude::*;

use super::chain::{Carriers, Chain, Update};
use super::donors::{Donors, Scene};
use super::evidence::Evidence;
use super::hmm::{Hmm, Observed};
use super::kernels::Kernel;
use super::plan::Plan;
use super::pool::Pool;
use super::rates::Rates;
use super::spacing::lay_steps;
use super::step::Step;
use crate::model::Sharing;
use crate::model::packed::{Packed, Word};
use crate::model::random::Seed;
use crate::model::tally::{Draw, Tally};

/// A sweep is cut into at least this many tasks, so that threads end together.
const TASKS: usize = 512;

/// A thread's buffers.
#[derive(Default)]
pub struct Workspace<const VECTORS: usize> {
    steps: Vec<Step>,
    words: Vec<Word>,
    donors: Donors,
    hmm: Hmm<VECTORS>,
    draw: Draw,
}

/// What all samples read during a sweep.
pub struct Sweep<'a> {
    pub packed: &'a Packed<'a>,
    pub plan: &'a Plan,
    pub carriers: &'a Carriers,
    /// One for each chip that has targets.
    pub pools: &'a [Pool],
    pub chains: &'a [Chain],
    pub rates: &'a Rates,
    pub affinities: &'a [f32],
    pub evidence: &'a Evidence,
    pub level: Level,
    pub seed: Seed,
}

impl Sweep<'_> {
    /// Returns each target's updates, and sets `sharing` to what they copied.
    pub fn run<const VECTORS: usize>(
        &self,
        workspaces: &Mutex<Vec<Workspace<VECTORS>>>,
        tallies: &mut [Tally],
        is_tallied: bool,
        sharing: &mut Sharing,
    ) -> Vec<Vec<Update>> {
        let idle = || workspaces.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let update = |(sample, (tally, segments))| {
            let mut workspace = idle().pop().unwrap_or_default();
            let updates = self.update(sample, &mut workspace, is_tallied.then_some(tally), segments);
            idle().push(workspace);
            updates
        };
        let samples = tallies.par_iter_mut().zip(sharing.segments.par_chunks_mut(sharing.groups)).enumerate();
        samples.with_max_len(self.packed.cohort.targets.div_ceil(TASKS)).map(update).collect()
    }

    /// Returns the sample's new haplotypes in each chain, and sets `segments` to what it copied from each population.
    fn update<const VECTORS: usize>(
        &self,
        sample: usize,
        workspace: &mut Workspace<VECTORS>,
        mut tally: Option<&mut Tally>,
        segments: &mut [f32],
    ) -> Vec<Update> {
        let Self { packed, plan, carriers, pools, rates, level, .. } = *self;
        let Workspace { steps, words, donors, hmm, draw } = workspace;
        let (open, population) = (&packed.open[sample], packed.cohort.populations[sample] as usize);
        let pool = pools.partition_point(|pool| pool.chip < packed.chips.of(sample));
        lay_steps(packed, sample, rates, plan.step_length, steps);
        words.clear();
        words.extend((0..packed.chunks()).map(|chunk| packed.word(chunk, sample)));
        let affinity = &self.affinities[sample * segments.len()..][..segments.len()];
        segments.fill(0.0);
        // Together the chains observe about every second step.
        let every = (2 * self.chains.len()).next_power_of_two();

        let mut updates = Vec::with_capacity(self.chains.len());
        for (index, chain) in self.chains.iter().enumerate() {
            let mut random = self.seed.child(index).child(sample).random();
            let (pool, sorted, missing) = (&pools[pool], &chain.sorted[pool], &open.missing[..]);
            let scene = Scene {
                packed,
                plan,
                carriers,
                chain,
                pool,
                sorted,
                sample,
                words,
                missing,
                copies_fills: true,
                steps,
                affinity,
            };
            dispatch!(level, simd => {
            donors.compare(Kernel::<_, VECTORS> { simd }, &scene, &mut random);
            donors.doubt_lookalikes(&scene);
            });
            let copying =
                donors.copying(steps, rates, &open.clues, Observed { every, first: random.random_range(0..every) });
            hmm.sample(level, &copying, &mut random, draw);
            self.evidence.add(&rates.positions, population, pool.heterozygosity, steps, &hmm.observations);
            // The copied length of each population, rescaled to the number of segments.
            let jumps: f32 = hmm.observations.iter().map(|observation| observation.jumps).sum();
            let scale = jumps * every as f32 / (2 * hmm.observations.len().max(1) * self.chains.len()) as f32;
            dispatch!(level, simd => donors.share_by_population(Kernel::<_, VECTORS> { simd }, &hmm.copied, scale, segments));
            tally.iter_mut().for_each(|tally| tally.add(draw));
            updates.push(Update::new(packed, carriers, sample, words, draw, &mut random));
        }
        updates
    }
}
