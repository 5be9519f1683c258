//! The forward messages of a sample's two haplotypes, and the posterior where they meet the backward ones.

use fearless_simd::prelude::*;

use super::{BySlot, CLASSES, Emissions, Kernel, Rows, SlotSet, StoredPair};

/// A value for each state of each haplotype.
pub type Pair<const VECTORS: usize> = Rows<f32, 2, VECTORS>;

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    #[inline(always)]
    fn unpack(self, stored: &StoredPair<VECTORS>, class: usize, part: usize) -> [S::f32s; 2] {
        let bits: S::u32s = stored.get(self.simd, 0, class, part);
        [S::f32s::from_bits(bits & 0xffff_0000), S::f32s::from_bits(bits << 16)]
    }

    /// `stay × message + land`, with `stay` by haplotype and class.
    #[inline(always)]
    pub fn recombine(
        self,
        messages: &Pair<VECTORS>,
        stay: [[f32; CLASSES]; 2],
        land: [f32; CLASSES],
        recombined: &mut Pair<VECTORS>,
    ) {
        for part in 0..Self::PARTS {
            for class in 0..CLASSES {
                for side in 0..2 {
                    let message: S::f32s = messages.get(self.simd, side, class, part);
                    recombined.set(side, class, part, message.mul_add(stay[side][class], land[class]));
                }
            }
        }
    }

    /// `Σ forward × emission × backward`, by `4 × forward message + 2 × backward message + allele`, for the first
    /// `ALLELES` alleles.
    #[inline(always)]
    pub fn meet<const ALLELES: usize>(
        self,
        recombined: &Pair<VECTORS>,
        emissions: &Emissions<VECTORS>,
        stored: &StoredPair<VECTORS>,
    ) -> [f32; 8] {
        let mut sums = [self.splat(0.0); 8];
        for class in 0..CLASSES {
            for part in 0..Self::PARTS {
                let backward = self.unpack(stored, class, part);
                for side in 0..2 {
                    let forward: S::f32s = recombined.get(self.simd, side, class, part);
                    for allele in 0..ALLELES {
                        let product = forward * emissions.get::<S, S::f32s>(self.simd, allele, class, part);
                        for other in 0..2 {
                            let sum = &mut sums[4 * side + 2 * other + allele];
                            *sum = product.mul_add(backward[other], *sum);
                        }
                    }
                }
            }
        }
        Self::totals(sums)
    }

    /// Sets each message to its recombined one times the emission of its allele.
    /// Returns its sum, weighted by class and by slot.
    #[inline(always)]
    pub fn advance(
        self,
        recombined: &Pair<VECTORS>,
        emissions: &Emissions<VECTORS>,
        alleles: [usize; 2],
        (by_class, weights): ([f32; CLASSES], &BySlot<f32>),
        messages: &mut Pair<VECTORS>,
    ) -> [f32; 2] {
        let mut sums = [[self.splat(0.0); CLASSES]; 2];
        for part in 0..Self::PARTS {
            let weight: S::f32s = self.load(weights, part);
            for side in 0..2 {
                for class in 0..CLASSES {
                    let emission: S::f32s = emissions.get(self.simd, alleles[side] % 2, class, part);
                    let message = emission * recombined.get::<S, S::f32s>(self.simd, side, class, part);
                    messages.set(side, class, part, message);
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
        messages: &Pair<VECTORS>,
        stored: &StoredPair<VECTORS>,
        is_crossed: bool,
        posterior: &mut Pair<VECTORS>,
    ) -> [[f32; CLASSES]; 2] {
        // A mask, since a branch on a random order would be mispredicted half of the time.
        let swaps = S::mask32s::splat(self.simd, is_crossed);
        let mut sums = [[self.splat(0.0); CLASSES]; 2];
        for part in 0..Self::PARTS {
            for class in 0..CLASSES {
                let backward = self.unpack(stored, class, part);
                for side in 0..2 {
                    let message: S::f32s = messages.get(self.simd, side, class, part);
                    let product = message * swaps.select(backward[1 - side], backward[side]);
                    posterior.set(side, class, part, product);
                    sums[side][class] += product;
                }
            }
        }
        [Self::totals(sums[0]), Self::totals(sums[1])]
    }

    #[inline(always)]
    fn over_classes(self, values: &Pair<VECTORS>, side: usize, part: usize) -> S::f32s {
        values.get::<S, S::f32s>(self.simd, side, 0, part) + values.get::<S, S::f32s>(self.simd, side, 1, part)
    }

    /// Each haplotype's sum over a set of slots.
    #[inline(always)]
    pub fn sum_over(self, values: &Pair<VECTORS>, slots: &SlotSet) -> [f32; 2] {
        let mut sums = [self.splat(0.0); 2];
        for part in 0..Self::PARTS {
            for side in 0..2 {
                sums[side] += self.mask(slots, part).select(self.over_classes(values, side, part), self.splat(0.0));
            }
        }
        Self::totals(sums)
    }

    /// Each haplotype's posterior of having just jumped, where `recombined` came from this `land`.
    #[inline(always)]
    pub fn jumps(self, posterior: &Pair<VECTORS>, recombined: &Pair<VECTORS>, land: [f32; CLASSES]) -> [f32; 2] {
        let mut sums = [self.splat(0.0); 2];
        for part in 0..Self::PARTS {
            for class in 0..CLASSES {
                for side in 0..2 {
                    let state: S::f32s = posterior.get(self.simd, side, class, part);
                    let ratio = state / recombined.get::<S, S::f32s>(self.simd, side, class, part);
                    sums[side] = ratio.mul_add(land[class], sums[side]);
                }
            }
        }
        Self::totals(sums)
    }

    /// Adds both haplotypes' scaled values, over all classes, to each slot's sum.
    #[inline(always)]
    pub fn add_by_slot(self, values: &Pair<VECTORS>, scales: [f32; 2], sums: &mut BySlot<f32>) {
        for part in 0..Self::PARTS {
            let mut sum: S::f32s = self.load(sums, part);
            for side in 0..2 {
                sum = self.over_classes(values, side, part).mul_add(scales[side], sum);
            }
            self.store(sums, part, sum);
        }
    }
}
