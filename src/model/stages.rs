//! Takes windows through the stages.

use rayon::prelude::*;

use super::Sharing;
use super::blocks::{Block, learn_concentration};
use super::decode::{Calibration, PhasedSample, decode};
use super::genotypes::{Cohort, Window};
use super::ligation::{Ligation, partition};
use super::locus::phase_locus;
use super::packed::{CHUNK, Packed};
use super::random::Seed;
use super::refine::refine;
use super::settings::Settings;
use super::tally::{Draw, Tally};

/// A window with at most this many polymorphic sites, within this many cM, is phased as one block.
const LOCUS_SITES: usize = 20;
const LOCUS_CENTIMORGANS: f64 = 0.1;
/// The blocks and the ligation only start the chains, for which a part of a large panel is enough.
const PANEL_SAMPLES_IN_BLOCKS: usize = 128;

pub struct PhasedWindow {
    /// For each target.
    pub samples: Vec<PhasedSample>,
    /// The ligation alone does not measure it.
    pub sharing: Option<Sharing>,
}

/// Phases each window on its own, but for τ, which they learn together.
/// `progress` is told the sites done, in parts that add up to those of all windows.
pub fn phase_windows(
    windows: &[Window],
    cohort: &Cohort,
    settings: &Settings,
    progress: &(dyn Fn(f64) + Sync),
) -> Vec<PhasedWindow> {
    if cohort.targets == 0 {
        return windows.iter().map(|_| PhasedWindow { samples: Vec::new(), sharing: None }).collect();
    }
    let panel = cohort.targets..cohort.samples();
    let stride = panel.len().div_ceil(PANEL_SAMPLES_IN_BLOCKS).max(1);
    let samples: Vec<usize> = (0..cohort.targets).chain(panel.step_by(stride)).collect();
    let pack = |window| match is_locus(window) {
        true => (Packed::new(window, cohort, 1), true),
        false => (Packed::new(window, cohort, settings.common_copies(cohort)), false),
    };
    let packed: Vec<(Packed, bool)> = windows.par_iter().map(pack).collect();
    let seed = Seed(settings.seed);
    let pilot_seed = seed.child(0).child(windows.first().map_or(0, |window| window.number as usize));
    let concentrations =
        [false, true].map(|of_loci| shared_concentration(&packed, of_loci, &samples, settings, pilot_seed));

    let phase = |(packed, is_locus): (Packed, bool)| {
        let seed = seed.child(1).child(packed.window.number as usize);
        let concentration = concentrations[usize::from(is_locus)];
        let stages = Stages { packed: &packed, samples: &samples, settings, concentration, seed };
        let sites = packed.sites.len() as f64;
        let (tallies, sharing, calibration) = if is_locus {
            let (block, work) =
                (Block::new(&packed, 0..packed.common.len(), &samples), settings.locus_work(packed.common.len()));
            let (tallies, sharing) = phase_locus(&packed, &block, &settings.locus_priors, concentration, work, seed);
            progress(sites);
            // Successive draws are far from independent.
            (tallies, Some(sharing), Calibration::of_draws(work[0] * work[1].div_ceil(20)))
        } else if settings.refines {
            let refined = refine(&packed, &settings.plan(&packed), stages.ligations(), seed.child(0), &|share| {
                progress(share * sites)
            });
            let errors: Vec<(f64, usize)> = refined.tallies.par_iter().map(Tally::backbone_errors).collect();
            let mean_error = errors.iter().map(|errors| errors.0).sum::<f64>()
                / errors.iter().map(|errors| errors.1).sum::<usize>().max(1) as f64;
            let calibration = Calibration::of_refinement(refined.growth, refined.segment_length, mean_error as f32);
            (refined.tallies, Some(refined.sharing), calibration)
        } else {
            let tallies = stages.tally(&stages.ligations());
            progress(sites);
            (tallies, None, Calibration::of_draws(settings.chains(cohort)))
        };
        let samples =
            tallies.into_par_iter().zip(&packed.open).map(|(tally, open)| decode(&tally, open, calibration)).collect();
        PhasedWindow { samples, sharing }
    };
    packed.into_par_iter().with_max_len(1).map(phase).collect()
}

fn is_locus(window: &Window) -> bool {
    let mut polymorphic = window.sites.iter().filter(|site| site.copies_and_missing().0 > 0);
    let span = window
        .sites
        .last()
        .zip(window.sites.first())
        .map_or(0.0, |(last, first)| last.centimorgans - first.centimorgans);
    polymorphic.nth(if span <= LOCUS_CENTIMORGANS { LOCUS_SITES } else { 1 }).is_none()
}

/// Learns τ on blocks spread evenly over the loci, or over the longer windows.
fn shared_concentration(
    windows: &[(Packed, bool)],
    of_loci: bool,
    samples: &[usize],
    settings: &Settings,
    seed: Seed,
) -> f64 {
    let (length, priors, iterations) = match of_loci {
        true => (LOCUS_SITES, &settings.locus_priors, settings.locus_work(LOCUS_SITES)[1].div_ceil(6)),
        false => (settings.block_length, &settings.ligation_priors, 2 * settings.ligation_iterations()),
    };
    let windows = windows.iter().filter(|(_, is_locus)| *is_locus == of_loci && iterations > 0);
    let blocks: Vec<_> = windows
        .flat_map(|(packed, _)| {
            partition(packed.common.len(), length, 0).into_iter().map(move |columns| (packed, columns))
        })
        .collect();
    let wanted = (20_000 / samples.len().max(1)).clamp(4, 48);
    let chosen = blocks.iter().step_by(blocks.len().div_ceil(wanted).max(1));
    let blocks: Vec<Block> = chosen.map(|(packed, columns)| Block::new(packed, columns.clone(), samples)).collect();
    learn_concentration(&blocks, priors, iterations, seed)
}

struct Stages<'a> {
    packed: &'a Packed<'a>,
    samples: &'a [usize],
    settings: &'a Settings,
    concentration: f64,
    seed: Seed,
}

impl Stages<'_> {
    /// Independent draws, each with its own block edges.
    fn ligations(&self) -> Vec<Vec<[u32; 2]>> {
        let Self { packed, samples, settings, concentration, .. } = *self;
        let iterations = settings.ligation_iterations();
        let ligation = Ligation { packed, samples, priors: &settings.ligation_priors, concentration, iterations };
        let (starts, length) = (settings.chains(packed.cohort), settings.block_length);
        let ligate = |start| {
            ligation.phase(
                &partition(packed.common.len(), length, start * length / starts),
                self.seed.child(1).child(start),
            )
        };
        (0..starts).into_par_iter().map(ligate).collect()
    }

    fn tally(&self, ligations: &[Vec<[u32; 2]>]) -> Vec<Tally> {
        let tally = |(sample, open): (usize, _)| {
            let (mut tally, mut draw) = (Tally::new(self.packed, open), Draw::default());
            for words in ligations {
                let alleles = |column: usize| {
                    words[column / CHUNK * self.samples.len() + sample].map(|word| word >> (column % CHUNK) & 1 == 1)
                };
                draw.read(self.packed, open, alleles);
                tally.add(&draw);
            }
            tally
        };
        self.packed.open.par_iter().enumerate().map(tally).collect()
    }
}
