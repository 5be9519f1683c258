//! The fields of `impute`: dosages, and each site's estimates.

use crate::io::vcf::{MAX_ALLELES, Scale, push_decimal};

/// GP grows with the square of the alleles.
const MAX_ALLELES_WITH_PROBABILITIES: usize = 64;
const DOSAGE_DECIMALS: u32 = 3;
const ESTIMATE_DECIMALS: u32 = 5;

/// A FORMAT key that may follow GT.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum DosageKey {
    Dosage,
    HaplotypeDosages,
    Probabilities,
}

/// Those that are written, and the scale of GP.
#[derive(Clone, Copy, Debug, Default)]
pub struct DosageKeys {
    is_written: [bool; DosageKey::ALL.len()],
    pub scale: Scale,
    /// The input's records stand among imputed ones.
    pub marks_typed: bool,
}

/// Of one ALT among the samples.
#[derive(Clone, Copy)]
pub struct Estimate {
    pub frequency: f32,
    pub r2: f32,
}

/// What a sample's values are made of.
pub trait Dosages {
    /// Haplotypes, as the call is written.
    fn ploidy(&self) -> usize;
    fn of_haplotype(&self, side: usize, allele: usize) -> f32;
    #[inline]
    fn dosage(&self, allele: usize) -> f32 {
        (0..self.ploidy()).map(|side| self.of_haplotype(side, allele)).sum()
    }
    /// Of a diploid call.
    fn genotype(&self, low: usize, high: usize) -> f32;
}

impl DosageKey {
    pub const ALL: [Self; 3] = [Self::Dosage, Self::HaplotypeDosages, Self::Probabilities];
    /// The default for calls that are made from likelihoods.
    pub const OF_CALLS: [Self; 2] = [Self::Dosage, Self::Probabilities];

    pub fn name(self) -> &'static str {
        ["DS", "HDS", "GP"][self as usize]
    }

    /// Whether a record with this many alleles has it. HDS of several ALTs would be misread once the record is split.
    pub fn fits(self, alleles: usize) -> bool {
        (2..=[MAX_ALLELES, 2, MAX_ALLELES_WITH_PROBABILITIES][self as usize]).contains(&alleles)
    }
}

impl DosageKeys {
    pub fn new(keys: &[DosageKey]) -> Self {
        Self { is_written: DosageKey::ALL.map(|key| keys.contains(&key)), ..Self::default() }
    }

    pub fn with(mut self, key: DosageKey) -> Self {
        self.is_written[key as usize] = true;
        self
    }

    #[inline]
    pub fn iter(self) -> impl Iterator<Item = DosageKey> {
        DosageKey::ALL.into_iter().filter(move |&key| self.is_written[key as usize])
    }

    /// Writes one sample's value, for a record with this many alleles.
    #[inline]
    pub fn write(self, key: DosageKey, call: &impl Dosages, alleles: usize, line: &mut Vec<u8>) {
        let (start, sides) = (line.len(), 0..call.ploidy());
        let separate = |line: &mut Vec<u8>| line.extend((line.len() > start).then_some(b','));
        match key {
            DosageKey::Dosage => (1..alleles).for_each(|allele| {
                separate(line);
                push_decimal(call.dosage(allele), DOSAGE_DECIMALS, line);
            }),
            DosageKey::HaplotypeDosages => sides.for_each(|side| {
                separate(line);
                push_decimal(call.of_haplotype(side, 1), DOSAGE_DECIMALS, line);
            }),
            DosageKey::Probabilities => (0..alleles).for_each(|high| {
                for low in if sides.len() == 1 { high..=high } else { 0..=high } {
                    separate(line);
                    let probability =
                        if sides.len() == 1 { call.of_haplotype(0, high) } else { call.genotype(low, high) };
                    self.scale.write(probability, line);
                }
            }),
        }
    }
}

impl Estimate {
    /// As it is written, so that a filter on the output agrees with one here.
    pub fn written_r2(self) -> f32 {
        let unit = 10f32.powi(ESTIMATE_DECIMALS as i32);
        (self.r2 * unit).round() / unit
    }
}

/// Adds to INFO those of AF, MAF and R2 that are wanted, each after a semicolon.
pub fn write_estimates(estimates: &[Estimate], is_wanted: impl Fn(&str) -> bool, line: &mut Vec<u8>) {
    let values =
        |estimate: &Estimate| [estimate.frequency, estimate.frequency.min(1.0 - estimate.frequency), estimate.r2];
    for (index, key) in ["AF", "MAF", "R2"].into_iter().enumerate().filter(|(_, key)| is_wanted(key)) {
        for (allele, estimate) in estimates.iter().enumerate() {
            line.extend_from_slice(&if allele == 0 { [b";", key.as_bytes(), b"="].concat() } else { b",".into() });
            push_decimal(values(estimate)[index], ESTIMATE_DECIMALS, line);
        }
    }
}
