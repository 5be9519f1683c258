//! A second file read beside the input, for its records at the input's places: a panel, a scaffold or a truth.

use std::collections::VecDeque;
use std::path::Path;
use std::sync::Arc;

use super::called::{CalledRecord, Detail};
use super::follower::Parser;
use super::followers::Followers;
use super::panel::PanelRecord;
use super::variants::Line;
use crate::error::{Error, Result, examples};
use crate::io::origin::Origin;
use crate::io::vcf::{Chromosome, Header, Numbering, plain_contig};
use crate::log::Log;

/// Two records of one variant are sought up to this many bases apart.
pub const MAX_PADDING: u64 = 1000;

/// Most of a panel's records are passed by, so their calls are not listed before they are wanted.
enum Held {
    Called(Arc<CalledRecord>),
    Panel(PanelRecord),
}

impl Held {
    fn end(&self, position: u64) -> u64 {
        let reference = match self {
            Self::Called(record) => &record.alleles[0],
            Self::Panel(record) => &record.alleles[0],
        };
        position + (reference.len() as u64).clamp(1, MAX_PADDING) - 1
    }

    fn shares_variant(&self, position: u64, other: &CalledRecord) -> bool {
        let is_shared = |change| other.changes.contains(change);
        match self {
            Self::Called(record) => record.changes.iter().any(is_shared),
            Self::Panel(record) => record.changes(position).iter().any(|change| other.changes.contains(change)),
        }
    }

    fn called(&mut self, position: u64) -> Arc<CalledRecord> {
        let record = match self {
            Self::Called(record) => Arc::clone(record),
            Self::Panel(record) => Arc::new(record.called(position)),
        };
        *self = Self::Called(Arc::clone(&record));
        record
    }
}

pub struct Beside<'a> {
    files: Followers<'a, Held>,
    /// The input's contig, and the first position that was asked for on it.
    start: Option<(Arc<str>, u64)>,
    /// The records that reach the last one asked for, or lie within it.
    held: VecDeque<(u64, Held)>,
    records_in_range: u64,
    shares_contig: bool,
    shares_position: bool,
}

impl<'a> Beside<'a> {
    /// `input` is the numbering of the file beside which it is read.
    pub fn open(path: &Path, detail: Detail, input: Numbering, log: &'a Log) -> Result<Self> {
        let parse = Arc::new(move |line: &Line| CalledRecord::new(line, detail).map(Arc::new).map(Held::Called));
        Followers::open(&[Origin::new(path)], Parser { parse, takes_stored_calls: false }, input, log).map(Self::new)
    }

    pub fn open_panel(origins: &[Origin], input: Numbering, log: &'a Log) -> Result<Self> {
        let parse = Arc::new(|line: &Line| PanelRecord::new(line).map(Held::Panel));
        Followers::open(origins, Parser { parse, takes_stored_calls: true }, input, log).map(Self::new)
    }

    fn new(files: Followers<'a, Held>) -> Self {
        Self {
            files,
            start: None,
            held: VecDeque::new(),
            records_in_range: 0,
            shares_contig: false,
            shares_position: false,
        }
    }

    pub fn name(&self) -> &str {
        self.files.name()
    }

    pub fn header(&self) -> &Header {
        self.files.header()
    }

    pub fn numbering(&self) -> Numbering {
        self.files.numbering
    }

    /// Those between the first and the last record asked for on the current contig.
    pub fn records_in_range(&self) -> u64 {
        self.records_in_range
    }

    /// Whether the last record asked for lies within the range of one of its files.
    pub fn is_covering(&self) -> bool {
        self.files.is_within_a_file()
    }

    /// The records with calls that have a record's position, or one of its variants. Records are asked for in the
    /// order of a sorted file.
    pub fn at(&mut self, contig: &Arc<str>, record: &CalledRecord) -> Result<Vec<Arc<CalledRecord>>> {
        let position = record.position;
        let start = match &self.start {
            Some((known, start)) if known == contig => *start,
            _ => {
                (self.start, self.records_in_range) = (Some((Arc::clone(contig), position)), 0);
                self.held.clear();
                self.shares_contig |= self.files.go_to_contig(contig, position)?;
                position
            }
        };
        self.held.retain(|(held_at, held)| held.end(*held_at) >= position);
        let end = record.end().min(position + MAX_PADDING);
        while let Some((held_at, held)) = self.files.next_until(end)? {
            self.records_in_range += u64::from(held_at >= start);
            self.held.extend((held.end(held_at) >= position).then_some((held_at, held)));
        }
        let near = self
            .held
            .iter_mut()
            .filter(|(held_at, held)| *held_at == position || *held_at <= end && held.shares_variant(*held_at, record));
        let found: Vec<_> =
            near.map(|(held_at, held)| held.called(*held_at)).filter(|other| other.calls.is_some()).collect();
        self.shares_position |= !found.is_empty();
        Ok(found)
    }

    fn has_any(&self, input_contigs: &[Arc<str>], name: fn(&str) -> &str) -> bool {
        let contigs = self.files.contigs();
        input_contigs.iter().any(|input| contigs.iter().any(|contig| name(contig) == name(input)))
    }

    /// Whether it has autosomes of the input, but all with the chr prefix where that has none, or the other way round.
    pub fn differs_in_prefix(&self, input_contigs: &[Arc<str>]) -> bool {
        let is_autosome = |name: &&Arc<str>| self.numbering().chromosome(name) == Chromosome::Autosome;
        let autosomes: Vec<Arc<str>> = input_contigs.iter().filter(is_autosome).cloned().collect();
        !self.has_any(&autosomes, |name| name) && self.has_any(&autosomes, plain_contig)
    }

    /// The likely reason that no site was shared with the input.
    pub fn explain_no_overlap(&self, input_contigs: &[Arc<str>]) -> Error {
        let (contigs, has) = (self.files.contigs(), |name| self.has_any(input_contigs, name));
        let names = format!("Its contigs are {}; the input's are {}", examples(&contigs), examples(input_contigs));
        let cause = match [self.shares_contig, self.shares_position] {
            _ if self.differs_in_prefix(input_contigs) => format!("The contig names differ in the chr prefix. {names}. Rename them with `bcftools annotate --rename-chrs`, or those of a .bed with `plink2 --output-chr`"),
            [_, true] => "Some positions are the same but no alleles, so the genome builds or the strands probably differ. Align both with one reference".into(),
            [true, _] => "No position is the same, so the genome builds or the regions probably differ. Lift one file over".into(),
            _ if has(|name| name) => "It has no records where the input has, so the genome builds or the regions probably differ. Check both".into(),
            _ => format!("No contig is the same. {names}. Check the chromosome, the build and the chr prefix"),
        };
        Error::in_file(self.name(), format_args!("no site is shared with the input. {cause}."))
    }
}
