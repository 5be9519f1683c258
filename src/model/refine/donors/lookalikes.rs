//! A *look-alike* is a donor with the sample's own genotype all around. It has no phase of its own to offer, since the
//! two would only confirm each other's errors. Its genotypes are the best there are.

use super::{Donors, Scene};
use crate::model::refine::kernels::{Comparison, SlotSet};
use crate::model::refine::step::Step;

/// The heterozygotes on each side over which a look-alike has the sample's genotype: a number, and a share of those
/// in a donor's segment.
const LOOKALIKE_RADIUS: f32 = 5.0;
const LOOKALIKE_SEGMENT_SHARE: f32 = 0.4;

impl Donors {
    #[inline(always)]
    pub fn doubt_lookalikes(&mut self, scene: &Scene) {
        self.find_lookalikes(scene, |comparison, lookalikes| {
            comparison.uninformative = comparison.uninformative.union(lookalikes)
        });
    }

    /// Those of each heterozygote.
    pub fn lookalikes(&mut self, scene: &Scene) -> Vec<SlotSet> {
        let mut all = Vec::new();
        self.find_lookalikes(scene, |_, lookalikes| all.push(lookalikes));
        all
    }

    /// Tells `found` those of each heterozygote.
    #[inline(always)]
    fn find_lookalikes(&mut self, scene: &Scene, mut found: impl FnMut(&mut Comparison, SlotSet)) {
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
            found(comparison, comparison.heterozygous.without(differing));
            rank += usize::from(scene.packed.sites[step.site as usize].is_common);
        }
    }
}
