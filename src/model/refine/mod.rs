//! Refinement with recombination: each haplotype is a mosaic of donors (Li and Stephens 2003) in age classes.

mod chain;
mod donors;
mod hmm;
mod kernels;
mod neighbours;
mod rates;
mod slots;
mod steps;

use std::sync::Mutex;

use fearless_simd::{Level, dispatch};
use rand::RngExt;
use rayon::prelude::*;

use super::Sharing;
use super::packed::{Packed, Word};
use super::random::Seed;
use super::tally::{Draw, Tally};
use super::tune;
use chain::{Carriers, Chain, Update};
use donors::{Donors, Scene};
use hmm::{Copying, Hmm};
use kernels::{Kernel, LANES};
use rates::{Evidence, Rates};
use steps::{Step, lay_steps};

/// How much work the refinement does.
#[derive(Clone, Debug)]
pub struct Plan {
    pub chains: usize,
    /// Sweeps in which the rates are learned, and sweeps that are tallied.
    pub burn_in: usize,
    pub sweeps: usize,
    /// Donors at a time.
    pub slots: usize,
    /// Whether there are more haplotypes than slots.
    pub selects: bool,
    /// Neighbours on each side in a sorted order, and strides from one sorted order to the next.
    pub depth: usize,
    pub spacing: usize,
    /// How many strides before it is needed a donor gets its slot.
    pub lead: usize,
    pub left_lead: usize,
    /// The carriers of an allele become donors if they are no more than this.
    pub rare_carriers: usize,
}

/// A thread's buffers.
#[derive(Default)]
struct Workspace {
    steps: Vec<Step>,
    words: Vec<Word>,
    donors: Donors,
    hmm: Hmm,
    draw: Draw,
}

/// What all samples read during a sweep.
struct Sweep<'a> {
    packed: &'a Packed<'a>,
    plan: &'a Plan,
    carriers: &'a Carriers,
    members: &'a [u32],
    chains: &'a [Chain],
    rates: &'a Rates,
    affinities: &'a [f32],
    /// Where observations go, and how many steps apart they are.
    learning: Option<(&'a Evidence, usize)>,
    is_tallied: bool,
    seed: Seed,
}

/// Runs a chain from each start, and returns each target's tally and what it copied in the last sweep.
pub fn refine(
    packed: &Packed,
    plan: &Plan,
    starts: Vec<Vec<[u32; 2]>>,
    seed: Seed,
    on_sweep: &(dyn Fn() + Sync),
) -> (Vec<Tally>, Sharing) {
    let cohort = packed.cohort;
    let carriers = Carriers::new(packed);
    let members: Vec<u32> = (0..2 * cohort.samples() as u32)
        .filter(|haplotype| haplotype % 2 == 0 || !packed.haploid[*haplotype as usize / 2])
        .collect();
    let mut chains: Vec<Chain> = starts.into_par_iter().map(|start| Chain::new(packed, &carriers, &start)).collect();
    let mut tallies: Vec<Tally> = packed.open.par_iter().map(|open| Tally::new(packed, open)).collect();
    let (mut rates, mut sharing) = (Rates::new(packed), Sharing::new(cohort));
    let (level, workspaces) = (Level::new(), Mutex::new(Vec::<Box<Workspace>>::new()));
    // Samples are updated a group at a time, so that later groups read the earlier ones' new haplotypes.
    let group_size = cohort.targets.div_ceil(tune("groups", 1.0) as usize);

    for number in 0..plan.burn_in + plan.sweeps {
        if plan.selects {
            chains.par_iter_mut().for_each(|Chain { words, sorted, .. }| {
                sorted.par_iter_mut().zip([true, false]).for_each(|(sorted, by_left)| {
                    sorted.sort(
                        words.as_flattened(),
                        &packed.absent_from_panel,
                        &members,
                        2 * cohort.targets,
                        plan.spacing,
                        by_left,
                    );
                });
            });
        }
        let (evidence, affinities) = (Evidence::new(packed), sharing.affinities(cohort));
        let is_learning = number < plan.burn_in + tune("learnmore", 0.0) as usize;
        let is_observed = is_learning || number + 1 == plan.burn_in + plan.sweeps;
        let groups = tallies.chunks_mut(group_size).zip(sharing.segments.chunks_mut(group_size * sharing.groups));
        for (group, (tallies, segments)) in groups.enumerate() {
            let sweep = Sweep {
                packed,
                plan,
                carriers: &carriers,
                members: &members,
                chains: &chains,
                rates: &rates,
                affinities: &affinities,
                learning: is_observed.then_some((&evidence, (2 * chains.len()).next_power_of_two())),
                is_tallied: number >= plan.burn_in,
                seed: seed.child(number),
            };
            let first = group * group_size;
            let updates: Vec<Vec<Update>> =
                (tallies.par_iter_mut().zip(segments.par_chunks_mut(sharing.groups)).enumerate().with_max_len(8))
                    .map(|(offset, (tally, segments))| {
                        let lock = || workspaces.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
                        let mut workspace = lock().pop().unwrap_or_default();
                        let updates = sweep.update(level, first + offset, &mut workspace, tally, segments);
                        lock().push(workspace);
                        updates
                    })
                    .collect();
            chains.par_iter_mut().enumerate().for_each(|(index, chain)| {
                chain.apply(
                    cohort.samples(),
                    updates
                        .iter()
                        .enumerate()
                        .filter_map(|(offset, updates)| Some((first + offset, updates.get(index)?))),
                );
            });
        }
        if is_learning {
            rates.learn(packed, &evidence);
        }
        on_sweep();
    }
    (tallies, sharing)
}

