//! What a window needs besides one run of the sampler: the help of the others if it is short, and a second run if the
//! panel lacks some of its sites.

use std::sync::Arc;

use rayon::prelude::*;

use super::bias::without_bias;
use super::call::{Called, Prior, call};
use super::correction::Correction;
use super::descent::recall_by_descent;
use super::inbreeding::{are_pure_lines, coefficients};
use super::reads::Reads;
use crate::model::Progress;
use crate::model::data::{CHUNK, Cohort, Likelihoods, Site, Window};
use crate::model::parameters::CALLING;
use crate::model::settings::Settings;

/// The first correction is learned from about this many calls, and no fewer sites than these.
const SAMPLED_CALLS: usize = 100_000;
const LEAST_SAMPLED_SITES: usize = 500;
const CORRECTION_ROUNDS: usize = 12;

/// Each site must have the likelihoods of all targets.
pub fn call_windows(windows: &[Window], cohort: &Cohort, settings: &Settings, progress: Progress) -> Vec<Called> {
    let windows = &Vec::from_iter(windows.iter().map(without_bias));
    let is_short = |window: &&Window| window.sites.len() < CALLING.short_window_sites;
    let pooled = pooled_prior(windows.iter().filter(is_short), cohort);
    let sites: usize = windows.iter().map(|window| window.sites.len()).sum();
    // A short window costs as much as one of a whole chunk.
    let work: usize = windows.iter().map(|window| window.sites.len().max(CHUNK)).sum();
    let of_window = |window: &Window| {
        let prior = if is_short(&window) {
            pooled.clone()
        } else {
            Prior { correction: first_correction(&window.sites, cohort).bounded(), inbreeding: Arc::default() }
        };
        let lacking: Vec<usize> =
            (0..window.sites.len()).filter(|&site| window.sites[site].is_absent_from_panel).collect();
        let runs_twice =
            !window.lacks_panel() && lacking.len() as f32 > CALLING.lacking_share * window.sites.len() as f32;
        let progress =
            |share: f64| progress(share * window.sites.len() as f64 / (sites << u8::from(runs_twice)) as f64);
        let mut called = call(window, cohort, settings, &prior, work, &progress);
        if runs_twice {
            let prior = Prior { correction: Correction::fixed(called.powers), ..prior };
            let again =
                call(&with_posteriors(window, &called), &cohort.without_panel(), settings, &prior, work, &progress);
            for (kept, revised) in called.probabilities.iter_mut().zip(again.probabilities) {
                lacking.iter().for_each(|&site| kept[site] = revised[site]);
            }
        }
        called
    };
    let mut called: Vec<Called> = windows.par_iter().with_max_len(1).map(of_window).collect();
    recall_by_descent(windows, &mut called, cohort, settings);
    called
}

/// By the frequencies alone, at some of the sites. The inbreeding of pure lines is learned too, or it would pass for dropout.
fn first_correction(sites: &[Arc<Site>], cohort: &Cohort) -> Correction {
    let stride = (sites.len() * cohort.targets / SAMPLED_CALLS).min(sites.len() / LEAST_SAMPLED_SITES).max(1);
    let some = Window { sites: sites.iter().step_by(stride).cloned().collect(), ..Window::default() };
    let mut correction = Correction::default();
    if sites.len() >= CALLING.short_window_sites {
        let mut reads = Reads::new(&some, cohort, &correction);
        let is_pure = are_pure_lines(&reads);
        for _ in 0..CORRECTION_ROUNDS {
            let inbreeding = if is_pure { coefficients(&reads, &correction) } else { vec![0.0; cohort.targets] };
            let cells = reads.cells(|target, site| {
                correction.posterior(reads.likelihoods[target][site], reads.frequencies[site], inbreeding[target])
            });
            correction.learn(&cells);
            reads.learn_frequencies(&correction);
        }
    }
    correction
}

fn pooled_prior<'a>(windows: impl Iterator<Item = &'a Window>, cohort: &Cohort) -> Prior {
    let all = Window { sites: windows.flat_map(|window| &window.sites).cloned().collect(), ..Window::default() };
    let correction = first_correction(&all.sites, cohort).of_one_power().bounded();
    let is_enough = all.sites.len() >= CALLING.short_window_sites;
    let inbreeding =
        if is_enough { coefficients(&Reads::new(&all, cohort, &correction), &correction) } else { Vec::new() };
    Prior { correction, inbreeding: inbreeding.into() }
}

/// The window without the panel, whose donors hide the targets that have its missing sites. At its own sites, what it
/// has told stands for the reads.
fn with_posteriors(window: &Window, Called { probabilities, powers, .. }: &Called) -> Window {
    let of_site = |(index, site): (usize, &Arc<Site>)| {
        let of_target = |(given, posteriors): (&Likelihoods, &Vec<[f32; 3]>)| {
            let best = posteriors[index].into_iter().fold(0.0, f32::max);
            Likelihoods([0, 1, 2].map(|copies| {
                match given.0[copies] {
                    Likelihoods::IMPOSSIBLE => Likelihoods::IMPOSSIBLE,
                    _ => ((10.0 * (best / posteriors[index][copies]).log10() / powers[copies % 2]) as u8)
                        .min(Likelihoods::IMPOSSIBLE - 1),
                }
            }))
        };
        let likelihoods = match site.is_absent_from_panel {
            true => site.likelihoods.clone(),
            false => site.likelihoods.iter().zip(probabilities).map(of_target).collect(),
        };
        Arc::new(Site {
            likelihoods,
            haploid: site.haploid.clone(),
            centimorgans: site.centimorgans,
            ..Site::default()
        })
    };
    Window {
        sites: window.sites.par_iter().enumerate().map(of_site).collect(),
        number: window.number,
        pedigree: Arc::clone(&window.pedigree),
    }
}
