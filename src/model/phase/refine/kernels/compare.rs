//! Compares the donors' words with the target's. A word is cut into its four bytes, the *strides*, so that one
//! register holds eight sites of 32 donors.

use fearless_simd::prelude::*;
use fearless_simd::{Bytes as _, mask8x32, u8x32, u32x8};

use super::emissions::MOST_MISMATCHES;
use super::{ByState, Bytes, Comparison, GROUP, Kernel, MAX_STATES, StateSet, donor};
use crate::model::data::Word;

/// A donor's filled allele is half the evidence of a typed one: it can mismatch in every second column.
const COUNTED_FILLS: u8 = 0x55;

/// By stride.
type Plane<const VECTORS: usize> = [Bytes<VECTORS>; 4];

/// The donors' words in one chunk.
#[derive(Default)]
pub struct StateWords {
    pub alleles: ByState<u32>,
    /// Of their samples' other haplotypes.
    pub partners: ByState<u32>,
    /// Where a donor has no call, and where that is because its chip lacks the site.
    pub missing: ByState<u32>,
    pub untyped: ByState<u32>,
}

/// The same by stride, and how they compare with the target.
#[derive(Default)]
pub struct Planes<const VECTORS: usize> {
    pub alleles: Plane<VECTORS>,
    pub heterozygous: Plane<VECTORS>,

    pub untyped: Plane<VECTORS>,
    /// Where the target is homozygous for the other allele.
    mismatched: Plane<VECTORS>,
    /// Where the two samples' genotypes differ.
    different: Plane<VECTORS>,
}

/// The heterozygotes of a chunk that keep their order to that of their step's own.
#[derive(Clone, Copy, Debug, Default)]
pub struct Riders {
    pub columns: u32,
    /// Those whose minor allele is on the haplotype that has the step's.
    pub together: u32,
}

