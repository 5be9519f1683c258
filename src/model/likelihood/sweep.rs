//! Draws each target anew in every chain.

use std::sync::Mutex;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::Plan;
use super::calibration::Calibration;
use super::chain::Chain;
use super::correction::Correction;
use super::donors::{Donors, Scene};
use super::inbreeding::autozygosity;
use super::passes::{Copying, OBSERVED, Outcome, Passes};
use super::rates::{Jumps, Rates};
use super::reads::Reads;
use super::steps::Steps;
use crate::model::Sharing;
use crate::model::parameters::CALLING;
use crate::model::random::Seed;

/// What the sweeps gather of one target.
pub struct Target {
    /// By site, over the draws in which a donor or a read had its allele.
    tally: Vec<[f32; 3]>,
    draws: f32,
    /// Of the latest sweep.
    pub jumps: Jumps,
}

/// A thread's buffers.
#[derive(Default)]
pub struct Workspace {
    donors: Donors,
    steps: Steps,
    passes: Passes,
}

/// What all targets read during a sweep.
#[derive(Clone, Copy)]
pub struct Sweep<'a> {
    pub reads: &'a Reads<'a>,
    pub plan: &'a Plan,
    pub rates: &'a Rates,
    pub correction: &'a Correction,
    /// By target: the coefficient, and the least probability that its haplotypes are one, if there is any.
    pub inbreeding: &'a [f32],
    pub least_autozygosity: &'a [f32],
    pub affinities: &'a [f32],
    pub is_tallied: bool,
    pub level: Level,
    pub seed: Seed,
}

impl Sweep<'_> {
    /// The targets are drawn in batches, each given the earlier ones. `sharing` is set to what they copied.
    pub fn run(
        &self,
        workspaces: &Mutex<Vec<Workspace>>,
        chains: &mut [Chain],
        targets: &mut [Target],
        sharing: &mut Sharing,
    ) {
        let idle = || workspaces.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        let (size, groups) = (targets.len().div_ceil(CALLING.batches).max(CALLING.least_batch), sharing.groups);
        for (number, (batch, segments)) in
            targets.chunks_mut(size).zip(sharing.segments.chunks_mut(size * groups)).enumerate()
        {
            let update = |(index, (target, segments))| {
                let mut workspace = idle().pop().unwrap_or_default();
                let words = self.update(number * size + index, chains, &mut workspace, target, segments);
                idle().push(workspace);
                words
            };
            let batch = batch.par_iter_mut().zip(segments.par_chunks_mut(groups)).enumerate();
            let updates: Vec<Vec<[u32; 2]>> = batch.with_max_len(1).map(update).collect();
            let chunks = self.reads.chunks();
            chains.par_iter_mut().enumerate().for_each(|(index, chain)| {
                let of_chain = updates.iter().map(|words| &words[index * chunks..][..chunks]);
                (number * size..).zip(of_chain).for_each(|(target, words)| chain.set(target, words));
            });
        }
    }

    /// Returns the target's new haplotypes, by chain and chunk.
    fn update(
        &self,
        index: usize,
        chains: &[Chain],
        workspace: &mut Workspace,
        target: &mut Target,
        segments: &mut [f32],
    ) -> Vec<[u32; 2]> {
        let (Self { reads, plan, rates, correction, .. }, Workspace { donors, steps, passes }) = (*self, workspace);
        let affinity = &self.affinities[index * segments.len()..][..segments.len()];
        let mut words = vec![[0; 2]; chains.len() * reads.chunks()];
        let mut copied = Vec::new();
        let autozygosity = &autozygosity(
            reads,
            chains,
            index,
            self.inbreeding[index],
            self.least_autozygosity.get(index).copied().unwrap_or(0.0),
        );
        target.jumps = Jumps::default();
        for (number, (chain, words)) in chains.iter().zip(words.chunks_mut(reads.chunks())).enumerate() {
            let mut random = self.seed.child(number).child(index).random();
            let scene = &Scene { reads, plan, chain, target: index, affinity, autozygosity };
            let tally = if self.is_tallied { &mut target.tally[..] } else { &mut [] };
            let outcome = Outcome { words, tally, jumps: &mut target.jumps, copied: &mut copied };
            let speed = CALLING.rate_spread.powf((number as f32 + 0.5) / chains.len() as f32 - 0.5);
            dispatch!(self.level, _ => donors.choose(scene, &mut random));
            steps.lay(scene, &donors.chunks, rates, speed, correction);
            let copying = Copying { seats: &donors.chunks, steps, changes: &rates.changes };
            dispatch!(self.level, simd => passes.sample(simd, copying, &mut random, outcome));
            target.draws += f32::from(self.is_tallied);
        }
        segments.fill(0.0);
        copied.iter().for_each(|&donor| segments[reads.cohort.populations[donor as usize / 2] as usize] += 1.0);
        let scale =
            OBSERVED as f32 * target.jumps.in_posterior / chains.len() as f32 / segments.iter().sum::<f32>().max(1.0);
        segments.iter_mut().for_each(|own| *own *= scale);
        words
    }
}

impl Target {
    pub fn new(reads: &Reads) -> Self {
        Self { tally: vec![[0.0; 3]; reads.window.sites.len()], draws: 0.0, jumps: Jumps::default() }
    }

    pub fn probabilities(
        mut self,
        reads: &Reads,
        index: usize,
        rates: &Rates,
        correction: &Correction,
        calibration: Calibration,
    ) -> Vec<[f32; 3]> {
        for ((sums, &likelihoods), change) in self.tally.iter_mut().zip(&reads.likelihoods[index]).zip(&rates.changes) {
            let (rest, unoffered) =
                ((self.draws - sums.iter().sum::<f32>()).round(), correction.posterior(likelihoods, change.gain));
            *sums = calibration.apply([0, 1, 2].map(|copies| (sums[copies] + rest * unoffered[copies]) / self.draws));
        }
        self.tally
    }
}
