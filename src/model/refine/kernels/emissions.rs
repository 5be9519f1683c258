//! The probability of one step's calls in each state.

use fearless_simd::prelude::*;

use super::{CLASSES, Kernel, Rows, SlotSet};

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
        let (zero, one, either) = (self.splat(0.0), self.splat(1.0), self.splat(rates.uninformative));
        for part in 0..Self::PARTS {
            let homozygous = self.homozygous(comparison, mismatch, part);
            let doubt = self.mask(&comparison.heterozygous, part).select(self.splat(rates.blur), zero);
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
