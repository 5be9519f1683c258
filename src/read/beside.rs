//! A second VCF or BCF read beside the input: a panel, a scaffold or a truth.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::called::{CalledRecord, Detail};
use super::regions::Regions;
use super::shelf::Shelf;
use super::variants::{Line, Place, Records, VariantReader};
use crate::error::{Error, Result, examples};
use crate::format::header::Header;
use crate::format::plain_contig;
use crate::format::record::Record;
use crate::log::Log;

/// A record, with its line if it may have to be shelved.
struct Parsed {
    record: CalledRecord,
    line: Option<Vec<u8>>,
}

pub struct Beside<'a> {
    path: PathBuf,
    log: &'a Log,
    detail: Detail,
    records: Records<'a, Parsed>,
    is_indexed: bool,
    /// For a pipe, and for a file whose contigs have turned out to be in another order.
    shelf: Option<Shelf>,
    /// All the contigs, once the end has been seen without an index.
    all_contigs: Option<FxHashSet<Arc<str>>>,
    /// The last place asked for, and its records.
    place: Option<Place>,
    found: Arc<[CalledRecord]>,
    records_in_range: u64,
    shares_contig: bool,
    shares_position: bool,
}

impl<'a> Beside<'a> {
    pub fn open(path: &Path, detail: Detail, log: &'a Log) -> Result<Self> {
        let mut reader = VariantReader::open(path, log)?;
        let (is_indexed, shelf) = (reader.load_index(path, log)?, (!reader.can_be_reopened()).then(Shelf::default));
        let records = parse(reader, detail, shelf.is_some(), log);
        Ok(Self {
            path: path.into(),
            log,
            detail,
            records,
            is_indexed,
            shelf,
            all_contigs: None,
            place: None,
            found: Arc::default(),
            records_in_range: 0,
            shares_contig: false,
            shares_position: false,
        })
    }

    pub fn name(&self) -> &str {
        self.records.name()
    }

    pub fn header(&self) -> &Header {
        &self.records.reader.header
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
                self.go_to_contig(place)?
            }
        }
        let mut found = Vec::new();
        while let Some((position, record)) = self.next_until(place)? {
            self.records_in_range += u64::from(!starts_contig || position == place.position);
            found.extend(Some(record).filter(|record| position == place.position && record.calls.is_some()));
        }
        self.shares_position |= !found.is_empty();
        self.found = found.into();
        Ok(Arc::clone(&self.found))
    }

    /// The contig's next record with its position, unless it lies beyond a place.
    fn next_until(&mut self, place: &Place) -> Result<Option<(u64, CalledRecord)>> {
        if let Some(shelf) = &mut self.shelf
            && let Some(text) = shelf.next_until(place.position)?
        {
            let fail = |fault| Error::in_file(self.records.name(), fault);
            let record = Record::parse_fixed(text).map_err(fail)?;
            return Ok(Some((record.position, CalledRecord::new(&Line { text, record }, self.detail).map_err(fail)?)));
        }
        let entry = self.records.next_if(|own| own.contig == place.contig && own.position <= place.position)?;
        Ok(entry.map(|entry| (entry.place.position, entry.value.record)))
    }

    fn go_to_contig(&mut self, place: &Place) -> Result<()> {
        let contig = &place.contig;
        let is_shelved = self.shelf.as_mut().map_or(Ok(false), |shelf| shelf.open(contig))?;
        if is_shelved || self.all_contigs.as_ref().is_some_and(|all| !all.contains(contig)) {
            self.shares_contig |= is_shelved;
            return Ok(());
        } else if self.is_indexed {
            self.records.jump(Regions::onward_from(contig, place.position))?;
        } else if self.records.has_begun(contig) {
            self.reopen(contig)?;
        }
        while let Some(entry) = self.records.next_if(|own| own.contig != *contig)? {
            if let Some((shelf, line)) = self.shelf.as_mut().zip(entry.value.line) {
                shelf.put(entry.place.contig, &line)?;
            }
        }
        match self.records.peek()? {
            Some(_) => self.shares_contig = true,
            None if !self.is_indexed => self.all_contigs = Some(self.records.order().contigs.clone()),
            None => {}
        }
        Ok(())
    }

    fn reopen(&mut self, contig: &str) -> Result<()> {
        if !self.records.reader.can_be_reopened() {
            let fault = format!(
                "contig {contig} is needed long after it has gone by. Give an indexed file rather than a pipe."
            );
            return Err(Error::in_file(self.name(), fault));
        }
        self.records = parse(VariantReader::open(&self.path, self.log)?, self.detail, true, self.log);
        self.shelf = Some(Shelf::default());
        Ok(())
    }

    /// The likely reason that no site was shared with the input.
    pub fn explain_no_overlap(&self, input_contigs: &[Arc<str>]) -> Error {
        let mut contigs = self.header().contigs();
        if let Some(all) = &self.all_contigs {
            contigs = all.iter().map(|contig| contig.to_string()).collect();
            contigs.sort();
        }
        let has = |same: fn(&str) -> &str| {
            input_contigs.iter().any(|own| contigs.iter().any(|contig| same(contig) == same(own)))
        };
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

fn parse(reader: VariantReader, detail: Detail, keeps_text: bool, log: &Log) -> Records<'_, Parsed> {
    Records::new(reader, log, move |line| {
        Ok(Parsed { record: CalledRecord::new(line, detail)?, line: keeps_text.then(|| line.text.to_vec()) })
    })
}
