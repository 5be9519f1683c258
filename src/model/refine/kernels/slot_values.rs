//! Kernels on one value for each slot: the donors' words, their mismatch counts and their weights.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::{BySlot, SlotSet};
use crate::model::packed::Word;

/// The donors' words in one chunk.
#[derive(Default)]
pub struct SlotWords {
    pub alleles: BySlot<u32>,
    /// Where the donor's sample is heterozygous.
    pub heterozygous: BySlot<u32>,
    /// Where the target is homozygous for the other allele.
    pub mismatched: BySlot<u32>,
    /// Where the two samples' genotypes differ.
    pub different: BySlot<u32>,
}

/// The kernels for `VECTORS` vectors of slots.
#[derive(Clone, Copy)]
pub struct Kernel<S, const VECTORS: usize> {
    pub simd: S,
}

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    #[inline(always)]
    fn zero(self) -> f32x16<S> {
        f32x16::splat(self.simd, 0.0)
    }

    #[inline(always)]
    pub fn accumulate(self, sums: &mut BySlot<f32>, values: &BySlot<f32>) {
        for vector in 0..VECTORS {
            (sums[vector].load(self.simd) + values[vector].load(self.simd)).store_array(&mut sums[vector].0);
        }
    }

    /// Completes `words`, whose `heterozygous` holds the donors' other haplotypes on entry.
    #[inline(always)]
    pub fn contrast(self, words: &mut SlotWords, target: Word, absent_from_panel: u32, from_panel: &SlotSet) {
        let (simd, own_heterozygous) = (self.simd, target.alleles[0] ^ target.alleles[1]);
        let homozygous = u32x16::splat(simd, !(own_heterozygous | target.missing));
        for vector in 0..VECTORS {
            let alleles = words.alleles[vector].load(simd);
            let heterozygous = alleles ^ words.heterozygous[vector].load(simd);
            let compared = from_panel.mask(simd, vector).select(homozygous & !absent_from_panel, homozygous);
            let mismatched = (alleles ^ target.alleles[0]) & compared;
            heterozygous.store_array(&mut words.heterozygous[vector].0);
            mismatched.store_array(&mut words.mismatched[vector].0);
            (mismatched | (heterozygous ^ own_heterozygous) & !target.missing)
                .store_array(&mut words.different[vector].0);
        }
    }

    #[inline(always)]
    pub fn normalise(self, values: &BySlot<f32>, shares: &mut BySlot<f32>) {
        let mut sum = self.zero();
        for lanes in &values[..VECTORS] {
            sum += lanes.load(self.simd);
        }
        let scale = 1.0 / sum.reduce_sum();
        for vector in 0..VECTORS {
            (values[vector].load(self.simd) * scale).store_array(&mut shares[vector].0);
        }
    }

    /// The slots whose word has any of the given bits.
    #[inline(always)]
    pub fn having(self, words: &BySlot<u32>, bits: u32) -> SlotSet {
        let mut slots = SlotSet::default();
        for vector in 0..VECTORS {
            slots.0[vector] = (words[vector].load(self.simd) & bits).simd_ne(0).to_bitmask() as u16;
        }
        slots
    }

    /// Adds to each slot's count the number of the given bits in its word.
    #[inline(always)]
    pub fn count(self, counts: &mut BySlot<u32>, words: &BySlot<u32>, bits: u32) {
        for vector in 0..VECTORS {
            (counts[vector].load(self.simd) + (words[vector].load(self.simd) & bits).count_ones())
                .store_array(&mut counts[vector].0);
        }
    }

    /// Empties the counts into two binary digits, 3 standing for any more.
    #[inline(always)]
    pub fn take_counts(self, counts: &mut BySlot<u32>) -> [SlotSet; 2] {
        let mut digits = [SlotSet::default(); 2];
        for vector in 0..VECTORS {
            let count = std::mem::take(&mut counts[vector]).load(self.simd).min(3);
            digits[0].0[vector] = (count & 1).simd_ne(0).to_bitmask() as u16;
            digits[1].0[vector] = (count & 2).simd_ne(0).to_bitmask() as u16;
        }
        digits
    }
}
