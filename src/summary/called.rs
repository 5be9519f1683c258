//! What `--likelihoods` adds to the summary.

use serde::Serialize;

use crate::log::Log;

/// Likelihoods whose power is below this are said to be overconfident.
const NOTABLE_POWER: f64 = 0.8;
/// Sound likelihoods overturn a smaller share of a caller's genotypes, where there are this many.
const OVERTURNED_SHARE: f64 = 0.75;
const LEAST_GIVEN_CALLS: u64 = 100;

#[derive(Debug, Default, Serialize)]
pub struct Called {
    pub calls: u64,
    /// Those that had another genotype in the input, and those that had none.
    pub calls_changed: u64,
    pub calls_missing_before: u64,
    /// The input's calls that nothing bears out. They are missing now, and not among `calls`.
    pub calls_withdrawn: u64,
    /// By GP.
    pub expected_wrong_calls: f64,
    /// To which the likelihoods were raised, as means over the calls.
    pub homozygote_power: f64,
    pub heterozygote_power: f64,
}

impl Called {
    /// Adds calls whose likelihoods were raised to these powers.
    pub fn add_calls(&mut self, calls: u64, powers: [f32; 2]) {
        self.calls += calls;
        let share = if self.calls == 0 { 1.0 } else { calls as f64 / self.calls as f64 };
        for (mean, power) in [&mut self.homozygote_power, &mut self.heterozygote_power].into_iter().zip(powers) {
            *mean += (f64::from(power) - *mean) * share;
        }
    }

    pub fn overturns_the_input(&self) -> bool {
        let given = self.calls - self.calls_missing_before;
        given >= LEAST_GIVEN_CALLS && self.calls_changed as f64 > OVERTURNED_SHARE * given as f64
    }

    pub fn percent(&self, calls: f64) -> String {
        format!("{:.2}%", 100.0 * calls / self.calls.max(1) as f64)
    }

    pub fn print(&self, log: &Log) {
        let Self { calls, calls_changed, calls_missing_before, homozygote_power, heterozygote_power, .. } = self;
        log.info(format_args!(
            "Calls from likelihoods: {calls}, of which {calls_changed} changed and {calls_missing_before} were missing"
        ));
        if self.calls_withdrawn > 0 {
            log.info(format_args!("Calls set to missing, as they had no evidence: {}", self.calls_withdrawn));
        }
        if *calls > 0 && homozygote_power.min(*heterozygote_power) < NOTABLE_POWER {
            log.info(format_args!(
                "The likelihoods are overconfident, and were raised to the power {homozygote_power:.2} for homozygotes and {heterozygote_power:.2} for heterozygotes"
            ));
        }
        log.info(format_args!("Expected wrong calls: {}", self.percent(self.expected_wrong_calls)));
    }
}
