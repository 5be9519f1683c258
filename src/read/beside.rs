//! A second file read beside the input, for its records at the input's places: a panel, a scaffold or a truth.

use std::path::Path;
use std::sync::Arc;

use super::called::{CalledRecord, Detail};
use super::follower::{Follower, Parser};
use super::origin::Origin;
use super::panel::PanelRecord;
use super::variants::{Line, Place};
use crate::error::{Error, Result, examples};
use crate::format::header::Header;
use crate::format::plain_contig;
use crate::log::Log;

/// Most of a panel's records are passed by, so their calls are not listed before they are wanted.
enum Held {
    Called(CalledRecord),
    Panel(PanelRecord),
}

pub struct Beside<'a> {
    follower: Follower<'a, Held>,
    /// The last place asked for, and its records.
    place: Option<Place>,
    found: Arc<[CalledRecord]>,
    records_in_range: u64,
    shares_contig: bool,
    shares_position: bool,
}

impl<'a> Beside<'a> {
    pub fn open(path: &Path, detail: Detail, log: &'a Log) -> Result<Self> {
        let parse = Arc::new(move |line: &Line| CalledRecord::new(line, detail).map(Held::Called));
        Follower::open(&Origin::new(path), Parser { parse, takes_stored_calls: false }, log).map(Self::new)
    }

    pub fn open_panel(origin: &Origin, log: &'a Log) -> Result<Self> {
        let parse = Arc::new(|line: &Line| PanelRecord::new(line).map(Held::Panel));
        Follower::open(origin, Parser { parse, takes_stored_calls: true }, log).map(Self::new)
    }

    fn new(follower: Follower<'a, Held>) -> Self {
        let (place, found) = Default::default();
        Self { follower, place, found, records_in_range: 0, shares_contig: false, shares_position: false }
    }

    pub fn name(&self) -> &str {
        self.follower.name()
    }

    pub fn header(&self) -> &Header {
        self.follower.header()
    }

    /// Those between the first and the last place asked for on the current contig.
    pub fn records_in_range(&self) -> u64 {
        self.records_in_range
    }

    /// The records with calls at a place. Places are asked for in the order of a sorted file.
    pub fn at(&mut self, place: &Place) -> Result<Arc<[CalledRecord]>> {
        let starts_contig = self.place.as_ref().is_none_or(|last| last.contig != place.contig);
        match self.place.replace(place.clone()).filter(|last| last.contig == place.contig) {
            Some(last) if last.position == place.position => return Ok(Arc::clone(&self.found)),
            Some(_) => {}
            None => {
                self.records_in_range = 0;
                self.shares_contig |= self.follower.go_to_contig(place)?;
            }
        }
        let mut found = Vec::new();
        while let Some((position, record)) = self.follower.next_until(place)? {
            self.records_in_range += u64::from(!starts_contig || position == place.position);
            let record = (position == place.position).then(|| match record {
                Held::Called(record) => record,
                Held::Panel(record) => record.called(),
            });
            found.extend(record.filter(|record| record.calls.is_some()));
        }
        self.shares_position |= !found.is_empty();
        self.found = found.into();
        Ok(Arc::clone(&self.found))
    }

    fn contigs(&self) -> Vec<String> {
        let Some(all) = &self.follower.all_contigs else { return self.header().contigs() };
        let mut contigs: Vec<String> = all.iter().map(|contig| contig.to_string()).collect();
        contigs.sort();
        contigs
    }

    fn has_any(&self, input_contigs: &[Arc<str>], name: fn(&str) -> &str) -> bool {
        let contigs = self.contigs();
        input_contigs.iter().any(|own| contigs.iter().any(|contig| name(contig) == name(own)))
    }

    pub fn differs_in_prefix(&self, input_contigs: &[Arc<str>]) -> bool {
        !self.shares_contig && !self.has_any(input_contigs, |name| name) && self.has_any(input_contigs, plain_contig)
    }

    /// The likely reason that no site was shared with the input.
    pub fn explain_no_overlap(&self, input_contigs: &[Arc<str>]) -> Error {
        let (contigs, has) = (self.contigs(), |name| self.has_any(input_contigs, name));
        let names = format!("Its contigs are {}; the input's are {}", examples(&contigs), examples(input_contigs));
        let cause = match [self.shares_contig, self.shares_position] {
            [_, true] => "Some positions are the same but no alleles, so the genome builds or the strands probably differ. Align both with one reference".into(),
            [true, _] => "No position is the same, so the genome builds or the regions probably differ. Lift one file over".into(),
            _ if has(|name| name) => "It has no records where the input has, so the genome builds or the regions probably differ. Check both".into(),
            _ if has(plain_contig) => format!("The contig names differ in the chr prefix. {names}. Rename them with `bcftools annotate --rename-chrs`"),
            _ => format!("No contig is the same. {names}. Check the chromosome, the build and the chr prefix"),
        };
        Error::in_file(self.name(), format_args!("no site is shared with the input. {cause}."))
    }
}
