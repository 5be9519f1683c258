//! How one record of the input compares with those of its position in a panel or a scaffold.

use crate::format::record::is_unspecified;
use crate::read::called::{CalledRecord, Match};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Likeness {
    /// It has no calls or no ALT to match.
    Irrelevant,
    Absent,
    /// A record other than a biallelic SNP, with an ALT in common.
    Other,
    Same,
    /// REF and ALT have changed places.
    Exchanged,
    OtherStrand,
    OtherStrandExchanged,
    /// An A/T or C/G SNP, whose other strand looks like an exchange.
    AmbiguousSame,
    AmbiguousExchanged,
    /// Another SNP on another reference base.
    Conflicting,
}

impl Likeness {
    pub const COUNT: usize = Self::Conflicting as usize + 1;
}

pub struct Comparison {
    pub likeness: Likeness,
    /// For each ALT.
    pub matches: Vec<Option<Match>>,
}

pub fn compare(record: &CalledRecord, others: &[CalledRecord]) -> Comparison {
    let mut matches: Vec<Option<Match>> = (1..record.alleles.len()).map(|allele| record.find(allele, others)).collect();
    let likeness = match (snp(record, 1).filter(|_| matches.len() == 1), matches.iter().flatten().next()) {
        _ if record.calls.is_none() || is_reference_block(record) || matches.is_empty() => Likeness::Irrelevant,
        (None, None) => Likeness::Absent,
        (None, Some(_)) => Likeness::Other,
        (Some([from, to]), Some(found)) => match (to == complement(from), found.allele == 0) {
            (false, false) => Likeness::Same,
            (false, true) => Likeness::Exchanged,
            (true, false) => Likeness::AmbiguousSame,
            (true, true) => Likeness::AmbiguousExchanged,
        },
        (Some(bases), None) => {
            let [from, to] = bases.map(complement);
            matches[0] = Match::find([&[from], &[to]], true, others);
            let conflicts = |other| snp(other, 1).is_some_and(|theirs| theirs[0] != bases[0]);
            match matches[0] {
                Some(Match { allele: 0, .. }) => Likeness::OtherStrandExchanged,
                Some(_) => Likeness::OtherStrand,
                None if others.iter().any(conflicts) => Likeness::Conflicting,
                None => Likeness::Absent,
            }
        }
    };
    Comparison { likeness, matches }
}

/// A gVCF's stretch without variants.
pub fn is_reference_block(record: &CalledRecord) -> bool {
    record.alleles.len() > 1 && record.alleles[1..].iter().all(|allele| is_unspecified(allele))
}

fn snp(record: &CalledRecord, allele: usize) -> Option<[u8; 2]> {
    let [&[from], &[to]] = (allele < record.alleles.len()).then(|| record.change(allele))? else { return None };
    [from, to].iter().all(|base| b"ACGT".contains(base)).then_some([from, to])
}

fn complement(base: u8) -> u8 {
    match base {
        b'A' => b'T',
        b'C' => b'G',
        b'G' => b'C',
        _ => b'A',
    }
}
