//! One target's copying of the panel, as a mean over phases that are drawn by their qualities.

use std::ops::Range;

use fearless_simd::Level;
use rand::RngExt;

use super::Imputer;
use super::donors::{Candidates, Donors};
use super::dosage::{BANDS, Concordance, Imputed, band_of};
use super::passes::{Passes, Step};
use super::posterior::Copied;
use crate::model::data::packed::{CHUNK, Word};
use crate::model::parameters::{IMPUTATION, Pass};
use crate::model::phase::decode::PhasedSample;
use crate::model::random::Random;

/// However close two markers are; it keeps the messages within the range of a float.
const LEAST_LEAVE: f32 = 1e-7;

/// A thread's buffers.
#[derive(Default)]
pub struct Workspace {
    donors: Donors,
    passes: Passes,
    steps: Vec<Step>,
}

pub struct Target<'a> {
    imputer: &'a Imputer,
    sample: usize,
    phased: &'a PhasedSample,
    /// Those that the passes cover. The first starts a chunk.
    markers: Range<usize>,
    space: &'a mut Workspace,
}

impl<'a> Target<'a> {
    /// Chooses its donors.
    pub fn new(
        imputer: &'a Imputer,
        sample: usize,
        phased: &'a PhasedSample,
        markers: Range<usize>,
        space: &'a mut Workspace,
    ) -> Self {
        let candidates = Candidates {
            markers: &imputer.markers,
            sorted: imputer.sorted.as_ref(),
            slots: imputer.slots,
            weight: &|donor| imputer.weight(sample, donor),
        };
        let chunks = markers.start / CHUNK..markers.end.div_ceil(CHUNK);
        space.donors.choose(&candidates, sample, chunks.clone());
        space.passes.sums.clear();
        Self { imputer, sample, phased, markers: chunks.start * CHUNK..markers.end, space }
    }

    /// Runs the decoded phase, and returns its recombinations and those that the rate alone would give.
    pub fn run_decoded(&mut self) -> [f32; 2] {
        self.run(&self.words(), IMPUTATION.decoded);
        let Workspace { passes, steps, .. } = &*self.space;
        let seen = passes.outcomes.iter().map(|outcome| outcome.jumps[0] + outcome.jumps[1]).sum();
        [seen, steps[1..].iter().map(|step| 2.0 * step.leave).sum()]
    }

    /// Its donors at the `kept` markers, and how well its calls at the `judged` ones follow from the others.
    pub fn copy(&mut self, kept: Range<usize>, judged: Range<usize>) -> (Copied, [Concordance; BANDS.len()]) {
        let mut random = self.imputer.seed.child(self.sample).random();
        let mut hidden = vec![[0.0f32; 3]; judged.len()];
        let [seen, expected] = self.run_decoded();
        self.add_hidden(judged.clone(), &mut hidden);
        let (own_rate, drawn) =
            ((seen + IMPUTATION.target_prior) / (expected + IMPUTATION.target_prior), self.imputer.draws - 1);
        for step in (0..drawn).map(|draw| draw as f32 / (drawn - 1).max(1) as f32) {
            let between = |rate: fn(Pass) -> f32| {
                rate(IMPUTATION.drawn[0]) * (rate(IMPUTATION.drawn[1]) / rate(IMPUTATION.drawn[0])).powf(step)
            };
            let recombination = own_rate * between(|pass| pass.recombination);
            self.run(&self.draw_words(&mut random), Pass { recombination, mismatch: between(|pass| pass.mismatch) });
            self.add_hidden(judged.clone(), &mut hidden);
        }
        (self.copied(kept), self.judge(judged, &hidden))
    }

    /// Adds the last run's probabilities of each number of copies, were the call hidden.
    fn add_hidden(&self, judged: Range<usize>, hidden: &mut [[f32; 3]]) {
        let outcomes = &self.space.passes.outcomes[judged.start - self.markers.start..];
        for ((sums, outcome), marker) in hidden.iter_mut().zip(outcomes).zip(judged) {
            let [first, second] = outcome.hidden;
            let call = Imputed {
                probabilities: &[1.0 - first, 1.0 - second, first, second],
                haplotypes: 2,
                alleles: 2,
                autozygosity: self.imputer.autozygosity(marker, self.sample),
            };
            sums.iter_mut().zip(call.by_copies()).for_each(|(sum, more)| *sum += more);
        }
    }

