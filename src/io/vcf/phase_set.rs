//! The ways in which a file says which heterozygotes are phased with each other.

use std::hash::{BuildHasher, Hash};

use rustc_hash::FxBuildHasher;

use super::genotype::Genotype;
use super::record::{ListedCall, Record, value};
use super::split;

/// A heterozygote whose order the file gives.
#[derive(Clone, Copy, Debug)]
pub struct OrderedCall {
    pub sample: u32,
    /// A hash of the set's name. A `|` without a name has none, and all such calls of a contig are one set.
    pub set: Option<u32>,
    /// On the set's first and second haplotype.
    pub alleles: [u16; 2],
}

/// A named set, and the allele on its first haplotype.
struct Membership {
    set: u32,
    first: u16,
}

impl Membership {
    fn new(name: impl Hash, first: u16) -> Self {
        Self { set: FxBuildHasher.hash_one(name) as u32, first }
    }
}

/// Whose phase is wanted, where a call has both a bare `|` and HP or PID. A phaser leaves those as the reads had them.
#[derive(Clone, Copy, PartialEq)]
pub enum PhaseOf {
    Calls,
    Reads,
}

/// The phased ones among a record's calls: by PS, PSL, HP, GATK's PID and PGT, or a bare `|`.
pub fn ordered_calls(record: &Record, calls: &[ListedCall], wanted: PhaseOf) -> Vec<OrderedCall> {
    let indexes = ["PS", "PSL", "HP", "PID", "PGT"].map(|key| record.key_index(key));
    let columns: Vec<&[u8]> = if indexes.iter().any(Option::is_some) { record.columns().collect() } else { Vec::new() };
    let ordered = |&ListedCall { sample, genotype }: &ListedCall| {
        let [set, list, haplotypes, identifier, physical] =
            indexes.map(|index| value(columns.get(sample as usize)?, index));
        let [haplotypes, identifier] =
            [haplotypes, identifier].map(|tag| tag.filter(|_| wanted == PhaseOf::Reads || !genotype.is_phased));
        let [a, b] = genotype.alleles;
        let named = (set.filter(|_| genotype.is_phased).map(|set| Membership::new(set, a)))
            .or_else(|| by_list(list?, genotype))
            .or_else(|| by_haplotypes(haplotypes?, genotype))
            .or_else(|| by_identifier(identifier?, physical?, genotype));
        match named {
            Some(Membership { set, first }) => {
                Some(OrderedCall { sample, set: Some(set), alleles: if first == a { [a, b] } else { [b, a] } })
            }
            None => genotype.is_phased.then_some(OrderedCall { sample, set: None, alleles: [a, b] }),
        }
    };
    calls.iter().filter(|call| call.genotype.is_heterozygous()).filter_map(ordered).collect()
}

fn pair(list: &[u8]) -> Option<[&[u8]; 2]> {
    split(list, b',').collect::<Vec<_>>().try_into().ok()
}

/// PSL names each allele's haplotype. The set is known by the first name in the alphabet.
fn by_list(list: &[u8], genotype: Genotype) -> Option<Membership> {
    let names = pair(list)?;
    if names[0] == names[1] {
        return Some(Membership::new(names[0], genotype.alleles[0])).filter(|_| genotype.is_phased && names[0] != b".");
    }
    let (name, allele) =
        names.into_iter().zip(genotype.alleles).filter(|(name, _)| !matches!(*name, b"." | b"")).min()?;
    Some(Membership::new(name, allele))
}

/// HP gives each allele its set and haplotype, as `1000-2,1000-1`.
fn by_haplotypes(list: &[u8], genotype: Genotype) -> Option<Membership> {
    let items = pair(list)?;
    (0..2).find_map(|side| {
        let set = items[side].strip_suffix(b"-1").filter(|&set| items[1 - side].strip_suffix(b"-2") == Some(set))?;
        Some(Membership::new(set, genotype.alleles[side]))
    })
}

/// PGT numbers its own two alleles, whatever the record's ALTs.
fn by_identifier(identifier: &[u8], physical: &[u8], genotype: Genotype) -> Option<Membership> {
    let first = match (physical, genotype.alleles) {
        (b"0|1", [0, _] | [_, 0]) => 0,
        (b"1|0", [0, alternate] | [alternate, 0]) => alternate,
        _ => return None,
    };
    Some(Membership::new(split(identifier, b'_').next()?, first))
}
