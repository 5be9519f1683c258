//! The files of one panel as if they were one, with their contigs under the input's names.

use std::sync::Arc;

use indexmap::IndexSet;

use super::follower::{Follower, Parser};
use crate::error::{Error, Result, quoted};
use crate::io::origin::Origin;
use crate::io::vcf::{Header, Numbering};
use crate::log::Log;

pub struct Followers<'a, T> {
    files: Vec<File<'a, T>>,
    /// By these files and the input.
    pub numbering: Numbering,
    /// The next record of each reader that has one on the current contig.
    heads: Vec<Head<T>>,
    /// Whether they have it under any other name than the input.
    pub is_renamed: bool,
    name: String,
}

struct File<'a, T> {
    declared: IndexSet<String>,
    /// It takes several to merge the contigs into which PLINK splits X.
    readers: Vec<Follower<'a, T>>,
}

struct Head<T> {
    file: usize,
    reader: usize,
    position: u64,
    record: T,
    /// Its reader has given out others before it.
    is_inner: bool,
}

impl<'a, T: Send + 'a> Followers<'a, T> {
    /// There is at least one origin. Its samples are the panel's, in their order.
    pub fn open(origins: &[Origin], parser: Parser<T>, input: Numbering, log: &'a Log) -> Result<Self> {
        let mut readers: Vec<Follower<T>> = Vec::new();
        for origin in origins {
            let mut reader = Follower::open(origin, parser.clone(), None, log)?;
            if let Some(first) = readers.first().filter(|first| first.header().samples != reader.header().samples) {
                reader.keep_samples(find_samples(first, &reader)?);
            }
            readers.push(reader);
        }
        let name = match &readers[..] {
            [only] => only.name().into(),
            all => format!("the panel of {} and {} more", all[0].name(), all.len() - 1),
        };
        let numbering = input.with(Numbering::of_headers(readers.iter().map(Follower::header)));
        let file = |reader: Follower<'a, T>| File {
            declared: reader.header().contigs().into_iter().collect(),
            readers: vec![reader],
        };
        Ok(Self {
            files: readers.into_iter().map(file).collect(),
            numbering,
            heads: Vec::new(),
            is_renamed: false,
            name,
        })
    }

    pub fn name(&self) -> &str {
        &self.name
    }

    pub fn headers(&self) -> impl Iterator<Item = &Header> {
        self.files.iter().map(|file| file.readers[0].header())
    }

    pub fn header(&self) -> &Header {
        self.files[0].readers[0].header()
    }

    /// As far as they are known.
    pub fn contigs(&self) -> IndexSet<String> {
        let of_file = |file: &File<T>| {
            let Some(seen) = &file.readers[0].all_contigs else { return file.declared.clone() };
            let mut contigs: IndexSet<String> = seen.iter().map(|contig| contig.to_string()).collect();
            contigs.sort();
            contigs
        };
        self.files.iter().flat_map(of_file).collect()
    }

    /// Records before the position may be left out. Returns whether there are any others on the contig.
    pub fn go_to_contig(&mut self, contig: &str, position: u64) -> Result<bool> {
        self.heads.clear();
        self.is_renamed = false;
        for names in self.numbering.spellings(contig) {
            for file in 0..self.files.len() {
                self.start_readers(file, contig, &names, position)?;
            }
            if !self.heads.is_empty() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// Looking for a name may take a pass over the file, so the header's word is taken where it has any of them.
    fn start_readers(&mut self, file: usize, contig: &str, names: &[String], position: u64) -> Result<()> {
        let File { declared, readers } = &mut self.files[file];
        let is_alike =
            |other: &String| self.numbering.chromosome(other).shares_positions(self.numbering.chromosome(contig));
        let is_declared = declared.contains(contig) || names.len() > 1 && declared.iter().any(is_alike);
        let mut reader = 0;
        for name in names.iter().filter(|name| !is_declared || declared.contains(*name)) {
            if reader == readers.len() {
                let Some(twin) = readers[0].twin()? else { break };
                readers.push(twin);
            }
            if readers[reader].go_to_contig(&Arc::from(&name[..]), position)?
                && let Some((position, record)) = readers[reader].next()?
            {
                self.heads.push(Head { file, reader, position, record, is_inner: false });
                reader += 1;
                self.is_renamed |= name != contig;
                if !is_declared {
                    break;
                }
            }
        }
        Ok(())
    }

    /// Whether any one file has records on both sides of what has been read.
    pub fn is_within_a_file(&self) -> bool {
        self.heads.iter().any(|head| head.is_inner)
    }

    /// Of the contig's next record.
    pub fn next_position(&self) -> Option<u64> {
        self.heads.iter().map(|head| head.position).min()
    }

    /// The contig's next record with its position, unless it lies beyond `end`.
    pub fn next_until(&mut self, end: u64) -> Result<Option<(u64, T)>> {
        let first = (0..self.heads.len()).min_by_key(|&at| self.heads[at].position);
        let Some(first) = first.filter(|&at| self.heads[at].position <= end) else { return Ok(None) };
        let Head { file, reader, .. } = self.heads[first];
        let head = match self.files[file].readers[reader].next()? {
            Some((position, record)) => {
                std::mem::replace(&mut self.heads[first], Head { file, reader, position, record, is_inner: true })
            }
            None => self.heads.remove(first),
        };
        Ok(Some((head.position, head.record)))
    }
}

/// Where another file has the samples of the first.
fn find_samples<T: Send>(first: &Follower<T>, other: &Follower<T>) -> Result<Vec<usize>> {
    let samples: IndexSet<&Vec<u8>> = other.header().samples.iter().collect();
    let lacking = |name| {
        let fault = format!("it lacks the sample {} of {}.", quoted(name), first.name());
        let fault = fault + " The files of a panel need the samples of the first: run each with its own.";
        Error::in_file(other.name(), fault)
    };
    first.header().samples.iter().map(|name| samples.get_index_of(name).ok_or_else(|| lacking(name))).collect()
}
