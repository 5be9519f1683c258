//! The probability of one step's calls in each state.

use fearless_simd::prelude::*;

use super::{BySlot, CLASSES, Kernel, Rows, SlotSet};

/// How the donors compare with the target in one step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Comparison {
    /// The count of mismatches at the target's homozygous sites, in binary.
    pub mismatches: [SlotSet; 2],
    /// At the step's heterozygote: who has the minor allele, who is heterozygous too, and who says nothing.
    /// Of the last, the heterozygous are look-alikes and the others have no call.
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
    /// What a look-alike gives either allele. An unknown allele gives each one half.
    pub lookalike: f32,
}

/// For a haplotype with the major allele, and for one with the minor allele.
pub type Emissions<const VECTORS: usize> = Rows<f32, 2, VECTORS>;

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    /// Each mismatch at a homozygous site costs the factor `mismatch`. Without `rates` the step has no heterozygote,
    /// and only the major allele's emissions are set.
    #[inline(always)]
    pub fn emit(
        self,
        comparison: &Comparison,
        mismatch: [f32; CLASSES],
        rates: Option<&AlleleRates>,
        emissions: &mut Emissions<VECTORS>,
    ) {
        let Some(rates) = rates.copied() else {
            for part in 0..Self::PARTS {
                let homozygous = self.homozygous(comparison, mismatch, part);
                for class in 0..CLASSES {
                    emissions.set(0, class, part, homozygous[class]);
                }
            }
            return;
        };
        let (zero, one) = (self.splat(0.0), self.splat(1.0));
        for part in 0..Self::PARTS {
            let homozygous = self.homozygous(comparison, mismatch, part);
            let heterozygous = self.mask(&comparison.heterozygous, part);
            let doubt = heterozygous.select(self.splat(rates.blur), zero);
            let either = heterozygous.select(self.splat(rates.lookalike), self.splat(0.5));
            let minor = self.mask(&comparison.minor, part).select(one - doubt, doubt);
            let uninformative = self.mask(&comparison.uninformative, part);
            let (major, minor) = (uninformative.select(either, one - minor), uninformative.select(either, minor));
            for class in 0..CLASSES {
                let slope = 1.0 - rates.gain[class] - rates.loss[class];
                emissions.set(0, class, part, major.mul_add(slope, rates.loss[class]) * homozygous[class]);
                emissions.set(1, class, part, minor.mul_add(slope, rates.gain[class]) * homozygous[class]);
            }
        }
    }

    /// Multiplies each slot's emissions of the first `alleles` alleles by its factor.
    #[inline(always)]
    pub fn charge(self, tolls: &BySlot<f32>, alleles: usize, emissions: &mut Emissions<VECTORS>) {
        for part in 0..Self::PARTS {
            let toll: S::f32s = self.load(tolls, part);
            for allele in 0..alleles.min(2) {
                for class in 0..CLASSES {
                    let emission: S::f32s = emissions.get(self.simd, allele, class, part);
                    emissions.set(allele, class, part, emission * toll);
                }
            }
        }
    }

    #[inline(always)]
    fn homozygous(self, comparison: &Comparison, factor: [f32; CLASSES], part: usize) -> [S::f32s; CLASSES] {
        let (ones, twos) = (self.mask(&comparison.mismatches[0], part), self.mask(&comparison.mismatches[1], part));
        let mut emissions = [self.splat(1.0); CLASSES];
        for class in 0..CLASSES {
            let odd = ones.select(self.splat(factor[class]), emissions[class]);
            emissions[class] = twos.select(odd * (factor[class] * factor[class]), odd);
        }
        emissions
    }
}
