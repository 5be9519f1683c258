//! Takes windows through the stages.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::Progress;
use crate::model::ancestry::Painter;
use crate::model::calibration::{Calibration, Rescaling, heed_doubts, heed_sites};
use crate::model::data::{CHUNK, Cohort, OpenCalls, Packed, Painting, Pedigree, PhasedSample, SiteFit, Window};
use crate::model::fill::{Decoded, fill_by_copying, judge_sites};
use crate::model::impute::{Imputer, Learned};
use crate::model::mixture::blocks::{Block, SweepCounter, Sweeps, learn_concentration};
use crate::model::mixture::ligation::{Ligation, partition};
use crate::model::mixture::locus::phase_locus;
use crate::model::parameters::{FILLING, MIXTURE};
use crate::model::pedigree::{Crossover, Descent, Recalled};
use crate::model::phase::decode::decode;
use crate::model::phase::refine::{Plan, Rates, refine};
use crate::model::phase::self_calibration::{SelfCalibration, self_calibrates};
use crate::model::phase::shared_sites::SharedSites;
use crate::model::phase::singletons::place_by_age;
use crate::model::phase::tally::{CompactTally, Draw, Tally, mean_backbone_error};
use crate::model::random::Seed;
use crate::model::settings::Settings;
use crate::model::sharing::Sharing;

/// A window with at most this many polymorphic sites, within this many cM, is phased as one block.
const LOCUS_SITES: usize = 20;

#[derive(Default)]
pub struct PhasedWindow {
    /// For each target.
    pub samples: Vec<PhasedSample>,
    /// For each site.
    pub fits: Vec<SiteFit>,
    /// The ligation alone does not measure it.
    pub sharing: Option<Sharing>,
    pub has_panel: bool,
    /// The mixture alone phased it, as one block.
    pub is_locus: bool,
    pub sweeps: Sweeps,
    /// The window's, without the links that proved false.
    pub pedigree: Arc<Pedigree>,
    /// Those links, as a child and a side.
    pub false_links: Vec<(usize, usize)>,
    pub crossovers: Vec<Crossover>,
    /// The ends of the intervals in which there are more of them than a right order of the sites allows.
    pub pile_ups: Vec<[u32; 2]>,
    /// These three if the settings ask for them. By site, whether the pedigree doubts it or one of its calls.
    pub contested: Vec<bool>,
    pub recalled: Vec<Recalled>,
    pub imputer: Option<Imputer>,
    /// If there is a painter.
    pub painting: Option<Painting>,
}

/// Phases each window on its own, but for τ, which they learn together, as they do their ancestry.
/// `progress` is told the sites done, in parts that add up to those of all windows.
pub fn phase_windows(
    windows: &[Window],
    cohort: &Cohort,
    settings: &Settings,
    painter: Option<&mut Painter>,
    progress: Progress,
) -> Vec<PhasedWindow> {
    if cohort.targets == 0 {
        return windows.iter().map(|_| PhasedWindow::default()).collect();
    }
    let targets_alone = &cohort.without_panel();
    let prepared: Vec<Prepared> =
        windows.par_iter().map(|window| Prepared::new(window, cohort, targets_alone, settings)).collect();
    let seed = Seed(settings.seed);
    let pilot_seed = seed.child(0).child(windows.first().map_or(0, |window| window.number as usize));
    let concentrations =
        [false, true].map(|of_loci| shared_concentration(&prepared, of_loci, cohort, settings, pilot_seed));
    let settle = |Prepared { mut packed, is_locus }| {
        let (samples, counter) = (&samples(packed.cohort, is_locus || !settings.refines), &SweepCounter::default());
        let seed = seed.child(1).child(packed.window.number as usize);
        let run = Run { samples, settings, concentration: concentrations[usize::from(is_locus)], seed, counter };
        let of_shared = heed_sparser_chips(&mut packed, run);
        let settled = Stages { packed: &packed, run }
            .settle(is_locus, of_shared, &|share| progress(share * packed.sites.len() as f64));
        (packed, settled)
    };
    let finish = |(packed, settled): (Packed, Settled)| settled.finish(&packed, cohort, settings);
    let settled = prepared.into_par_iter().with_max_len(1).map(settle);
    let Some(painter) = painter else { return settled.map(finish).collect() };
    let mut settled: Vec<_> = settled.collect();
    let phased = settled.iter_mut().map(|(packed, settled)| (&*packed, &mut settled.window.samples[..]));
    let paintings = painter.paint(phased.collect(), cohort, settings);
    let painted = |(settled, painting)| PhasedWindow { painting: Some(painting), ..finish(settled) };
    settled.into_par_iter().zip(paintings).with_max_len(1).map(painted).collect()
}

