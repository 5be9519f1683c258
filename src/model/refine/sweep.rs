//! Draws one sample anew in every chain.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::Plan;
use super::chain::{Carriers, Chain, Update};
use super::donors::{Donors, Scene};
use super::hmm::{Copying, Hmm};
use super::kernels::Kernel;
use super::rates::{Evidence, Rates};
use super::steps::{Step, lay_steps};
use crate::model::packed::{Packed, Word};
use crate::model::random::Seed;
use crate::model::tally::{Draw, Tally};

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
    /// The haplotypes that can be donors.
    pub members: &'a [u32],
    pub chains: &'a [Chain],
    pub rates: &'a Rates,
    pub affinities: &'a [f32],
    pub evidence: &'a Evidence,
    pub level: Level,
    pub seed: Seed,
}

impl Sweep<'_> {
    /// Returns the sample's new haplotypes in each chain, and sets `segments` to what it copied from each population.
    pub fn update<const VECTORS: usize>(
        &self,
        sample: usize,
        workspace: &mut Workspace<VECTORS>,
        mut tally: Option<&mut Tally>,
        segments: &mut [f32],
    ) -> Vec<Update> {
        let Self { packed, plan, carriers, members, rates, level, .. } = *self;
        let Workspace { steps, words, donors, hmm, draw } = workspace;
        let (open, population) = (&packed.open[sample], packed.cohort.populations[sample] as usize);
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
            let scene = Scene { packed, plan, carriers, chain, members, sample, words, steps, affinity };
            dispatch!(level, simd => donors.compare(Kernel::<_, VECTORS> { simd }, &scene, &mut random));
            let copying = Copying {
                steps,
                comparisons: &donors.comparisons,
                weights: &donors.weights,
                allele_rates: &rates.allele_rates,
                mismatch: rates.mismatch,
                clues: &open.clues,
                missing: &donors.missing,
                observed: (every - 1, random.random_range(0..every)),
            };
            hmm.sample(level, &copying, &mut random, draw);
            self.evidence.add(rates, population, steps, &hmm.observations);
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
