//! The forward messages of a sample's two haplotypes, and the posterior where they meet the backward ones.

use fearless_simd::prelude::*;

use super::{ByState, CLASSES, Emissions, Kernel, Mixture, Products, Rows, StateSet, StoredPair};

/// A value for each state of each haplotype.
pub type MessagePair<const VECTORS: usize> = Rows<f32, 2, VECTORS>;

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    /// The first keeps the second's bits below its own, which only rounds it otherwise.
    #[inline(always)]
    fn unpack(self, stored: &StoredPair<VECTORS>, class: usize, part: usize) -> [S::f32s; 2] {
        let bits: S::u32s = stored.get(self.simd, 0, class, part);
        [S::f32s::from_bits(bits), S::f32s::from_bits(bits << 16)]
    }

    /// Mixes the messages, and replaces the first `ALLELES` products of each. Returns
    /// `Σ product × backward message`, by `4 × forward message + 2 × backward message + allele`, if those are given.
    #[inline(always)]
    pub fn step_forward<const ALLELES: usize>(
        self,
        products: &mut Products<VECTORS>,
        mixture: &Mixture<1>,
        emissions: &Emissions<VECTORS>,
        stored: Option<&StoredPair<VECTORS>>,
    ) -> [f32; 8] {
        let mut sums = [self.splat(0.0); 8];
        for class in 0..CLASSES {
            for part in 0..Self::PARTS {
                for side in 0..2 {
                    let [(product, scale)] = mixture.terms[side];
                    let product: S::f32s = products.get(self.simd, 2 * side + product % 2, class, part);
                    let message = product.mul_add(scale[class], mixture.land[class]);
                    for allele in 0..ALLELES {
                        let product = message * self.emission(emissions, allele, class, part);
                        products.set(2 * side + allele, class, part, product);
                        let Some(stored) = stored else { continue };
                        for other in 0..2 {
                            let sum = &mut sums[4 * side + 2 * other + allele];
                            *sum = product.mul_add(self.unpack(stored, class, part)[other], *sum);
                        }
                    }
                }
            }
        }
        Self::totals(sums)
    }

    /// The sums of two products, weighted by class and by state.
    #[inline(always)]
    pub fn masses(
        self,
        (products, chosen): (&Products<VECTORS>, [usize; 2]),
        by_class: [f32; CLASSES],
        weights: &ByState<f32>,
    ) -> [f32; 2] {
        let mut sums = [[self.splat(0.0); CLASSES]; 2];
        for part in 0..Self::PARTS {
            let weight: S::f32s = self.load(weights, part);
            for side in 0..2 {
                for class in 0..CLASSES {
                    let message: S::f32s = products.get(self.simd, chosen[side] % 4, class, part);
                    sums[side][class] = message.mul_add(weight, sums[side][class]);
                }
            }
        }
        let [[a, b], [c, d]] = sums;
        Self::totals([a.mul_add(by_class[0], b * by_class[1]), c.mul_add(by_class[0], d * by_class[1])])
    }

    /// The posterior of the states up to a factor for each haplotype, and its sums by haplotype and class.
    #[inline(always)]
    pub fn posterior(
        self,
        (products, chosen): (&Products<VECTORS>, [usize; 2]),
        (stored, is_crossed): (&StoredPair<VECTORS>, bool),
        posterior: &mut MessagePair<VECTORS>,
    ) -> [[f32; CLASSES]; 2] {
        let mut sums = [[self.splat(0.0); CLASSES]; 2];
        for part in 0..Self::PARTS {
            for class in 0..CLASSES {
                for side in 0..2 {
                    let message: S::f32s = products.get(self.simd, chosen[side] % 4, class, part);
                    let product = message * self.backward(stored, side ^ usize::from(is_crossed), class, part);
                    posterior.set(side, class, part, product);
                    sums[side][class] += product;
                }
            }
        }
        [Self::totals(sums[0]), Self::totals(sums[1])]
    }

    /// One of the stored messages, without a branch, which a random order would have mispredicted half of the time.
    #[inline(always)]
    fn backward(self, stored: &StoredPair<VECTORS>, side: usize, class: usize, part: usize) -> S::f32s {
        let bits: S::u32s = stored.get(self.simd, 0, class, part);
        S::f32s::from_bits(bits << (16 * side as u32))
    }

    #[inline(always)]
    fn over_classes(self, values: &MessagePair<VECTORS>, side: usize, part: usize) -> S::f32s {
        values.get::<S, S::f32s>(self.simd, side, 0, part) + values.get::<S, S::f32s>(self.simd, side, 1, part)
    }

    /// Each haplotype's sum over a set of states.
    #[inline(always)]
    pub fn sum_over(self, values: &MessagePair<VECTORS>, states: &StateSet) -> [f32; 2] {
        let mut sums = [self.splat(0.0); 2];
        for part in 0..Self::PARTS {
            for side in 0..2 {
                sums[side] += self.mask(states, part).select(self.over_classes(values, side, part), self.splat(0.0));
            }
        }
        Self::totals(sums)
    }

    /// Each haplotype's posterior of having just jumped, on the scale of `posterior` if `land` is the mixture's.
    #[inline(always)]
    pub fn jumps(
        self,
        (emissions, alleles): (&Emissions<VECTORS>, [usize; 2]),
        (stored, is_crossed): (&StoredPair<VECTORS>, bool),
        land: [f32; CLASSES],
    ) -> [f32; 2] {
        let mut sums = [[self.splat(0.0); CLASSES]; 2];
        for part in 0..Self::PARTS {
            for class in 0..CLASSES {
                for side in 0..2 {
                    let backward = self.backward(stored, side ^ usize::from(is_crossed), class, part);
                    sums[side][class] =
                        self.emission(emissions, alleles[side], class, part).mul_add(backward, sums[side][class]);
                }
            }
        }
        let [[a, b], [c, d]] = sums;
        Self::totals([a.mul_add(land[0], b * land[1]), c.mul_add(land[0], d * land[1])])
    }

    /// Adds both haplotypes' scaled values, over all classes, to each state's sum.
    #[inline(always)]
    pub fn add_by_state(self, values: &MessagePair<VECTORS>, scales: [f32; 2], sums: &mut ByState<f32>) {
        for part in 0..Self::PARTS {
            let mut sum: S::f32s = self.load(sums, part);
            for side in 0..2 {
                sum = self.over_classes(values, side, part).mul_add(scales[side], sum);
            }
            self.store(sums, part, sum);
        }
    }
}
