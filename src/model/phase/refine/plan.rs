//! How much work the refinement does.

use std::ops::RangeInclusive;

use crate::model::copying::{Policy, STRIDE};
use crate::model::data::Packed;
use crate::model::parameters::WORK;
use crate::model::settings::Settings;

const MAX_STRIDES: f32 = 256.0;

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
    pub donors: Policy,
    pub steps: Spacing,
    /// Whether phasing tells a donor's filled alleles from its typed ones.
    pub heeds_missing: bool,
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
    pub fn new(settings: &Settings, packed: &Packed) -> Self {
        let (cohort, is_large) = (packed.cohort, packed.cohort.samples() >= WORK.large_cohort);
        let effort = settings.effort;
        let per_stride = STRIDE as f32 * packed.common_heterozygosity();
        let strides = |heterozygotes: f32| (heterozygotes / per_stride).round().clamp(1.0, MAX_STRIDES) as usize;
        let states = effort.pick([64, if is_large { 128 } else { 64 }, 128]);
        let is_sparse = packed.is_sparse();
        let least_burn_in = if is_sparse { effort.pick([3, 4, 4]) } else { 2 };
        // Where most sites are to be guessed, heterozygotes lie far apart, and the map between them matters.
        let has_fine_steps = settings.imputes || is_sparse;
        Self {
            chains: settings.chains(cohort),
            burn_in: least_burn_in..=effort.pick([6, 10, 16]),
            sweeps: if settings.leans_on_panel(cohort) { 3 } else { 1 + usize::from(is_large) },
            sorts_always: !settings.leans_on_panel(cohort),
            early_donors: (cohort.targets >= WORK.biobank).then_some(WORK.early_donors),
            donors: Policy {
                states: states.min(cohort.donors()),
                depth: states / WORK.states_per_neighbour,
                spacing: strides(WORK.sort_spacing),
                lead: strides(effort.pick(WORK.donor_leads)),
            },

            steps: Spacing {
                gap: effort.pick(if has_fine_steps { [0.3, 0.06, 0.06] } else { [0.8, 0.3, 0.2] }),
                run: effort.pick([1.5, 0.7, 0.5]),
                tied_error: effort.pick([0.02, 0.01, 0.005]),
            },
            heeds_missing: packed.missing_share > WORK.few_missing,
        }
    }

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
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::data::genotypes::{Call, Cohort, Site, State, Window};

    fn plan_for(targets: usize) -> Plan {
        let calls = (0..10_000).map(|sample| Call::new(3 * sample, State::First)).collect();
        let window = Window { sites: vec![Site { calls, ..Site::default() }.into()], ..Window::default() };
        Plan::new(
            &Settings::default(),
            &Packed::new(&window, &Cohort { targets, populations: vec![0; 30_000], labels: 1 }, 2),
        )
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
