//! The backward messages of a sample's two haplotypes, one pass over the states for each step.
//!
//! What is kept are four *products*: the first message times the emission of the major and of the minor allele, then
//! the second times each. The next step mixes its messages from them.

use fearless_simd::prelude::*;

use super::{ByState, CLASSES, Emissions, Kernel, Rows};

pub type Products<const VECTORS: usize> = Rows<f32, 4, VECTORS>;

/// Both backward messages, each cut to the upper 16 bits of a float.
pub type StoredPair<const VECTORS: usize> = Rows<u32, 1, VECTORS>;

/// Each message is `Σ scale × product + land`, and a backward one's `land` is times the state's weight.
pub struct Mixture<const TERMS: usize> {
    /// By message, products with their scales by class.
    pub terms: [[(usize, [f32; CLASSES]); TERMS]; 2],
    pub land: [f32; CLASSES],
}

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    /// Mixes the messages, stores them, and replaces the first `ALLELES` products of each.
    /// Returns each product's sum by class.
    #[inline(always)]
    pub fn step_back<const ALLELES: usize>(
        self,
        products: &mut Products<VECTORS>,
        (mixture, weights): (&Mixture<2>, &ByState<f32>),
        emissions: &Emissions<VECTORS>,
        stored: &mut StoredPair<VECTORS>,
    ) -> [[f32; CLASSES]; 4] {
        let mut totals = [[0.0; CLASSES]; 4];
        // A class at a time, so that scales and sums fit in 16 registers.
        for class in 0..CLASSES {
            let mut sums = [self.splat(0.0); 4];
            for part in 0..Self::PARTS {
                let mut messages = [self.load::<S::f32s>(weights, part) * mixture.land[class]; 2];
                for side in 0..2 {
                    for (product, scale) in mixture.terms[side] {
                        let product: S::f32s = products.get(self.simd, product % 4, class, part);
                        messages[side] = product.mul_add(scale[class], messages[side]);
                    }
                }

                stored.set(0, class, part, (messages[0].to_bits() & 0xffff_0000) | (messages[1].to_bits() >> 16));
                for allele in 0..ALLELES {
                    for side in 0..2 {
                        let product = messages[side] * self.emission(emissions, allele, class, part);
                        products.set(2 * side + allele, class, part, product);
                        sums[2 * side + allele] += product;
                    }
                }
            }
            for product in 0..4 {
                totals[product][class] = sums[product].reduce_sum();
            }
        }
        totals
    }

    /// The L1 distances of the scaled products 0 and 1, 3 and 2, 0 and 2, 3 and 1.
    #[inline(always)]
    pub fn distances(self, products: &Products<VECTORS>, scales: [f32; 4]) -> [f32; 4] {
        let mut sums = [self.splat(0.0); 4];
        for part in 0..Self::PARTS {
            for class in 0..CLASSES {
                let mut scaled = sums;
                for product in 0..4 {
                    scaled[product] = products.get::<S, S::f32s>(self.simd, product, class, part) * scales[product];
                }
                for (pair, [a, b]) in [[0, 1], [3, 2], [0, 2], [3, 1]].into_iter().enumerate() {
                    sums[pair] += (scaled[a] - scaled[b]).abs();
                }
            }
        }
        Self::totals(sums)
    }
}