    fn words(&self) -> Vec<Word> {
        let chunks = self.markers.start / CHUNK..self.markers.end.div_ceil(CHUNK);
        chunks.map(|chunk| self.imputer.markers.word(chunk, self.sample)).collect()
    }

    fn draw_words(&self, random: &mut Random) -> Vec<Word> {
        let (markers, mut words) = (&self.imputer.markers, self.words());
        let all = &self.phased.heterozygotes;
        let mut next = all.partition_point(|call| call.site < markers.sites[self.markers.start]);
        let mut is_turned = false;
        for (index, marker) in self.markers.clone().enumerate() {
            next += all[next..].iter().take_while(|call| call.site < markers.sites[marker]).count();
            if let Some(call) = all.get(next).filter(|call| call.site == markers.sites[marker]) {
                // A heterozygote that the panel lacks is often a singleton, whose doubtful links are no switches.
                let follows_marker = next > 0 && markers.of_site(all[next - 1].site).is_some();
                let link = if follows_marker { call.junction } else { call.bridge };
                is_turned ^= next > 0 && random.random::<f32>() < (IMPUTATION.drawn_errors * link.error()).min(0.5);
                next += 1;
            }
            let alleles = &mut words[index / CHUNK].alleles;
            let change = (alleles[0] ^ alleles[1]) & u32::from(is_turned) << (index % CHUNK);
            *alleles = alleles.map(|word| word ^ change);
        }
        words
    }

    fn run(&mut self, words: &[Word], Pass { recombination, mismatch }: Pass) {
        let (imputer, Workspace { donors, passes, steps }) = (self.imputer, &mut *self.space);
        let step = |(index, marker): (usize, usize)| {
            let (word, bit) = (words[index / CHUNK], index % CHUNK);
            let frequency = imputer.markers.frequencies[marker].clamp(mismatch, 1.0 - mismatch);
            let emissions = word.alleles.map(|alleles| match (word.missing >> bit & 1, alleles >> bit & 1) {
                (1, _) => [1.0; 3],
                (_, 0) => [1.0 - mismatch, mismatch, 1.0 - frequency],
                _ => [mismatch, 1.0 - mismatch, frequency],
            });
            let odds = recombination * imputer.rate * imputer.lengths[marker];
            Step { leave: (odds / (1.0 + odds)).max(LEAST_LEAVE), emissions }
        };
        steps.clear();
        steps.extend(self.markers.clone().enumerate().map(step));
        passes.run(Level::new(), &donors.chunks, steps);
    }

    fn copied(&self, kept: Range<usize>) -> Copied {
        let (Workspace { donors, passes, .. }, mut copied) = (&*self.space, Copied::new());
        let rows = passes.sums.chunks(donors.chunks[0].groups.len()).enumerate();
        for (row, sums) in rows.skip(kept.start - self.markers.start).take(kept.len()) {
            copied.push(&donors.chunks[row / CHUNK], sums, self.imputer.draws);
        }
        copied.finish()
    }

    /// `hidden` sums the draws' probabilities of each number of copies.
    fn judge(&self, judged: Range<usize>, hidden: &[[f32; 3]]) -> [Concordance; BANDS.len()] {
        let (markers, mut bands) = (&self.imputer.markers, [Concordance::default(); BANDS.len()]);
        for (marker, sums) in judged.zip(hidden) {
            let Some(truth) = markers.typed_copies(marker, self.sample) else { continue };
            let called = (0..3).max_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(0) as u8;
            let (frequency, dosage) =
                (markers.frequencies[marker], (sums[1] + 2.0 * sums[2]) / self.imputer.draws as f32);
            bands[band_of(frequency)].add_minor(frequency, truth, called, dosage);
        }
        bands
    }
}
