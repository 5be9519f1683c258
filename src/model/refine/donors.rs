//! Chooses one sample's donors along the window, and compares them with it step by step.

use fearless_simd::Simd;
use rand::RngExt;

use super::chain::{Carriers, Chain};
use super::hmm::MissingSite;
use super::kernels::{BySlot, Comparison, Kernel, SlotSet, SlotWords};
use super::neighbours::STRIDES_IN_CHUNK;
use super::plan::Plan;
use super::slots::Slots;
use super::step::Step;
use crate::model::blocks::low_bits;
use crate::model::genotypes::State;
use crate::model::packed::{CHUNK, Packed, Word};
use crate::model::random::Random;

/// This many carriers of a rare allele become donors.
const MAX_CARRIERS: usize = 8;
/// The heterozygotes on each side over which a look-alike has the sample's genotype: a number, and a share of those
/// in a donor's segment.
const LOOKALIKE_RADIUS: f32 = 5.0;
const LOOKALIKE_SEGMENT_SHARE: f32 = 0.4;

/// What the sample is compared with.
pub struct Scene<'a> {
    pub packed: &'a Packed<'a>,
    pub plan: &'a Plan,
    pub carriers: &'a Carriers,
    pub chain: &'a Chain,
    /// The haplotypes that can be donors.
    pub members: &'a [u32],
    pub sample: usize,
    /// The sample's calls, by chunk.
    pub words: &'a [Word],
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
    arrivals: Vec<Arrival>,
    pub missing: Vec<MissingSite>,
    /// For each heterozygote at a common site, the donors whose genotypes differ from the sample's since the last.
    differing: Vec<SlotSet>,
    differing_after: Vec<SlotSet>,
    words: SlotWords,
    from_panel: SlotSet,
    affinities: BySlot<f32>,
    wanted: Vec<u32>,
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
        let open = &packed.open[scene.sample];
        self.start(scene, random);
        let (mut counts, mut differing) = (BySlot::<u32>::default(), SlotSet::default());
        // The next step to get its mismatches, the next to get its heterozygote, and the next to look ahead to.
        let (mut counted, mut centred, mut column, mut offered) = (0, 0, 0, Offered::default());
        for chunk in 0..packed.chunks() {
            if scene.plan.selects {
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
                    let [minor, heterozygous, unknown] = self.alleles_at(kernel, scene, step.site);
                    let comparison = &mut self.comparisons[centred];
                    (comparison.minor, comparison.heterozygous, comparison.uninformative) =
                        (minor, heterozygous.without(self.from_panel), unknown);
                    if let Some(column) = packed.column(step.site) {
                        self.differing.push(
                            differing
                                .union(kernel.having(&self.words.different, bits(compared, column + 1)))
                                .union(self.from_panel),
                        );
                        (differing, compared) = (SlotSet::default(), column + 1);
                    }
                }
                centred += 1;
            }
            differing = differing.union(kernel.having(&self.words.different, bits(compared, usize::MAX)));

            let is_here =
                |site: &&u32| is_last || (packed.sites[**site as usize].column as usize) < chunk_start + CHUNK;
            while let Some(&site) = open.missing.get(self.missing.len()).filter(is_here) {
                let [minor, _, unknown] = self.alleles_at(kernel, scene, site);
                self.missing.push(MissingSite { site, minor: minor.without(unknown), unknown });
            }
        }
        self.differing.push(differing.union(self.from_panel));
        self.doubt_lookalikes(scene);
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
        let (mut sums, mut arrivals) = (BySlot::<f32>::default(), self.arrivals.iter().rev().peekable());
        for (chunk, copied) in copied.iter().enumerate().rev() {
            kernel.accumulate(&mut sums, copied);
            while let Some(&Arrival { slot, population, .. }) =
                arrivals.next_if(|arrival| arrival.chunk as usize == chunk)
            {
                shares[population as usize] += scale * std::mem::take(&mut sums.0[slot as usize]);
            }
        }
    }

    /// Fills the slots at random; with few haplotypes, all of them stay.
    fn start(&mut self, scene: &Scene, random: &mut Random) {
        let first = random.random_range(0..scene.members.len());
        let others = scene.members[first..]
            .iter()
            .chain(&scene.members[..first])
            .copied()
            .filter(|&donor| donor as usize / 2 != scene.sample);
        // A sample that is alone copies from itself, which tells it nothing.
        let own = (scene.packed.cohort.samples() == 1).then_some(0);
        self.slots.reset(2 * scene.packed.cohort.samples(), scene.sample, others.chain(own).take(scene.plan.slots));
        self.comparisons.clear();
        self.comparisons.resize(scene.steps.len(), Comparison::default());
        self.weights.resize(scene.packed.chunks(), Default::default());
        self.arrivals.clear();
        (self.from_panel, self.affinities) = Default::default();
        for (slot, &donor) in self.slots.donors.iter().enumerate() {
            arrive(scene, 0, slot, donor, &mut self.affinities, &mut self.from_panel, &mut self.arrivals);
        }
        self.missing.clear();
        self.differing.clear();
    }

    /// Wants the neighbours in both sorted orders, and those who share a rare allele, from a little ahead.
    #[inline(always)]
    fn select(&mut self, scene: &Scene, chunk: usize, offered: &mut Offered) {
        let Scene { plan, sample, packed, .. } = *scene;
        let horizon = (chunk + 1) * STRIDES_IN_CHUNK + plan.lead;
        while let Some(step) =
            scene.steps.get(offered.steps).filter(|step| step.chunk as usize * STRIDES_IN_CHUNK < horizon)
        {
            offered.steps += 1;
            let carriers = &scene.carriers.samples[scene.carriers.of(step.site)];
            if step.is_heterozygous {
                for &carrier in carriers.iter().filter(|&&carrier| carrier as usize != sample).take(MAX_CARRIERS) {
                    self.wanted.extend([2 * carrier, 2 * carrier + 1]);
                }
            }
        }
        let sides = if packed.haploid[sample] { 1 } else { 2 };
        // A match to the left of a boundary is needed before the boundary is reached.
        for (sorted, (next, lead)) in
            scene.chain.sorted.iter().zip(offered.boundaries.iter_mut().zip([plan.lead / 2, 0]))
        {
            while *next < sorted.boundaries() && *next * plan.spacing < horizon + lead + plan.spacing - 1 {
                for side in 0..sides {
                    // A loop is faster than a call of memcpy for so few.
                    sorted
                        .around(*next, 2 * sample + side, plan.depth)
                        .iter()
                        .for_each(|&donor| self.wanted.push(donor));
                }
                *next += 1;
            }
        }
        self.slots.want(&mut self.wanted, chunk as u32 + 1, |slot, donor| {
            arrive(scene, chunk, slot, donor, &mut self.affinities, &mut self.from_panel, &mut self.arrivals);
        });
    }

    #[inline(always)]
    fn gather<S: Simd, const VECTORS: usize>(&mut self, kernel: Kernel<S, VECTORS>, scene: &Scene, chunk: usize) {
        let samples = scene.packed.cohort.samples();
        let row = &scene.chain.words[chunk * samples..][..samples];
        let words = self.words.alleles.0.iter_mut().zip(&mut self.words.heterozygous.0);
        for (&donor, (allele, partner)) in self.slots.donors.iter().zip(words) {
            let (pair, side) = (row[donor as usize / 2], donor as usize % 2);
            let both = (u64::from(pair[1]) << 32 | u64::from(pair[0])).rotate_right(32 * side as u32);
            (*allele, *partner) = (both as u32, (both >> 32) as u32);
        }
        kernel.contrast(&mut self.words, scene.words[chunk], scene.packed.absent_from_panel[chunk], &self.from_panel);
        kernel.normalise(&self.affinities, &mut self.weights[chunk]);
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
        let mut unknown = if summary.is_absent_from_panel { self.from_panel } else { SlotSet::default() };
        if summary.is_common {
            let bit = 1 << (summary.column as usize % CHUNK);
            return [kernel.having(&self.words.alleles, bit), kernel.having(&self.words.heterozygous, bit), unknown];
        }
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

    /// A donor with the sample's own genotype all around has no phase of its own to offer: the two would only
    /// confirm each other's errors.
    #[inline(always)]
    fn doubt_lookalikes(&mut self, scene: &Scene) {
        let jumps: f32 = scene.steps[1..].iter().map(Step::mean_leave).sum();
        let radius =
            (LOOKALIKE_RADIUS + LOOKALIKE_SEGMENT_SHARE * self.differing.len() as f32 / (jumps + 1.0)) as usize;
        // Unions over a sliding window, from unions toward each end of fixed blocks (van Herk 1992).
        let (width, last) = (2 * radius + 1, self.differing.len() - 1);
        self.differing_after.clone_from(&self.differing);
        for (before, after) in self.differing.chunks_mut(width).zip(self.differing_after.chunks_mut(width)) {
            (1..before.len()).for_each(|at| before[at] = before[at].union(before[at - 1]));
            (1..after.len()).rev().for_each(|at| after[at - 1] = after[at - 1].union(after[at]));
        }
        let mut rank = 0usize;
        for (step, comparison) in scene.steps.iter().zip(&mut self.comparisons).filter(|(step, _)| step.is_heterozygous)
        {
            let start = rank.saturating_sub(radius).min((last + 1).saturating_sub(width));
            let differing = self.differing_after[start].union(self.differing[last.min(start + width - 1)]);
            comparison.uninformative = comparison.uninformative.union(comparison.heterozygous.without(differing));
            rank += usize::from(scene.packed.sites[step.site as usize].is_common);
        }
    }
}

/// A slot getting a donor.
struct Arrival {
    chunk: u32,
    slot: u32,
    population: u32,
}

/// How far the look-ahead has come.
#[derive(Default)]
struct Offered {
    steps: usize,
    boundaries: [usize; 2],
}

#[inline(always)]
fn arrive(
    scene: &Scene,
    chunk: usize,
    slot: usize,
    donor: u32,
    affinities: &mut BySlot<f32>,
    from_panel: &mut SlotSet,
    arrivals: &mut Vec<Arrival>,
) {
    let (cohort, sample) = (scene.packed.cohort, donor as usize / 2);
    affinities.0[slot] = scene.affinity[cohort.populations[sample] as usize];
    from_panel.set(slot, sample >= cohort.targets);
    arrivals.push(Arrival { chunk: chunk as u32, slot: slot as u32, population: cohort.populations[sample] });
}