/// What the strides of a step add up to, by group.
pub struct Counts<S: Simd> {
    homozygous: [u8x32<S>; MAX_STATES / GROUP],
    /// Of the haplotype with the step's minor allele.
    riders: [u8x32<S>; MAX_STATES / GROUP],
    different: [u8x32<S>; MAX_STATES / GROUP],
}

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    /// Unless donors may have missing calls, or lack sites, those planes are taken to be empty.
    #[inline(always)]
    pub fn contrast(
        self,
        words: &StateWords,
        target: Word,
        [has_missing, lacks]: [bool; 2],
        planes: &mut Planes<VECTORS>,
    ) {
        let heterozygotes = target.alleles[0] ^ target.alleles[1];
        let of_target = [target.alleles[0], heterozygotes, !(heterozygotes | target.missing), !target.missing];
        let none = [u8x32::splat(self.simd, 0); 4];
        for group in 0..Self::GROUPS {
            let (alleles, partners) = (self.strides(&words.alleles, group), self.strides(&words.partners, group));
            let missing = if has_missing { self.strides(&words.missing, group) } else { none };
            let untyped = if lacks { self.strides(&words.untyped, group) } else { none };
            for stride in 0..4 {
                let of_target = |word: usize| of_target[word].to_le_bytes()[stride];
                let heterozygous = alleles[stride] ^ partners[stride];
                let counted = !missing[stride] | !untyped[stride] & COUNTED_FILLS;
                let mismatched = (alleles[stride] ^ of_target(0)) & of_target(2) & counted;
                planes.alleles[stride].set(group, alleles[stride]);
                planes.heterozygous[stride].set(group, heterozygous);

                planes.untyped[stride].set(group, untyped[stride]);
                planes.mismatched[stride].set(group, mismatched);
                planes.different[stride]
                    .set(group, mismatched | (heterozygous ^ of_target(1)) & of_target(3) & !missing[stride]);
            }
        }
    }

    #[inline(always)]
    fn strides(self, words: &ByState<u32>, group: usize) -> [u8x32<S>; 4] {
        let mut quarters = [u8x32::splat(self.simd, 0); 4];
        for quarter in 0..4 {
            quarters[quarter] = u32x8::from_slice(self.simd, &words.0[group * GROUP + 8 * quarter..][..8]).bitcast();
        }
        let [(even, odd), (more_even, more_odd)] =
            [quarters[0].deinterleave(quarters[1]), quarters[2].deinterleave(quarters[3])];
        let [(first, third), (second, fourth)] = [even.deinterleave(more_even), odd.deinterleave(more_odd)];
        if cfg!(target_endian = "little") { [first, second, third, fourth] } else { [fourth, third, second, first] }
    }

    #[inline(always)]
    pub fn no_counts(self) -> Counts<S> {
        let zeros = [u8x32::splat(self.simd, 0); MAX_STATES / GROUP];
        Counts { homozygous: zeros, riders: zeros, different: zeros }
    }

    /// Adds some columns of a stride.
    #[inline(always)]
    pub fn count(self, counts: &mut Counts<S>, planes: &Planes<VECTORS>, stride: usize, columns: u8) {
        for group in 0..Self::GROUPS {
            let mismatched = self.bytes(planes.mismatched[stride % 4].all(), group) & columns;
            counts.homozygous[group] = counts.homozygous[group].saturating_add(mismatched.count_ones());
            counts.different[group] |= self.bytes(planes.different[stride % 4].all(), group) & columns;
        }
    }

    /// Adds the riders among them.
    #[inline(always)]
    pub fn count_riders(
        self,
        counts: &mut Counts<S>,
        planes: &Planes<VECTORS>,
        stride: usize,
        columns: u8,
        riders: Riders,
    ) {
        let [of_step, together] = [(riders.columns >> (8 * stride)) as u8, (riders.together >> (8 * stride)) as u8];
        for group in 0..Self::GROUPS {
            let alleles = self.bytes(planes.alleles[stride % 4].all(), group);
            counts.riders[group] += ((alleles ^ together) & (of_step & columns)).count_ones();
        }
    }

    /// Empties the mismatches into the comparison of a step that has so many riders.
    #[inline(always)]
    pub fn take_mismatches(self, counts: &mut Counts<S>, riders: u8, comparison: &mut Comparison<VECTORS>) {
        let zero = u8x32::splat(self.simd, 0);
        for group in 0..Self::GROUPS {
            let homozygous = std::mem::replace(&mut counts.homozygous[group], zero).min(MOST_MISMATCHES);
            let of_minor = std::mem::replace(&mut counts.riders[group], zero);
            for (allele, count) in [u8x32::splat(self.simd, riders) - of_minor, of_minor].into_iter().enumerate() {
                comparison.mismatches[allele].set(group, homozygous | count.min(MOST_MISMATCHES) << 2);
            }
        }
    }

    /// The states whose genotypes have differed from the target's since this was last asked, and those not in use.
    #[inline(always)]
    pub fn take_differing(self, counts: &mut Counts<S>) -> StateSet {
        let mut differing = StateSet::ALL;
        for group in 0..Self::GROUPS {
            let different = std::mem::replace(&mut counts.different[group], u8x32::splat(self.simd, 0));
            differing.set_group(group, !different.simd_eq(0).to_bitmask() as u32);
        }
        differing
    }

    /// The states that have a column of the chunk.
    #[inline(always)]
    pub fn having(self, plane: &Plane<VECTORS>, column: usize) -> StateSet {
        self.having_bit(&plane[column / 8 % 4], 1 << (column % 8))
    }

    #[inline(always)]
    pub fn having_bit(self, bytes: &Bytes<VECTORS>, bit: u8) -> StateSet {
        let mut having = StateSet::default();
        for group in 0..Self::GROUPS {
            having.set_group(group, (self.bytes(bytes.all(), group) & bit).simd_eq(bit).to_bitmask() as u32);
        }
        having
    }

    /// Sets what each donor has at a column of the chunk. `unsure` is `donor::HETEROZYGOUS` if its phase may be wrong.
    #[inline(always)]
    pub fn read_donors(
        self,
        planes: &Planes<VECTORS>,
        column: usize,
        unsure: &ByState<u8>,
        donors: &mut Bytes<VECTORS>,
    ) {
        let (stride, bit) = (column / 8 % 4, 1 << (column % 8));
        for group in 0..Self::GROUPS {
            let minor = (self.bytes(planes.alleles[stride].all(), group) & bit).min(donor::MINOR);
            let heterozygous = (self.bytes(planes.heterozygous[stride].all(), group) & bit).simd_eq(bit);
            donors.set(group, heterozygous.select(minor | self.bytes(&unsure.0, group), minor));
        }
    }

    /// Gives some states one value.
    #[inline(always)]
    pub fn mark(self, states: StateSet, value: u8, bytes: &mut Bytes<VECTORS>) {
        for group in 0..Self::GROUPS {
            let chosen = mask8x32::from_bitmask(self.simd, states.group(group).into());
            bytes.set(group, chosen.select(u8x32::splat(self.simd, value), self.bytes(bytes.all(), group)));
        }
    }
}
