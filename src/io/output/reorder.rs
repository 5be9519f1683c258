//! FORMAT fields whose values follow the order of GT, and so must flip with it.

use rustc_hash::FxHashSet;

use crate::io::vcf::{Genotype, Header, MISSING, Record, split};

/// Keys with a value for each allele of GT that are not declared with Number=P: GATK's and WhatsHap's haplotype,
/// the specification's haplotype quality, and the haplotype dosages of Minimac and of IMPUTE.
const BY_ALLELE: [&str; 4] = ["HP", "HQ", "HDS", "AP"];
/// Those of the repeat callers TRGT, ExpansionHunter, HipSTR and GangSTR, after the INFO key that tells their files.
const OF_REPEATS: [(&str, &[&str]); 3] = [
    ("TRID", &["AL", "ALLR", "SD", "MC", "MS", "AM"]),
    ("REPID", &["REPCN", "REPCI", "SO", "ADSP", "ADFL", "ADIR"]),
    ("PERIOD", &["GB", "PDP", "PSNP", "REPCN", "REPCI", "STDERR"]),
];
/// A key for each allele: Beagle's allele probabilities, and FLARE's ancestries.
const PAIRS: [[&str; 2]; 3] = [["AP1", "AP2"], ["AN1", "AN2"], ["ANP1", "ANP2"]];

/// How a key's value changes when the two alleles of a call change places.
#[derive(Clone, Copy, PartialEq)]
pub enum Flip {
    /// Its two items change places.
    Items,
    /// It becomes that of the key with this index.
    Partner(Option<usize>),
    /// Number=M: it has an item for each of an allele's bases of this kind, on either strand.
    Bases(u8),
}

/// The keys of one file that follow GT.
#[derive(Default)]
pub struct OrderedKeys {
    by_allele: FxHashSet<Vec<u8>>,
    by_base: FxHashSet<Vec<u8>>,
    /// Whether the header declares one that homozygotes have too, as they have no HP.
    pub describes_homozygotes: bool,
}

impl OrderedKeys {
    pub fn new(header: &Header) -> Self {
        let of_number = |number: &'static [u8]| {
            let keys = header.definitions("FORMAT").filter(move |key| key.attribute("Number") == Some(number));
            keys.map(|key| key.id.to_vec())
        };
        // Other tools use some of these names for other things. An undeclared key may have been declared as a string.
        let may_be_pair = |name: &&str| {
            header.definition("FORMAT", name).is_none_or(|key| {
                matches!(key.attribute("Number"), Some(b"2" | b".")) || key.attribute("Type") == Some(b"String")
            })
        };
        let callers = OF_REPEATS.into_iter().filter(|(sign, _)| header.definition("INFO", sign).is_some());
        let of_repeats = callers.flat_map(|(_, keys)| keys.iter().copied());
        let known = BY_ALLELE.into_iter().chain(of_repeats).filter(may_be_pair).map(Vec::from);
        let (by_allele, by_base): (FxHashSet<_>, FxHashSet<_>) =
            (of_number(b"P").chain(known).collect(), of_number(b"M").collect());
        let describes_homozygotes = header.definitions("FORMAT").any(|key| {
            let is_paired = PAIRS.as_flattened().iter().any(|name| name.as_bytes() == key.id);
            key.id != b"HP" && (is_paired || by_allele.contains(key.id) || by_base.contains(key.id))
        });
        Self { by_allele, by_base, describes_homozygotes }
    }

    pub fn flip(&self, key: &[u8], record: &Record) -> Option<Flip> {
        if self.by_allele.contains(key) {
            return Some(Flip::Items);
        } else if self.by_base.contains(key) {
            return key.last().copied().map(Flip::Bases);
        }
        let partner = |pair: &[&'static str; 2]| Some(pair[1 - pair.iter().position(|name| name.as_bytes() == key)?]);
        PAIRS.iter().find_map(partner).map(|partner| Flip::Partner(record.key_index(partner)))
    }
}

/// Whether an allele of the input's call is written in the other place.
pub fn is_flipped(given: Genotype, written: Genotype) -> bool {
    given.alleles.into_iter().zip(written.alleles).any(|(given, written)| given != MISSING && given != written)
}

impl Flip {
    /// Writes the value of the key with this index, for a call that is flipped. One that cannot follow is left out.
    pub fn write(self, values: &[&[u8]], index: usize, given: Genotype, record: &Record, line: &mut Vec<u8>) {
        let value = |index: usize| values.get(index).copied().unwrap_or_default();
        // Repeat callers write their pairs as calls are written.
        let separator = b",/|".iter().copied().find(|separator| value(index).contains(separator)).unwrap_or(b',');
        let mut items: Vec<&[u8]> = split(value(index), separator).collect();
        match self {
            Self::Partner(partner) => items = partner.map(value).into_iter().collect(),
            _ if matches!(value(index), b"" | b".") => {}
            Self::Items => match items[..] {
                [first, second] => items = vec![second, first],
                [first] => items = vec![b".", first],
                _ => items.clear(),
            },
            Self::Bases(base) => {
                let [first, second] = given
                    .alleles
                    .map(|allele| record.alleles().nth(allele.into()).map_or(0, |bases| modifiable(bases, base)));
                if first + second == items.len() { items.rotate_left(first) } else { items.clear() }
            }
        }
        line.extend(items.join(&separator));
    }
}

/// How many of an allele's bases, on both strands, are of a kind.
fn modifiable(allele: &[u8], kind: u8) -> usize {
    if !allele.iter().all(u8::is_ascii_alphabetic) {
        return 0;
    }
    let strands = |base: &u8| match (kind, base.to_ascii_uppercase()) {
        (b'N', _) => 2,
        (b'C' | b'G', b'C' | b'G') | (b'A' | b'T' | b'U', b'A' | b'T') => 1,
        _ => 0,
    };
    allele.iter().map(strands).sum()
}
