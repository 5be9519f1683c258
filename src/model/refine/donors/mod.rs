//! Chooses one sample's donors along the window, and compares them with it step by step.

mod lookalikes;
mod seated;
mod select;

use fearless_simd::Simd;

use super::chain::{Carriers, Chain};
use super::hmm::{Copying, MissingSite, Observed};
use super::kernels::{BySlot, Comparison, Kernel, LANES, SlotSet, SlotWords};
use super::plan::Plan;
use super::pool::{Pool, Sorted};
use super::rates::Rates;
use super::slots::Slots;
use super::step::Step;
use crate::model::blocks::low_bits;
use crate::model::chips::MAX_CHIPS;
use crate::model::genotypes::State;
use crate::model::known_phase::Clue;
use crate::model::packed::{CHUNK, Packed, Word};
use crate::model::random::Random;
use seated::{Arrival, Seated};

/// A donor cannot mismatch where its chip has no site. Lest that favour it, it pays this much in natural log likelihood
/// for each heterozygote that it is expected to miss, but in one step no more than the second factor.
const TOLL: f32 = 1.2;
const HIGHEST_TOLL: f32 = 1e-4;

/// What the sample is compared with.
pub struct Scene<'a> {
    pub packed: &'a Packed<'a>,
    pub plan: &'a Plan,
    pub carriers: &'a Carriers,
    pub chain: &'a Chain,
    pub pool: &'a Pool,
    /// The chain's orders for that pool; empty if all its donors fit the slots.
    pub sorted: &'a Sorted,
    pub sample: usize,
    /// The sample's calls, by chunk.
    pub words: &'a [Word],
    /// The sites to fill.
    pub missing: &'a [u32],
    /// The donors' own fills count there. They are draws, so a mean over sweeps keeps their doubt.
    pub copies_fills: bool,
    pub steps: &'a [Step],
    /// The weight of a donor, by its population.
    pub affinity: &'a [f32],
}

#[derive(Default)]
pub struct Donors {
    slots: Slots,
    pub comparisons: Vec<Comparison>,
    /// By chunk.
    pub weights: Vec<BySlot<f32>>,
    /// By chunk; empty unless a slot is, or some donors' chips lack sites of the sample's.
    pub tolls: Vec<BySlot<f32>>,
    pub missing: Vec<MissingSite>,
    /// For each heterozygote at a common site, the donors whose genotypes differ from the sample's since the last.
    differing: Vec<SlotSet>,
    differing_after: Vec<SlotSet>,
    words: SlotWords,
    seated: Seated,
    wanted: Vec<u32>,
    /// For each search of the pool and each side, the next boundary to look ahead to.
    boundaries: Vec<[usize; 2]>,
}

