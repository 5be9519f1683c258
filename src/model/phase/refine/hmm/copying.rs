//! One sample's copying model, and the arithmetic that all passes over it share.

use fearless_simd::Simd;
use prefetch_index::prefetch_index;

use crate::model::data::Constraint;
use crate::model::parameters::REFINEMENT;
use crate::model::phase::refine::kernels::{
    AlleleRates, ByState, CLASSES, Comparison, Emissions, Kernel, MessagePair, MismatchTable, Mixture, StateSet, UNIT,
};
use crate::model::phase::refine::step::PhaseStep;

/// Everything that the model needs of one sample and its donors.
#[derive(Clone, Copy)]
pub struct Copying<'a, const VECTORS: usize> {
    pub steps: &'a [PhaseStep],
    pub comparisons: &'a [Comparison<VECTORS>],
    /// By chunk; each sums to 1.
    pub weights: &'a [ByState<f32>],
    /// The cost of each step in each state: by chunk, or one for all.
    pub tolls: &'a [ByState<u8>],
    /// By site.
    pub allele_rates: &'a [AlleleRates],
    pub mismatches: MismatchTable,
    pub constraints: &'a [Constraint],
    pub missing: &'a [MissingSite],
    pub observed: Observed,
}

/// The donors at the site of a missing call.
#[derive(Default)]
pub struct MissingSite {
    pub site: u32,
    /// Those whose allele counts, by that allele.
    pub minor: StateSet,
    pub major: StateSet,
}

/// The steps at which the posterior is observed.
#[derive(Clone, Copy)]
pub struct Observed {
    /// A power of two.
    pub every: usize,
    pub first: usize,
}

impl<const VECTORS: usize> Copying<'_, VECTORS> {
    /// `is_heterozygous` is the step's, given apart so that each branch of a pass is compiled for its own.
    #[inline(always)]
    pub(super) fn emit<S: Simd>(
        &self,
        kernel: Kernel<S, VECTORS>,
        index: usize,
        is_heterozygous: bool,
        emissions: &mut Emissions<VECTORS>,
    ) {
        let step = &self.steps[index];
        let tolls = &self.tolls[(step.chunk as usize).min(self.tolls.len() - 1)];
        let tables = (&self.mismatches, is_heterozygous.then_some(&step.alleles));
        kernel.emit(&self.comparisons[index], tables, tolls, emissions);
    }

    /// Asks memory for a step, which need not exist.
    #[inline(always)]
    pub(super) fn prefetch(&self, index: usize) {
        prefetch_index(self.steps, index);
        if let Some(Comparison { mismatches, donors }) = self.comparisons.get(index) {
            [&mismatches[0], &mismatches[1], donors].into_iter().for_each(|bytes| prefetch_index(bytes.all(), 0));
        }
    }

    /// The weights of the classes in the mass that leaves a step's forward messages.
    #[inline(always)]
    pub(super) fn leaving(&self, index: usize) -> [f32; CLASSES] {
        times(self.after(index).relative_leave, REFINEMENT.class_shares)
    }

    #[inline(always)]
    pub(super) fn constraints(&self, index: usize) -> &[Constraint] {
        &self.constraints[self.before(index).constraints_end as usize..self.steps[index].constraints_end as usize]
    }

    #[inline(always)]
    pub(super) fn missing(&self, index: usize) -> &[MissingSite] {
        &self.missing[self.before(index).missing_end as usize..self.steps[index].missing_end as usize]
    }

    #[inline(always)]
    pub(super) fn before(&self, index: usize) -> &PhaseStep {
        self.steps.get(index.wrapping_sub(1)).unwrap_or(&PhaseStep::OUTSIDE)
    }

    #[inline(always)]
    pub(super) fn after(&self, index: usize) -> &PhaseStep {
        self.steps.get(index + 1).unwrap_or(&PhaseStep::OUTSIDE)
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

/// The probabilities of staying, scaled so that each message's leaving mass is its stationary one, times `UNIT`.
#[inline(always)]
pub(super) fn stay(leave: [f32; CLASSES], masses: [f32; 2]) -> [[f32; CLASSES]; 2] {
    let ([first, second], stay) = (masses, [1.0 - leave[0], 1.0 - leave[1]]);
    [times(stay, [UNIT / first; CLASSES]), times(stay, [UNIT / second; CLASSES])]
}

/// Carries the `chosen` products, which have these leaving masses, to the next step. `shares` scale what lands.
#[inline(always)]
pub(super) fn carry(chosen: [usize; 2], masses: [f32; 2], leave: [f32; CLASSES], shares: [f32; CLASSES]) -> Mixture<1> {
    let stay = stay(leave, masses);
    Mixture { terms: [[(chosen[0], stay[0])], [(chosen[1], stay[1])]], land: land(leave, shares) }
}

#[inline(always)]
pub(super) fn land(leave: [f32; CLASSES], shares: [f32; CLASSES]) -> [f32; CLASSES] {
    times(leave, times(shares, [UNIT; CLASSES]))
}

/// Each haplotype's probability of the minor allele. `by_class` sums the posterior, and `scales` normalise it.
#[inline(always)]
pub(super) fn minor_probabilities<S: Simd, const VECTORS: usize>(
    kernel: Kernel<S, VECTORS>,
    posterior: &MessagePair<VECTORS>,
    by_class: [[f32; CLASSES]; 2],
    scales: [f32; 2],
    missing: &MissingSite,
    rates: &AlleleRates,
) -> [f32; 2] {
    if missing.minor == StateSet::default() {
        return [dot(rates.gain, by_class[0]) * scales[0], dot(rates.gain, by_class[1]) * scales[1]];
    }
    let (minor, major) = (kernel.sum_over(posterior, &missing.minor), kernel.sum_over(posterior, &missing.major));
    std::array::from_fn(|side| {
        let [gain, loss] =
            [dot(rates.gain, by_class[side]) * scales[side], dot(rates.loss, by_class[side]) * scales[side]];
        gain + (1.0 - gain - loss) * minor[side] / (minor[side] + major[side]).max(f32::MIN_POSITIVE)
    })
}
