//! Arithmetic on eight sites at once, in plain loops that the compiler makes into vector instructions.

use std::ops::{Add, AddAssign, Div, Mul, Sub};

/// Sites in a block.
pub const LANES: usize = 8;

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
pub struct Lanes(pub [f32; LANES]);

/// By `paternal + 2 × maternal`: weights of the ordered genotypes in minor alleles, or of the parents' haplotypes
/// that a child copies.
pub type Four = [Lanes; 4];

macro_rules! lanewise {
    ($($operator:ident $method:ident),*) => {$(
        impl $operator for Lanes {
            type Output = Self;

            #[inline(always)]
            fn $method(mut self, other: Self) -> Self {
                for lane in 0..LANES {
                    self.0[lane] = self.0[lane].$method(other.0[lane]);
                }
                self
            }
        }
    )*};
}
lanewise!(Add add, Sub sub, Mul mul, Div div);

impl AddAssign for Lanes {
    #[inline(always)]
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Lanes {
    pub const ZERO: Self = Self::splat(0.0);
    pub const ONE: Self = Self::splat(1.0);

    #[inline(always)]
    pub const fn splat(value: f32) -> Self {
        Self([value; LANES])
    }

    #[inline(always)]
    pub fn min(mut self, other: Self) -> Self {
        for lane in 0..LANES {
            self.0[lane] = if self.0[lane] < other.0[lane] { self.0[lane] } else { other.0[lane] };
        }
        self
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self::ZERO - (Self::ZERO - self).min(Self::ZERO - other)
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(self.0.map(f32::sqrt))
    }

    /// Of positive, normal numbers, to within 10⁻⁵: ln m = 2 artanh((m − 1) / (m + 1)) for the mantissa m.
    #[inline(always)]
    pub fn ln(mut self) -> Self {
        for value in &mut self.0 {
            let exponent = (value.to_bits() as i32 - std::f32::consts::FRAC_1_SQRT_2.to_bits() as i32) >> 23;
            let mantissa = f32::from_bits((value.to_bits() as i32 - (exponent << 23)) as u32);
            let x = (mantissa - 1.0) / (mantissa + 1.0);
            *value = exponent as f32 * std::f32::consts::LN_2 + x * (2.0 + x * x * (2.0 / 3.0 + x * x * 0.4));
        }
        self
    }

    /// A bit for each lane that is above a bound.
    #[inline(always)]
    pub fn above(self, bound: f32) -> u8 {
        let mut bits = 0;
        for lane in 0..LANES {
            bits |= u32::from(self.0[lane] > bound) << lane;
        }
        bits as u8
    }

    /// Takes `other` in the lanes whose bit is set.
    #[inline(always)]
    pub fn or_where(mut self, bits: u8, other: Self) -> Self {
        for lane in 0..LANES {
            self.0[lane] = if u32::from(bits) & 1 << lane != 0 { other.0[lane] } else { self.0[lane] };
        }
        self
    }
}

#[inline(always)]
pub fn sum([a, b, c, d]: Four) -> Lanes {
    (a + b) + (c + d)
}

#[inline(always)]
pub fn product(a: Four, b: Four) -> Four {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}

#[inline(always)]
pub fn quotient(a: Four, b: Four) -> Four {
    [a[0] / b[0], a[1] / b[1], a[2] / b[2], a[3] / b[3]]
}

/// Scaled to a sum of 1, and then raised by `floor`, so that no weight is ever 0.
#[inline(always)]
pub fn normalised(weights: Four, floor: f32) -> Four {
    let (scale, floor) = (Lanes::ONE / sum(weights), Lanes::splat(floor));
    [weights[0] * scale + floor, weights[1] * scale + floor, weights[2] * scale + floor, weights[3] * scale + floor]
}

#[inline(always)]
pub fn lane(four: &Four, lane: usize) -> [f32; 4] {
    [four[0].0[lane], four[1].0[lane], four[2].0[lane], four[3].0[lane]]
}

#[inline(always)]
pub fn set_lane(four: &mut Four, lane: usize, values: [f32; 4]) {
    for state in 0..4 {
        four[state].0[lane] = values[state];
    }
}
