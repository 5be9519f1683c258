//! What an ALT does to the reference, and what follows for two of them in one sample.

use std::ops::Range;

use super::record::{is_unspecified, symbol};
use super::{parse, split};

/// A longer symbolic deletion is too imprecise to say which bases it takes.
const MAX_SYMBOLIC_LENGTH: u64 = 100_000;

/// Two ALTs are one variant if these are equal, however their records are padded, split or joined.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Change {
    /// Positions of the reference. An insertion has none, and lies before the start.
    pub bases: Range<u64>,
    kind: Kind,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Kind {
    /// Base for base: each old one, and the new.
    Substitution(Box<[[u8; 2]]>),
    /// By a sequence of another length.
    Replacement(Box<[u8]>),
    /// `*`: another record's deletion takes these bases.
    Spanned,
    /// A symbolic allele or a breakend, by its text, with its length in bases or 0.
    Structural(Box<[u8]>, u64),
    /// It stands for any allele.
    Unspecified,
}

/// How two alleles of different records lie in a sample that has both.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Relation {
    /// They make different things of one base.
    Apart,
    /// They make the same of it.
    Together,
    /// One is `*`, and the other a deletion that it may stand for.
    Spanning,
    /// One is `*`, and the other changes the base that it says is gone.
    Spanned,
    /// They start at one place but change no base in common, as the alleles of a repeat do once they are split.
    Adjacent,
}

/// One for each ALT of a record with these alleles and this INFO.
pub fn changes(position: u64, alleles: &[impl AsRef<[u8]>], info: &[u8]) -> Vec<Change> {
    let (reference, after) = (alleles[0].as_ref().to_ascii_uppercase(), position + 1);
    let value = |key: &[u8]| split(info, b';').find_map(|item| item.strip_prefix(key));
    let length = |alternate: usize| {
        let stated = || parse::<i64>(split(value(b"SVLEN=")?, b',').nth(alternate)?).map(i64::unsigned_abs);
        let by_end = || parse::<u64>(value(b"END=")?)?.checked_sub(position);
        stated().filter(|&length| length > 0).or_else(by_end).unwrap_or(0)
    };
    let change = |(alternate, allele): (usize, &[u8])| match allele {
        b"*" => Change { bases: position..position + reference.len() as u64, kind: Kind::Spanned },
        _ if is_unspecified(allele) => Change { bases: after..after, kind: Kind::Unspecified },
        _ if allele.iter().all(u8::is_ascii_alphabetic) => {
            Change::between(&reference, &allele.to_ascii_uppercase(), position)
        }
        _ => match length(alternate) {
            length @ 1..=MAX_SYMBOLIC_LENGTH if symbol(allele) == Some(b"DEL") => {
                Change { bases: after..after + length, kind: Kind::Replacement(Box::default()) }
            }
            length => {
                Change { bases: after..after, kind: Kind::Structural(allele.to_ascii_uppercase().into(), length) }
            }
        },
    };
    alleles[1..].iter().map(AsRef::as_ref).enumerate().map(change).collect()
}

/// REF and an ALT without their shared last bases, which depend on the record's other alleles.
pub fn trimmed([from, to]: [&[u8]; 2]) -> [&[u8]; 2] {
    let shared = from.iter().skip(1).rev().zip(to.iter().skip(1).rev()).take_while(|(a, b)| a == b).count();
    [&from[..from.len() - shared], &to[..to.len() - shared]]
}

impl Change {
    pub fn is_substitution(&self) -> bool {
        matches!(self.kind, Kind::Substitution(_))
    }

    /// An indel in a repeat goes as far left as its record's first base allows.
    pub fn between(mut from: &[u8], mut to: &[u8], mut start: u64) -> Self {
        let drop_ends = |from: &mut &[u8], to: &mut &[u8], kept: usize| {
            while from.len().min(to.len()) > kept && from.last() == to.last() {
                (*from, *to) = (&from[..from.len() - 1], &to[..to.len() - 1]);
            }
        };
        drop_ends(&mut from, &mut to, 1);
        while !from.is_empty() && from.first() == to.first() {
            (from, to, start) = (&from[1..], &to[1..], start + 1);
        }
        drop_ends(&mut from, &mut to, 0);
        let kind = match from.len() == to.len() {
            true => Kind::Substitution(from.iter().zip(to).map(|(&old, &new)| [old, new]).collect()),
            false => Kind::Replacement(to.into()),
        };
        Self { bases: start..start + from.len() as u64, kind }
    }

    /// Whether this is a symbolic allele whose record gives no extent, and the other one of its name.
    pub fn may_stand_for(&self, other: &Self) -> bool {
        match (&self.kind, &other.kind) {
            _ if self.bases.start != other.bases.start => false,
            (Kind::Structural(ours, 0), Kind::Structural(theirs, _)) => ours == theirs,
            (Kind::Structural(ours, 0), Kind::Replacement(new)) => symbol(ours) == Some(b"DEL") && new.is_empty(),
            _ => false,
        }
    }

    pub fn is_unspecified(&self) -> bool {
        self.kind == Kind::Unspecified
    }

    pub fn is_indel(&self) -> bool {
        matches!(self.kind, Kind::Replacement(_))
    }

