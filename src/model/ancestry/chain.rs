//! The chain of a sample's pair of sources along a window.
//!
//! Each haplotype meets a crossover at the rate of its generations since admixture, and then takes a source by the sample's
//! proportions. Where the phase has a switch error, the two haplotypes exchange their sources. A pair is numbered
//! `first * sources + second`.

use std::sync::Arc;

/// Of a message, and of a segment's log likelihood. They keep the arithmetic clear of subnormal numbers.
const FLOOR: f32 = 1e-15;
const LEAST_SCORE: f32 = -15.0;

/// What is known of one sample in one window, by segment.
#[derive(Clone, Default)]
pub struct Track {
    /// In Morgans, from the previous segment.
    pub lengths: Arc<[f32]>,
    /// By segment, haplotype and source: the log likelihood of the alleles, less the best source's.
    pub scores: Vec<f32>,
    /// The probability of a switch error since the previous segment.
    pub switches: Vec<f32>,
    /// Then the second haplotype has no scores, and stands for nothing.
    pub is_haploid: Vec<bool>,
}

impl Track {
    /// `handicaps` are by source, or empty.
    pub fn lower(&mut self, handicaps: &[f32]) {
        self.scores.iter_mut().zip(handicaps.iter().cycle()).for_each(|(score, handicap)| *score -= handicap);
    }
}

/// How a sample, or a population, descends from the sources.
#[derive(Clone, Debug)]
pub struct Admixture {
    pub proportions: Vec<f32>,
    pub generations: f32,
}

impl Admixture {
    /// The probability of a crossover in so many Morgans.
    pub fn crossover(&self, length: f32) -> f32 {
        -(-self.generations * length).exp_m1()
    }
}

#[derive(Default)]
pub struct Posterior {
    /// By segment and pair.
    pub pairs: Vec<f32>,
    /// By segment: of a switch error since the previous one, and the haplotypes that have changed their source since.
    pub switches: Vec<f32>,
    pub changes: Vec<f32>,
}

impl Posterior {
    /// The scores count with the weight `power`.
    pub fn infer(&mut self, track: &Track, admixture: &Admixture, power: f32) {
        // With a constant number of sources the loops unroll, which halves the time.
        match admixture.proportions.len() {
            2 => self.pass(track, admixture, power, 2),
            3 => self.pass(track, admixture, power, 3),
            sources => self.pass(track, admixture, power, sources),
        }
    }

    #[inline(always)]
    fn pass(&mut self, track: &Track, admixture: &Admixture, power: f32, sources: usize) {
        let (shares, segments) = (&admixture.proportions[..sources], track.lengths.len());
        let states = sources * sources;
        let likelihoods = Vec::from_iter(track.scores.iter().map(|score| (power * score).max(LEAST_SCORE).exp()));
        let likelihoods = |segment: usize| likelihoods[2 * sources * segment..][..2 * sources].split_at(sources);
        let prior = Vec::from_iter(shares.iter().flat_map(|first| shares.iter().map(move |second| first * second)));
        let mut buffers = [(); 5].map(|()| prior.clone());
        let [message, later, earlier, unswitched, sums] = buffers.each_mut().map(|buffer| &mut buffer[..states]);
        let sums = &mut sums[..sources];
        self.pairs.clear();
        for segment in 0..segments {
            recombine(message, shares, admixture.crossover(track.lengths[segment]), sums);
            switch(message, sources, track.switches[segment]);
            emit(message, likelihoods(segment));
            self.pairs.extend_from_slice(message);
        }

        // The chain is reversible, so the backward messages are forward ones of the other direction, over the prior.
        (self.switches, self.changes) = (vec![0.0; segments], vec![0.0; segments]);
        let over_prior = Vec::from_iter(prior.iter().map(|prior| 1.0 / prior));
        let over_prior = &over_prior[..states];
        for segment in (0..segments).rev() {
            let (before, here) = self.pairs.split_at_mut(segment * states);
            let here = &mut here[..states];
            here.iter_mut().zip(&*later).zip(over_prior).for_each(|((here, later), scale)| *here *= later * scale);
            let scale = 1.0 / here.iter().sum::<f32>();
            here.iter_mut().for_each(|here| *here *= scale);
            let Some(before) = before.rchunks_exact(states).next() else { break };

            emit(later, likelihoods(segment));
            let (crossover, error) = (admixture.crossover(track.lengths[segment]), track.switches[segment]);
            earlier
                .iter_mut()
                .zip(before)
                .zip(over_prior)
                .for_each(|((earlier, before), scale)| *earlier = before * scale);
            unswitched.copy_from_slice(later);
            switch(later, sources, error);
            let changes = changes(earlier, later, shares, crossover, sums);
            recombine(later, shares, crossover, sums);
            let total = dot(earlier, later);
            self.changes[segment] = changes / total;
            if error > 0.0 {
                recombine(unswitched, shares, crossover, sums);
                self.switches[segment] = (1.0 - (1.0 - error) * dot(earlier, unswitched) / total).clamp(0.0, 1.0);
            }
        }
    }

