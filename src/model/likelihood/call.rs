//! One run of the sampler over a window.

use std::sync::Arc;

use fearless_simd::Level;
use rayon::prelude::*;

use super::correction::Correction;
use super::plan::Plan;
use super::rates::Rates;
use super::reads::Reads;
use super::relatives::relatives;
use super::search::Search;
use super::start::Start;
use super::sweep::{Sweep, Target, stray_shares};
use crate::model::Progress;
use crate::model::calibration::curve_of_calling;
use crate::model::copying::{HaplotypeMatrix, learn};
use crate::model::data::{Cohort, Reading, Site, SiteVerdict, Window};
use crate::model::parameters::CALLING;
use crate::model::random::Seed;
use crate::model::settings::Settings;
use crate::model::sharing::Sharing;
use crate::model::spares::Spares;

#[derive(Default)]
pub struct Called {
    /// By target and site, the probabilities of 0, 1 and 2 copies of the counted allele.
    pub probabilities: Vec<Vec<[f32; 3]>>,
    /// To which the likelihoods of homozygotes and of heterozygotes were raised.
    pub powers: [f32; 2],
    /// By site.
    pub verdicts: Vec<SiteVerdict>,
    /// By site and target, once a pedigree has heard them.
    pub readings: Vec<Vec<Reading>>,
    /// By site, whether that pedigree doubts it or one of its calls.
    pub contested: Vec<bool>,
}

/// What is believed before a window is seen.
#[derive(Clone)]
pub struct Prior {
    pub correction: Correction,
    /// By target, if the window is too short to show it.
    pub inbreeding: Arc<[f32]>,
}

/// `job_sites` are those of all windows that are called together.
pub fn call(
    window: &Window,
    cohort: &Cohort,
    settings: &Settings,
    prior: &Prior,
    job_sites: usize,
    progress: Progress,
) -> Called {
    let mut correction = prior.correction.clone();
    let cohort = if window.lacks_panel() { &cohort.without_panel() } else { cohort };
    let (plan, seed) =
        (&Plan::new(settings, cohort, job_sites), Seed(settings.seed).child(2).child(window.number as usize));
    let reads = &Reads::new(window, cohort, &correction);
    let (search, relatives) = (&Search::new(reads, plan.states), &relatives(&window.pedigree, cohort.targets));
    let start =
        Start { reads, searched: &search.sites, correction: &correction, plan, priors: &settings.ligation_priors };
    let start = |chain| start.draw(chain, seed.child(0).child(chain));
    let mut chains: Vec<HaplotypeMatrix> = (0..plan.chains).into_par_iter().with_max_len(1).map(start).collect();
    let mut targets: Vec<Target> = (0..cohort.targets).map(|_| Target::new(reads)).collect();
    let (mut rates, mut sharing, buffers) = (Rates::new(reads), Sharing::new(cohort), Spares::default());

    for number in 0..plan.burn_in + plan.sweeps {
        let sweep = Sweep {
            reads,
            search,
            orders: &search.sort(&chains),
            relatives,
            rates: &rates,
            correction: &correction,
            affinities: &sharing.affinities(cohort),
            inbreeding: &prior.inbreeding,
            is_tallied: number >= plan.burn_in,
            judges_sites: number + 1 == plan.burn_in,
            level: Level::new(),
            seed: seed.child(1).child(number),
        };
        sweep.run(&buffers, &mut chains, &mut targets, &mut sharing);
        if sweep.judges_sites {
            rates.strays = stray_shares(reads, &correction, &mut targets, plan.chains);
        }
        learn(&mut rates.recombination, &Vec::from_iter(targets.iter().map(|target| target.jumps)), CALLING.learning);
        rates.learn_changes(reads, &chains);
        correction.learn(&reads.sampled_cells(&chains));
        progress(1.0 / (plan.burn_in + plan.sweeps) as f64);
    }
    let calibration = curve_of_calling(cohort, search.heterozygotes.iter().sum());
    let finish =
        |(sample, target): (usize, Target)| target.probabilities(reads, sample, &rates, &correction, calibration);
    let verdict = |(site, &strays): (&Arc<Site>, &f32)| site.verdict.max(SiteVerdict::Stray.given(strays));
    Called {
        probabilities: targets.into_par_iter().enumerate().map(finish).collect(),
        powers: correction.powers,
        verdicts: window.sites.iter().zip(&rates.strays).map(verdict).collect(),
        ..Called::default()
    }
}
