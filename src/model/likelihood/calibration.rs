//! Turns the chains' mean probabilities into ones that hold. The constants are fitted to the benchmark sets.

use crate::model::data::genotypes::Cohort;
use crate::model::phase::decode::Curve;

/// The slope and the power of the curve, among 100 samples that are nearly all a panel's.
const SLOPE: f32 = 1.0;
const POWER: f32 = 0.95;
/// By the log of the samples: more donors take the chains longer to try.
const SLOPE_BY_SAMPLES: f32 = 0.06;
/// Targets that copy each other keep errors of their own in each chain, which the other chains outvote.
const SLOPE_BY_FEEDBACK: f32 = 0.85;
const POWER_BY_FEEDBACK: f32 = -0.28;
/// So many targets have half of that effect, and so has a window with so many heterozygotes for each.
const FEEDBACK_TARGETS: f32 = 30.0;
const FEEDBACK_HETEROZYGOTES: f32 = 10.0;

#[derive(Clone, Copy)]
pub struct Calibration(Curve);

impl Calibration {
    pub fn new(cohort: &Cohort, heterozygotes: f32) -> Self {
        let (targets, samples) = (cohort.targets as f32, cohort.samples() as f32);
        let feedback = (targets / samples).powi(2) * targets / (targets + FEEDBACK_TARGETS) * heterozygotes
            / (heterozygotes + FEEDBACK_HETEROZYGOTES);
        let slope = SLOPE + SLOPE_BY_SAMPLES * (samples / 100.0).ln().max(0.0) + SLOPE_BY_FEEDBACK * feedback;
        Self(Curve::new(slope, POWER + POWER_BY_FEEDBACK * feedback))
    }

    /// The genotypes that are not the likeliest keep their proportions.
    pub fn apply(self, raw: [f32; 3]) -> [f32; 3] {
        let best = if raw[0] >= raw[1].max(raw[2]) { 0 } else { 1 + usize::from(raw[2] > raw[1]) };
        let doubt = raw[(best + 1) % 3] + raw[(best + 2) % 3];
        if doubt == 0.0 || doubt >= 0.5 {
            return raw;
        }
        let error = self.0.error(doubt);
        std::array::from_fn(|copies| if copies == best { 1.0 - error } else { raw[copies] / doubt * error })
    }
}
