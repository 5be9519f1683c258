//! From a tally to one phase and its confidence.

mod backbone;
mod heterozygotes;
mod phased;
mod quality;

pub use phased::{Filled, Heterozygote, PhasedSample};
pub use quality::{Calibration, Quality};

use super::packed::OpenCalls;
use super::tally::{MissingTally, Tally};
use heterozygotes::Phase;

pub fn decode(tally: &Tally, open: &OpenCalls, calibration: Calibration) -> PhasedSample {
    let phase = Phase::decode(tally, &open.clues);
    let (mut heterozygotes, has_fixed_order) =
        (phase.heterozygotes(&open.heterozygotes, calibration), phase.has_fixed_order);
    if let ([only], Some(clue)) = (&mut heterozygotes[..], open.clues.iter().find(|clue| clue.source.fixes_order())) {
        only.placement = Quality::from_error(clue.error);
    }
    let filled = (open.missing.iter().zip(&tally.missing))
        .map(|(&site, missing)| decode_missing(site, missing, tally.draws, &heterozygotes, calibration))
        .collect();
    PhasedSample { heterozygotes, filled, has_fixed_order }
}

fn decode_missing(
    site: u32,
    missing: &MissingTally,
    draws: f32,
    heterozygotes: &[Heterozygote],
    calibration: Calibration,
) -> Filled {
    let [beside, across, both] = missing.sums.map(|sum| sum / draws);
    let anchor = heterozygotes.get(missing.anchor as usize);
    let error = if anchor.is_some() { (beside.min(across) + 1e-9) / (beside + across + 2e-9) } else { 0.5 };
    // The other genotypes share the calibrated error of the likeliest.
    let raw = [(1.0 - beside - across - both).max(0.0), beside + across, both].map(|probability| probability + 1e-9);
    let best = (0..3).max_by(|&a, &b| raw[a].total_cmp(&raw[b])).unwrap_or(0);
    let others = raw[(best + 1) % 3] + raw[(best + 2) % 3];
    let wrong = calibration.genotype.error(others).min(others.max(0.5));
    Filled {
        site,
        copies: [1, 2].map(|copies| if copies == best { 1.0 - wrong } else { wrong * raw[copies] / others }),
        minor_first: (beside >= across) == anchor.is_none_or(|anchor| anchor.minor_first),
        placement: calibration.placement.quality(error),
    }
}
