//! What the shares of a call's reads say of its ploidy.

use std::sync::LazyLock;

use statrs::function::factorial::binomial;

/// More reads are scaled to this many, since a real share varies by more than their number allows.
const MOST_READS: usize = 60;
const LEAST_READS: usize = 8;
/// Fewer reads of a second allele, or a lower share of them, may be errors.
const LEAST_MINOR_READS: usize = 3;
const LEAST_MINOR_SHARE: f64 = 0.15;
/// The shares of the rarer allele, each with its weight. The rest is spread evenly, for paralogs and the like.
const DIPLOID: [(f64, f64); 2] = [(0.5, 0.4), (0.44, 0.4)];
const POLYPLOID: [(f64, f64); 3] = [(0.5, 0.3), (1.0 / 3.0, 0.15), (0.25, 0.45)];

/// Of a deep call with reads of an ALT.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Balance {
    Homozygous,
    /// With the log odds of a triploid or tetraploid against a diploid.
    Mixed(f32),
}

impl Balance {
    /// From the reads of each allele.
    pub(super) fn of(depths: impl Iterator<Item = usize>) -> Option<Self> {
        static LOG_ODDS: LazyLock<Vec<Vec<f32>>> = LazyLock::new(|| (0..=MOST_READS).map(log_odds).collect());
        let (mut major, mut minor, mut is_reference) = (0, 0, true);
        for (allele, reads) in depths.enumerate() {
            is_reference &= allele == 0 || reads <= major;
            (major, minor) = (major.max(reads), minor.max(major.min(reads)));
        }
        let reads = Some(major + minor).filter(|&reads| reads >= LEAST_READS)?;
        let (reads, minor) = (reads.min(MOST_READS), minor * reads.min(MOST_READS) / reads);
        match minor.checked_sub(least_minor(reads)) {
            Some(index) => Some(Self::Mixed(LOG_ODDS[reads][index])),
            None => (!is_reference).then_some(Self::Homozygous),
        }
    }
}

fn least_minor(reads: usize) -> usize {
    LEAST_MINOR_READS.max((LEAST_MINOR_SHARE * reads as f64).ceil() as usize)
}

/// For each count of the rarer allele from the least on, given that it is one of those.
fn log_odds(reads: usize) -> Vec<f32> {
    let counts = least_minor(reads)..=reads / 2;
    let either = |share: f64, minor: usize| {
        let of = |count: usize| share.powi(count as i32) * (1.0 - share).powi((reads - count) as i32);
        binomial(reads as u64, minor as u64) * (of(minor) + if 2 * minor < reads { of(reads - minor) } else { 0.0 })
    };
    let likelihood = |mixture: &[(f64, f64)], minor: usize| {
        let of_part = |&(share, weight): &(f64, f64)| {
            weight * either(share, minor) / counts.clone().map(|own| either(share, own)).sum::<f64>()
        };
        let rest = 1.0 - mixture.iter().map(|own| own.1).sum::<f64>();
        mixture.iter().map(of_part).sum::<f64>() + rest / counts.clone().count() as f64
    };
    counts.clone().map(|minor| (likelihood(&POLYPLOID, minor) / likelihood(&DIPLOID, minor)).ln() as f32).collect()
}
