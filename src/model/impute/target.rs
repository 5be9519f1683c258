//! One target's copying of the panel, as a mean over phases that are drawn by their qualities.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::donors::Panel;
use super::dosage::{BANDS, Concordance, band_of};
use super::markers::Markers;
use super::mean::PosteriorMean;
use super::posterior::Copied;
use crate::model::calibration::Tail;
use crate::model::copying::{Change, Donors, HardCall, Jumps, Passes, Step, Steps, draw_phase, leave};
use crate::model::data::ordered::{by_copies, inbred, independent};
use crate::model::data::{CHUNK, PhasedSample, Word};
use crate::model::parameters::{IMPUTATION, Pass};
use crate::model::pedigree::Lineage;
use crate::model::random::{Random, Seed};

/// The tail is learned from about this many calls of a span.
const TAIL_CALLS: usize = 100_000;

/// How well a target's typed calls follow from the others.
#[derive(Default)]
pub struct Hidden {
    pub bands: [Concordance; BANDS.len()],
    /// Those that `Tail` learns from.
    pub ratios: Vec<f32>,
}

/// What all targets of a window share.
pub struct Copying {
    pub markers: Markers,
    pub panel: Panel,
    /// Phases, of which the first is the decoded one.
    pub draws: usize,
    /// By marker, the distance from the one before on the learned map, in cM.
    pub lengths: Vec<f32>,
    /// The likeliest number of recombinations per cM.
    pub rate: f32,
    /// By target and marker, in 255ths.
    pub autozygosity: Vec<Vec<u8>>,
    /// By marker, the share of its calls that are stray.
    pub strays: Vec<f32>,
    /// At the markers. And by target, the weight of its estimate beside a relative's.
    pub lineages: Vec<Lineage>,
    pub weights: Vec<f32>,
    pub seed: Seed,
}

impl Copying {
    pub fn autozygosity(&self, marker: usize, target: usize) -> f32 {
        f32::from(self.autozygosity[target][marker]) / 255.0
    }
}

/// A thread's.
#[derive(Default)]
pub struct Buffers {
    donors: Donors,
    passes: Passes,
    steps: Steps<HardCall>,
    mean: PosteriorMean,
}

pub struct Target<'a> {
    copying: &'a Copying,
    sample: usize,
    phased: &'a PhasedSample,
    /// Those that the passes cover. The first starts a chunk.
    markers: Range<usize>,
    buffers: &'a mut Buffers,
}

impl<'a> Target<'a> {
    /// Chooses its donors.
    pub fn new(
        copying: &'a Copying,
        sample: usize,
        phased: &'a PhasedSample,
        markers: Range<usize>,
        buffers: &'a mut Buffers,
    ) -> Self {
        let chunks = markers.start / CHUNK..markers.end.div_ceil(CHUNK);
        dispatch!(Level::new(), _ => copying.panel.select(&copying.markers, sample, chunks.clone(), &mut buffers.donors));
        buffers.mean.sums.clear();
        Self { copying, sample, phased, markers: chunks.start * CHUNK..markers.end, buffers }
    }

    pub fn run_decoded(&mut self) -> Jumps {
        self.run(&self.words(), IMPUTATION.decoded);
        let Jumps { seen, expected } = self.buffers.mean.jumps;
        Jumps { seen: seen.into(), expected: expected.into() }
    }

    /// Its donors at the `kept` markers, and how well its calls at the `judged` ones follow from the others.
    pub fn copy(&mut self, kept: Range<usize>, judged: Range<usize>) -> (Copied, Hidden) {
        let mut random = self.copying.seed.child(self.sample).random();
        let mut hidden = vec![[0.0f32; 2]; judged.len()];
        let (speed, drawn) = (self.run_decoded().ratio() as f32, self.copying.draws - 1);
        self.add_hidden(judged.clone(), &mut hidden);
        for pass in (0..drawn).map(|number| Pass::between(IMPUTATION.drawn, number, drawn)) {
            self.run(&self.draw_words(&mut random), Pass { recombination: speed * pass.recombination, ..pass });
            self.add_hidden(judged.clone(), &mut hidden);
        }
        (self.copied(kept), self.judge(judged, &hidden))
    }

    /// Adds the last run's lower and higher probability of the counted allele, were the call hidden.
    fn add_hidden(&self, judged: Range<usize>, hidden: &mut [[f32; 2]]) {
        let alleles = &self.buffers.mean.hidden[judged.start - self.markers.start..];
        for (sums, &[first, second]) in hidden.iter_mut().zip(alleles) {
            *sums = [sums[0] + first.min(second), sums[1] + first.max(second)];
        }
    }

