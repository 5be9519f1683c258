//! The probability of one step's calls in each state.

use fearless_simd::prelude::*;
use fearless_simd::{Bytes as _, u8x16, u8x32, u64x4};

use super::{ByState, Bytes, CLASSES, Kernel};
use crate::model::cost::{Cost, SHIFT};

/// An emission is this byte less its costs. Shifted into a float it is the probability over `UNIT`, which the passes
/// multiply their messages by.
const CERTAIN: u8 = 252;
pub const UNIT: f32 = (1u128 << 64) as f32;
/// The toll that rules a state out.
pub const EMPTY: u8 = u8::MAX;
/// Mismatches of each kind are counted up to this.
pub(super) const MOST_MISMATCHES: u8 = 3;
const HIGHEST_MISMATCH: Cost = Cost(88);

/// What a donor has at a step's heterozygote. Bit 0 is its allele, and bit 1 says that it is heterozygous too.
pub mod donor {
    pub const MINOR: u8 = 1;
    pub const HETEROZYGOUS: u8 = 2;
    pub const UNKNOWN: u8 = 4;
    pub const LOOKALIKE: u8 = 5;
}

/// How the donors compare with the target in one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Comparison<const VECTORS: usize> {
    /// For the haplotype with the step's major allele and for the other: the mismatches at the target's homozygous
    /// sites, plus four times those at the heterozygotes that ride with the step's own.
    pub mismatches: [Bytes<VECTORS>; 2],
    /// Values of `donor`.
    pub donors: Bytes<VECTORS>,
}

/// The emission at a heterozygote.
#[derive(Clone, Copy, Debug, Default)]
pub struct AlleleRates {
    /// P(minor | the donor has the major allele), and the reverse.
    pub gain: [f32; CLASSES],
    pub loss: [f32; CLASSES],
    /// Probability that a heterozygous donor has the allele on its other haplotype.
    pub blur: f32,
    /// What a look-alike gives either allele. An unknown allele gives each one half.
    pub lookalike: f32,
}

/// By allele and class, the emission for each value of `donor`.
#[derive(Clone, Copy, Debug, Default)]
pub struct AlleleTable([[[u8; 8]; CLASSES]; 2]);

impl AlleleTable {
    pub const NONE: Self = Self([[[0; 8]; CLASSES]; 2]);

    pub fn new(rates: &AlleleRates) -> Self {
        let table = |floor: f32, class: usize, same: [f32; 4]| {
            let (slope, mut table) = (1.0 - rates.gain[class] - rates.loss[class], [0; 8]);
            for (entry, same) in table.iter_mut().zip(same.into_iter().chain([0.5, rates.lookalike])) {
                *entry = CERTAIN - Cost::new(floor + slope * same).0;
            }
            table
        };
        let minor = [0.0, 1.0, rates.blur, 1.0 - rates.blur];
        Self([
            std::array::from_fn(|class| table(rates.loss[class], class, minor.map(|minor| 1.0 - minor))),
            std::array::from_fn(|class| table(rates.gain[class], class, minor)),
        ])
    }
}

/// By class, the cost of each count of `Comparison::mismatches`.
#[derive(Clone, Copy, Debug)]
pub struct MismatchTable([[u8; 16]; CLASSES]);

impl MismatchTable {
    /// From each class's factor for a mismatch at a homozygous site, and for one at a rider.
    pub fn new(homozygous: [f32; CLASSES], rider: [f32; CLASSES]) -> Self {
        let cost =
            |class: usize, count: i32| Cost::new(homozygous[class].powi(count % 4) * rider[class].powi(count / 4));
        Self(std::array::from_fn(|class| {
            std::array::from_fn(|count| cost(class, count as i32).min(HIGHEST_MISMATCH).0)
        }))
    }
}

/// By allele and class.
#[derive(Clone, Copy, Default)]
pub struct Emissions<const VECTORS: usize>([[Bytes<VECTORS>; CLASSES]; 2]);

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    /// Without `alleles` the step has no heterozygote, and only the major allele's emissions are set.
    #[inline(always)]
    pub fn emit(
        self,
        comparison: &Comparison<VECTORS>,
        (mismatches, alleles): (&MismatchTable, Option<&AlleleTable>),
        tolls: &ByState<u8>,
        emissions: &mut Emissions<VECTORS>,
    ) {
        for class in 0..CLASSES {
            let costs = u8x32::block_splat(u8x16::from_slice(self.simd, &mismatches.0[class]));
            for group in 0..Self::GROUPS {
                let toll = self.bytes(&tolls.0, group);
                for allele in 0..1 + usize::from(alleles.is_some()) {
                    let mut emission = u8x32::splat(self.simd, CERTAIN);
                    if let Some(AlleleTable(tables)) = alleles {
                        let table: u8x32<S> =
                            u64x4::splat(self.simd, u64::from_ne_bytes(tables[allele][class])).bitcast();
                        emission = table.swizzle_dyn_within_blocks(self.bytes(comparison.donors.all(), group));
                    }
                    let cost = costs.swizzle_dyn_within_blocks(self.bytes(comparison.mismatches[allele].all(), group));
                    emissions.0[allele][class].set(group, emission.saturating_sub(cost.saturating_add(toll)));
                }
            }
        }
    }

    /// Over `UNIT`.
    #[inline(always)]
    pub(super) fn emission(self, emissions: &Emissions<VECTORS>, allele: usize, class: usize, part: usize) -> S::f32s {
        S::f32s::from_bits(self.widen(&emissions.0[allele % 2][class], part) << SHIFT)
    }
}
