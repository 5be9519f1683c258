//! The keys of FORMAT that hold evidence, its scale, and the order of the genotypes.

use crate::io::vcf::record::Record;

/// The Phred value of a genotype that a hard call, or the ploidy, rules out. Reads give less.
pub const IMPOSSIBLE: u8 = u8::MAX;
/// Genotypes grow with the square of the alleles, so the calls of a record with more are taken as they are.
pub const MAX_ALLELES: usize = 64;
/// What a read costs a genotype in Phred units, by its copies of the read's allele. One in 250 is taken to be wrong.
pub const READ_COSTS: [f32; 3] = [24.0, 3.01, 0.02];
/// A call is weak if another genotype is this close to it in Phred units, as with five reads or fewer.
pub const WEAK_MARGIN: u8 = 16;
/// The key of FORMAT that keeps the evidence of a call whose GT or GQ was a part of it.
pub const EVIDENCE_KEY: &str = "IPL";

#[derive(Clone, Copy, PartialEq)]
pub enum Kind {
    Phred,
    Logarithms,
    Depths,
}

/// In the order of preference. The local ones are of VCF 4.5, and have the alleles of LAA.
pub const KEYS: [(&str, Kind, bool); 6] = [
    ("PL", Kind::Phred, false),
    ("GL", Kind::Logarithms, false),
    ("LPL", Kind::Phred, true),
    ("LGL", Kind::Logarithms, true),
    ("AD", Kind::Depths, false),
    ("LAD", Kind::Depths, true),
];

/// The diploid genotypes of this many alleles, in the order of the specification.
pub fn genotypes(alleles: usize) -> impl Iterator<Item = [u16; 2]> + Clone {
    (0..alleles as u16).flat_map(|high| (0..=high).map(move |low| [low, high]))
}

pub fn genotype_count(alleles: usize) -> usize {
    alleles * (alleles + 1) / 2
}

/// Whether FORMAT has a key for likelihoods or reads, as that of an array has not.
pub fn is_sequenced(record: &Record) -> bool {
    record.keys().any(|key| KEYS.iter().any(|(name, ..)| name.as_bytes() == key))
}

pub fn index_of(first: usize, second: usize) -> usize {
    genotype_count(first.max(second)) + first.min(second)
}
