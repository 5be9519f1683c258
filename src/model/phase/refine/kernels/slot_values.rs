//! Kernels on one weight for each slot.

use fearless_simd::prelude::*;

use super::{BySlot, Kernel};

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    #[inline(always)]
    pub fn accumulate(self, sums: &mut BySlot<f32>, values: &BySlot<f32>) {
        for part in 0..Self::PARTS {
            let sum = self.load::<S::f32s>(sums, part) + self.load::<S::f32s>(values, part);
            self.store(sums, part, sum);
        }
    }

    #[inline(always)]
    pub fn normalise(self, values: &BySlot<f32>, shares: &mut BySlot<f32>) {
        let mut sum = self.splat(0.0);
        for part in 0..Self::PARTS {
            sum += self.load::<S::f32s>(values, part);
        }
        let scale = 1.0 / sum.reduce_sum();
        for part in 0..Self::PARTS {
            self.store(shares, part, self.load::<S::f32s>(values, part) * scale);
        }
    }
}
