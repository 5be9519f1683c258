//! What a haplotype shows, given its donor's allele.

/// By haplotype, the likelihood of what it shows if its donor has the other allele, the counted one, or a missing call.
pub type ByDonor = [[f32; 3]; 2];

/// What is observed at a site: a hard call, likelihoods, or nothing.
pub trait Emission: Copy {
    /// Whether it tells a donor's missing call from the uncounted allele.
    const HEEDS_MISSING: bool;

    fn by_donor(&self) -> ByDonor;
}

/// The probabilities that a haplotype has the counted allele where its donor does not, and the reverse.
#[derive(Clone, Copy, Debug, Default)]
pub struct Change {
    pub gain: f32,
    pub loss: f32,
}

impl Change {
    /// The likelihoods of the donors, from those of a haplotype's two alleles. A donor without a call has the counted
    /// allele by its frequency.
    #[inline(always)]
    pub fn by_donor(self, [without, with]: [f32; 2], frequency: f32) -> [f32; 3] {
        let (other, counted) = (without + self.gain * (with - without), with + self.loss * (without - with));
        [other, counted, other + frequency * (counted - other)]
    }

    /// The weights of a haplotype's two alleles, from those of its donors without the counted one and with it.
    #[inline(always)]
    pub fn of_donors(self, [without, with]: [f32; 2]) -> [f32; 2] {
        [(1.0 - self.gain) * without + self.loss * with, self.gain * without + (1.0 - self.loss) * with]
    }

    /// At a site where this share of the alleles follow their frequency and not their donors.
    #[inline(always)]
    pub fn with_strays(self, share: f32, frequency: f32) -> Self {
        Self {
            gain: self.gain + share * (frequency - self.gain),
            loss: self.loss + share * (1.0 - frequency - self.loss),
        }
    }

    /// The probability of the counted allele, given that of the donor.
    #[inline(always)]
    pub fn of_allele(self, in_donor: f32) -> f32 {
        self.gain + (1.0 - self.gain - self.loss) * in_donor
    }
}

/// A call in a given phase, or a missing one.
#[derive(Clone, Copy)]
pub struct HardCall(pub ByDonor);

impl HardCall {
    pub const MISSING: Self = Self([[1.0; 3]; 2]);

    #[inline(always)]
    pub fn new([first, second]: [bool; 2], change: Change, frequency: f32) -> Self {
        let of_haplotype = |allele: bool| change.by_donor([f32::from(!allele), f32::from(allele)], frequency);
        Self([of_haplotype(first), of_haplotype(second)])
    }
}

impl Emission for HardCall {
    const HEEDS_MISSING: bool = true;

    #[inline(always)]
    fn by_donor(&self) -> ByDonor {
        self.0
    }
}
