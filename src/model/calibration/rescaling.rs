//! Corrects qualities by how those of links with a known phase turned out.

use super::curve::Curve;
use super::curves::Calibration;
use crate::model::data::{Packed, PhasedSample, Quality};
use crate::model::parameters::SELF_CALIBRATION;

/// The factors tried lie this far apart in their log, and this many to each side of 1.
const STEP: f64 = 0.01;
const STEPS: i32 = 50;

/// By quality, the links that were right and those that were wrong.
pub struct Outcomes([[u64; 2]; Quality::COUNT]);

impl Default for Outcomes {
    fn default() -> Self {
        Self([[0; 2]; Quality::COUNT])
    }
}

impl Outcomes {
    pub fn add(&mut self, quality: Quality, is_wrong: bool) {
        self.0[quality.index()][usize::from(is_wrong)] += 1;
    }

    pub fn merged(mut self, other: Self) -> Self {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(count, more)| *count += more);
        self
    }

    /// The likeliest factor for the log odds of qualities that came from this curve, if there are enough.
    pub fn factor(&self, curve: Curve) -> Option<f32> {
        if self.0.as_flattened().iter().sum::<u64>() < SELF_CALIBRATION.least_links {
            return None;
        }
        let log_posterior = |log_factor: f64| {
            let of_quality = |(quality, &[right, wrong]): (Quality, &[u64; 2])| {
                let error = f64::from(curve.rescaled(quality.error(), log_factor.exp() as f32)).max(1e-12);
                wrong as f64 * error.ln() + right as f64 * (-error).ln_1p()
            };
            let seen = Quality::all().zip(&self.0).filter(|(_, counts)| **counts != [0; 2]);
            seen.map(of_quality).sum::<f64>() - (log_factor / SELF_CALIBRATION.prior_deviation).powi(2) / 2.0
        };
        let tried = (-STEPS..=STEPS)
            .map(|step| f64::from(step) * STEP)
            .map(|log_factor| (log_posterior(log_factor), log_factor));
        tried.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, log_factor)| log_factor.exp() as f32)
    }
}

/// By quality, the corrected one: of a link, and of a placement.
pub struct Rescaling([[Quality; Quality::COUNT]; 2]);

impl Rescaling {
    /// `factor` is that of self-calibration, and `calibration` gave the qualities that are to be corrected.
    pub fn new(factor: f32, calibration: Calibration) -> Self {
        Self([calibration.junction, calibration.placement].map(|curve| {
            let mut table = [Quality::CERTAIN; Quality::COUNT];
            for quality in Quality::all().filter(|&quality| quality < Quality::CERTAIN) {
                table[quality.index()] = Quality::from_error(
                    curve.rescaled(quality.error(), SELF_CALIBRATION.surer_than_calibrated * factor),
                );
            }
            table
        }))
    }

    /// A singleton's phase cannot be self-calibrated, and keeps its qualities.
    pub fn apply(&self, packed: &Packed, sample: &mut PhasedSample) {
        let (Self([of_links, of_placements]), mut follows_shared) = (self, false);
        for call in &mut sample.heterozygotes {
            let is_shared = packed.sites[call.site as usize].copies > 1;
            if std::mem::replace(&mut follows_shared, is_shared) && is_shared {
                call.junction = of_links[call.junction.index()];
            }
            if is_shared {
                call.placement = of_placements[call.placement.index()];
                call.bridge = of_links[call.bridge.index()];
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn the_factor_of_the_true_odds_is_found_and_few_links_move_it_little() {
        let (curve, mut random) = (Curve::new(1.0, 1.0), Seed(1).random());
        let mut learned = |links: usize, factor: f32| {
            let mut outcomes = Outcomes::default();
            for _ in 0..links {
                let quality = Quality::from_phred(random.random_range(4..20));
                let odds = (quality.error() / (1.0 - quality.error())).powf(factor);
                outcomes.add(quality, random.random::<f32>() < odds / (1.0 + odds));
            }
            outcomes.factor(curve)
        };
        for factor in [0.7, 1.0, 1.4] {
            assert!((learned(50_000, factor).unwrap() / factor - 1.0).abs() < 0.04, "{factor}");
        }
        assert!(learned(10, 3.0).is_none() && learned(100, 3.0).unwrap() < 1.4);
    }

    #[test]
    fn rescaling_keeps_the_order_the_coin_and_the_floor() {
        let calibration = Calibration::of_refinement(7, 0.05);
        let floor = calibration.junction.quality(0.0);
        for (factor, is_surer) in [(0.6, false), (1.6, true)] {
            let Rescaling([table, _]) = Rescaling::new(factor, calibration);
            let [coin, doubtful, surest, certain] =
                [Quality::COIN, Quality::from_phred(10), floor, Quality::CERTAIN].map(|quality| table[quality.index()]);
            assert!(table[..=floor.index()].is_sorted() && surest <= floor);
            assert_eq!(
                (coin, doubtful > Quality::from_phred(10), certain),
                (Quality::COIN, is_surer, Quality::CERTAIN)
            );
        }
    }
}
