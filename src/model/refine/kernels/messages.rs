//! Kernels on the forward or backward messages of a sample's two haplotypes, which stay in registers.
//!
//! A state is a donor slot in an age class. A haplotype in class `c` leaves its state with probability `leave[c]` and
//! lands on donor `k` in class `d` in proportion to `weight[k] × share[d] × leave[d]`. The chain is reversible, so
//! backward messages are kept multiplied by the stationary distribution, and forward ones divided by it.

use fearless_simd::{f32x16, prelude::*};

use super::{BySlot, Lanes, SlotSet};

/// Young and old.
pub const CLASSES: usize = 2;

/// Both backward messages of one vector of slots, each cut to the upper 16 bits of a float.
pub type StoredPair = [Lanes<u32>; CLASSES];

/// How the donors compare with the target in one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Comparison {
    /// The count of mismatches at the target's homozygous sites, in binary.
    pub mismatches: [SlotSet; 2],
    /// At the step's heterozygote: who has the minor allele, who is heterozygous too, and who says nothing.
    pub minor: SlotSet,
    pub heterozygous: SlotSet,
    pub uninformative: SlotSet,
}

/// The emission at a heterozygote.
#[derive(Clone, Copy, Debug, Default)]
pub struct AlleleRates {
    /// P(minor | the donor has the major allele), and the reverse.
    pub gain: [f32; CLASSES],
    pub loss: [f32; CLASSES],
    /// Probability that a heterozygous donor has the allele on its other haplotype.
    pub blur: f32,
    /// What a donor that says nothing gives either allele.
    pub uninformative: f32,
}

/// The probabilities of the major and the minor allele in one vector of slots, by class.
#[inline(always)]
fn emissions<S: Simd>(
    simd: S,
    comparison: &Comparison,
    rates: &AlleleRates,
    vector: usize,
) -> [[f32x16<S>; 2]; CLASSES] {
    let (zero, one) = (f32x16::splat(simd, 0.0), f32x16::splat(simd, 1.0));
    let doubt = comparison.heterozygous.mask(simd, vector).select(f32x16::splat(simd, rates.blur), zero);
    let minor = comparison.minor.mask(simd, vector).select(one - doubt, doubt);
    let (uninformative, either) =
        (comparison.uninformative.mask(simd, vector), f32x16::splat(simd, rates.uninformative));
    let (major, minor) = (uninformative.select(either, one - minor), uninformative.select(either, minor));
    let mut emissions = [[zero; 2]; CLASSES];
    for (class, emissions) in emissions.iter_mut().enumerate() {
        let slope = 1.0 - rates.gain[class] - rates.loss[class];
        *emissions = [major.mul_add(slope, rates.loss[class]), minor.mul_add(slope, rates.gain[class])];
    }
    emissions
}

#[inline(always)]
fn unpack<S: Simd>(simd: S, stored: &Lanes<u32>) -> [f32x16<S>; 2] {
    let bits = stored.load(simd);
    [f32x16::from_bits(bits & 0xffff_0000), f32x16::from_bits(bits << 16)]
}

#[inline(always)]
fn totals<S: Simd, const N: usize>(sums: [f32x16<S>; N]) -> [f32; N] {
    let mut totals = [0.0; N];
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total = sum.reduce_sum();
    }
    totals
}

/// The messages of two haplotypes over `VECTORS` vectors of slots.
#[derive(Clone, Copy)]
pub struct Messages<S: Simd, const VECTORS: usize> {
    simd: S,
    /// By vector, class and haplotype.
    values: [[[f32x16<S>; 2]; CLASSES]; VECTORS],
}

