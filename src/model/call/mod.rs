//! Calls genotypes from their likelihoods: the refinement's copying model, with four choices at a site and not two.

mod calibration;
mod chain;
mod correction;
mod donors;
mod inbreeding;
mod kernels;
mod passes;
mod rates;
mod reads;
mod start;
mod steps;
mod sweep;
#[cfg(test)]
mod tests;

use std::sync::Mutex;

use fearless_simd::Level;
use rayon::prelude::*;

use super::Sharing;
use super::genotypes::{Cohort, Window};
use super::random::Seed;
use super::settings::Settings;
use calibration::Calibration;
use chain::Chain;
use correction::Correction;
use rates::Rates;
use reads::Reads;
use start::Start;
use sweep::{Sweep, Target};

/// A window with fewer calls says little of the correction.
const SHORT_WINDOW_CALLS: usize = 10_000;
/// Of EM with the frequencies alone. A window goes on learning in its sweeps.
const CORRECTION_ROUNDS: usize = 3;
const POOLED_CORRECTION_ROUNDS: usize = 12;

/// How much work the calling does.
#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub chains: usize,
    /// Sweeps that are discarded, and those that are then tallied.
    pub burn_in: usize,
    pub sweeps: usize,
    /// Donors at a time.
    pub slots: usize,
    /// Of the mixture, on each block of the start.
    pub block_iterations: usize,
}

pub struct Called {
    /// By target and site, the probabilities of 0, 1 and 2 copies of the counted allele.
    pub probabilities: Vec<Vec<[f32; 3]>>,
    /// To which the likelihoods of homozygotes and of heterozygotes were raised.
    pub powers: [f32; 2],
}

/// Calls each window on its own, but the short ones learn the correction together. Each site must have the likelihoods
/// of all targets. `progress` is told shares of the work.
pub fn call_windows(
    windows: &[Window],
    cohort: &Cohort,
    settings: &Settings,
    progress: &(dyn Fn(f64) + Sync),
) -> Vec<Called> {
    let is_short = |window: &Window| window.sites.len() * cohort.targets < SHORT_WINDOW_CALLS;
    let (short, mut pooled): (Vec<&Window>, _) =
        (windows.iter().filter(|own| is_short(own)).collect(), Correction::default());
    if short.len() > 1 {
        let all = Window { sites: short.iter().flat_map(|own| &own.sites).cloned().collect(), ..Window::default() };
        Reads::new(&all, cohort, &mut pooled, POOLED_CORRECTION_ROUNDS);
    }
    let sites: usize = windows.iter().map(|own| own.sites.len()).sum();
    let of_window = |window: &Window| {
        let correction = if is_short(window) { Correction::around(pooled.powers) } else { Correction::default() };
        call(window, cohort, settings, correction, &|share| progress(share * window.sites.len() as f64 / sites as f64))
    };
    windows.par_iter().with_max_len(1).map(of_window).collect()
}

fn call(
    window: &Window,
    cohort: &Cohort,
    settings: &Settings,
    mut correction: Correction,
    progress: &(dyn Fn(f64) + Sync),
) -> Called {
    let cohort = if window.lacks_panel() { &cohort.without_panel() } else { cohort };
    let (plan, seed) = (&settings.calling_plan(cohort), Seed(settings.seed).child(2).child(window.number as usize));
    let reads = Reads::new(window, cohort, &mut correction, CORRECTION_ROUNDS);
    let start = Start { reads: &reads, correction: &correction, plan, priors: &settings.ligation_priors };
    let start = |chain| Chain::new(&reads, plan, start.draw(chain, seed.child(0).child(chain)));
    let mut chains: Vec<Chain> = (0..plan.chains).into_par_iter().with_max_len(1).map(start).collect();
    let mut targets: Vec<Target> = (0..cohort.targets).map(|_| Target::new(&reads)).collect();
    let (mut rates, mut sharing, workspaces) = (Rates::new(&reads), Sharing::new(cohort), Mutex::default());

    for number in 0..plan.burn_in + plan.sweeps {
        chains.par_iter_mut().with_max_len(1).for_each(|chain| chain.sort(&reads, plan));
        let sweep = Sweep {
            reads: &reads,
            plan,
            rates: &rates,
            correction: &correction,
            affinities: &sharing.affinities(cohort),
            is_tallied: number >= plan.burn_in,
            level: Level::new(),
            seed: seed.child(1).child(number),
        };
        sweep.run(&workspaces, &mut chains, &mut targets, &mut sharing);
        rates.learn_recombination(number, &targets.iter().map(|target| target.jumps).collect::<Vec<_>>());
        rates.learn_changes(&reads, &chains);
        correction.learn(&reads.sampled_cells(&chains));
        progress(1.0 / (plan.burn_in + plan.sweeps) as f64);
    }
    let calibration = Calibration::new(cohort, reads.heterozygotes.iter().sum());
    let finish =
        |(sample, target): (usize, Target)| target.probabilities(&reads, sample, &rates, &correction, calibration);
    Called { probabilities: targets.into_par_iter().enumerate().map(finish).collect(), powers: correction.powers }
}
