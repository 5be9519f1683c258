//! The one shape of correction.

use crate::model::data::Quality;
use crate::model::data::ordered::{Ordered, by_copies};
use crate::model::parameters::CALIBRATION;

/// Bends a tally's log odds `l` to `slope × l^power`, which keeps even odds even, and adds a floor.
///
/// Chains disagree over more links than are wrong, so moderate doubt is overstated. Errors of the genotypes and those
/// that all chains share are not seen at all, so slight doubt is understated.
#[derive(Clone, Copy, Debug)]
pub struct Curve {
    pub slope: f32,
    pub power: f32,
    pub floor: f32,
}

impl Curve {
    pub fn new(slope: f32, power: f32) -> Self {
        Self { slope, power, floor: 0.0 }
    }

    pub fn error(self, raw: f32) -> f32 {
        let raw = raw.clamp(1e-9, 0.999);
        let log_odds = ((1.0 - raw) / raw).ln();
        1.0 / (1.0 + (self.slope * log_odds.abs().powf(self.power)).copysign(log_odds).exp()) + self.floor
    }

    /// For a heterozygote with this surprise, in bits. The likelier it is a wrong call or a new mutation, the less its
    /// donors say of its phase.
    pub fn given(self, surprise: f32) -> Self {
        Self { slope: self.slope / (1.0 + CALIBRATION.fading * surprise), ..self }
    }

    /// What one of its errors would be with `factor` times the slope.
    pub fn rescaled(self, error: f32, factor: f32) -> f32 {
        let bent = (error - self.floor).max(0.0);
        1.0 / (1.0 + ((1.0 - bent) / bent).powf(factor)) + error.min(self.floor)
    }

    /// Bends the doubt about the likeliest of three genotypes. The other two keep their proportions.
    pub fn genotypes(self, raw: [f32; 3]) -> [f32; 3] {
        let best = if raw[0] >= raw[1].max(raw[2]) { 0 } else { 1 + usize::from(raw[2] > raw[1]) };
        let doubt = raw[(best + 1) % 3] + raw[(best + 2) % 3];
        if doubt == 0.0 || doubt >= 0.5 {
            return raw;
        }
        let error = self.error(doubt);
        std::array::from_fn(|copies| if copies == best { 1.0 - error } else { raw[copies] / doubt * error })
    }

    /// The same, with the heterozygote's orders in their proportions.
    pub fn ordered(self, raw: Ordered) -> Ordered {
        let ([none, one, two], first) = (self.genotypes(by_copies(raw)), (raw[1] + 1e-12) / (raw[1] + raw[2] + 2e-12));
        [none, one * first, one * (1.0 - first), two]
    }

    pub fn quality(self, raw: f32) -> Quality {
        Quality::from_error(self.error(raw.min(0.5)))
    }
}
