//! Draws each target anew in every chain.

use fearless_simd::{Level, dispatch};
use rand::RngExt;
use rayon::prelude::*;

use super::correction::Correction;
use super::draw::{Draw, OBSERVED, Reading};
use super::offer::{Horizon, Offer};
use super::rates::Rates;
use super::reads::Reads;
use super::search::{Orders, Search};
use crate::model::calibration::Curve;
use crate::model::copying::{Donors, HaplotypeMatrix, Jumps, Passes, States, Step, Steps, leave};
use crate::model::data::ordered::{by_copies, inbred, independent};
use crate::model::data::{CHUNK, set_bits};
use crate::model::faults::{StrayScores, sound_strays};
use crate::model::homozygosity::Runs;
use crate::model::parameters::{CALIBRATION, CALLING, HOMOZYGOSITY};
use crate::model::random::Seed;
use crate::model::sharing::Sharing;
use crate::model::spares::Spares;

/// What the sweeps gather of one target.
pub struct Target {
    /// By site, over the draws in which a donor or a read had its allele.
    tally: Vec<[f32; 3]>,
    draws: f32,
    /// At the observed steps of the latest sweep.
    pub jumps: Jumps,
    /// By chunk. A few reads seldom show that two haplotypes are one, so without these the chains would make up
    /// heterozygotes in inbred samples.
    runs: Runs,
    /// Likewise, as the latest sweep had it.
    autozygosity: Vec<f32>,
}

/// A thread's.
#[derive(Default)]
pub struct Buffers {
    donors: Donors,
    steps: Steps<Reading>,
    passes: Passes,
}

/// What all targets read during a sweep.
#[derive(Clone, Copy)]
pub struct Sweep<'a> {
    pub reads: &'a Reads<'a>,
    pub search: &'a Search,
    /// By chain, or empty.
    pub orders: &'a [Orders],
    /// By target.
    pub relatives: &'a [Vec<u32>],
    pub rates: &'a Rates,
    pub correction: &'a Correction,
    /// By target, in place of its runs of homozygosity if the window is too short to show those; else empty.
    pub inbreeding: &'a [f32],
    pub affinities: &'a [f32],
    pub is_tallied: bool,
    /// Then the tallies get what the donors predict without the reads.
    pub judges_sites: bool,
    pub level: Level,
    pub seed: Seed,
}

impl Sweep<'_> {
    /// Each target is drawn given the others' previous haplotypes. `sharing` is set to what they copied.
    pub fn run(
        &self,
        buffers: &Spares<Buffers>,
        chains: &mut [HaplotypeMatrix],
        targets: &mut [Target],
        sharing: &mut Sharing,
    ) {
        let update =
            |(index, (target, segments))| buffers.lend(|buffers| self.update(index, chains, buffers, target, segments));
        let all = targets.par_iter_mut().zip(sharing.segments.par_chunks_mut(sharing.groups)).enumerate();
        let updates: Vec<Vec<[u32; 2]>> = all.with_max_len(1).map(update).collect();
        chains.par_iter_mut().enumerate().for_each(|(number, chain)| {
            let start = number * chain.chunks();
            chain.set_rows(0..updates.len(), |target, chunk| updates[target][start + chunk]);
        });
    }

    /// Returns the target's new haplotypes, by chain and chunk.
    fn update(
        &self,
        index: usize,
        chains: &[HaplotypeMatrix],
        Buffers { donors, steps, passes }: &mut Buffers,
        target: &mut Target,
        segments: &mut [f32],
    ) -> Vec<[u32; 2]> {
        let Self { reads, search, relatives, rates, .. } = *self;
        let affinity = &self.affinities[index * segments.len()..][..segments.len()];
        let (mut words, mut copied) = (vec![[0; 2]; chains.len() * reads.chunks()], Vec::new());
        let autozygosity = &Vec::from_iter(
            target
                .runs
                .inside
                .iter()
                .map(|inside| self.inbreeding.get(index).copied().unwrap_or(HOMOZYGOSITY.highest * inside)),
        );
        let (mut run_ratios, mut log_odds) = (Vec::new(), vec![0.0; reads.chunks()]);
        target.jumps = Jumps::default();
        for (number, (chain, words)) in chains.iter().zip(words.chunks_mut(reads.chunks())).enumerate() {
            let (random, orders) = (&mut self.seed.child(number).child(index).random(), self.orders.get(number));
            let horizon = Horizon::default();
            let offer = Offer { reads, search, relatives, chain, orders, target: index, affinity, random, horizon };
            dispatch!(self.level, _ => offer.select(donors));
            self.lay_steps(index, chain, &donors.chunks, autozygosity, steps);
            run_ratios.clear();
            run_ratios.resize(if self.is_tallied { 0 } else { reads.chunks() }, 1.0);
            let draw = &mut Draw {
                run_ratios: &mut run_ratios,
                changes: &rates.changes,
                observed: random.random_range(0..OBSERVED),
                random,
                words,
                tallies_priors: self.judges_sites,
                tally: if self.is_tallied || self.judges_sites { &mut target.tally[..] } else { &mut [] },
                jumps: &mut target.jumps,
                copied: &mut copied,
                leaving: None,
            };
            dispatch!(self.level, simd => passes.forward_backward(simd, &donors.chunks, steps, draw));
            target.draws += f32::from(self.is_tallied);
            log_odds
                .iter_mut()
                .zip(&run_ratios)
                .for_each(|(sum, ratio)| *sum += ratio.ln() as f32 / chains.len() as f32);
        }
        if !self.is_tallied {
            target.runs.update(&search.heterozygotes, &log_odds);
        }
        target.autozygosity.clone_from(autozygosity);
        segments.fill(0.0);
        let share = OBSERVED as f32 * target.jumps.seen as f32 / (chains.len() * copied.len().max(1)) as f32;
        copied.iter().for_each(|&donor| segments[reads.cohort.populations[donor as usize / 2] as usize] += share);
        words
    }

    /// The passes stop at the sites whose reads can tell the donors apart.
    #[inline(never)]
    fn lay_steps(
        &self,
        target: usize,
        chain: &HaplotypeMatrix,
        donors: &[States],
        autozygosity: &[f32],
        steps: &mut Steps<Reading>,
    ) {
        let Self { reads, rates, .. } = self;
        let (rate, mut before) = (rates.recombination[target] as f32, f64::NEG_INFINITY);
        steps.clear();
        for (chunk, (states, marks)) in donors.iter().zip(&reads.marks[target]).enumerate() {
            let (start, words) = (steps.steps.len(), chain.alleles(target, chunk));
            for bit in set_bits((states.offered | marks.suggests_allele).into()) {
                let site = chunk * CHUNK + bit;
                let length = rate * (rates.positions[site] - before) as f32;
                let is_projected = marks.has_reads >> bit & 1 == 0 && length < CALLING.reach;
                if let Some(last) = steps.steps[start..].last_mut().filter(|_| is_projected) {
                    last.emission.projected |= 1 << bit;
                    continue;
                }
                before = rates.positions[site];
                let emission = Reading {
                    likelihoods: self.correction.weights(reads.likelihoods[target][site]),
                    change: rates.changes[site],
                    autozygosity: if marks.is_haploid >> bit & 1 == 1 { 1.0 } else { autozygosity[chunk] },
                    drawn: words.map(|word| word >> bit & 1 == 1),
                    projected: 0,
                };
                steps.steps.push(Step { site: site as u32, states: chunk as u32, leave: leave(length), emission });
            }
            steps.end_chunk();
        }
    }
}

