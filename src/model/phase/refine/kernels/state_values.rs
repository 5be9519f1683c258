//! Kernels on one weight for each state.

use fearless_simd::prelude::*;

use super::{ByState, Kernel};

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    #[inline(always)]
    pub fn accumulate(self, sums: &mut ByState<f32>, values: &ByState<f32>) {
        for part in 0..Self::PARTS {
            let sum = self.load::<S::f32s>(sums, part) + self.load::<S::f32s>(values, part);
            self.store(sums, part, sum);
        }
    }

    #[inline(always)]
    pub fn normalise(self, values: &ByState<f32>, shares: &mut ByState<f32>) {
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