/// A window whose calls are phased. Its missing calls and the panel's other sites are yet to follow that phase.
struct Settled {
    window: PhasedWindow,
    rates: Option<Rates>,
    descent: Option<Descent>,
    seed: Seed,
}

impl Settled {
    /// `cohort` has the panel, even if the window lacks it.
    fn finish(mut self, packed: &Packed, cohort: &Cohort, settings: &Settings) -> PhasedWindow {
        if settings.fills {
            self.fill_missing_calls(packed, settings);
        }
        let Self { window, rates, descent, seed } = self;
        let positions = rates.as_ref().map(|rates| &rates.positions[..]);
        let learned =
            Learned { positions, sharing: window.sharing.as_ref(), fits: &window.fits, descent: descent.as_ref() };
        let imputer = settings
            .imputes
            .then(|| Imputer::new(packed, cohort, &window.samples, learned, settings.effort, seed.child(4)));
        let (recalling, given) = (descent.as_ref().filter(|_| settings.recalls), &packed.window.pedigree);
        PhasedWindow {
            contested: recalling.map_or(Vec::new(), Descent::contested),
            false_links: descent.as_ref().map_or(Vec::new(), |descent| given.links_beyond(&descent.pedigree)),
            recalled: recalling.map_or(Vec::new(), |descent| descent.recall(packed)),
            pedigree: descent.map_or_else(|| Arc::clone(given), |descent| descent.pedigree),
            has_panel: packed.cohort.samples() > cohort.targets,
            imputer,
            ..window
        }
    }

    /// First from the haplotypes that each sample copies, and then from its relatives.
    fn fill_missing_calls(&mut self, packed: &Packed, settings: &Settings) {
        let PhasedWindow { samples, fits, sharing, .. } = &mut self.window;
        let has_gaps = packed.open.iter().any(|open| open.missing.len() + open.untyped.len() > 0);
        if let Some(refined) = self.rates.as_ref().zip(sharing.as_ref()).filter(|_| has_gaps) {
            let decoded = Decoded::new(packed, settings, refined, samples);
            for (sample, fills) in fill_by_copying(&decoded, fits, self.seed.child(3)) {
                samples[sample].add_fills(fills);
            }
        }
        if let Some(descent) = &mut self.descent {
            descent.fill(packed, samples);
        }
    }
}

struct Prepared<'a> {
    packed: Packed<'a>,
    is_locus: bool,
}

impl<'a> Prepared<'a> {
    /// A window that shares no site with the panel is phased among the `targets_alone`.
    fn new(window: &'a Window, cohort: &'a Cohort, targets_alone: &'a Cohort, settings: &Settings) -> Self {
        let cohort = if window.lacks_panel() { targets_alone } else { cohort };
        let is_locus = is_locus(window, settings.refines && cohort.samples() > 2 * cohort.targets);
        let packed = Packed::new(window, cohort, if is_locus { 1 } else { settings.common_copies(cohort) });
        Self { packed: if settings.refines && !is_locus { packed.with_chips() } else { packed }, is_locus }
    }
}