impl Sweep<'_> {
    /// Draws one sample anew in every chain.
    fn update(
        &self,
        level: Level,
        sample: usize,
        workspace: &mut Workspace,
        tally: &mut Tally,
        segments: &mut [f32],
    ) -> Vec<Update> {
        let Self { packed, plan, carriers, members, rates, .. } = *self;
        let Workspace { steps, words, donors, hmm, draw } = workspace;
        let (open, population) = (&packed.open[sample], packed.cohort.populations[sample] as usize);
        let vectors = plan.slots.div_ceil(LANES);
        lay_steps(packed, open, rates, population, steps);
        words.clear();
        words.extend((0..packed.chunks()).map(|chunk| packed.word(chunk, sample)));
        let called: Vec<[u32; 2]> = words.iter().map(|word| word.alleles).collect();
        let affinity = &self.affinities[sample * segments.len()..][..segments.len()];
        if self.learning.is_some() {
            segments.fill(0.0);
        }

        let mut updates = Vec::with_capacity(self.chains.len());
        for (index, chain) in self.chains.iter().enumerate() {
            let mut random = self.seed.child(index).child(sample).random();
            let scene = Scene { packed, plan, carriers, chain, members, sample, words, steps, affinity };
            dispatch!(level, simd => donors.compare(Kernel { simd, vectors }, &scene, &mut random));
            let copying = Copying {
                steps,
                comparisons: &donors.comparisons,
                weights: &donors.weights,
                allele_rates: &rates.allele_rates,
                mismatch: rates.mismatch,
                class_shares: rates.class_shares,
                clues: &open.clues,
                missing: &donors.missing,
                observed: self.learning.map(|(_, every)| (every - 1, random.random_range(0..every))),
            };
            hmm.sample(level, vectors, &copying, &mut random, draw);
            if let Some((evidence, every)) = self.learning {
                evidence.add(rates, population, steps, &hmm.observations);
                // The copied length of each population, rescaled to the number of segments.
                let jumps: f32 = hmm.observations.iter().map(|observation| observation.jumps).sum();
                let scale = jumps * every as f32 / (2 * hmm.observations.len().max(1) * self.chains.len()) as f32;
                dispatch!(level, simd => donors.share_by_population(Kernel { simd, vectors }, &hmm.copied, scale, segments));
            }
            if self.is_tallied {
                tally.add(draw);
            }
            updates.push(Update::new(packed, carriers, sample, &called, draw, &mut random));
        }
        updates
    }
}