    fn words(&self) -> Vec<Word> {
        let chunks = self.markers.start / CHUNK..self.markers.end.div_ceil(CHUNK);
        chunks.map(|chunk| self.copying.markers.haplotypes.word(self.sample, chunk)).collect()
    }

    /// A filled heterozygote goes with the called one before it.
    fn draw_words(&self, random: &mut Random) -> Vec<Word> {
        let (sites, all) = (&self.copying.markers.sites[self.markers.clone()], &self.phased.heterozygotes);
        let calls = &all[all.partition_point(|call| call.site < sites[0])..];
        let calls = &calls[..calls.partition_point(|call| call.site <= sites[sites.len() - 1])];
        let mut drawn = calls.iter().zip(draw_phase(calls, random)).peekable();
        let (mut words, mut is_flipped) = (self.words(), false);
        for (index, &site) in sites.iter().enumerate() {
            let mut is_changed = is_flipped;
            while let Some((call, new)) = drawn.next_if(|(call, _)| call.site <= site) {
                is_flipped = new.is_flipped;
                is_changed = if call.site == site { new.minor_first != call.minor_first } else { is_flipped };
            }
            let word = &mut words[index / CHUNK];
            let change = word.heterozygous() & u32::from(is_changed) << (index % CHUNK);
            word.alleles = word.alleles.map(|alleles| alleles ^ change);
        }
        words
    }

    fn run(&mut self, words: &[Word], Pass { recombination, mismatch }: Pass) {
        let (copying, Buffers { donors, passes, steps, mean }) = (self.copying, &mut *self.buffers);
        steps.clear();

        for (states, (word, start)) in (0..).zip(words.iter().zip(self.markers.clone().step_by(CHUNK))) {
            steps.steps.extend((start..self.markers.end.min(start + CHUNK)).map(|marker| {
                let has = |word: u32| word >> (marker % CHUNK) & 1 == 1;
                let wrong = mismatch + copying.markers.doubt(marker, self.sample);
                let frequency = copying.markers.frequencies[marker];
                let change = Change { gain: wrong, loss: wrong }.with_strays(copying.strays[marker], frequency);
                let called = HardCall::new(word.alleles.map(has), change, frequency);
                let leave = leave(recombination * copying.rate * copying.lengths[marker]);
                Step {
                    site: marker as u32,
                    states,
                    leave,
                    emission: if has(word.missing) { HardCall::MISSING } else { called },
                }
            }));
            steps.end_chunk();
        }
        mean.start(steps.steps.len(), donors.chunks[0].groups.len());
        dispatch!(Level::new(), simd => passes.forward_backward(simd, &donors.chunks, steps, mean));
    }

    fn copied(&self, kept: Range<usize>) -> Copied {
        let (Buffers { donors, mean, .. }, mut copied) =
            (&*self.buffers, Copied::new(2 * self.copying.markers.targets));
        let rows = mean.sums.chunks(donors.chunks[0].groups.len()).enumerate();
        for (row, sums) in rows.skip(kept.start - self.markers.start).take(kept.len()) {
            copied.push(&donors.chunks[row / CHUNK].donors, sums, self.copying.draws);
        }
        copied.finish()
    }

    /// `sums` are those of `add_hidden`.
    fn judge(&self, judged: Range<usize>, sums: &[[f32; 2]]) -> Hidden {
        let (markers, mut hidden) = (&self.copying.markers, Hidden::default());
        let step = (judged.len() * markers.targets).div_ceil(TAIL_CALLS);
        for (marker, sums) in judged.zip(sums) {
            let Some(truth) = markers.typed_copies(marker, self.sample) else { continue };
            let alleles = sums.map(|sum| (sum / self.copying.draws as f32).min(1.0));
            let (frequency, autozygosity) =
                (markers.frequencies[marker], self.copying.autozygosity(marker, self.sample));
            let genotypes = by_copies(inbred(independent(alleles), autozygosity));
            let called = (0..3).max_by(|&a, &b| genotypes[a].total_cmp(&genotypes[b])).unwrap_or(0) as u8;
            hidden.bands[band_of(frequency)].add_minor(frequency, truth, called, alleles[0] + alleles[1]);
            if (marker + self.sample).is_multiple_of(step) {
                let wrong = self.copying.strays[marker] + IMPUTATION.wrong_markers;
                let alleles = alleles.map(|allele| allele + wrong * (frequency - allele));
                hidden.ratios.push(Tail::ratio(truth, alleles, frequency, autozygosity));
            }
        }
        hidden
    }
}
