//! How one record of the input compares with those at its place in a panel, a scaffold or a truth.

use std::sync::Arc;

use super::monomorphic::other_allele;
use crate::io::input::{CalledRecord, Frequency};
use crate::io::vcf::{Alignment, Change};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Likeness {
    /// It has no calls or no ALT to match.
    #[default]
    Irrelevant,
    Absent,
    /// A record other than a biallelic SNP, with an ALT in common.
    Other,
    /// An insertion where the other file has the deletion of the same bases, or the reverse. They may be two variants.
    ExchangedIndel,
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

    pub fn is_snp_at_shared_position(self) -> bool {
        self as usize >= Self::Same as usize
    }
}

/// An ALT in another file.
#[derive(Clone, Debug)]
pub struct Match {
    pub record: Arc<CalledRecord>,
    pub allele: u16,
    /// That allele is the input's REF instead, and the ALT is whatever is not that allele.
    pub is_exchanged: bool,
}

impl Match {
    /// Whether an allele of the other record is the ALT.
    pub fn is_alternate(&self, allele: u16) -> bool {
        (allele == self.allele) != self.is_exchanged
    }

    pub fn change(&self) -> &Change {
        &self.record.changes[usize::from(self.allele) - 1]
    }

    /// Of the ALT. `samples` are those of the other file.
    pub fn frequency(&self, samples: usize) -> Frequency {
        let Frequency { copies, called } = self.record.frequency(self.allele, samples);
        Frequency { copies: if self.is_exchanged { called - copies } else { copies }, called }
    }
}

#[derive(Default)]
pub struct Comparison {
    pub likeness: Likeness,
    /// For each ALT.
    pub matches: Vec<Option<Match>>,
    /// `None` if the other file writes the alleles as the input does.
    pub alignment: Option<Alignment>,
}

impl Comparison {
    /// Reads an A/T or C/G SNP as the other strand's.
    pub fn flip_strand(&mut self, record: &CalledRecord) {
        let mut alignment = self.alignment.take().unwrap_or_else(|| Alignment::new(record.alleles.clone(), 0));
        alignment.alleles.reverse();
        (alignment.reference, alignment.is_flipped) = (1 - alignment.reference, !alignment.is_flipped);
        self.alignment = Some(alignment);
        self.matches.iter_mut().flatten().for_each(|found| found.is_exchanged = !found.is_exchanged);
    }
}

pub fn compare(record: &CalledRecord, others: &[Arc<CalledRecord>]) -> Comparison {
    if record.calls.is_none() || record.changes.iter().all(Change::is_unspecified) {
        return Comparison::default();
    }
    if let Some(completed) = with_reference(record, others) {
        let found = compare(&completed, others);
        return Comparison { alignment: found.alignment.or(Some(Alignment::new(completed.alleles, 0))), ..found };
    }
    let mut matches: Vec<Option<Match>> = record.changes.iter().map(|change| find(change, others)).collect();
    let alignment = match matches.iter().flatten().next() {
        Some(_) => None,
        None => readings(record, others).find(|reading| {
            matches = matches_of(reading, record, others);
            reading.changes(record.position).iter().flatten().any(|change| find(change, others).is_some())
        }),
    };
    let alignment = match &matches[..] {
        [Some(found)] => respelling(record, found, alignment),
        _ => alignment,
    };
    let is_found = alignment.is_some() || matches.iter().any(Option::is_some);
    let [is_exchanged, is_flipped] =
        alignment.as_ref().map_or([false; 2], |aligned| [aligned.reference > 0, aligned.is_flipped]);
    let conflicts = |base: u8| {
        others
            .iter()
            .any(|other| other.position == record.position && snp(other).is_some_and(|theirs| theirs[0] != base))
    };
    let likeness = match snp(record).filter(|_| record.alleles.len() == 2) {
        Some([from, _]) if !is_found && conflicts(from) => Likeness::Conflicting,
        None if !is_found && lacks_reference(record) && conflicts(b'N') => Likeness::Conflicting,
        _ if !is_found => Likeness::Absent,
        _ if alignment.as_ref().is_some_and(|aligned| aligned.alleles.len() > record.alleles.len()) => Likeness::Other,
        None if is_exchanged && !is_coded_indel(record) && record.changes[0].is_indel() => Likeness::ExchangedIndel,
        None => Likeness::Other,
        Some([from, to]) => match (to == complement(from), is_flipped, is_exchanged) {
            (true, _, false) => Likeness::AmbiguousSame,
            (true, _, true) => Likeness::AmbiguousExchanged,
            (_, false, false) => Likeness::Same,
            (_, false, true) => Likeness::Exchanged,
            (_, true, false) => Likeness::OtherStrand,
            (_, true, true) => Likeness::OtherStrandExchanged,
        },
    };
    Comparison { likeness, matches, alignment }
}

