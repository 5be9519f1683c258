//! A *look-alike* is a donor with the sample's own genotype all around. It has no phase of its own to offer, since the
//! two would only confirm each other's errors.

use fearless_simd::Simd;

use super::Donors;
use crate::model::parameters::REFINEMENT;
use crate::model::phase::refine::kernels::{Kernel, StateSet, donor};
use crate::model::phase::refine::spacing::Target;

impl<const VECTORS: usize> Donors<VECTORS> {
    #[inline(always)]
    pub fn doubt_lookalikes<S: Simd>(&mut self, kernel: Kernel<S, VECTORS>, target: &Target) {
        let radius =
            (REFINEMENT.lookalike_radius + REFINEMENT.lookalike_segment_share * target.segment_length) as usize;
        // Unions over a sliding window, from unions toward each end of fixed blocks (van Herk 1992).
        let (width, last) = (2 * radius + 1, self.differing.len() - 1);
        self.differing_after.clone_from(&self.differing);
        for (before, after) in self.differing.chunks_mut(width).zip(self.differing_after.chunks_mut(width)) {
            let (mut earlier, mut later) = (StateSet::default(), StateSet::default());
            for (before, after) in before.iter_mut().zip(after.iter_mut().rev()) {
                (earlier, later) = (earlier.union(*before), later.union(*after));
                (*before, *after) = (earlier, later);
            }
        }
        let mut rank = 0usize;
        for (step, comparison) in target.steps.iter().zip(&mut self.comparisons) {
            if !step.is_heterozygous {
                continue;
            }
            let start =
                (rank + usize::from(step.riders[0])).saturating_sub(radius).min((last + 1).saturating_sub(width));
            let differing = self.differing_after[start].union(self.differing[last.min(start + width - 1)]);
            let lookalikes = kernel.having_bit(&comparison.donors, donor::HETEROZYGOUS).without(differing);
            if lookalikes != StateSet::default() {
                kernel.mark(lookalikes, donor::LOOKALIKE, &mut comparison.donors);
            }
            rank += usize::from(step.column.is_some()) * step.heterozygotes();
        }
    }
}
