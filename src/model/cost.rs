//! A probability in one byte, so that a register holds those of 32 states.

/// Where a byte's two bits of mantissa lie in a float.
pub const SHIFT: u32 = 21;

/// About −4 log₂ of a probability: how far its float lies below that of 1, cut to two bits of mantissa. Adding costs
/// multiplies their probabilities, to within an eighth.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Cost(pub u8);

impl Cost {
    /// That of 2^−27. Three such factors would leave the range of a float.
    pub const HIGHEST: Self = Self(108);

    pub fn new(probability: f32) -> Self {
        let below_one = 1f32.to_bits().saturating_sub(probability.max(0.0).to_bits());
        Self(((below_one + (1 << (SHIFT - 1))) >> SHIFT).min(Self::HIGHEST.0.into()) as u8)
    }

    /// About −log₂ of the probability.
    pub fn bits(self) -> f32 {
        f32::from(self.0) / 4.0
    }

    pub fn probability(self) -> f32 {
        f32::from_bits(1f32.to_bits() - (u32::from(self.0) << SHIFT))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cost_is_within_an_eighth_of_its_probability() {
        for probability in (0..1800).map(|step| 0.99f32.powi(step)) {
            assert!((Cost::new(probability).probability() / probability - 1.0).abs() <= 0.125, "{probability}");
        }
        assert_eq!([1.5, 1.0, 0.5, 0.0].map(Cost::new), [Cost(0), Cost(0), Cost(4), Cost::HIGHEST]);
    }
}
