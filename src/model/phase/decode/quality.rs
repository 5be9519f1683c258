//! Probabilities of error, and their calibration.

use crate::model::parameters::CALIBRATION;

/// A probability of error, kept in half Phred units.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Quality(u8);

impl Quality {
    pub const COIN: Self = Self(6);
    pub const CERTAIN: Self = Self(198);
    pub const COUNT: usize = Self::CERTAIN.0 as usize + 1;

    /// In the order of their indexes.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..=Self::CERTAIN.0).map(Self)
    }

    pub fn index(self) -> usize {
        self.0.into()
    }

    pub fn from_error(error: f32) -> Self {
        Self((-20.0 * error.clamp(1e-10, 0.5).log10()).round().min(198.0) as u8)
    }

    pub fn from_phred(phred: u8) -> Self {
        Self(phred.min(99) * 2)
    }

    pub fn error(self) -> f32 {
        static ERRORS: std::sync::LazyLock<[f32; 256]> =
            std::sync::LazyLock::new(|| std::array::from_fn(|units| 10f32.powf(units as f32 / -20.0).min(0.5)));
        ERRORS[usize::from(self.0)]
    }

    /// Halves go to the even neighbour, so that rounding twice adds no bias.
    pub fn phred(self) -> u8 {
        (self.0 + (self.0 >> 1 & 1)) / 2
    }

    /// The quality of the parity of two independent errors.
    pub fn followed_by(self, other: Self) -> Self {
        Self::from_error(either(self.error(), other.error()))
    }
}

/// The probability of exactly one of two independent errors.
pub fn either(a: f32, b: f32) -> f32 {
    a + b - 2.0 * a * b
}

/// Bends a tally's log odds `l` to `slope × l^power`, which keeps even odds even, and adds a floor.
///
/// Chains disagree over more links than are wrong, so moderate doubt is overstated. Errors of the genotypes and those
/// that all chains share are not seen at all, so slight doubt is understated.
#[derive(Clone, Copy, Debug)]
pub struct Curve {
    slope: f32,
    power: f32,
    floor: f32,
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

    pub fn quality(self, raw: f32) -> Quality {
        Quality::from_error(self.error(raw.min(0.5)))
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Calibration {
    /// Of the link between neighbours that are both of the backbone.
    pub junction: Curve,
    /// Of a link whose surprise is not known: the best across a gap, or a filled call's to its anchor.
    pub bridge: Curve,
    /// Of a backbone heterozygote against both its flanks.
    pub placement: Curve,
    pub singleton: Curve,
    /// Of a filled call's likeliest genotype.
    pub genotype: Curve,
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
        Self { junction: curve, bridge: curve, placement: curve, singleton: curve, genotype: curve }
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
            genotype: Curve::new(CALIBRATION.genotype_slope, CALIBRATION.genotype_power),
        }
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
