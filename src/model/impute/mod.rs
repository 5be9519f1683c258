//! Imputation: each target haplotype copies the panel at the markers, and so at the panel's sites between them.
//!
//! It is the refinement's copying model with the phase given, as in filling. But a panel has many more sites than a
//! window can hold, so the posterior over donors is kept, and meets those sites as they go by.

mod donors;
mod dosage;
mod interval;
mod markers;
mod passes;
mod posterior;
mod sweep;
mod target;
#[cfg(test)]
mod tests;

use rayon::prelude::*;

pub use dosage::{BANDS, Concordance, Imputed, Spread, band_of};
pub use interval::{Interval, PanelSite};
pub use sweep::Sweep;

use crate::model::Sharing;
use crate::model::copying::pbwt::SortedHaplotypes;
use crate::model::data::genotypes::Cohort;
use crate::model::data::packed::Packed;
use crate::model::homozygosity::Runs;
use crate::model::parameters::IMPUTATION;
use crate::model::phase::decode::PhasedSample;
use crate::model::phase::refine::Rates;
use crate::model::random::Seed;
use markers::Markers;
use target::{Target, Workspace};

/// The rate of recombination is learned from this many targets, over at most this many markers of each.
const PILOT_TARGETS: usize = 32;
const PILOT_MARKERS: usize = 1024;

/// How much work a target gets.
#[derive(Clone, Copy)]
pub struct Depth {
    /// Donors at a time.
    pub slots: usize,
    /// Phases, of which the first is the decoded one.
    pub draws: usize,
}

/// What phasing has learned of a window, if it was refined.
#[derive(Clone, Copy)]
pub struct Learned<'a> {
    pub rates: Option<&'a Rates>,
    pub sharing: Option<&'a Sharing>,
}

/// All that a window needs to impute.
pub struct Imputer {
    markers: Markers,
    sorted: Option<[SortedHaplotypes; 2]>,
    slots: usize,
    draws: usize,
    /// By marker, the distance from the one before on the learned map, in cM.
    lengths: Vec<f32>,
    /// The likeliest number of recombinations per cM.
    rate: f32,
    /// By target and population, its weight for one donor; empty if all are equal.
    affinities: Vec<f32>,
    groups: usize,
    /// By sample of the panel.
    populations: Vec<u32>,
    is_haploid: Vec<bool>,
    /// By target and marker, in 255ths.
    autozygosity: Vec<Vec<u8>>,
    seed: Seed,
}

impl Imputer {
    /// `cohort` has the panel, even where the window does not.
    pub fn new(
        packed: &Packed,
        cohort: &Cohort,
        phased: &[PhasedSample],
        learned: Learned,
        Depth { slots, draws }: Depth,
        seed: Seed,
    ) -> Self {
        let markers = Markers::new(packed.window, cohort, phased);
        let autozygosity = |sample| {
            let runs = Runs::find(packed, sample);
            markers.sites.iter().map(|&site| (255.0 * runs.at(site)).round() as u8).collect()
        };
        let mut imputer = Self {
            sorted: (markers.len() > 0 && markers.panel_haplotypes() > slots).then(|| markers.sorted()),
            slots,
            draws,
            lengths: lengths(&markers, learned.rates),
            rate: IMPUTATION.blind_rate,
            affinities: learned.sharing.map_or(Vec::new(), |sharing| {
                sharing.affinities(packed.cohort).iter().map(|own| own.powf(IMPUTATION.affinity_power)).collect()
            }),
            groups: packed.cohort.groups(),
            populations: cohort.populations[cohort.targets..].to_vec(),
            is_haploid: packed.haploid.get(cohort.targets..).unwrap_or_default().to_vec(),
            autozygosity: (0..cohort.targets).into_par_iter().map(autozygosity).collect(),
            markers,
            seed,
        };
        imputer.learn_rate(phased);
        imputer
    }

    /// By EM, from one recombination in as many markers as the root of the number of donors.
    fn learn_rate(&mut self, phased: &[PhasedSample]) {
        let (markers, length) = (self.markers.len(), self.lengths.iter().sum::<f32>());
        if markers < 2 {
            return;
        }
        self.rate = markers as f32 / length / (self.markers.panel_haplotypes() as f32).sqrt();
        let pilots: Vec<usize> = (0..phased.len()).step_by(phased.len().div_ceil(PILOT_TARGETS)).collect();
        let parts = markers.div_ceil(PILOT_MARKERS);
        // A few targets each take several parts of a long window.
        let tasks = pilots.len().max(parts.min(PILOT_TARGETS));
        for _ in 0..IMPUTATION.pilot_rounds {
            let count = |space: &mut Workspace, task: usize| {
                let (sample, part) = (pilots[task % pilots.len()], task * parts / tasks);
                Target::new(self, sample, &phased[sample], part * markers / parts..(part + 1) * markers / parts, space)
                    .run_decoded()
            };
            let counts: Vec<[f32; 2]> = (0..tasks).into_par_iter().map_init(Workspace::default, count).collect();
            let [seen, expected] =
                [0, 1].map(|kind| counts.iter().map(|own| own[kind]).sum::<f32>() + IMPUTATION.rate_prior);
            self.rate *= (seen / expected).powf(IMPUTATION.step_power);
        }
    }

    fn markers_before(&self, site: u32) -> usize {
        self.markers.sites.partition_point(|&own| own < site)
    }

    /// A haploid sample of the panel has its haplotype twice.
    fn weight(&self, target: usize, donor: usize) -> f32 {
        let affinity = self.affinities.get(target * self.groups + self.populations[donor / 2] as usize);
        affinity.unwrap_or(&1.0) * if self.is_haploid[donor / 2] { 0.5 } else { 1.0 }
    }

    fn autozygosity(&self, marker: usize, target: usize) -> f32 {
        f32::from(self.autozygosity[target][marker]) / 255.0
    }
}

fn lengths(markers: &Markers, rates: Option<&Rates>) -> Vec<f32> {
    let place =
        |marker: usize| rates.map_or(markers.places[marker], |own| own.positions[markers.sites[marker] as usize]);
    (0..markers.len()).map(|marker| (place(marker) - place(marker.saturating_sub(1))).max(1e-9) as f32).collect()
}
