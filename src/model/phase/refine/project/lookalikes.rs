//! Look-alikes give their genotypes whole. Copying alone would lose one that the two samples have phased differently.

use crate::model::parameters::FILLING;
use crate::model::phase::decode::{Heterozygote, Ordered};
use crate::model::phase::refine::hmm::MissingSite;
use crate::model::phase::refine::kernels::SlotSet;

/// Those of one sample.
pub struct Lookalikes<'a> {
    heterozygotes: &'a [Heterozygote],
    by_heterozygote: Vec<SlotSet>,
    /// The share of the heterozygotes that have one.
    pub share: f32,
}

impl<'a> Lookalikes<'a> {
    pub fn new(heterozygotes: &'a [Heterozygote], by_heterozygote: Vec<SlotSet>) -> Self {
        let with_one = by_heterozygote.iter().filter(|own| own.count() > 0).count();
        Self { heterozygotes, share: with_one as f32 / by_heterozygote.len().max(1) as f32, by_heterozygote }
    }

    /// It falls fast with their share, since short stretches agree by chance.
    pub fn weight(&self) -> f32 {
        FILLING.lookalike_weight * self.share * self.share
    }

    /// The genotypes of those that span a gap and were typed there, with the heterozygotes ordered as in `copied`.
    pub fn genotypes(&self, gap: &MissingSite, copied: Ordered) -> Option<Ordered> {
        let next = self.heterozygotes.partition_point(|call| call.site < gap.site);
        let around = self.by_heterozygote.iter().take(next + 1).skip(next.saturating_sub(1));
        let spanning = around.copied().reduce(SlotSet::intersection)?;
        let by_copies = [gap.major.without(gap.heterozygous), gap.heterozygous, gap.minor.without(gap.heterozygous)];
        let [none, one, two] = by_copies.map(|donors| donors.intersection(spanning).count() as f32);
        let (all, first) = (none + one + two, (copied[1] + 1e-9) / (copied[1] + copied[2] + 2e-9));
        (all > 0.0).then(|| [none, one * first, one * (1.0 - first), two].map(|count| count / all))
    }
}