fn find(change: &Change, others: &[Arc<CalledRecord>]) -> Option<Match> {
    let first = |is_same: &dyn Fn(&Change) -> bool| {
        others.iter().filter(|_| !change.is_unspecified()).find_map(|other| {
            let alternate = other.changes.iter().position(is_same)?;
            Some(Match { record: Arc::clone(other), allele: alternate as u16 + 1, is_exchanged: false })
        })
    };
    first(&|theirs| theirs == change)
        .or_else(|| first(&|theirs| change.may_stand_for(theirs) || theirs.may_stand_for(change)))
}

/// Takes the other record's own alleles, where it is only padded otherwise.
fn respelling(record: &CalledRecord, found: &Match, alignment: Option<Alignment>) -> Option<Alignment> {
    let other = &found.record;
    let lacks_reference = alignment.as_ref().is_some_and(|aligned| aligned.alleles.len() > 2);
    if lacks_reference
        || other.alleles.len() > 2
        || other.position != record.position
        || !is_sequence(record)
        || !is_sequence(other)
    {
        return alignment;
    }
    let mut alleles = other.alleles.clone();
    alleles.rotate_left(found.is_exchanged.into());
    let as_written = || (alleles != record.alleles).then(|| Alignment::new(Vec::new(), 0));
    alignment.or_else(as_written).map(|aligned| Alignment { alleles, ..aligned })
}

/// What else the record's alleles may mean, in the order of preference.
fn readings(record: &CalledRecord, others: &[Arc<CalledRecord>]) -> impl Iterator<Item = Alignment> {
    let (alleles, is_snp) = (&record.alleles, record.alleles.iter().all(|allele| is_base(allele)));
    let may_be_exchanged = !others.is_empty() && (is_snp || alleles.len() == 2 && is_sequence(record));
    let references = 0..if may_be_exchanged { alleles.len() } else { 0 };
    let exchanged = references.clone().skip(1).map(|reference| Alignment::new(alleles.clone(), reference));
    let flipped = references.filter(move |_| is_snp).map(|reference| {
        let bases = alleles.iter().map(|allele| [complement(allele[0])].into()).collect();
        Alignment { is_flipped: true, ..Alignment::new(bases, reference) }
    });
    decoded_indel(record, others)
        .into_iter()
        .chain(exchanged)
        .chain(flipped)
        .chain(without_reference(record, others).filter(|_| is_snp))
}

/// PLINK writes N or 0 for a REF that it does not know.
fn lacks_reference(record: &CalledRecord) -> bool {
    matches!(&record.alleles[..], [reference, alternate] if matches!(**reference, [b'N' | b'0']) && is_base(alternate))
}

/// An unknown REF is the partner of the ALT in a SNP at the position, on either strand, unless several SNPs give it
/// different ones.
fn with_reference(record: &CalledRecord, others: &[Arc<CalledRecord>]) -> Option<CalledRecord> {
    let alternate = record.alleles.get(1).filter(|_| lacks_reference(record))?;
    let here = others.iter().filter(|other| other.position == record.position);
    let pairs = here.flat_map(|other| (1..other.alleles.len()).map(|allele| other.trimmed(allele)));
    let mut partners = pairs
        .filter_map(|pair| other_allele(alternate, std::iter::once(pair), false))
        .filter(|partner| is_base(partner));
    let partner = partners.next().filter(|first| partners.all(|other| other == *first))?;
    Some(CalledRecord {
        position: record.position,
        changes: vec![Change::between(&partner, alternate, record.position)],
        alleles: vec![partner, alternate.clone()],
        calls: Some(Vec::new()),
        ordered: Vec::new(),
        has_phred_probabilities: false,
        likelihoods: None,
        given_calls: None,
    })
}

