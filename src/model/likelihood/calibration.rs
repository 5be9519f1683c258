//! Turns the chains' mean probabilities into ones that hold. The constants are fitted to the benchmark sets.

use crate::model::data::genotypes::Cohort;
use crate::model::parameters::CALIBRATION;
use crate::model::phase::decode::Curve;

#[derive(Clone, Copy)]
pub struct Calibration(Curve);

impl Calibration {
    pub fn new(cohort: &Cohort, heterozygotes: f32) -> Self {
        let (targets, samples) = (cohort.targets as f32, cohort.samples() as f32);
        let feedback = (targets / samples).powi(2) * targets / (targets + CALIBRATION.feedback_targets) * heterozygotes
            / (heterozygotes + CALIBRATION.feedback_heterozygotes);
        let slope = CALIBRATION.called_slope
            + CALIBRATION.slope_by_samples * (samples / 100.0).ln().max(0.0)
            + CALIBRATION.slope_by_feedback * feedback;
        Self(Curve::new(slope, CALIBRATION.called_power + CALIBRATION.power_by_feedback * feedback))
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
