//! Lets a pedigree hear the reads before the calls are final.
//!
//! Descent needs a phase to start from, so the copied calls are phased quickly. It then peels the likelihoods themselves.

use std::sync::Arc;

use rayon::prelude::*;

use super::agreement::reconcile;
use super::call::Called;
use super::correction::Correction;
use super::reads::panel_calls;
use crate::model::data::{Call, Cohort, Doubt, Likelihoods, Reading, Site, State, Window};
use crate::model::pedigree::Recalled;
use crate::model::phase_windows;
use crate::model::settings::{Effort, Settings};

/// Revises the probabilities of the pedigree's members, and keeps their readings for the descent that follows the calls.
pub fn recall_by_descent(windows: &[Window], called: &mut [Called], cohort: &Cohort, settings: &Settings) {
    if windows.iter().all(|window| window.pedigree.parents.is_empty()) {
        return;
    }
    let copied: Vec<Window> =
        windows.par_iter().zip(&*called).map(|(window, called)| as_called(window, called, cohort)).collect();
    let quick = Settings {
        effort: Effort::Fast,
        fills: false,
        imputes: false,
        finds_crossovers: false,
        recalls: true,
        ..settings.clone()
    };
    let phased = phase_windows(&copied, cohort, &quick, None, &|_| ());
    for ((called, phased), window) in called.iter_mut().zip(phased).zip(copied) {
        for Recalled { target, site, probabilities } in phased.recalled {
            called.probabilities[target as usize][site as usize] = probabilities;
        }
        reconcile(&window, &phased.pedigree, &phased.fits, &mut called.probabilities);
        called.contested = phased.contested;
        called.readings = window.sites.into_iter().map(|site| Arc::unwrap_or_clone(site).readings).collect();
    }
}

fn as_called(window: &Window, called: &Called, cohort: &Cohort) -> Window {
    let correction = Correction::fixed(called.powers);
    let of_site = |(index, given): (usize, &Arc<Site>)| {
        let mut site = Site {
            haploid: given.haploid.clone(),
            depths: given.depths.clone(),
            is_inverted: given.is_inverted,
            is_absent_from_panel: given.is_absent_from_panel,
            centimorgans: given.centimorgans,
            ..Site::default()
        };
        for (target, (&reads, probabilities)) in given.likelihoods.iter().zip(&called.probabilities).enumerate() {
            let posterior = probabilities[index];
            let best = (1..3).fold(0, |best, copies| if posterior[copies] > posterior[best] { copies } else { best });
            site.calls
                .extend([None, Some(State::First), Some(State::Both)][best].map(|state| Call::new(target, state)));
            site.doubts.push(Doubt::new(1.0 - posterior[best]));
            site.readings
                .push(Reading { reads: correction.applied(reads), posterior: Likelihoods::from_weights(posterior) });
        }
        site.calls.extend(panel_calls(given, cohort).map(|(sample, state)| Call::new(sample, state)));
        Arc::new(site)
    };
    Window {
        sites: window.sites.par_iter().enumerate().map(of_site).collect(),
        number: window.number,
        pedigree: Arc::clone(&window.pedigree),
    }
}