    pub fn is_star(&self) -> bool {
        self.kind == Kind::Spanned
    }

    pub fn length(&self) -> u64 {
        self.bases.end - self.bases.start
    }

    /// What a substitution puts at a position.
    fn letter(&self, position: u64) -> Option<u8> {
        let Kind::Substitution(letters) = &self.kind else { return None };
        letters
            .get(position.checked_sub(self.bases.start)? as usize)
            .and_then(|&[old, new]| (old != new).then_some(new))
    }

    pub fn relation(&self, other: &Self) -> Option<Relation> {
        self.one_way(other).or_else(|| other.one_way(self))
    }

    fn one_way(&self, other: &Self) -> Option<Relation> {
        let (ours, theirs) = (&self.bases, &other.bases);
        let mut shared = ours.start.max(theirs.start)..ours.end.min(theirs.end);
        let overlap = ours.start < theirs.end && theirs.start < ours.end;
        match (&self.kind, &other.kind) {
            (Kind::Spanned, Kind::Spanned) => (ours.start == theirs.start).then_some(Relation::Together),
            (Kind::Spanned, Kind::Replacement(new)) => {
                (theirs.contains(&ours.start) && other.length() > new.len() as u64).then_some(Relation::Spanning)
            }
            (Kind::Spanned, Kind::Substitution(_)) => other.letter(ours.start).map(|_| Relation::Spanned),
            (Kind::Substitution(_), Kind::Substitution(_)) => {
                let letters = shared.filter_map(|position| self.letter(position).zip(other.letter(position)));
                letters.map(|(ours, theirs)| if ours == theirs { Relation::Together } else { Relation::Apart }).min()
            }
            (Kind::Substitution(_), Kind::Replacement(_)) => {
                shared.any(|position| self.letter(position).is_some()).then_some(Relation::Apart)
            }
            (Kind::Replacement(_), Kind::Replacement(_)) if self == other => Some(Relation::Together),
            (Kind::Replacement(_), Kind::Replacement(_)) if overlap || ours == theirs => Some(Relation::Apart),
            (Kind::Replacement(_) | Kind::Structural(..), Kind::Replacement(_))
            | (Kind::Structural(..), Kind::Structural(..)) => {
                (ours.start == theirs.start && self != other).then_some(Relation::Adjacent)
            }
            _ => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Relation::*;
    use super::*;

    fn change(text: &str) -> Change {
        let words: Vec<&str> = text.split(' ').chain(["."]).collect();
        changes(words[0].parse().unwrap(), &words[1..3], words[3].as_bytes()).remove(0)
    }

    #[test]
    fn a_variant_is_told_by_its_change_and_its_extent() {
        for (first, second, is_same) in [
            ("10 ATG atc", "12 G C", true),
            ("10 CTTT CT", "10 CTT C", true),
            ("10 T G", "10 A G", false),
            ("10 CTT C", "10 C CTT", false),
            ("10 ATG A", "10 A <DEL> END=12", true),
            ("10 A <DEL> SVLEN=-500", "10 N <DEL> END=510", true),
            ("10 A <DEL> END=510", "10 A <DEL> END=900", false),
            ("10 A <DUP> END=510", "10 A <DUP> END=900", false),
            ("10 A <INS> END=10;SVLEN=300", "10 A <INS> SVLEN=6000", false),
        ] {
            assert_eq!(change(first) == change(second), is_same, "{first} and {second}");
        }
    }

    #[test]
    fn alleles_exclude_each_other_where_they_change_the_same_bases() {
        for (first, second, expected) in [
            ("10 A C", "10 a g", Some(Apart)),
            ("10 A C", "10 AT CT", Some(Together)),
            ("10 A C", "10 A ATT", None),
            ("10 A C", "10 AT A", None),
            ("10 ATG A", "12 G C", Some(Apart)),
            ("10 ATG A", "13 G C", None),
            ("10 ATG A", "11 T TC", Some(Apart)),
            ("10 ATG A", "12 G GC", None),
            ("10 ATG A", "12 GC G", None),
            ("10 ATG A", "11 TGC T", Some(Apart)),
            ("10 ATT AT", "10 AT A", Some(Together)),
            ("10 A AT", "10 A ATT", Some(Apart)),
            ("10 A AT", "10 AT A", Some(Adjacent)),
            ("10 ACG TCA", "11 C T", None),
            ("10 ACG TCA", "12 G A", Some(Together)),
            ("10 ACG TCA", "12 G C", Some(Apart)),
            ("10 ATG A", "12 G *", Some(Spanning)),
            ("10 ATG A", "10 ATG *", None),
            ("12 G C", "12 G *", Some(Spanned)),
            ("10 A <DEL> END=500", "500 G C", Some(Apart)),
            ("10 A <DEL> SVLEN=-489", "500 G C", None),
            ("10 A <DUP> END=500", "400 G C", None),
            ("10 A <CN0>", "10 A <CN2>", Some(Adjacent)),
            ("10 A <NON_REF>", "10 A AT", None),
        ] {
            let (a, b) = (change(first), change(second));
            assert_eq!([a.relation(&b), b.relation(&a)], [expected; 2], "{first} and {second}");
        }
    }
}
