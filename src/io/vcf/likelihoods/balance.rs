//! What the shares of a call's reads say of its ploidy.
//!
//! A polyploid's heterozygotes have the rarer allele in a quarter or a third of their reads. Real diploids have many such
//! calls too, but no peak there. So each ploidy is a family of distributions, of which the data choose the best.

use std::sync::LazyLock;

use statrs::function::beta::ln_beta;
use statrs::function::factorial::ln_binomial;

/// More reads are scaled to this many.
const MOST_READS: usize = 60;
const LEAST_READS: usize = 8;
/// Fewer reads of a second allele, or a lower share of them, may be errors.
const LEAST_MINOR_READS: usize = 3;
const LEAST_MINOR_SHARE: f64 = 0.08;

/// Beta distributions of an allele's share, each as its mean, its concentration and its weight.
type Peaks = &'static [(f64, f64, f64)];
const DIPLOID: [Peaks; 4] = [&[(0.5, 100.0, 1.0)], &[(0.5, 25.0, 1.0)], &[(0.5, 10.0, 1.0)], &[(0.5, 4.0, 1.0)]];
const POLYPLOID: [Peaks; 2] = [&[(0.5, 100.0, 0.35), (0.25, 100.0, 0.65)], &[(1.0 / 3.0, 100.0, 1.0)]];
/// The shares of the calls that are paralogs and the like. A polyploid needs its peaks to show, so it has not the last.
const STRAY_SHARES: [f64; 3] = [0.05, 0.3, 0.7];
const DIPLOID_MODELS: usize = DIPLOID.len() * STRAY_SHARES.len();
const MODELS: usize = DIPLOID_MODELS + POLYPLOID.len() * (STRAY_SHARES.len() - 1);

/// The log likelihood of some calls under each model, the diploid ones first.
#[derive(Clone, Copy, Debug, Default)]
pub struct PloidyFit([f64; MODELS]);

impl PloidyFit {
    pub fn add(&mut self, other: &Self, weight: f64) {
        self.0.iter_mut().zip(other.0).for_each(|(sum, more)| *sum += weight * more);
    }

    /// Of a polyploid against a diploid.
    pub fn log_odds(&self) -> f64 {
        let best = |models: &[f64]| models.iter().copied().fold(f64::MIN, f64::max);
        best(&self.0[DIPLOID_MODELS..]) - best(&self.0[..DIPLOID_MODELS])
    }
}

/// Of a deep call with reads of an ALT.
#[derive(Clone, Copy, Debug)]
pub enum Balance {
    Homozygous,
    Mixed(&'static PloidyFit),
}

impl Balance {
    /// From the reads of each allele.
    pub(super) fn of(depths: impl Iterator<Item = usize>) -> Option<Self> {
        static FITS: LazyLock<Vec<Vec<PloidyFit>>> = LazyLock::new(|| (0..=MOST_READS).map(fits).collect());
        let (mut major, mut minor, mut is_reference) = (0, 0, true);
        for (allele, reads) in depths.enumerate() {
            is_reference &= allele == 0 || reads <= major;
            (major, minor) = (major.max(reads), minor.max(major.min(reads)));
        }
        let reads = Some(major + minor).filter(|&reads| reads >= LEAST_READS)?;
        let (reads, minor) = (reads.min(MOST_READS), minor * reads.min(MOST_READS) / reads);
        match minor.checked_sub(least_minor(reads)) {
            Some(index) => Some(Self::Mixed(&FITS[reads][index])),
            None => (!is_reference).then_some(Self::Homozygous),
        }
    }
}

fn least_minor(reads: usize) -> usize {
    LEAST_MINOR_READS.max((LEAST_MINOR_SHARE * reads as f64).ceil() as usize)
}

/// For each count of the rarer allele from the least on, given that it is one of those.
fn fits(reads: usize) -> Vec<PloidyFit> {
    let counts = least_minor(reads)..=reads / 2;
    let beta_binomial = |count: usize, &(mean, concentration, weight): &(f64, f64, f64)| {
        let (has, lacks) = (mean * concentration, (1.0 - mean) * concentration);
        let ways = ln_binomial(reads as u64, count as u64);
        weight * (ways + ln_beta(count as f64 + has, (reads - count) as f64 + lacks) - ln_beta(has, lacks)).exp()
    };
    let either = |minor: usize, peak| {
        beta_binomial(minor, peak) + if 2 * minor < reads { beta_binomial(reads - minor, peak) } else { 0.0 }
    };
    let normalised = |weight: &dyn Fn(usize) -> f64| {
        let weights: Vec<f64> = counts.clone().map(weight).collect();
        weights.iter().map(|weight| weight / weights.iter().sum::<f64>()).collect::<Vec<f64>>()
    };
    // Strays are the more frequent the lower their share.
    let strays = normalised(&|minor| if 2 * minor < reads { 2.0 } else { 1.0 } / (minor as f64).sqrt());
    let families = [(&DIPLOID[..], &STRAY_SHARES[..]), (&POLYPLOID, &STRAY_SHARES[..STRAY_SHARES.len() - 1])];
    let (mut fits, mut model) = (vec![PloidyFit::default(); strays.len()], 0);
    for (peaks, shares) in families.into_iter().flat_map(|(all, shares)| all.iter().map(move |peaks| (peaks, shares))) {
        let regular = normalised(&|minor| peaks.iter().map(|peak| either(minor, peak)).sum());
        for share in shares {
            (0..fits.len()).for_each(|at| fits[at].0[model] = ((1.0 - share) * regular[at] + share * strays[at]).ln());
            model += 1;
        }
    }
    fits
}