/// Those that are seated in the blocks.
fn samples(cohort: &Cohort, with_whole_panel: bool) -> Vec<usize> {
    let panel = cohort.targets..cohort.samples();
    let stride = if with_whole_panel { 1 } else { panel.len().div_ceil(MIXTURE.panel_samples_in_blocks).max(1) };
    (0..cohort.targets).chain(panel.step_by(stride)).collect()
}

/// A panel larger than the targets is better copied from: the mixture prefers a new founder to a rare one of the panel.
fn is_locus(window: &Window, copies_panel: bool) -> bool {
    let mut polymorphic = window.sites.iter().filter(|site| site.counts().copies > 0);
    polymorphic
        .nth(if window.span() <= MIXTURE.locus_centimorgans && !copies_panel { LOCUS_SITES } else { 1 })
        .is_none()
}

/// Learns τ on blocks spread evenly over the loci, or over the longer windows.
fn shared_concentration(windows: &[Prepared], of_loci: bool, cohort: &Cohort, settings: &Settings, seed: Seed) -> f64 {
    let (priors, iterations) = match of_loci {
        true => (&settings.locus_priors, settings.locus_work(LOCUS_SITES).iterations.div_ceil(MIXTURE.pilot_thinning)),
        false => (&settings.ligation_priors, 2 * settings.ligation_iterations()),
    };
    let windows = windows.iter().filter(|window| window.is_locus == of_loci);
    let blocks: Vec<_> = windows
        .flat_map(|Prepared { packed, .. }| {
            let length = if of_loci { LOCUS_SITES } else { settings.block_length(packed) };
            partition(packed.common.len(), length, 0).into_iter().map(move |columns| (packed, columns))
        })
        .collect();
    let wanted = (MIXTURE.pilot_individuals / samples(cohort, false).len())
        .clamp(*MIXTURE.pilot_blocks.start(), *MIXTURE.pilot_blocks.end());
    let chosen = blocks.iter().step_by(blocks.len().div_ceil(wanted).max(1));
    let blocks: Vec<Block> =
        chosen.map(|(packed, columns)| Block::new(packed, columns.clone(), &samples(packed.cohort, false))).collect();
    learn_concentration(&blocks, priors, iterations, seed)
}

/// What a sampler leaves to be decoded.
struct Sampled {
    tallies: Vec<CompactTally>,
    sharing: Option<Sharing>,
    calibration: Calibration,
    /// Of the refinement.
    rates: Option<Rates>,
}

/// The shared sites may have a still sparser chip among them. Returns their rates, if their donors will fill calls too.
fn heed_sparser_chips(packed: &mut Packed, run: Run) -> Option<Rates> {
    let shared = SharedSites::find(packed)?;
    let mut part = Packed::new(&shared.window, packed.cohort, run.settings.common_copies(packed.cohort)).with_chips();
    let run = Run { seed: run.seed.child(7), ..run };
    let of_sparser = heed_sparser_chips(&mut part, run);
    let stages = Stages { packed: &part, run };
    let Sampled { tallies, calibration, mut rates, .. } = stages.sample(false, &|_| ());
    shared.constrain(packed, &stages.decode(tallies, calibration));
    rates.iter_mut().zip(&of_sparser).for_each(|(rates, other)| rates.slow_to(other));
    rates.filter(|_| part.sites.len() as f32 >= FILLING.least_shared * packed.sites.len() as f32)
}

/// What all passes over a window share.
#[derive(Clone, Copy)]
struct Run<'a> {
    samples: &'a [usize],
    settings: &'a Settings,
    concentration: f64,
    seed: Seed,
    counter: &'a SweepCounter,
}

struct Stages<'a> {
    packed: &'a Packed<'a>,
    run: Run<'a>,
}

