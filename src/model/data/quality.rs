//! Probabilities of error.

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
