//! What a sample's phase says of switch errors between segments, and what its ancestry then says of that phase.

use super::decode::PathStep;
use crate::model::data::{Heterozygote, PhasedSample, Quality, either};

/// For each of so many segments, the probability of a switch error up to its last heterozygote. `segments` are by site.
pub fn switch_errors(heterozygotes: &[Heterozygote], segments: &[u32], count: usize) -> Vec<f32> {
    let mut errors = vec![0.0; count];
    for call in heterozygotes.iter().skip(1).filter(|call| segments[call.site as usize] > 0) {
        let error = &mut errors[segments[call.site as usize] as usize];
        *error = either(*error, call.bridge.error());
    }
    errors
}

/// Flips the phase where the path has a switch, at the segment's weakest link. The odds of that link change as those of a
/// switch error have, from `before` to `after`. Those of the others can only fall.
pub fn mend(sample: &mut PhasedSample, segments: &[u32], path: &[PathStep], [before, after]: [&[f32]; 2]) {
    let (mut heterozygotes, mut is_flipped) = (sample.heterozygotes.clone(), false);
    let Some(linked) = heterozygotes.get_mut(1..) else { return };
    let (segment_of, odds) =
        (|call: &Heterozygote| segments[call.site as usize] as usize, |error: f32| error / (1.0 - error).max(1e-6));
    for calls in linked.chunk_by_mut(|a, b| segment_of(a) == segment_of(b)) {
        let segment = segment_of(&calls[0]);
        let factor = if before[segment] > 0.0 {
            odds(after[segment].max(1e-3 * before[segment])) / odds(before[segment])
        } else {
            1.0
        };
        let weakest = (0..calls.len()).min_by_key(|&at| calls[at].bridge);
        for (at, call) in calls.iter_mut().enumerate() {
            let (old, flips) = (call.bridge.error(), weakest == Some(at) && path[segment].is_switched);
            let revised = odds(old) * if weakest == Some(at) { factor } else { factor.min(1.0) };
            let new = if flips { 1.0 } else { revised } / (1.0 + revised);
            // The part of the junction's doubt that is its two ends' own.
            let ends = ((call.junction.error() - old) / (1.0 - 2.0 * old).max(1e-3)).max(0.0);
            is_flipped ^= flips;
            (call.bridge, call.junction) = (Quality::from_error(new), Quality::from_error(either(new, ends)));
            call.minor_first ^= is_flipped;
        }
    }
    let doubted = std::mem::take(&mut sample.doubted);
    sample.rephase(PhasedSample { heterozygotes, doubted, ..PhasedSample::default() });
}
