//! Prepares a window for imputation.

use rayon::prelude::*;

use super::donors::Panel;
use super::markers::Markers;
use super::target::{Buffers, Copying, Target};
use crate::model::copying::Jumps;
use crate::model::data::{Cohort, Packed, PhasedSample, SiteFit};
use crate::model::homozygosity::Runs;
use crate::model::parameters::IMPUTATION;
use crate::model::pedigree::Descent;
use crate::model::random::Seed;
use crate::model::settings::Effort;
use crate::model::sharing::Sharing;

/// The rate of recombination is learned from this many targets, over at most this many markers of each.
const PILOT_TARGETS: usize = 32;
const PILOT_MARKERS: usize = 1024;

/// What phasing has learned of a window.
#[derive(Clone, Copy)]
pub struct Learned<'a> {
    /// Each site's place on the learned map.
    pub positions: Option<&'a [f64]>,
    pub sharing: Option<&'a Sharing>,
    pub fits: &'a [SiteFit],
    pub descent: Option<&'a Descent>,
}

/// All that a window needs to impute.
pub struct Imputer(pub(super) Copying);

impl Imputer {
    /// `cohort` has the panel, even where the window does not.
    pub fn new(
        packed: &Packed,
        cohort: &Cohort,
        phased: &[PhasedSample],
        learned: Learned,
        effort: Effort,
        seed: Seed,
    ) -> Self {
        let markers = Markers::new(packed.window, cohort, phased);
        let mut panel = Panel::new(&markers, effort.pick(IMPUTATION.states));
        if let Some(sharing) = learned.sharing {
            panel.affinities = sharing.affinities(packed.cohort);
            (panel.groups, panel.populations) = (packed.cohort.groups(), cohort.populations.clone());
        }
        panel.is_haploid.clone_from(&packed.haploid);
        let autozygosity = |sample| {
            let runs = Runs::of_calls(packed, sample);
            markers.sites.iter().map(|&site| (255.0 * runs.at(packed, site)).round() as u8).collect()
        };
        let mut copying = Copying {
            panel,
            draws: effort.pick(IMPUTATION.draws),
            lengths: lengths(&markers, learned.positions),
            rate: IMPUTATION.blind_rate,
            autozygosity: (0..cohort.targets).into_par_iter().map(autozygosity).collect(),
            strays: markers.sites.iter().map(|&site| learned.fits[site as usize].strays).collect(),
            lineages: learned.descent.map_or(Vec::new(), |descent| descent.lineages(&markers.sites, cohort.targets)),
            weights: (0..cohort.targets).map(|target| (1.0 + packed.called(target) as f32).powi(2)).collect(),
            markers,
            seed,
        };
        learn_rate(&mut copying, phased);
        Self(copying)
    }
}

/// It starts from one recombination in as many markers as the root of the number of donors.
fn learn_rate(copying: &mut Copying, phased: &[PhasedSample]) {
    let (markers, length) = (copying.markers.len(), copying.lengths.iter().sum::<f32>());
    if markers < 2 {
        return;
    }
    copying.rate = markers as f32 / length / (copying.markers.panel_haplotypes() as f32).sqrt();
    let pilots: Vec<usize> = (0..phased.len()).step_by(phased.len().div_ceil(PILOT_TARGETS)).collect();
    let parts = markers.div_ceil(PILOT_MARKERS);
    // A few targets each take several parts of a long window.
    let tasks = pilots.len().max(parts.min(PILOT_TARGETS));
    for _ in 0..IMPUTATION.pilot_rounds {
        let count = |buffers: &mut Buffers, task: usize| {
            let (sample, part) = (pilots[task % pilots.len()], task * parts / tasks);
            let markers = part * markers / parts..(part + 1) * markers / parts;
            Target::new(copying, sample, &phased[sample], markers, buffers).run_decoded()
        };
        let jumps: Vec<Jumps> = (0..tasks).into_par_iter().map_init(Buffers::default, count).collect();
        copying.rate *= jumps.into_iter().fold(Jumps::default(), |sum, more| sum + more).ratio() as f32;
    }
}

fn lengths(markers: &Markers, positions: Option<&[f64]>) -> Vec<f32> {
    let place = |marker: usize| positions.map_or(markers.places[marker], |all| all[markers.sites[marker] as usize]);
    (0..markers.len()).map(|marker| (place(marker) - place(marker.saturating_sub(1))).max(1e-9) as f32).collect()
}