/// An array may type two ALTs of a site, and not its REF.
fn without_reference(record: &CalledRecord, others: &[Arc<CalledRecord>]) -> Option<Alignment> {
    let reference = &others.iter().find(|other| other.position == record.position)?.alleles[0].get(..1)?;
    let reading =
        Alignment::new(record.alleles.iter().cloned().chain([Box::from(*reference)]).collect(), record.alleles.len());
    reading.changes(record.position).iter().flatten().all(|change| find(change, others).is_some()).then_some(reading)
}

/// For each ALT of the record that is read so.
fn matches_of(reading: &Alignment, record: &CalledRecord, others: &[Arc<CalledRecord>]) -> Vec<Option<Match>> {
    let changes = reading.changes(record.position);
    let of_alternate = |change: &Option<Change>| match (change, &changes[..]) {
        (Some(change), _) => find(change, others),
        (None, [Some(of_reference), _]) => Some(Match { is_exchanged: true, ..find(of_reference, others)? }),
        (None, _) => None,
    };
    changes[1..record.alleles.len()].iter().map(of_alternate).collect()
}

/// Arrays write I or the inserted bases for an indel's longer allele, and D or - for its shorter one.
fn is_coded_indel(record: &CalledRecord) -> bool {
    matches!(&record.alleles.concat()[..], b"ID" | b"DI" | [b'-', ..] | [.., b'-']) && record.alleles.len() == 2
}

/// The alleles of the one indel at the position.
fn decoded_indel(record: &CalledRecord, others: &[Arc<CalledRecord>]) -> Option<Alignment> {
    let alternates = others
        .iter()
        .filter(|_| is_coded_indel(record))
        .flat_map(|other| (1..other.alleles.len()).map(move |allele| (other, allele)));
    let mut indels = alternates.filter(|(other, allele)| other.changes[allele - 1].is_indel() && is_sequence(other));
    let (Some((other, allele)), None) = (indels.next(), indels.next()) else { return None };
    let mut pair = other.trimmed(allele);
    let is_inserted_first = matches!(*record.alleles[1], [b'D' | b'-']);
    let inserted = &*record.alleles[usize::from(!is_inserted_first)];
    if inserted != b"I" && inserted.len() != pair[0].len().abs_diff(pair[1].len()) {
        return None;
    }
    let is_exchanged = (pair[0].len() > pair[1].len()) != is_inserted_first;
    pair.rotate_left(is_exchanged.into());
    Some(Alignment::new(pair.map(Box::from).into(), is_exchanged.into()))
}

/// A gVCF's stretch without variants.
pub fn is_reference_block(record: &CalledRecord) -> bool {
    !record.changes.is_empty() && record.changes.iter().all(Change::is_unspecified)
}

fn is_sequence(record: &CalledRecord) -> bool {
    record.alleles.iter().all(|allele| allele.iter().all(|base| b"ACGTN".contains(base)))
}

pub fn is_base(allele: &[u8]) -> bool {
    matches!(allele, b"A" | b"C" | b"G" | b"T")
}

/// REF and the first ALT, if they are one.
fn snp(record: &CalledRecord) -> Option<[u8; 2]> {
    let pair = (record.alleles.len() > 1).then(|| record.trimmed(1))?;
    pair.into_iter().all(is_base).then(|| pair.map(|allele| allele[0]))
}

pub fn complement(base: u8) -> u8 {
    match base {
        b'A' => b'T',
        b'C' => b'G',
        b'G' => b'C',
        b'T' => b'A',
        other => other,
    }
}