impl Donors {
    #[inline(always)]
    pub fn compare<S: Simd, const VECTORS: usize>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        scene: &Scene,
        random: &mut Random,
    ) {
        let Scene { packed, steps, .. } = *scene;
        self.start(scene, random);
        self.reset_tolls(scene, VECTORS * LANES);
        let (mut counts, mut differing) = (BySlot::<u32>::default(), SlotSet::default());
        // The next step to get its mismatches, the next to get its heterozygote, and the next to look ahead to.
        let (mut counted, mut centred, mut column, mut offered) = (0, 0, 0, 0);
        for chunk in 0..packed.chunks() {
            if !scene.sorted.is_empty() {
                self.select(scene, chunk, &mut offered);
            }
            self.gather(kernel, scene, chunk);
            let (chunk_start, is_last) = (chunk * CHUNK, chunk + 1 == packed.chunks());
            let bits = |from: usize, to: usize| {
                (low_bits(to.min(chunk_start + CHUNK) - chunk_start) & !low_bits(from.max(chunk_start) - chunk_start))
                    as u32
            };

            while let Some(step) = steps.get(counted) {
                let end = step.columns_end as usize;
                kernel.count(&mut counts, &self.words.mismatched, bits(column, end));
                if end > chunk_start + CHUNK {
                    break;
                }
                self.comparisons[counted].mismatches = kernel.take_counts(&mut counts);
                (counted, column) = (counted + 1, end);
            }

            let mut compared = chunk_start;
            while let Some(step) = steps.get(centred).filter(|step| step.chunk as usize == chunk) {
                if step.is_heterozygous {
                    self.compare_heterozygote(kernel, scene, centred);
                    if let Some(column) = packed.column(step.site) {
                        self.differing.push(
                            differing
                                .union(kernel.having(&self.words.different, bits(compared, column + 1)))
                                .union(self.seated.from_panel),
                        );
                        (differing, compared) = (SlotSet::default(), column + 1);
                    }
                }
                centred += 1;
            }
            differing = differing.union(kernel.having(&self.words.different, bits(compared, usize::MAX)));

            let is_here =
                |site: &&u32| is_last || (packed.sites[**site as usize].column as usize) < chunk_start + CHUNK;
            while let Some(&site) = scene.missing.get(self.missing.len()).filter(is_here) {
                let [minor, heterozygous, missing] = self.alleles_at(kernel, scene, site);
                let unknown = if scene.copies_fills {
                    self.unknown_if_fills_count(kernel, scene, site, missing)
                } else {
                    missing
                };
                self.missing.push(MissingSite {
                    site,
                    minor: minor.without(unknown),
                    major: SlotSet::ALL.without(minor.union(unknown)),
                    heterozygous: heterozygous.without(unknown),
                });
            }
        }
        self.differing.push(differing.union(self.seated.from_panel));
    }

    /// The model of the sample that was last compared.
    pub fn copying<'a>(
        &'a self,
        steps: &'a [Step],
        rates: &'a Rates,
        clues: &'a [Clue],
        observed: Observed,
    ) -> Copying<'a> {
        let Self { comparisons, weights, tolls, missing, .. } = self;
        Copying {
            steps,
            comparisons,
            weights,
            tolls,
            allele_rates: &rates.allele_rates,
            mismatch: rates.mismatch,
            clues,
            missing,
            observed,
        }
    }

    #[inline(always)]
    fn compare_heterozygote<S: Simd, const VECTORS: usize>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        scene: &Scene,
        step: usize,
    ) {
        let site = scene.steps[step].site;
        let [minor, heterozygous, missing] = self.alleles_at(kernel, scene, site);
        let unknown = self.unknown_if_fills_count(kernel, scene, site, missing);
        let comparison = &mut self.comparisons[step];
        (comparison.minor, comparison.heterozygous, comparison.uninformative) =
            (minor, heterozygous.without(unknown.union(self.seated.from_panel)), unknown);
    }

    /// Of the donors whose calls are `missing`, those that have no fill to offer: the allele is rare, or off their chip.
    #[inline(always)]
    fn unknown_if_fills_count<S: Simd, const VECTORS: usize>(
        &self,
        kernel: Kernel<S, VECTORS>,
        scene: &Scene,
        site: u32,
        missing: SlotSet,
    ) -> SlotSet {
        match scene.packed.column(site) {
            None => missing,
            Some(_) if scene.pool.lacking.is_empty() => SlotSet::default(),
            Some(column) => kernel.having(&self.words.untyped, 1 << (column % CHUNK)),
        }
    }

    /// Adds what was copied from each slot in each chunk to its donor's population.
    #[inline(always)]
    pub fn share_by_population<S: Simd, const VECTORS: usize>(
        &self,
        kernel: Kernel<S, VECTORS>,
        copied: &[BySlot<f32>],
        scale: f32,
        shares: &mut [f32],
    ) {
        let (mut sums, mut arrivals) = (BySlot::<f32>::default(), self.seated.arrivals.iter().rev().peekable());
        for (chunk, copied) in copied.iter().enumerate().rev() {
            kernel.accumulate(&mut sums, copied);
            while let Some(&Arrival { slot, population, .. }) =
                arrivals.next_if(|arrival| arrival.chunk as usize == chunk)
            {
                shares[population as usize] += scale * std::mem::take(&mut sums.0[slot as usize]);
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd, const VECTORS: usize>(&mut self, kernel: Kernel<S, VECTORS>, scene: &Scene, chunk: usize) {
        let samples = scene.packed.cohort.samples();
        let row = &scene.chain.words[chunk * samples..][..samples];
        let gaps = &scene.packed.gaps[chunk * samples..][..samples];
        let words = self.words.alleles.0.iter_mut().zip(&mut self.words.heterozygous.0).zip(&mut self.words.missing.0);
        for (&donor, ((allele, partner), missing)) in self.slots.donors.iter().zip(words) {
            let (pair, side) = (row[donor as usize / 2], donor as usize % 2);
            let both = (u64::from(pair[1]) << 32 | u64::from(pair[0])).rotate_right(32 * side as u32);
            (*allele, *partner, *missing) = (both as u32, (both >> 32) as u32, gaps[donor as usize / 2]);
        }
        if let Some(lacking) = scene.pool.lacking.get(chunk) {
            self.note_chips(scene, chunk, lacking);
        }
        kernel.contrast(&mut self.words, scene.words[chunk]);
        kernel.normalise(&self.seated.affinities, &mut self.weights[chunk]);
    }

    /// An empty slot is ruled out. Its message has no weight, so it would overflow if it fitted better than the donors.
    fn reset_tolls(&mut self, scene: &Scene, slots: usize) {
        let donors = self.slots.donors.len();
        let chunks = if donors < slots { scene.packed.chunks() } else { scene.pool.lacking.len() };
        self.tolls.clear();
        self.tolls.resize(chunks, BySlot(std::array::from_fn(|slot| f32::from(slot < donors))));
    }

    /// Sets the sites that each donor's chip lacks in a chunk, and its toll.
    fn note_chips(&mut self, scene: &Scene, chunk: usize, lacking: &[f32; MAX_CHIPS]) {
        let [from, to] = [chunk, chunk + 1].map(|end| scene.steps.partition_point(|step| (step.chunk as usize) < end));
        let tolls = lacking.map(|lacking| (-TOLL * lacking / (to - from).max(1) as f32).exp().max(HIGHEST_TOLL));
        for (slot, &chip) in self.seated.chips.0.iter().enumerate().take(self.slots.donors.len()) {
            self.tolls[chunk].0[slot] = tolls[usize::from(chip)];
            self.words.untyped.0[slot] =
                scene.packed.chips.absent[usize::from(chip)][chunk] & self.words.missing.0[slot];
        }
    }

    /// The donors that have the minor allele of a site, that are heterozygous there, and whose allele is unknown.
    #[inline(always)]
    fn alleles_at<S: Simd, const VECTORS: usize>(
        &self,
        kernel: Kernel<S, VECTORS>,
        scene: &Scene,
        site: u32,
    ) -> [SlotSet; 3] {
        let summary = scene.packed.sites[site as usize];
        if summary.is_common {
            let bit = 1 << (summary.column as usize % CHUNK);
            return [
                kernel.having(&self.words.alleles, bit),
                kernel.having(&self.words.heterozygous, bit),
                kernel.having(&self.words.missing, bit),
            ];
        }
        let having = scene.packed.chips.having[site as usize];
        let lacking = scene.pool.donor_chips.chips().filter(|&chip| !having.contains(chip));
        let mut unknown = lacking.fold(SlotSet::default(), |slots, chip| slots.union(self.seated.on_chip[chip]));
        let (mut minor, mut heterozygous) = (SlotSet::default(), SlotSet::default());
        for carrier in scene.carriers.of(site) {
            let (sample, state) = (scene.carriers.samples[carrier] as usize, scene.chain.rare[carrier]);
            for side in 0..2 {
                let Some(slot) = self.slots.slot(2 * sample + side) else { continue };
                if state == State::Missing || sample == scene.sample {
                    unknown.insert(slot);
                }
                if state.alleles() >> side & 1 == 1 {
                    minor.insert(slot);
                }
                if state != State::Both {
                    heterozygous.insert(slot);
                }
            }
        }
        [minor, heterozygous, unknown]
    }
}
