//! How much work the calling does.

use crate::model::data::Cohort;
use crate::model::parameters::WORK;
use crate::model::settings::Settings;

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub chains: usize,
    /// Sweeps that are discarded, and those that are then tallied.
    pub burn_in: usize,
    pub sweeps: usize,
    /// Donors at a time.
    pub states: usize,
    /// Of the mixture, on each block of the start.
    pub block_iterations: usize,
}

impl Plan {
    /// Where the targets copy each other, they need more chains and a better start, and else longer chains.
    /// `sites` are those of all windows that are called together.
    pub fn new(settings: &Settings, cohort: &Cohort, sites: usize) -> Self {
        let effort = settings.effort;
        let spare = (WORK.affordable_calls / (sites * cohort.targets) as f32).sqrt().clamp(1.0, 2.0);
        let [more_chains, more_sweeps] = [5.0, 6.0].map(|least| (least * spare) as usize);
        let leans_on_panel = cohort.samples() > cohort.targets * WORK.imputing_dominance;
        let (chains, sweeps, block_iterations) = match leans_on_panel {
            true if cohort.samples() >= WORK.large_cohort => effort.pick([(2, 8, 2), (5, 14, 5), (10, 30, 10)]),
            true => effort.pick([(2, 6, 2), (3, 11, 2), (10, 24, 10)]),
            false => effort.pick([(3, 4, 10), (more_chains, more_sweeps, 25), (16, 12, 60)]),
        };
        Self {
            chains,
            burn_in: effort.pick([4, 5, 8]),
            sweeps,
            states: if leans_on_panel { 128 } else { effort.pick([64, 64, 128]) },
            block_iterations: settings.block_iterations.unwrap_or(block_iterations),
        }
    }
}
