//! Calls genotypes from their likelihoods: the refinement's copying model, with four choices at a site and not two.

mod calibration;
mod chain;
mod correction;
mod donors;
mod inbreeding;
mod kernels;
mod orders;
mod passes;
mod rates;
mod reads;
mod relatives;
mod start;
mod steps;
mod sweep;
#[cfg(test)]
mod tests;
mod windows;

use std::sync::{Arc, Mutex};

use fearless_simd::Level;
use rayon::prelude::*;

pub use windows::call_windows;

use crate::model::Sharing;
use crate::model::data::genotypes::{Cohort, Window};
use crate::model::random::Seed;
use crate::model::settings::Settings;
use calibration::Calibration;
use chain::Chain;
use correction::Correction;
use rates::Rates;
use reads::Reads;
use start::Start;
use sweep::{Sweep, Target};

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

/// What is believed before a window is seen.
#[derive(Clone)]
struct Prior {
    correction: Correction,
    /// By target, or empty.
    inbreeding: Arc<[f32]>,
}

/// `job_sites` are those of all windows that are called together.
fn call(
    window: &Window,
    cohort: &Cohort,
    settings: &Settings,
    prior: &Prior,
    job_sites: usize,
    progress: &(dyn Fn(f64) + Sync),
) -> Called {
    let mut correction = prior.correction.clone();
    let cohort = if window.lacks_panel() { &cohort.without_panel() } else { cohort };
    let (plan, seed) =
        (&settings.calling_plan(cohort, job_sites), Seed(settings.seed).child(2).child(window.number as usize));
    let reads = Reads::new(window, cohort, &correction);
    let inbreeding = &inbreeding::coefficients(&reads, &correction);
    let start = Start { reads: &reads, correction: &correction, plan, priors: &settings.ligation_priors };
    let start = |chain| Chain::new(&reads, plan, start.draw(chain, seed.child(0).child(chain)));
    let mut chains: Vec<Chain> = (0..plan.chains).into_par_iter().with_max_len(1).map(start).collect();
    let mut targets: Vec<Target> = (0..cohort.targets).map(|_| Target::new(&reads)).collect();
    let (mut rates, mut sharing, workspaces) = (Rates::new(&reads), Sharing::new(cohort), Mutex::default());

    for number in 0..plan.burn_in + plan.sweeps {
        if cohort.donors() > plan.slots {
            orders::sort(&mut chains, &reads);
        }
        let sweep = Sweep {
            reads: &reads,
            plan,
            rates: &rates,
            correction: &correction,
            inbreeding,
            least_autozygosity: &prior.inbreeding,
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
