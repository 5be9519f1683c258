//! How much work the refinement does.

use std::ops::RangeInclusive;

#[derive(Clone, Debug)]
pub struct Plan {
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
}
