//! Kernels on one value for each slot: the donors' words, their mismatch counts and their weights.

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::{BySlot, MAX_VECTORS, SlotSet};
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

/// The kernels for a number of vectors of slots.
#[derive(Clone, Copy)]
pub struct Kernel<S> {
    pub simd: S,
    pub vectors: usize,
}

impl<S: Simd> Kernel<S> {
    #[inline(always)]
    fn vectors(self) -> std::ops::Range<usize> {
        0..self.vectors.min(MAX_VECTORS)
    }

    #[inline(always)]
    fn zero(self) -> f32x16<S> {
        f32x16::splat(self.simd, 0.0)
    }

    /// The sum of `values` over a set of slots.
    #[inline(always)]
    pub fn sum_over(self, values: &BySlot<f32>, slots: &SlotSet) -> f32 {
        let mut sum = self.zero();
        for vector in self.vectors() {
            sum += slots.mask(self.simd, vector).select(values[vector].load(self.simd), self.zero());
        }
        sum.reduce_sum()
    }

    #[inline(always)]
    pub fn accumulate(self, sums: &mut BySlot<f32>, values: &BySlot<f32>) {
        for vector in self.vectors() {
            (sums[vector].load(self.simd) + values[vector].load(self.simd)).store_array(&mut sums[vector].0);
        }
    }

    /// Completes `words`, whose `heterozygous` holds the donors' other haplotypes on entry.
    #[inline(always)]
    pub fn contrast(self, words: &mut SlotWords, target: Word, absent_from_panel: u32, from_panel: &SlotSet) {
        let (simd, own_heterozygous) = (self.simd, target.alleles[0] ^ target.alleles[1]);
        let homozygous = u32x16::splat(simd, !(own_heterozygous | target.missing));
        for vector in self.vectors() {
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
    pub fn normalised(self, values: &BySlot<f32>) -> BySlot<f32> {
        let scale = 1.0 / self.sum_over(values, &SlotSet([u16::MAX; MAX_VECTORS]));
        let mut scaled = *values;
        for vector in self.vectors() {
            (values[vector].load(self.simd) * scale).store_array(&mut scaled[vector].0);
        }
        scaled
    }

    /// The slots whose word has any of the given bits.
    #[inline(always)]
    pub fn having(self, words: &BySlot<u32>, bits: u32) -> SlotSet {
        let mut slots = SlotSet::default();
        for vector in self.vectors() {
            slots.0[vector] = (words[vector].load(self.simd) & bits).simd_ne(0).to_bitmask() as u16;
        }
        slots
    }

    /// Adds to each slot's count the number of the given bits in its word.
    #[inline(always)]
    pub fn count(self, counts: &mut BySlot<u32>, words: &BySlot<u32>, bits: u32) {
        for vector in self.vectors() {
            (counts[vector].load(self.simd) + (words[vector].load(self.simd) & bits).count_ones())
                .store_array(&mut counts[vector].0);
        }
    }

    /// Empties the counts into two binary digits, 3 standing for any more.
    #[inline(always)]
    pub fn take_counts(self, counts: &mut BySlot<u32>) -> [SlotSet; 2] {
        let mut digits = [SlotSet::default(); 2];
        for vector in self.vectors() {
            let count = std::mem::take(&mut counts[vector]).load(self.simd).min(3);
            digits[0].0[vector] = (count & 1).simd_ne(0).to_bitmask() as u16;
            digits[1].0[vector] = (count & 2).simd_ne(0).to_bitmask() as u16;
        }
        digits
    }
}
