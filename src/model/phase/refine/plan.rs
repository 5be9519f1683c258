//! How much work the refinement does.

use std::ops::RangeInclusive;

use super::kernels::MAX_SLOTS;
use crate::model::parameters::{FILLING, WORK};

#[derive(Clone, Debug)]
pub struct Plan {
    pub chains: usize,
    /// The fewest and the most sweeps until the chains count as settled, and the sweeps that follow. Those and the
    /// last of the burn-in are tallied.
    pub burn_in: RangeInclusive<usize>,
    pub sweeps: usize,
    /// Whether donors are still chosen anew from the second sweep after the burn-in on.
    pub sorts_always: bool,
    /// The first sweeps copy about this many of the targets. Among many more, so many start with the same error that
    /// they are all of each other's neighbours.
    pub early_donors: Option<usize>,
    /// Donors at a time.
    pub slots: usize,
    /// Most samples have one haplotype twice, which then needs only one slot.
    pub is_inbred: bool,
    /// Neighbours on each side in a sorted order, and strides from one sorted order to the next.
    pub depth: usize,
    pub spacing: usize,
    /// How many strides before it is needed a donor gets its slot.
    pub lead: usize,
    pub steps: Spacing,
    /// Steps around a missing call are this many times as dense as usual.
    pub gap_fineness: f32,
    /// Whether phasing tells a donor's filled alleles from its typed ones.
    pub heeds_gaps: bool,
    /// Single gaps get one pass, with the donors of phasing.
    pub fills_briefly: bool,
}

/// How long steps are, in recombinations of the old class.
#[derive(Clone, Copy, Debug)]
pub struct Spacing {
    /// At this length a gap between heterozygotes gets a step of its own.
    pub gap: f64,
    /// Of a run of tied heterozygotes, on average at most.
    pub run: f64,
    /// The highest probability of an error at which a link is tied.
    pub tied_error: f32,
}

impl Spacing {
    /// For a sweep after one that found this length of segments and this mean probability of a switch.
    pub fn adapted(self, segment_length: f64, mean_error: f32) -> Self {
        let gap = self.gap
            * (WORK.usual_segment_length / segment_length).clamp(*WORK.gap_factors.start(), *WORK.gap_factors.end());
        Self { gap, tied_error: self.tied_error.min(WORK.always_tied.max(WORK.tied_share * mean_error)), ..self }
    }
}

impl Plan {
    pub fn has_few_chains(&self) -> bool {
        self.chains <= WORK.few_chains
    }

    /// Of the burn-in, whose last sweep copies everyone.
    pub fn least_burn_in(&self) -> usize {
        self.early_donors.map_or(0, |_| WORK.thinned_sweeps + 1).max(*self.burn_in.start())
    }

    /// The targets that a sweep copies, if not all.
    pub fn donors_in(&self, sweep: usize) -> Option<usize> {
        self.early_donors.filter(|_| sweep < WORK.thinned_sweeps)
    }

    /// After so many sweeps, of which the last moved the recombination rate by this factor, and saw these jumps for
    /// each haplotype. Few jumps in the first sweep that copies everyone only show that the window is short.
    pub fn has_settled(&self, sweeps: usize, change: f64, jumps: f64) -> bool {
        change >= if self.chains > 1 { WORK.settled } else { WORK.settled_alone }
            || (self.early_donors.is_some() && sweeps > WORK.thinned_sweeps + 1 && jumps < WORK.scarce_jumps)
    }

    /// Whether a window with this mean probability of a switch gets one more tallied sweep.
    pub fn sweeps_again(&self, mean_error: f32) -> bool {
        !self.has_few_chains() && mean_error > WORK.great_doubt
    }

    /// A gap needs the neighbours at its very place.
    pub fn for_gaps(&self) -> Self {
        Self { spacing: self.spacing.div_ceil(2), ..self.clone() }
    }

    /// Where the neighbours overfill the slots, the nearest are lost with the rest, so they get room to spare. Inbred
    /// lines have no heterozygotes to set steps, and only this pass knows that their haplotypes are one.
    pub fn for_single_gaps(&self, donors: usize) -> Self {
        let roomy = Self { slots: MAX_SLOTS.min(donors), depth: FILLING.depth, ..self.for_gaps() };
        match self.is_inbred {
            false if self.fills_briefly => self.clone(),
            true => {
                Self { depth: 2 * FILLING.depth, lead: 2 * self.lead, gap_fineness: FILLING.inbred_fineness, ..roomy }
            }
            false => roomy,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::genotypes::{Call, Cohort, Site, State, Window};
    use crate::model::data::packed::Packed;
    use crate::model::settings::Settings;

    fn plan_for(targets: usize) -> Plan {
        let calls = (0..10_000).map(|sample| Call::new(3 * sample, State::First)).collect();
        let window = Window { sites: vec![Site { calls, ..Site::default() }.into()], ..Window::default() };
        Settings::default().plan(&Packed::new(&window, &Cohort { targets, populations: vec![0; 30_000], labels: 1 }, 2))
    }

    #[test]
    fn only_a_biobank_of_targets_is_thinned_and_never_in_a_tallied_sweep() {
        let [cohort, biobank] = [19_999, 20_000].map(plan_for);
        assert_eq!([0, 1, 2].map(|sweep| biobank.donors_in(sweep)), [Some(10_000), Some(10_000), None]);
        assert_eq!((cohort.donors_in(0), cohort.least_burn_in(), biobank.least_burn_in()), (None, 2, 3));
    }

    #[test]
    fn scarce_jumps_end_a_biobanks_burn_in_after_two_full_sweeps() {
        let [cohort, biobank] = [19_999, 20_000].map(plan_for);
        let cases = [(3, 0.9, 1.0), (3, 0.5, 0.01), (4, 0.5, 0.01), (4, 0.5, 0.03)];
        let settled = |plan: &Plan| cases.map(|(sweeps, change, jumps)| plan.has_settled(sweeps, change, jumps));
        assert_eq!((settled(&cohort), settled(&biobank)), ([true, false, false, false], [true, false, true, false]));
    }

    #[test]
    fn ties_get_stricter_with_the_mean_error_but_only_so_far() {
        let spacing = Spacing { gap: 0.3, run: 0.7, tied_error: 0.01 };
        let tied = [0.1, 0.001, 1e-6].map(|mean_error| spacing.adapted(16.0, mean_error).tied_error);
        assert_eq!(tied, [0.01, 0.3 * 0.001, 3e-5]);
    }
}