impl<S: Simd, const VECTORS: usize> Messages<S, VECTORS> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self { simd, values: [[[f32x16::splat(simd, 0.0); 2]; CLASSES]; VECTORS] }
    }

    #[inline(always)]
    fn zeros<const N: usize>(&self) -> [f32x16<S>; N] {
        [f32x16::splat(self.simd, 0.0); N]
    }

    /// `stay × message + land`, the latter times the slot's weight if weights are given.
    #[inline(always)]
    pub fn recombine(&mut self, stay: [[f32; CLASSES]; 2], land: [f32; CLASSES], weights: Option<&BySlot<f32>>) {
        for vector in 0..VECTORS {
            for class in 0..CLASSES {
                let landed = match weights {
                    Some(weights) => weights[vector].load(self.simd) * land[class],
                    None => f32x16::splat(self.simd, land[class]),
                };
                for side in 0..2 {
                    self.values[vector][class][side] =
                        self.values[vector][class][side].mul_add(stay[side][class], landed);
                }
            }
        }
    }

    #[inline(always)]
    pub fn store(&self, stored: &mut [StoredPair; VECTORS]) {
        for vector in 0..VECTORS {
            for class in 0..CLASSES {
                let [first, second] = self.values[vector][class];
                ((first.to_bits() & 0xffff_0000) | (second.to_bits() >> 16)).store_array(&mut stored[vector][class].0);
            }
        }
    }

    /// Multiplies by `factor` for each mismatch at a homozygous site.
    #[inline(always)]
    pub fn emit_homozygotes(&mut self, [ones, twos]: &[SlotSet; 2], factor: [f32; CLASSES]) {
        for vector in 0..VECTORS {
            let (ones, twos) = (ones.mask(self.simd, vector), twos.mask(self.simd, vector));
            for class in 0..CLASSES {
                let odd = ones.select(f32x16::splat(self.simd, factor[class]), f32x16::splat(self.simd, 1.0));
                let emission = twos.select(odd * (factor[class] * factor[class]), odd);
                for side in 0..2 {
                    self.values[vector][class][side] *= emission;
                }
            }
        }
    }

    /// Multiplies each message by the emission of its allele.
    #[inline(always)]
    pub fn emit_heterozygote(&mut self, comparison: &Comparison, rates: &AlleleRates, minor_first: bool) {
        // A mask, since a branch on a random order would be mispredicted half of the time.
        let swaps = SlotSet([u16::from(minor_first).wrapping_neg(); super::MAX_VECTORS]).mask(self.simd, 0);
        for vector in 0..VECTORS {
            let emissions = emissions(self.simd, comparison, rates, vector);
            for class in 0..CLASSES {
                let [major, minor] = emissions[class];
                self.values[vector][class][0] *= swaps.select(minor, major);
                self.values[vector][class][1] *= swaps.select(major, minor);
            }
        }
    }

    /// Each message's sum, weighted by class and, if weights are given, by slot.
    #[inline(always)]
    pub fn masses(&self, by_class: [f32; CLASSES], weights: Option<&BySlot<f32>>) -> [f32; 2] {
        let mut sums = self.zeros::<2>();
        for side in 0..2 {
            for class in 0..CLASSES {
                let [mut sum] = self.zeros();
                for vector in 0..VECTORS {
                    let value = self.values[vector][class][side];
                    sum = match weights {
                        Some(weights) => value.mul_add(weights[vector].load(self.simd), sum),
                        None => value + sum,
                    };
                }
                sums[side] = sum.mul_add(by_class[class], sums[side]);
            }
        }
        totals(sums)
    }

    /// The sums of the four *products*: the first message times the emission of the major and of the minor allele,
    /// then the second times each.
    #[inline(always)]
    pub fn product_sums(&self, comparison: &Comparison, rates: &AlleleRates) -> [f32; 4] {
        let mut sums = self.zeros();
        for vector in 0..VECTORS {
            let emissions = emissions(self.simd, comparison, rates, vector);
            for class in 0..CLASSES {
                for product in 0..4 {
                    sums[product] =
                        self.values[vector][class][product / 2].mul_add(emissions[class][product % 2], sums[product]);
                }
            }
        }
        totals(sums)
    }

    /// The L1 distances of the scaled products 0 and 1, 3 and 2, 0 and 2, 3 and 1.
    #[inline(always)]
    pub fn product_distances(&self, comparison: &Comparison, rates: &AlleleRates, scales: [f32; 4]) -> [f32; 4] {
        let mut sums = self.zeros();
        for vector in 0..VECTORS {
            let emissions = emissions(self.simd, comparison, rates, vector);
            for class in 0..CLASSES {
                let mut products = self.zeros::<4>();
                for product in 0..4 {
                    products[product] =
                        self.values[vector][class][product / 2] * scales[product] * emissions[class][product % 2];
                }
                for (pair, [a, b]) in [[0, 1], [3, 2], [0, 2], [3, 1]].into_iter().enumerate() {
                    sums[pair] += (products[a] - products[b]).abs();
                }
            }
        }
        totals(sums)
    }

    /// Replaces the messages by sums of scaled products: 0 + 1 and 3 + 2 if `STRAIGHT`, else 0 + 2 and 3 + 1.
    #[inline(always)]
    pub fn merge<const STRAIGHT: bool>(&mut self, comparison: &Comparison, rates: &AlleleRates, scales: [f32; 4]) {
        for vector in 0..VECTORS {
            let emissions = emissions(self.simd, comparison, rates, vector);
            for class in 0..CLASSES {
                let ([first, second], [major, minor]) = (self.values[vector][class], emissions[class]);
                self.values[vector][class] = if STRAIGHT {
                    [
                        first * major.mul_add(scales[0], minor * scales[1]),
                        second * minor.mul_add(scales[3], major * scales[2]),
                    ]
                } else {
                    [
                        major * first.mul_add(scales[0], second * scales[2]),
                        minor * second.mul_add(scales[3], first * scales[1]),
                    ]
                };
            }
        }
    }

    /// `Σ forward × emission × backward`, by `4 × forward message + 2 × backward message + allele`.
    #[inline(always)]
    pub fn meet(&self, comparison: &Comparison, rates: &AlleleRates, stored: &[StoredPair; VECTORS]) -> [f32; 8] {
        let mut sums = self.zeros();
        for vector in 0..VECTORS {
            let emissions = emissions(self.simd, comparison, rates, vector);
            for class in 0..CLASSES {
                let backward = unpack(self.simd, &stored[vector][class]);
                for pair in 0..4 {
                    let product = self.values[vector][class][pair / 2] * backward[pair % 2];
                    for allele in 0..2 {
                        sums[2 * pair + allele] = product.mul_add(emissions[class][allele], sums[2 * pair + allele]);
                    }
                }
            }
        }
        totals(sums)
    }

    /// The posterior of the states, from forward messages with all of a step's emissions.
    #[inline(always)]
    pub fn posterior(&self, stored: &[StoredPair; VECTORS], is_crossed: bool) -> Self {
        let mut posterior = *self;
        let swaps = SlotSet([u16::from(is_crossed).wrapping_neg(); super::MAX_VECTORS]).mask(self.simd, 0);
        for vector in 0..VECTORS {
            for class in 0..CLASSES {
                let [first, second] = unpack(self.simd, &stored[vector][class]);
                posterior.values[vector][class][0] *= swaps.select(second, first);
                posterior.values[vector][class][1] *= swaps.select(first, second);
            }
        }
        let scales = posterior.masses([1.0; CLASSES], None).map(|mass| [1.0 / mass.max(f32::MIN_POSITIVE); CLASSES]);
        posterior.recombine(scales, [0.0; CLASSES], None);
        posterior
    }

    /// Each message's sum over a set of slots, weighted by class.
    #[inline(always)]
    pub fn sum_over(&self, slots: &SlotSet, by_class: [f32; CLASSES]) -> [f32; 2] {
        let mut sums = self.zeros();
        for vector in 0..VECTORS {
            for side in 0..2 {
                let mut sum = sums[side];
                for class in 0..CLASSES {
                    sum = self.values[vector][class][side].mul_add(by_class[class], sum);
                }
                sums[side] = slots.mask(self.simd, vector).select(sum, sums[side]);
            }
        }
        totals(sums)
    }

    /// Of a posterior: the expected number of haplotypes that have just jumped. `recombined` is the forward messages
    /// right after `recombine` with this `land`.
    #[inline(always)]
    pub fn jumps(&self, recombined: &Self, land: [f32; CLASSES]) -> f32 {
        let [mut sum] = self.zeros();
        for vector in 0..VECTORS {
            for class in 0..CLASSES {
                for side in 0..2 {
                    sum = (self.values[vector][class][side] / recombined.values[vector][class][side])
                        .mul_add(land[class], sum);
                }
            }
        }
        sum.reduce_sum()
    }

    /// Adds both messages, over all classes, to each slot's sum.
    #[inline(always)]
    pub fn add_to(&self, sums: &mut BySlot<f32>) {
        for vector in 0..VECTORS {
            let mut sum = sums[vector].load(self.simd);
            for [first, second] in self.values[vector] {
                sum += first + second;
            }
            sum.store_array(&mut sums[vector].0);
        }
    }
}
