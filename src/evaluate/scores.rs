//! Counts errors of phase, and how well the stated qualities predict them.

use std::collections::VecDeque;

/// The lower ends of the bands of predicted error.
pub const BANDS: [f64; 6] = [0.3, 0.1, 0.03, 0.01, 0.001, 0.0];
/// The upper ends of the bins of minor allele count.
pub const ALLELE_COUNTS: [usize; 9] = [1, 2, 4, 8, 16, 32, 64, 128, usize::MAX];
/// PQ is judged against the nearest heterozygote of at least this PQ on each side, within this many.
const FLANK_QUALITY: u8 = 20;
const FLANK_REACH: usize = 4;
/// Sets may interleave. A named one is closed once this many others have come after it.
const OPEN_SETS: usize = 256;

/// A heterozygote whose true phase is known.
#[derive(Clone, Copy, Debug)]
pub struct Judged {
    /// Whether its order is the opposite of the truth's; `None` if it was left unphased.
    pub is_flipped: Option<bool>,
    /// Its bin in `ALLELE_COUNTS`.
    pub bin: usize,
    /// JQ, if that speaks of the previous judged heterozygote.
    pub junction: Option<u8>,
    pub placement: Option<u8>,
}

/// An unphased link or site counts as half an error.
#[derive(Clone, Copy, Debug, Default)]
pub struct Errors {
    pub links: u64,
    pub switches: f64,
    /// Heterozygotes that are wrong against both neighbours; each is two of the switches.
    pub flips: u64,
    pub links_without_singletons: u64,
    pub switches_without_singletons: f64,
    /// Heterozygotes of phase sets in which the sample has at least two.
    pub sites: u64,
    /// The fewest of those that must be flipped to give the truth.
    pub site_errors: f64,
}

