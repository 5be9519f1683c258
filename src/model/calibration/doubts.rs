//! Lowers the confidence in phase where the genotypes were called from likelihoods, since phasing takes them as true.

use crate::model::data::{PhasedSample, Quality, Window, either};
use crate::model::parameters::CALIBRATION;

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
