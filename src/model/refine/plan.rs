//! How much work the refinement does.

use std::ops::RangeInclusive;

use super::kernels::MAX_SLOTS;

const GAP_DEPTH: usize = 2;
const INBRED_FINENESS: f32 = 2.5;

#[derive(Clone, Debug)]
pub struct Plan {
    pub chains: usize,
    /// The fewest and the most sweeps before the chains count as settled, and the sweeps that are then tallied.
    pub burn_in: RangeInclusive<usize>,
    pub sweeps: usize,
    /// Whether donors are chosen anew in the tallied sweeps after the first.
    pub sorts_always: bool,
    /// Donors at a time.
    pub slots: usize,
    /// Most samples have one haplotype twice, which then needs only one slot.
    pub is_inbred: bool,
    /// Neighbours on each side in a sorted order, and strides from one sorted order to the next.
    pub depth: usize,
    pub spacing: usize,
    /// How many strides before it is needed a donor gets its slot.
    pub lead: usize,
    /// The recombinations of the old class at which a gap between heterozygotes gets a step of its own.
    pub step_length: f64,
    /// Steps around a missing call are this many times as dense as usual.
    pub gap_fineness: f32,
}

impl Plan {
    /// A gap needs the neighbours at its very place.
    pub fn for_gaps(&self) -> Self {
        Self { spacing: self.spacing.div_ceil(2), ..self.clone() }
    }

    /// Where the neighbours overfill the slots, the nearest are lost with the rest, so they get room to spare. Inbred
    /// lines have no heterozygotes to set steps, and only this pass knows that their haplotypes are one.
    pub fn for_single_gaps(&self, donors: usize) -> Self {
        let roomy = Self { slots: MAX_SLOTS.min(donors), depth: GAP_DEPTH, ..self.for_gaps() };
        match self.is_inbred {
            true => Self { depth: 2 * GAP_DEPTH, lead: 2 * self.lead, gap_fineness: INBRED_FINENESS, ..roomy },
            false => roomy,
        }
    }
}