impl Errors {
    pub fn add(&mut self, other: &Self) {
        self.links += other.links;
        self.switches += other.switches;
        self.flips += other.flips;
        self.links_without_singletons += other.links_without_singletons;
        self.switches_without_singletons += other.switches_without_singletons;
        self.sites += other.sites;
        self.site_errors += other.site_errors;
    }
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Band {
    pub calls: u64,
    pub predicted_errors: f64,
    pub observed_errors: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct Calibration {
    pub bands: [Band; BANDS.len()],
}

impl Calibration {
    pub fn add(&mut self, predicted: f64, is_wrong: bool) {
        // Phred 10, 20 and 30 lie on edges, and belong to the band above.
        let band =
            &mut self.bands[BANDS.iter().position(|&low| predicted >= low * (1.0 - 1e-6)).unwrap_or(BANDS.len() - 1)];
        band.calls += 1;
        band.predicted_errors += predicted;
        band.observed_errors += f64::from(is_wrong);
    }

    pub fn total(&self) -> Band {
        let sum = |field: fn(&Band) -> f64| self.bands.iter().map(field).sum();
        Band {
            calls: self.bands.iter().map(|band| band.calls).sum(),
            predicted_errors: sum(|band| band.predicted_errors),
            observed_errors: sum(|band| band.observed_errors),
        }
    }
}

/// One sample in one phase set of the truth.
#[derive(Clone, Default)]
struct Run {
    set: Option<u32>,
    /// The last few heterozygotes.
    recent: VecDeque<Judged>,
    last_common: Option<Judged>,
    /// The last link was a switch that is not yet part of a flip.
    is_switched: bool,
    /// By bin.
    sites: [Sites; ALLELE_COUNTS.len()],
}

#[derive(Clone, Copy, Default)]
struct Sites {
    all: u64,
    flipped: f64,
}

#[derive(Default)]
pub struct Scores {
    /// By sample, the latest last.
    runs: Vec<Vec<Run>>,
    pub by_sample: Vec<Errors>,
    /// A link goes to the rarer of its ends.
    pub by_allele_count: [Errors; ALLELE_COUNTS.len()],
    junctions: Calibration,
    placements: Calibration,
    pub genotypes: Calibration,
}

fn link_error(a: Judged, b: Judged) -> f64 {
    a.is_flipped.zip(b.is_flipped).map_or(0.5, |(a, b)| f64::from(a != b))
}

fn predicted(phred: u8) -> f64 {
    10f64.powf(f64::from(phred) / -10.0)
}

impl Scores {
    pub fn new(samples: usize) -> Self {
        Self { runs: vec![Vec::new(); samples], by_sample: vec![Errors::default(); samples], ..Self::default() }
    }

    /// By the field's name.
    pub fn calibrations(&self) -> [(&'static str, Calibration); 3] {
        [("JQ", self.junctions), ("PQ", self.placements), ("GP", self.genotypes)]
    }

    pub fn add(&mut self, sample: usize, set: Option<u32>, call: Judged) {
        let runs = &mut self.runs[sample];
        let mut run = runs
            .iter()
            .rposition(|run| run.set == set)
            .map_or_else(|| Run { set, ..Run::default() }, |at| runs.remove(at));
        self.count_links(sample, &mut run, call);
        self.judge_placement(&mut run, call);
        let runs = &mut self.runs[sample];
        runs.push(run);
        if let Some(oldest) = runs.iter().position(|run| run.set.is_some()).filter(|_| runs.len() > OPEN_SETS) {
            let run = runs.remove(oldest);
            self.count_sites(sample, &run);
        }
    }

    fn count_links(&mut self, sample: usize, run: &mut Run, call: Judged) {
        let mut count = |bin: usize, errors: Errors| {
            [&mut self.by_sample[sample], &mut self.by_allele_count[bin]].into_iter().for_each(|sum| sum.add(&errors))
        };
        if let Some(&last) = run.recent.back() {
            let switches = link_error(last, call);
            count(last.bin.min(call.bin), Errors { links: 1, switches, ..Errors::default() });
            let is_flip = switches == 1.0 && run.is_switched;
            count(last.bin, Errors { flips: is_flip.into(), ..Errors::default() });
            run.is_switched = switches == 1.0 && !is_flip;
            if let Some(phred) = call.junction.filter(|_| switches != 0.5) {
                self.junctions.add(predicted(phred), switches == 1.0);
            }
        }
        if call.bin > 0
            && let Some(last) = run.last_common.replace(call)
        {
            let error = link_error(last, call);
            count(
                last.bin.min(call.bin),
                Errors { links_without_singletons: 1, switches_without_singletons: error, ..Errors::default() },
            );
        }
        let sites = &mut run.sites[call.bin];
        sites.all += 1;
        sites.flipped += call.is_flipped.map_or(0.5, f64::from);
    }

    /// Judges the PQ of the call that now has its flanks.
    fn judge_placement(&mut self, run: &mut Run, call: Judged) {
        run.recent.push_back(call);
        if run.recent.len() > 2 * FLANK_REACH {
            let flank = |call: &Judged| call.is_flipped.filter(|_| call.placement >= Some(FLANK_QUALITY));
            let left = run.recent.range(..FLANK_REACH).rev().find_map(flank);
            let right = run.recent.range(FLANK_REACH + 1..).find_map(flank);
            if let Judged { is_flipped: Some(is_flipped), placement: Some(phred), .. } = run.recent[FLANK_REACH]
                && left.is_some()
                && left == right
            {
                self.placements.add(predicted(phred), Some(is_flipped) != left);
            }
            run.recent.pop_front();
        }
    }

    pub fn end_contig(&mut self) {
        for sample in 0..self.runs.len() {
            std::mem::take(&mut self.runs[sample]).iter().for_each(|run| self.count_sites(sample, run));
        }
    }

    fn count_sites(&mut self, sample: usize, run: &Run) {
        let (all, flipped) =
            run.sites.iter().fold((0, 0.0), |(all, flipped), bin| (all + bin.all, flipped + bin.flipped));
        for (bin, by_count) in run.sites.iter().zip(&mut self.by_allele_count).filter(|_| all > 1) {
            let site_errors = if 2.0 * flipped > all as f64 { bin.all as f64 - bin.flipped } else { bin.flipped };
            let errors = Errors { sites: bin.all, site_errors, ..Errors::default() };
            self.by_sample[sample].add(&errors);
            by_count.add(&errors);
        }
    }
}
