//! The curves of each sampler. `scripts/calibrate.py` fits their slopes and powers.

use super::curve::Curve;
use crate::model::data::{Cohort, Source};
use crate::model::parameters::CALIBRATION;

#[derive(Clone, Copy, Debug)]
pub struct Calibration {
    /// Of the link between neighbours that are both of the backbone.
    pub junction: Curve,
    /// Of a link whose surprise is not known: the best across a gap, or a filled call's to its anchor.
    pub bridge: Curve,
    /// Of a backbone heterozygote against both its flanks.
    pub placement: Curve,
    /// Its doubt is bent less, since no other sample confirms it.
    pub singleton: Curve,
    /// Over the cube of its copies, the least probability that a rare heterozygote is misplaced.
    pub rare: f32,
}

impl Calibration {
    /// For a tally of this many plain draws, which cannot show an error much rarer than one in that number.
    pub fn of_draws(draws: usize) -> Self {
        let curve = Curve { slope: 1.0, power: 1.0, floor: CALIBRATION.unseen_errors / draws as f32 };
        Self::alike(curve)
    }

    pub fn of_descent() -> Self {
        Self::alike(Curve {
            floor: CALIBRATION.descent_floor,
            ..Curve::new(CALIBRATION.descent_slope, CALIBRATION.descent_power)
        })
    }

    fn alike(curve: Curve) -> Self {
        Self { junction: curve, bridge: curve, placement: curve, singleton: curve, rare: 0.0 }
    }

    /// `mean_error` is the tally's for the backbone's links.
    pub fn of_refinement(chains: usize, mean_error: f32) -> Self {
        let (floor, row) = (CALIBRATION.shared_errors * mean_error, chains.min(CALIBRATION.junction_slopes.len()) - 1);
        let junction = Curve { slope: CALIBRATION.junction_slopes[row], power: CALIBRATION.junction_power, floor };
        Self {
            junction,
            bridge: Curve { slope: CALIBRATION.bridge_slopes[row], power: CALIBRATION.bridge_power, floor },
            placement: Curve { floor: floor + CALIBRATION.double_switches * mean_error.powi(2), ..junction },
            singleton: Curve { slope: CALIBRATION.singleton_slope, power: 1.0, floor },
            rare: CALIBRATION.rare_errors * mean_error,
        }
    }

    /// For a heterozygote of a scaffold, which the errors that all chains share cannot misplace.
    pub fn without_floors(self) -> Self {
        let [junction, bridge, placement, singleton] = [self.junction, self.bridge, self.placement, self.singleton]
            .map(|curve| Curve { floor: curve.floor.min(Source::Scaffold.error()), ..curve });
        Self { junction, bridge, placement, singleton, ..self }
    }

    /// A refinement's, if this share of the donors is a panel's. Those are the same in all chains, which then see as
    /// little of the doubt as one does.
    pub fn beside_panel(self, share: f32) -> Self {
        let towards =
            |curve: Curve, of_one: f32| Curve { slope: curve.slope + share * (of_one - curve.slope), ..curve };
        Self {
            junction: towards(self.junction, CALIBRATION.junction_slopes[0]),
            bridge: towards(self.bridge, CALIBRATION.bridge_slopes[0]),
            placement: towards(self.placement, CALIBRATION.junction_slopes[0]),
            ..self
        }
    }
}

/// For the genotypes that are called from likelihoods in a window with so many heterozygotes a sample.
pub fn curve_of_calling(cohort: &Cohort, heterozygotes: f32) -> Curve {
    let (targets, samples) = (cohort.targets as f32, cohort.samples() as f32);
    let feedback = (targets / samples).powi(2) * heterozygotes / (heterozygotes + CALIBRATION.feedback_heterozygotes);
    let slope = CALIBRATION.called_slope
        + CALIBRATION.slope_by_samples * (samples / 100.0).ln().max(0.0)
        + CALIBRATION.slope_by_feedback * feedback;
    Curve::new(slope, CALIBRATION.called_power + CALIBRATION.power_by_feedback * feedback)
}

pub fn curve_of_filling() -> Curve {
    Curve::new(CALIBRATION.genotype_slope, CALIBRATION.genotype_power)
}