/// Holds each site's reads against the tallies of a sweep that has judged, and empties those.
pub fn stray_shares(reads: &Reads, correction: &Correction, targets: &mut [Target], chains: usize) -> Vec<f32> {
    let of_site = |(site, &frequency): (usize, &f32)| {
        let (mut scores, outbred) = (StrayScores::default(), independent([frequency; 2]));
        let sound = sound_strays(frequency.min(1.0 - frequency) * reads.haplotypes_at(site));
        for (target, likelihoods) in targets.iter().zip(&reads.window.sites[site].likelihoods) {
            if !likelihoods.is_flat() {
                let chance = by_copies(inbred(outbred, target.autozygosity[site / CHUNK]));
                // Where the passes did not stop, no donor has the allele.
                let ([_, one, two], weights) =
                    (target.tally[site].map(|sum| sum / chains as f32), correction.weights(*likelihoods));
                let likelihood =
                    |prior: [f32; 3]| prior[0] * weights[0] + prior[1] * weights[1] + prior[2] * weights[2];
                let predicted =
                    likelihood([(1.0 - one - two).max(0.0), one, two]).max(f32::EPSILON * likelihood(chance));
                scores.add(likelihood(chance) / predicted, sound);
            }
        }
        scores
    };
    let scores: Vec<StrayScores> = reads.frequencies.par_iter().enumerate().with_min_len(64).map(of_site).collect();
    targets.iter_mut().for_each(|target| target.tally.fill([0.0; 3]));
    StrayScores::shares(scores.into_iter())
}

impl Target {
    pub fn new(reads: &Reads) -> Self {
        Self {
            tally: vec![[0.0; 3]; reads.window.sites.len()],
            draws: 0.0,
            jumps: Jumps::default(),
            autozygosity: Vec::new(),
            runs: Runs::new(reads.chunks()),
        }
    }

    pub fn probabilities(
        mut self,
        reads: &Reads,
        index: usize,
        rates: &Rates,
        correction: &Correction,
        calibration: Curve,
    ) -> Vec<[f32; 3]> {
        let (draws, without_panel) =
            (self.draws, (reads.cohort.targets as f32 / reads.cohort.samples() as f32).powi(2));
        for (site, (sums, &likelihoods)) in self.tally.iter_mut().zip(&reads.likelihoods[index]).enumerate() {
            let (rest, unoffered) = (
                (draws - sums.iter().sum::<f32>()).round(),
                correction.posterior(likelihoods, rates.changes[site].gain, 0.0),
            );
            let copied =
                calibration.genotypes([0, 1, 2].map(|copies| (sums[copies] + rest * unoffered[copies]) / draws));
            let frequency = reads.frequencies[site];
            let alone = correction.posterior(likelihoods, frequency, self.autozygosity[site / CHUNK]);
            let share = CALIBRATION.unpredicted * without_panel * CALIBRATION.unpredicted_frequency
                / (CALIBRATION.unpredicted_frequency + frequency.min(1.0 - frequency));
            // It adds only to the doubt about a homozygote.
            let share = if copied[1] < alone[1] { share } else { 0.0 };
            *sums = [0, 1, 2].map(|copies| copied[copies] + share * (alone[copies] - copied[copies]));
        }
        self.tally
    }
}
