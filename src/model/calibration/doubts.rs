//! Lowers the confidence in phase where the genotypes are in doubt, since phasing takes them as true.

use super::curves::Calibration;
use crate::model::data::{OpenCalls, Packed, PhasedSample, Quality, SiteFit, Window, either};
use crate::model::parameters::CALIBRATION;

/// Half of the stray heterozygotes are misplaced, and each of those makes two switches. The few carriers of a rare allele
/// copy each other, and so can be misplaced together in all chains.
pub fn heed_sites(
    packed: &Packed,
    fits: &[SiteFit],
    calibration: Calibration,
    open: &OpenCalls,
    phased: &mut PhasedSample,
) {
    let of_rare: [Quality; 8] = std::array::from_fn(|copies| {
        if copies < 2 { Quality::CERTAIN } else { Quality::from_error(calibration.rare / copies.pow(3) as f32) }
    });
    let mut before = Quality::CERTAIN;
    for (rank, call) in (0..).zip(&mut phased.heterozygotes) {
        let SiteFit { strays, verdict, .. } = fits[call.site as usize];
        let is_free = || open.constraints.binary_search_by_key(&rank, |constraint| constraint.heterozygote).is_err();
        let rare = of_rare.get(packed.sites[call.site as usize].copies as usize).copied().unwrap_or(Quality::CERTAIN);
        let best = if verdict.is_faulty() { rare.min(Quality::from_error(strays / 2.0)) } else { rare };
        let best = if best < Quality::CERTAIN && is_free() { best } else { Quality::CERTAIN };
        call.placement = call.placement.min(best);
        call.junction = call.junction.min(best).min(std::mem::replace(&mut before, best));
    }
}

/// Where the genotypes were called from likelihoods.
pub fn heed_doubts(window: &Window, target: usize, phased: &mut PhasedSample) {
    let mut start = 0;
    for call in &mut phased.heterozygotes {
        let sites = &window.sites[std::mem::replace(&mut start, call.site as usize + 1)..start];
        let wrong: f32 = sites.iter().filter_map(|site| site.doubts.get(target)).map(|doubt| doubt.error()).sum();
        let lower = |quality: Quality, rate: f32| Quality::from_error(either(quality.error(), (rate * wrong).min(0.5)));
        call.junction = lower(call.junction, CALIBRATION.switches_per_wrong_call);
        call.placement = lower(call.placement, CALIBRATION.misplacements_per_wrong_call);
        // The other switches come in pairs, around one heterozygote.
        call.bridge =
            lower(call.bridge, CALIBRATION.switches_per_wrong_call - CALIBRATION.misplacements_per_wrong_call);
    }
}
