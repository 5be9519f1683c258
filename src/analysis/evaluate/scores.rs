//! Counts errors of phase, and how well the stated qualities predict them.

use std::collections::VecDeque;

/// The lower ends of the bands of predicted error.
pub const BANDS: [f64; 6] = [0.3, 0.1, 0.03, 0.01, 0.001, 0.0];
/// The upper ends of the bins of minor allele count.
pub const ALLELE_COUNTS: [usize; 9] = [1, 2, 4, 8, 16, 32, 64, 128, usize::MAX];
/// PQ is judged against the nearest heterozygote of at least this PQ on each side, within this many.
const FLANK_QUALITY: u8 = 20;
const FLANK_REACH: usize = 4;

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
    /// Heterozygotes of contigs on which the sample has at least two.
    pub sites: u64,
    /// The fewest of those that must be turned to give the truth.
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
        *band = Band {
            calls: band.calls + 1,
            predicted_errors: band.predicted_errors + predicted,
            observed_errors: band.observed_errors + f64::from(is_wrong),
        };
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

/// One sample on the current contig.
#[derive(Clone, Default)]
struct Run {
    /// The last few heterozygotes.
    recent: VecDeque<Judged>,
    last_common: Option<Judged>,
    /// The last link was a switch that is not yet part of a flip.
    is_switched: bool,
    /// By bin: heterozygotes, and those that are flipped.
    sites: [(u64, f64); ALLELE_COUNTS.len()],
}

pub struct Scores {
    runs: Vec<Run>,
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
        Self {
            runs: vec![Run::default(); samples],
            by_sample: vec![Errors::default(); samples],
            by_allele_count: Default::default(),
            junctions: Calibration::default(),
            placements: Calibration::default(),
            genotypes: Calibration::default(),
        }
    }

    /// By the field's name.
    pub fn calibrations(&self) -> [(&'static str, Calibration); 3] {
        [("JQ", self.junctions), ("PQ", self.placements), ("GP", self.genotypes)]
    }

    pub fn add(&mut self, sample: usize, call: Judged) {
        let run = &mut self.runs[sample];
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
            count(
                last.bin.min(call.bin),
                Errors {
                    links_without_singletons: 1,
                    switches_without_singletons: link_error(last, call),
                    ..Errors::default()
                },
            );
        }
        let sites = &mut run.sites[call.bin];
        *sites = (sites.0 + 1, sites.1 + call.is_flipped.map_or(0.5, f64::from));

        run.recent.push_back(call);
        if run.recent.len() > 2 * FLANK_REACH {
            let flank = |call: &Judged| call.is_flipped.filter(|_| call.placement >= Some(FLANK_QUALITY));
            let (left, right) = (
                run.recent.range(..FLANK_REACH).rev().find_map(flank),
                run.recent.range(FLANK_REACH + 1..).find_map(flank),
            );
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
        for (run, sum) in self.runs.iter_mut().zip(&mut self.by_sample).filter(|(run, _)| !run.recent.is_empty()) {
            let bins = std::mem::take(run).sites;
            let (all, flipped) = bins.iter().fold((0, 0.0), |(all, flipped), bin| (all + bin.0, flipped + bin.1));
            for ((sites, own), by_count) in bins.into_iter().zip(&mut self.by_allele_count).filter(|_| all > 1) {
                let errors = Errors {
                    sites,
                    site_errors: if 2.0 * flipped > all as f64 { sites as f64 - own } else { own },
                    ..Errors::default()
                };
                sum.add(&errors);
                by_count.add(&errors);
            }
        }
    }
}
