//! What `impute` adds to the summary.

use serde::Serialize;

use crate::log::Log;
use crate::model::impute::{BANDS, Concordance, band_of};

/// The upper ends of the finer bins of minor allele frequency, for the report.
pub const BINS: [f32; 10] = [0.0005, 0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5];
/// R2 is summed in whole units of this size, so that the order of the threads does not matter.
const UNIT: f64 = 1e-6;

/// The R2 of some imputed alleles.
#[derive(Clone, Copy, Debug, Default)]
pub struct MeanR2 {
    pub alleles: u64,
    units: u64,
}

impl MeanR2 {
    fn merge(&mut self, other: Self) {
        (self.alleles, self.units) = (self.alleles + other.alleles, self.units + other.units);
    }

    pub fn value(self) -> Option<f64> {
        (self.alleles > 0).then(|| UNIT * self.units as f64 / self.alleles as f64)
    }
}

/// Sums over imputed records.
#[derive(Default)]
pub struct Estimates {
    kept: u64,
    dropped: u64,
    bins: [MeanR2; BINS.len()],
}

impl Estimates {
    pub fn add_record(&mut self, is_kept: bool) {
        *(if is_kept { &mut self.kept } else { &mut self.dropped }) += 1;
    }

    /// `frequency` is the panel's.
    pub fn add_allele(&mut self, frequency: f32, r2: f32) {
        let bin = BINS[..BINS.len() - 1].partition_point(|&end| end <= frequency.min(1.0 - frequency));
        self.bins[bin].merge(MeanR2 { alleles: 1, units: (f64::from(r2) / UNIT).round() as u64 });
    }

    pub fn merge(&mut self, other: &Self) {
        (self.kept, self.dropped) = (self.kept + other.kept, self.dropped + other.dropped);
        self.bins.iter_mut().zip(other.bins).for_each(|(sum, more)| sum.merge(more));
    }
}

#[derive(Debug, Serialize)]
pub struct Imputed {
    pub sites_imputed: u64,
    /// By `--min-r2`.
    pub sites_dropped: u64,
    /// All together, and then each.
    pub bands: Vec<Band>,
    #[serde(skip)]
    pub bins: [MeanR2; BINS.len()],
}

/// The alleles with some minor allele frequencies in the panel.
#[derive(Debug, Serialize)]
pub struct Band {
    pub frequency: &'static str,
    pub imputed_alleles: u64,
    pub mean_r2: Option<f64>,
    /// Typed calls, each imputed as if its site had not been typed.
    pub hidden_calls: u64,
    pub hidden_r2: Option<f64>,
    pub hidden_discordance: Option<f64>,
}

impl Imputed {
    pub fn new(estimates: &Estimates, hidden: &[Concordance; BANDS.len()]) -> Self {
        let band = |frequency, is_member: &dyn Fn(usize) -> bool| {
            let (mut mean, mut calls) = (MeanR2::default(), Concordance::default());
            let bins = BINS.iter().zip(estimates.bins).filter(|(end, _)| is_member(band_of(**end * 0.99)));
            bins.for_each(|(_, bin)| mean.merge(bin));
            (0..BANDS.len()).filter(|&band| is_member(band)).for_each(|band| calls.merge(&hidden[band]));
            Band {
                frequency,
                imputed_alleles: mean.alleles,
                mean_r2: mean.value(),
                hidden_calls: calls.calls,
                hidden_r2: calls.r2(),
                hidden_discordance: calls.discordance(),
            }
        };
        let each = BANDS.iter().enumerate().map(|(index, (_, name))| band(name, &|other| other == index));
        Self {
            sites_imputed: estimates.kept,
            sites_dropped: estimates.dropped,
            bands: [band("all", &|_| true)].into_iter().chain(each).collect(),
            bins: estimates.bins,
        }
    }

    pub fn print(&self, log: &Log) {
        let dropped = (self.sites_dropped > 0).then(|| format!(", and {} dropped for their R2", self.sites_dropped));
        log.info(format_args!("Sites imputed: {}{}", self.sites_imputed, dropped.unwrap_or_default()));
        if let Band { hidden_r2: Some(r2), hidden_discordance: Some(discordance), .. } = self.bands[0] {
            let percent = 100.0 * discordance;
            log.info(format_args!(
                "Typed sites, hidden in turn: r² {r2:.3}, discordance {percent:.2}% among calls with a minor allele"
            ));
        }
    }
}
