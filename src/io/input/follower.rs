//! A second file that follows the input from contig to contig, in whatever order it has them.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::spill_buffer::SpillBuffer;
use super::variants::{Line, Records, VariantReader};
use crate::error::{Error, Fault, Result};
use crate::io::origin::Origin;
use crate::io::tables::Regions;
use crate::io::vcf::Header;
use crate::log::Log;

type Parse<T> = dyn Fn(&Line) -> Result<T, Fault> + Send + Sync;

/// What is made of each record.
pub struct Parser<T> {
    pub parse: Arc<Parse<T>>,
    /// Whether it takes the calls of a binary file as they are stored.
    pub takes_stored_calls: bool,
}

impl<T> Clone for Parser<T> {
    fn clone(&self) -> Self {
        Self { parse: Arc::clone(&self.parse), ..*self }
    }
}

/// A record, with its line if it may have to be spilled.
struct Parsed<T> {
    record: T,
    line: Option<Vec<u8>>,
}

pub struct Follower<'a, T> {
    origin: Origin,
    log: &'a Log,
    parser: Parser<T>,
    records: Records<'a, Parsed<T>>,
    is_indexed: bool,
    /// The file's samples that are read, in their order; `None` is all.
    samples: Option<Vec<usize>>,
    contig: Arc<str>,
    /// Those that were gone to since the file was opened, of which the spill buffer has a part at most.
    visited: FxHashSet<Arc<str>>,
    /// For a pipe, and for a file whose contigs have turned out to be in another order.
    spill: Option<SpillBuffer>,
    /// All the contigs, once the end has been seen without an index.
    pub all_contigs: Option<FxHashSet<Arc<str>>>,
}

impl<'a, T: Send + 'a> Follower<'a, T> {
    pub fn open(origin: &Origin, parser: Parser<T>, samples: Option<Vec<usize>>, log: &'a Log) -> Result<Self> {
        let mut reader = VariantReader::open_origin(origin, log)?;
        let is_indexed = reader.load_index(&origin.path, log)?;
        let spill = (!reader.can_be_reopened()).then(SpillBuffer::new);
        let records = parser.records(reader, samples.as_ref(), spill.is_some(), log);
        let (origin, (contig, visited)) = (origin.clone(), Default::default());
        Ok(Self { origin, log, parser, records, is_indexed, samples, contig, visited, spill, all_contigs: None })
    }

    /// Another reader of the same file. `None` for a pipe.
    pub fn twin(&self) -> Result<Option<Self>> {
        let open = || Self::open(&self.origin, self.parser.clone(), self.samples.clone(), self.log);
        self.records.reader.can_be_reopened().then(open).transpose()
    }

    /// Reads only these samples, in this order. Call it before any record is read.
    pub fn keep_samples(&mut self, samples: Vec<usize>) {
        self.records.reader.decoder_mut().leaves_calls_stored = false;
        self.records.reader.keep_samples(samples.clone());
        self.samples = Some(samples);
    }

    pub fn name(&self) -> &str {
        self.records.name()
    }

    pub fn header(&self) -> &Header {
        &self.records.reader.header
    }

    /// The contig's next record, with its position.
    pub fn next(&mut self) -> Result<Option<(u64, T)>> {
        if let Some(spill) = &mut self.spill
            && let Some(text) = spill.next()?
        {
            let fail = |fault| Error::in_file(self.records.name(), fault);
            let line = Line::of_text(text, self.records.reader.header.samples.len()).map_err(fail)?;
            return Ok(Some((line.record.position, (self.parser.parse)(&line).map_err(fail)?)));
        }
        let entry = self.records.next_if(|next| next.contig == self.contig)?;
        Ok(entry.map(|entry| (entry.place.position, entry.value.record)))
    }

    /// Records before the position may be left out. Returns whether the file has any others on the contig.
    pub fn go_to_contig(&mut self, contig: &Arc<str>, position: u64) -> Result<bool> {
        self.contig = Arc::clone(contig);
        let is_new = self.visited.insert(Arc::clone(contig));
        let is_spilled = self.spill.as_mut().map_or(Ok(false), |spill| spill.open(contig))? && is_new;
        if is_spilled || self.all_contigs.as_ref().is_some_and(|all| !all.contains(contig)) {
            return Ok(is_spilled);
        } else if self.is_indexed {
            self.records.jump(Regions::onward_from(contig, position))?;
        } else if self.records.has_begun(contig) {
            self.reopen(contig)?;
        }
        while let Some(entry) = self.records.next_if(|next| next.contig != *contig)? {
            if let Some((spill, line)) = self.spill.as_mut().zip(entry.value.line) {
                spill.put(entry.place.contig, &line)?;
            }
        }
        let has_contig = self.records.peek()?.is_some();
        if !has_contig && !self.is_indexed {
            self.all_contigs = Some(self.records.order().contigs.clone());
        }
        Ok(has_contig)
    }

    fn reopen(&mut self, contig: &str) -> Result<()> {
        if !self.records.reader.can_be_reopened() {
            let fault = format!(
                "contig {contig} is needed long after it has gone by. Give an indexed file rather than a pipe."
            );
            return Err(Error::in_file(self.name(), fault));
        }
        // Text is costly to make, and a file of one contig has none to put by.
        let has_others = self.all_contigs.as_ref().is_none_or(|all| all.len() > 1);
        let reader = VariantReader::open_origin(&self.origin, self.log)?;
        self.records = self.parser.records(reader, self.samples.as_ref(), has_others, self.log);
        self.spill = has_others.then(SpillBuffer::new);
        self.visited.retain(|visited| **visited == *contig);
        Ok(())
    }
}

impl<'a, T: Send + 'a> Parser<T> {
    fn records(
        &self,
        mut reader: VariantReader,
        samples: Option<&Vec<usize>>,
        keeps_text: bool,
        log: &'a Log,
    ) -> Records<'a, Parsed<T>> {
        let parse = Arc::clone(&self.parse);
        reader.decoder_mut().leaves_calls_stored = self.takes_stored_calls && samples.is_none();
        samples.into_iter().for_each(|samples| reader.keep_samples(samples.clone()));
        Records::new(reader, log, move |line| {
            let text = keeps_text.then(|| line.whole_text()).transpose()?;
            Ok(Parsed { record: parse(line)?, line: text.map(|text| text.into_owned()) })
        })
    }
}
