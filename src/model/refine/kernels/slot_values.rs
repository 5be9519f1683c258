//! Kernels on one value for each slot: the donors' words, their mismatch counts and their weights.

use fearless_simd::prelude::*;

use super::{BySlot, Kernel, SlotSet};
use crate::model::packed::Word;

/// A donor's filled allele is half the evidence of a typed one: it can mismatch in every second column.
const COUNTED_FILLS: u32 = 0x5555_5555;

/// The donors' words in one chunk.
#[derive(Default)]
pub struct SlotWords {
    pub alleles: BySlot<u32>,
    /// Where the donor's sample is heterozygous.
    pub heterozygous: BySlot<u32>,
    /// Where it has no call, and where that is because its chip lacks the site.
    pub missing: BySlot<u32>,
    pub untyped: BySlot<u32>,
    /// Where the target is homozygous for the other allele.
    pub mismatched: BySlot<u32>,
    /// Where the two samples' genotypes differ.
    pub different: BySlot<u32>,
}

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    #[inline(always)]
    pub fn accumulate(self, sums: &mut BySlot<f32>, values: &BySlot<f32>) {
        for part in 0..Self::PARTS {
            let sum = self.load::<S::f32s>(sums, part) + self.load::<S::f32s>(values, part);
            self.store(sums, part, sum);
        }
    }

    /// Completes `words`, whose `heterozygous` holds the donors' other haplotypes on entry.
    #[inline(always)]
    pub fn contrast(self, words: &mut SlotWords, target: Word) {
        let own_heterozygous = target.alleles[0] ^ target.alleles[1];
        let homozygous = S::u32s::splat(self.simd, !(own_heterozygous | target.missing));
        for part in 0..Self::PARTS {
            let alleles: S::u32s = self.load(&words.alleles, part);
            let heterozygous = alleles ^ self.load::<S::u32s>(&words.heterozygous, part);
            let typed = !self.load::<S::u32s>(&words.missing, part);
            let mismatched = (alleles ^ target.alleles[0])
                & homozygous
                & (typed | !self.load::<S::u32s>(&words.untyped, part) & COUNTED_FILLS);
            self.store(&mut words.heterozygous, part, heterozygous);
            self.store(&mut words.mismatched, part, mismatched);
            self.store(
                &mut words.different,
                part,
                mismatched | (heterozygous ^ own_heterozygous) & !target.missing & typed,
            );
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

    /// The slots whose word has any of the given bits.
    #[inline(always)]
    pub fn having(self, words: &BySlot<u32>, bits: u32) -> SlotSet {
        let mut lacking = Bits::default();
        for part in 0..Self::PARTS {
            lacking.put::<S>(part, (self.load::<S::u32s>(words, part) & bits).simd_eq(0));
        }
        Self::ALL.without(lacking.into_set())
    }

    /// Adds to each slot's count the number of the given bits in its word.
    #[inline(always)]
    pub fn count(self, counts: &mut BySlot<u32>, words: &BySlot<u32>, bits: u32) {
        for part in 0..Self::PARTS {
            let count = self.load::<S::u32s>(counts, part) + (self.load::<S::u32s>(words, part) & bits).count_ones();
            self.store(counts, part, count);
        }
    }

    /// Empties the counts into two binary digits, 3 standing for any more.
    #[inline(always)]
    pub fn take_counts(self, counts: &mut BySlot<u32>) -> [SlotSet; 2] {
        let mut digits = [Bits::default(); 2];
        for part in 0..Self::PARTS {
            let count = self.load::<S::u32s>(counts, part).min(3);
            self.store(counts, part, S::u32s::splat(self.simd, 0));
            digits[0].put::<S>(part, (count & 1).simd_eq(1));
            digits[1].put::<S>(part, (count & 2).simd_eq(2));
        }
        [digits[0].into_set(), digits[1].into_set()]
    }

    const ALL: SlotSet = SlotSet((u128::MAX >> (128 - VECTORS * super::LANES)).to_le_bytes());
}

/// A set of slots that is put together from masks in two registers.
#[derive(Clone, Copy, Default)]
struct Bits([u64; 2]);

impl Bits {
    #[inline(always)]
    fn put<S: Simd>(&mut self, part: usize, mask: S::mask32s) {
        let first = part * <S::f32s as SimdBase<S>>::LEN;
        self.0[first / 64] |= mask.to_bitmask() << (first % 64);
    }

    #[inline(always)]
    fn into_set(self) -> SlotSet {
        SlotSet((u128::from(self.0[1]) << 64 | u128::from(self.0[0])).to_le_bytes())
    }
}