impl Stages<'_> {
    fn settle(&self, is_locus: bool, of_shared: Option<Rates>, progress: Progress) -> Settled {
        let Sampled { tallies, sharing, calibration, mut rates } = self.sample(is_locus, progress);
        rates.iter_mut().zip(of_shared).for_each(|(rates, other)| rates.slow_to(&other));
        let mut samples = self.decode(tallies, calibration);
        if rates.is_some() {
            self.correct_confidence(&mut samples, calibration);
        }
        if rates.is_some() && self.run.settings.dates_singletons {
            place_by_age(self.packed, &mut samples);
        }
        let refined = rates.as_ref().zip(sharing.as_ref());
        let mut fits = self.judge_sites(&mut samples, refined, calibration);
        self.heed_genotype_doubts(&mut samples);
        let descent = self.follow_pedigree(&mut samples);
        descent.iter().for_each(|descent| descent.add_verdicts(&mut fits));
        let (crossovers, pile_ups) = descent
            .as_ref()
            .filter(|_| self.run.settings.finds_crossovers)
            .map(Descent::crossovers)
            .unwrap_or_default();
        let sweeps = self.run.counter.total();
        let window =
            PhasedWindow { samples, fits, crossovers, pile_ups, sharing, sweeps, is_locus, ..PhasedWindow::default() };
        Settled { window, rates, descent, seed: self.run.seed }
    }

    fn sample(&self, is_locus: bool, progress: Progress) -> Sampled {
        match (is_locus, self.run.settings.refines) {
            (true, _) => self.sample_locus(progress),
            (false, false) => self.ligate(progress),
            (false, true) => {
                let refined = self.refine(progress);
                // Self-calibration cannot see this, since its haplotypes were made to fit the same panel.
                Sampled { calibration: refined.calibration.beside_panel(self.packed.cohort.panel_share()), ..refined }
            }
        }
    }

    fn decode(&self, tallies: Vec<CompactTally>, calibration: Calibration) -> Vec<PhasedSample> {
        let of_sample = |tally: &mut Tally, (compact, open): (CompactTally, &OpenCalls)| {
            compact.expand(self.packed, open, tally);
            decode(tally, open, calibration)
        };
        tallies.into_par_iter().zip(&self.packed.open).map_init(Tally::default, of_sample).collect()
    }

    fn correct_confidence(&self, samples: &mut [PhasedSample], calibration: Calibration) {
        if let Some(factor) = self.self_calibrate(samples) {
            let rescaling = Rescaling::new(factor, calibration);
            samples.par_iter_mut().for_each(|sample| rescaling.apply(self.packed, sample));
        }
    }

    /// Only a refined window can be judged by copying.
    fn judge_sites(
        &self,
        samples: &mut [PhasedSample],
        refined: Option<(&Rates, &Sharing)>,
        calibration: Calibration,
    ) -> Vec<SiteFit> {
        let Self { packed, run: Run { settings, .. } } = *self;
        let mut fits = match refined.filter(|_| !settings.recalls) {
            Some(refined) => judge_sites(&Decoded::new(packed, settings, refined, samples), settings.lists_sites),
            None => vec![SiteFit::default(); packed.sites.len()],
        };
        samples
            .par_iter_mut()
            .zip(&packed.open)
            .for_each(|(sample, open)| heed_sites(packed, &fits, calibration, open, sample));
        fits.iter_mut().zip(&packed.window.sites).for_each(|(fit, site)| fit.verdict = fit.verdict.max(site.verdict));
        fits
    }

    /// Lets relatives correct each other's phase. `None` without a pedigree.
    fn follow_pedigree(&self, samples: &mut [PhasedSample]) -> Option<Descent> {
        let descent =
            (!self.packed.window.pedigree.parents.is_empty()).then(|| Descent::infer(self.packed, samples))?;
        descent.rephase(self.packed, samples);
        Some(descent)
    }

    /// The phase of a genotype that was called from likelihoods is no surer than the call.
    fn heed_genotype_doubts(&self, samples: &mut [PhasedSample]) {
        let window = self.packed.window;
        if window.sites.iter().any(|site| !site.doubts.is_empty()) {
            samples.par_iter_mut().enumerate().for_each(|(target, sample)| heed_doubts(window, target, sample));
        }
    }

    fn sample_locus(&self, progress: Progress) -> Sampled {
        let Self { packed, run: Run { samples, settings, concentration, seed, counter } } = *self;
        let (block, work) =
            (Block::new(packed, 0..packed.common.len(), samples), settings.locus_work(packed.common.len()));
        let (tallies, sharing) =
            phase_locus(packed, &block, &settings.locus_priors, concentration, work, seed, counter);
        progress(1.0);
        let calibration = Calibration::of_draws(work.chains * work.iterations.div_ceil(MIXTURE.iterations_per_draw));
        Sampled {
            tallies: tallies.iter().map(CompactTally::from).collect(),
            sharing: Some(sharing),
            calibration,
            rates: None,
        }
    }

    fn refine(&self, progress: Progress) -> Sampled {
        let plan = &Plan::new(self.run.settings, self.packed);
        let refined = refine(self.packed, plan, self.ligations(), self.run.seed.child(0), progress);
        let calibration = Calibration::of_refinement(plan.chains, mean_backbone_error(&refined.tallies));
        Sampled { tallies: refined.tallies, sharing: Some(refined.sharing), calibration, rates: Some(refined.rates) }
    }

    /// The factor by which self-calibration finds the refinement's log odds to be off.
    fn self_calibrate(&self, samples: &[PhasedSample]) -> Option<f32> {
        let Self { packed, run: Run { settings, seed, .. } } = *self;
        if !self_calibrates(packed) {
            return None;
        }
        let self_calibration = SelfCalibration::new(packed, samples, seed.child(5))?;
        let packed = &self_calibration.pack(packed.cohort, settings)?;
        let stages = Stages { packed, run: Run { seed: seed.child(6), counter: &SweepCounter::default(), ..self.run } };
        let Sampled { tallies, calibration, .. } = stages.refine(&|_| ());
        self_calibration.judge(packed, &tallies, calibration).factor(calibration.junction)
    }

    fn ligate(&self, progress: Progress) -> Sampled {
        let tallies = self.tally(&self.ligations());
        progress(1.0);
        Sampled {
            tallies,
            sharing: None,
            calibration: Calibration::of_draws(self.run.settings.chains(self.packed.cohort)),
            rates: None,
        }
    }

    /// Independent draws, each with its own block edges.
    fn ligations(&self) -> Vec<Vec<[u32; 2]>> {
        let Self { packed, run: Run { samples, settings, concentration, counter, .. } } = *self;
        let (iterations, rephases_pairs) = (settings.ligation_iterations(), settings.rephases_pairs(packed));
        let ligation = Ligation {
            packed,
            samples,
            priors: &settings.ligation_priors,
            concentration,
            iterations,
            rephases_pairs,
            counter,
        };
        let (starts, length) = (settings.chains(packed.cohort), settings.block_length(packed));
        let ligate = |start| {
            let blocks = partition(packed.common.len(), length, start * length / starts);
            ligation.phase(&blocks, self.run.seed.child(1).child(start))
        };
        (0..starts).into_par_iter().map(ligate).collect()
    }

    fn tally(&self, ligations: &[Vec<[u32; 2]>]) -> Vec<CompactTally> {
        let tally = |(sample, open): (usize, &OpenCalls)| {
            let mut random = self.run.seed.child(2).child(sample).random();
            let (mut tally, mut draw) = (Tally::new(self.packed, open), Draw::default());
            for words in ligations {
                let alleles = |column: usize| {
                    words[column / CHUNK * self.run.samples.len() + sample]
                        .map(|word| word >> (column % CHUNK) & 1 == 1)
                };
                draw.read(self.packed, open, alleles);
                for _ in 0..if open.constraints.is_empty() { 1 } else { MIXTURE.constraint_draws } {
                    draw.follow_constraints(self.packed, open, &mut random);
                    tally.add(&draw);
                }
            }
            CompactTally::from(&tally)
        };
        self.packed.open.par_iter().enumerate().map(tally).collect()
    }
}
