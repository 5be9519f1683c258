//! One sample's copying model, and the arithmetic that all passes over it share.

use fearless_simd::Simd;

use crate::model::known_phase::Clue;
use crate::model::refine::kernels::{AlleleRates, BySlot, CLASSES, Comparison, Emissions, Kernel, Pair, SlotSet};
use crate::model::refine::step::Step;

/// Everything that the model needs of one sample and its donors.
#[derive(Clone, Copy)]
pub struct Copying<'a> {
    pub steps: &'a [Step],
    pub comparisons: &'a [Comparison],
    /// By chunk; each sums to 1.
    pub weights: &'a [BySlot<f32>],
    /// By chunk, a factor for each step in each slot; empty if all are 1.
    pub tolls: &'a [BySlot<f32>],
    /// By site.
    pub allele_rates: &'a [AlleleRates],
    pub mismatch: [f32; CLASSES],
    pub clues: &'a [Clue],
    pub missing: &'a [MissingSite],
    pub observed: Observed,
}

/// The donors at the site of a missing call.
#[derive(Default)]
pub struct MissingSite {
    pub site: u32,
    /// Those whose allele counts, by that allele.
    pub minor: SlotSet,
    pub major: SlotSet,
    pub heterozygous: SlotSet,
}

/// The steps at which the posterior is observed.
#[derive(Clone, Copy)]
pub struct Observed {
    /// A power of two.
    pub every: usize,
    pub first: usize,
}

impl Copying<'_> {
    #[inline(always)]
    pub(super) fn emit<S: Simd, const VECTORS: usize>(
        &self,
        kernel: Kernel<S, VECTORS>,
        step: &Step,
        comparison: &Comparison,
        emissions: &mut Emissions<VECTORS>,
    ) {
        kernel.emit(comparison, self.mismatch, step.is_heterozygous.then_some(&step.allele_rates), emissions);
        if let Some(tolls) = self.tolls.get(step.chunk as usize) {
            kernel.charge(tolls, 1 + usize::from(step.is_heterozygous), emissions);
        }
    }

    #[inline(always)]
    pub(super) fn clues(&self, index: usize) -> &[Clue] {
        &self.clues[self.before(index).clues_end as usize..self.steps[index].clues_end as usize]
    }

    #[inline(always)]
    pub(super) fn missing(&self, index: usize) -> &[MissingSite] {
        &self.missing[self.before(index).missing_end as usize..self.steps[index].missing_end as usize]
    }

    #[inline(always)]
    pub(super) fn before(&self, index: usize) -> &Step {
        self.steps.get(index.wrapping_sub(1)).unwrap_or(&Step::OUTSIDE)
    }

    #[inline(always)]
    pub(super) fn after(&self, index: usize) -> &Step {
        self.steps.get(index + 1).unwrap_or(&Step::OUTSIDE)
    }

    #[inline(always)]
    pub(super) fn is_observed(&self, index: usize) -> bool {
        index & (self.observed.every - 1) == self.observed.first
    }

    #[inline(always)]
    pub(super) fn needs_posterior(&self, index: usize) -> bool {
        self.is_observed(index) | (self.before(index).missing_end != self.steps[index].missing_end)
    }
}

#[inline(always)]
pub(super) fn times(a: [f32; CLASSES], b: [f32; CLASSES]) -> [f32; CLASSES] {
    std::array::from_fn(|class| a[class] * b[class])
}

#[inline(always)]
pub(super) fn dot<const N: usize>(a: [f32; N], b: [f32; N]) -> f32 {
    (1..N).fold(a[0] * b[0], |sum, at| sum + a[at] * b[at])
}

/// The probabilities of staying, scaled so that each message's leaving mass is its stationary one.
#[inline(always)]
pub(super) fn stay(leave: [f32; CLASSES], masses: [f32; 2]) -> [[f32; CLASSES]; 2] {
    let ([first, second], stay) = (masses, [1.0 - leave[0], 1.0 - leave[1]]);
    [times(stay, [1.0 / first; CLASSES]), times(stay, [1.0 / second; CLASSES])]
}

/// Each haplotype's probability of the minor allele. `by_class` sums the posterior, and `scales` normalise it.
#[inline(always)]
pub(super) fn minor_probabilities<S: Simd, const VECTORS: usize>(
    kernel: Kernel<S, VECTORS>,
    posterior: &Pair<VECTORS>,
    by_class: [[f32; CLASSES]; 2],
    scales: [f32; 2],
    missing: &MissingSite,
    rates: &AlleleRates,
) -> [f32; 2] {
    let (minor, major) = (kernel.sum_over(posterior, &missing.minor), kernel.sum_over(posterior, &missing.major));
    std::array::from_fn(|side| {
        let [gain, loss] =
            [dot(rates.gain, by_class[side]) * scales[side], dot(rates.loss, by_class[side]) * scales[side]];
        gain + (1.0 - gain - loss) * minor[side] / (minor[side] + major[side]).max(f32::MIN_POSITIVE)
    })
}