    /// By segment, haplotype and source.
    pub fn marginals(&self, sources: usize) -> Vec<f32> {
        let mut marginals = vec![0.0; 2 * self.pairs.len() / sources];
        for (pairs, marginals) in
            self.pairs.chunks_exact(sources * sources).zip(marginals.chunks_exact_mut(2 * sources))
        {
            let (first, second) = marginals.split_at_mut(sources);
            first.iter_mut().zip(pairs.chunks_exact(sources)).for_each(|(sum, row)| *sum = row.iter().sum());
            column_sums(pairs, second);
        }
        marginals
    }
}

#[inline(always)]
fn dot(a: &[f32], b: &[f32]) -> f32 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

#[inline(always)]
fn column_sums(pairs: &[f32], sums: &mut [f32]) {
    sums.fill(0.0);
    pairs.chunks_exact(sums.len()).for_each(|row| sums.iter_mut().zip(row).for_each(|(sum, value)| *sum += value));
}

#[inline(always)]
fn recombine(pairs: &mut [f32], shares: &[f32], crossover: f32, sums: &mut [f32]) {
    column_sums(pairs, sums);
    for (row, share) in pairs.chunks_exact_mut(shares.len()).zip(shares) {
        row.iter_mut().zip(&*sums).for_each(|(value, sum)| *value += crossover * (share * sum - *value));
        let sum: f32 = row.iter().sum();
        row.iter_mut().zip(shares).for_each(|(value, share)| *value += crossover * (share * sum - *value));
    }
}

/// The weight of the paths across a crossover's step, each times the haplotypes that change their source on it.
#[inline(always)]
fn changes(earlier: &[f32], later: &[f32], shares: &[f32], crossover: f32, columns: &mut [f32]) -> f32 {
    column_sums(later, columns);
    let (all, mut weight) = (columns.iter().sum::<f32>(), 0.0);
    for ((earlier, later), first) in
        earlier.chunks_exact(shares.len()).zip(later.chunks_exact(shares.len())).zip(shares)
    {
        let row: f32 = later.iter().sum();
        for (((earlier, later), second), column) in earlier.iter().zip(later).zip(shares).zip(&*columns) {
            let alone = first * (column - later) + second * (row - later);
            let together = first * second * (2.0 * all - row - column);
            weight += earlier * crossover * ((1.0 - crossover) * alone + crossover * together);
        }
    }
    weight
}

#[inline(always)]
fn switch(pairs: &mut [f32], sources: usize, error: f32) {
    for first in (0..sources).filter(|_| error > 0.0) {
        for second in 0..first {
            let (straight, crossed) = (first * sources + second, second * sources + first);
            let moved = error * (pairs[crossed] - pairs[straight]);
            (pairs[straight], pairs[crossed]) = (pairs[straight] + moved, pairs[crossed] - moved);
        }
    }
}

#[inline(always)]
fn emit(pairs: &mut [f32], (of_first, of_second): (&[f32], &[f32])) {
    for (row, first) in pairs.chunks_exact_mut(of_first.len()).zip(of_first) {
        row.iter_mut().zip(of_second).for_each(|(value, second)| *value *= first * second);
    }
    let scale = 1.0 / pairs.iter().sum::<f32>();
    pairs.iter_mut().for_each(|value| *value = *value * scale + FLOOR);
}
