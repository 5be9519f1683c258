//! Reads VCF or BCF in batches, which any thread can then turn into checked lines of text.

use std::collections::VecDeque;
use std::io::{self, BufRead, Read};
use std::path::Path;
use std::sync::Arc;

use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::index::Index;
use super::regions::Regions;
use super::source::Source;
use crate::error::{Error, Fault, Result, quoted};
use crate::format::bcf::{self, Dictionary};
use crate::format::header::{Definition, Header};
use crate::format::record::{FORMAT, Record};
use crate::format::{MAX_LINE, split};
use crate::log::Log;

/// A batch ends with the record that takes it to this many bytes.
const BATCH: usize = 512 << 10;

pub struct VariantReader {
    source: Source,
    pub header: Header,
    pub decoder: Decoder,
    index: Option<Index>,
    /// What is left to read, when an index is followed.
    chunks: Option<VecDeque<Chunk>>,
    /// Lines or BCF records so far.
    count: u64,
    /// The start of the last whole record.
    last_record: Vec<u8>,
    /// Waits until the records before it have been returned.
    failure: Option<Error>,
    lacks_last_line_end: bool,
}

/// Whole records, as stored.
pub struct Batch {
    bytes: Vec<u8>,
    ends: Vec<usize>,
    first_number: u64,
}

impl Batch {
    pub fn size(&self) -> usize {
        self.bytes.len()
    }
}

/// Turns batches into records, and places their faults.
#[derive(Clone)]
pub struct Decoder {
    pub name: String,
    dictionary: Option<Arc<Dictionary>>,
    stored_samples: usize,
    kept_samples: Option<Arc<[usize]>>,
    regions: Option<Arc<Regions>>,
    /// Records cannot be numbered after a seek.
    is_numbered: bool,
}

/// A record as a reader's user gets it.
pub struct Line<'a> {
    pub text: &'a [u8],
    pub record: Record<'a>,
    pub number: u64,
}

impl VariantReader {
    pub fn open(path: &Path, log: &Log) -> Result<Self> {
        let mut source = Source::open(path)?;
        let name = source.name.clone();
        let (text, is_bcf) = header_text(&mut source).map_err(|error| match error.kind() {
            io::ErrorKind::Unsupported => Error::in_file(&name, error),
            _ => Error::in_file(
                &name,
                format_args!("the header is cut or corrupt ({error}). Copy or make the file again."),
            ),
        })?;
        let header = Header::parse(&text, |warning| log.warn(format_args!("{name}: {warning}")));
        let mut header = header.map_err(|(line, fault)| Error::at_line(&name, line, fault))?;
        let dictionary = is_bcf.then(|| Arc::new(Dictionary::new(&header)));
        for line in &mut header.lines {
            if let Some(definition) = Definition::parse(line).filter(|definition| definition.attribute("IDX").is_some())
            {
                *line = definition.with_index(None);
            }
        }
        let decoder = Decoder {
            name,
            dictionary,
            stored_samples: header.samples.len(),
            kept_samples: None,
            regions: None,
            is_numbered: true,
        };
        let count = if is_bcf { 0 } else { memchr::memchr_iter(b'\n', &text).count() as u64 };
        let mut reader = Self {
            source,
            header,
            decoder,
            index: None,
            chunks: None,
            count,
            last_record: Vec::new(),
            failure: None,
            lacks_last_line_end: false,
        };
        // Finds the last whole record now rather than after hours of phasing.
        while reader.source.is_cut && reader.next_batch()?.is_some() {}
        Ok(reader)
    }

    /// Looks for an index, and says whether regions can be reached through one.
    pub fn load_index(&mut self, path: &Path, log: &Log) -> Result<bool> {
        if self.source.position().is_some() {
            self.index = Index::find(path, log)?;
        }
        Ok(self.index.is_some())
    }

    /// From here on, gives only the records in these regions. With an index it starts again at the first of them.
    pub fn restrict(&mut self, regions: Regions) -> Result<()> {
        if let Some(index) = &self.index {
            let chunks = index.chunks(&regions, self.decoder.dictionary.as_deref())?;
            chunks
                .first()
                .map_or(Ok(()), |first| self.source.seek(first.start()))
                .map_err(|error| self.corrupt(error))?;
            (self.chunks, self.decoder.is_numbered) = (Some(chunks.into()), false);
        }
        self.decoder.regions = Some(Arc::new(regions));
        Ok(())
    }

    /// Keeps these samples, in this order, with AC and AN counted again.
    pub fn keep_samples(&mut self, samples: Vec<usize>) {
        self.header.samples = samples.iter().map(|&sample| self.header.samples[sample].clone()).collect();
        self.decoder.kept_samples = Some(samples.into());
    }

    pub fn share_read(&self) -> Option<f64> {
        self.source.share_read().filter(|_| self.chunks.is_none())
    }

    pub fn can_be_reopened(&self) -> bool {
        self.source.is_regular_file()
    }

    /// Reads a few batches and works on them in parallel. The result is empty at the end of the file.
    pub fn read<T: Send>(&mut self, log: &Log, work: impl Fn(&Decoder, Batch) -> Result<T> + Sync) -> Result<Vec<T>> {
        let mut batches = Vec::new();
        while batches.len() < 4 * rayon::current_num_threads().min(16) {
            match self.next_batch() {
                Ok(Some(batch)) => batches.push(batch),
                Ok(None) => break,
                Err(error) if batches.is_empty() => return Err(error),
                Err(error) => {
                    self.failure = Some(error);
                    break;
                }
            }
        }
        let decoder = &self.decoder;
        let results: Vec<Result<T>> =
            batches.into_par_iter().with_max_len(1).map(|batch| work(decoder, batch)).collect();
        let results = results.into_iter().collect::<Result<_>>()?;
        if self.lacks_last_line_end {
            log.warn(format_args!("{}: the last line has no line end. Check that the file is not cut.", decoder.name));
        }
        Ok(results)
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.failure.take().map_or(Ok(()), Err)?;
        let mut batch =
            Batch { bytes: Vec::with_capacity(BATCH + BATCH / 8), ends: Vec::new(), first_number: self.count + 1 };
        let mut outcome = Ok(true);
        while batch.bytes.len() < BATCH && matches!(outcome, Ok(true)) {
            outcome = self.read_record(&mut batch.bytes);
            batch.ends.extend(matches!(outcome, Ok(true)).then_some(batch.bytes.len()));
        }
        self.count += batch.ends.len() as u64;
        if let Some((&end, earlier)) = batch.ends.split_last() {
            let start = earlier.last().copied().unwrap_or(0);
            self.last_record = batch.bytes[start..end.min(start + 512)].to_vec();
        }
        if let Err(error) = outcome {
            self.failure = Some(self.corrupt(error));
        }
        if batch.ends.is_empty() { self.failure.take().map_or(Ok(None), Err) } else { Ok(Some(batch)) }
    }

    /// Appends the next record, or returns false at the end.
    fn read_record(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        if let (Some(chunks), Some(position)) = (&mut self.chunks, self.source.position()) {
            while chunks.pop_front_if(|chunk| chunk.end() <= position).is_some() {}
            let Some(chunk) = chunks.front() else { return Ok(false) };
            if chunk.start() > position {
                self.source.seek(chunk.start())?;
            }
        }
        if self.source.fill_buf()?.is_empty() {
            return Ok(false);
        }
        if self.decoder.dictionary.is_some() {
            let mut lengths = [[0; 4]; 2];
            self.source.read_exact(lengths.as_flattened_mut())?;
            bytes.extend_from_slice(lengths.as_flattened());
            read_exactly(
                &mut self.source,
                lengths.map(|length| u64::from(u32::from_le_bytes(length))).iter().sum(),
                bytes,
            )?;
        } else {
            let length = self.source.by_ref().take(MAX_LINE as u64 + 1).read_until(b'\n', bytes)?;
            if length > MAX_LINE {
                return Err(too_long());
            }
            self.lacks_last_line_end = !bytes.ends_with(b"\n");
        }
        Ok(true)
    }

    fn corrupt(&self, error: io::Error) -> Error {
        let fault = match (error.kind(), &self.chunks) {
            (io::ErrorKind::Unsupported, _) => error.to_string(),
            (_, Some(_)) => format!("the file is corrupt or its index is another file's ({error}). Index it again."),
            _ => format!("the file is cut or corrupt here ({error}). Copy or make it again."),
        };
        let last = self.decoder.locus(&self.last_record).map(|locus| format!("after {locus}"));
        self.decoder.error(self.count + 1, last, fault)
    }
}

fn too_long() -> io::Error {
    let message = format!(
        "a record or the header is longer than {} MiB, which is the limit. Check that the file is VCF or BCF, or drop some fields.",
        MAX_LINE >> 20
    );
    io::Error::new(io::ErrorKind::Unsupported, message)
}

/// Memory grows with what arrives, not with what a corrupt length claims.
fn read_exactly(source: &mut impl Read, length: u64, bytes: &mut Vec<u8>) -> io::Result<()> {
    if length > MAX_LINE as u64 {
        return Err(too_long());
    }
    if source.take(length).read_to_end(bytes)? < length as usize {
        Err(io::ErrorKind::UnexpectedEof.into())
    } else {
        Ok(())
    }
}

/// The header's text, and whether the file is BCF.
fn header_text(source: &mut Source) -> io::Result<(Vec<u8>, bool)> {
    let unsupported = |message: &str| Err(io::Error::new(io::ErrorKind::Unsupported, message));
    let mut text = Vec::new();
    match source.fill_buf()? {
        [] => return unsupported("the file is empty. Check the step that made it."),
        [b'B', b'C', b'F', ..] => {
            let (mut magic, mut length) = ([0; 5], [0; 4]);
            source.read_exact(&mut magic)?;
            if magic[..4] != bcf::MAGIC[..4] {
                return unsupported("only version 2 of BCF is read. Convert the file with bcftools.");
            }
            source.read_exact(&mut length)?;
            read_exactly(source, u32::from_le_bytes(length).into(), &mut text)?;
            text.truncate(memchr::memchr(0, &text).unwrap_or(text.len()));
            return Ok((text, true));
        }
        [0xef, 0xbb, 0xbf, ..] => source.consume(3),
        [b'#' | b'\n' | b'\r', ..] => {}
        _ => return unsupported("this is not VCF or BCF, plain or gzipped. Convert it, or save it as UTF-8 text."),
    }
    // The raw reader, since noodles' parser refuses headers that real callers write.
    let mut reader = noodles_vcf::io::Reader::new(source.take(MAX_LINE as u64));
    loop {
        let start = text.len();
        if matches!(reader.get_mut().fill_buf()?.first(), Some(b'\n' | b'\r')) {
            reader.get_mut().read_until(b'\n', &mut text)?;
        } else {
            reader.header_reader().read_until(b'\n', &mut text)?;
        }
        let line = &text[start..];
        if reader.get_ref().limit() == 0 {
            return Err(too_long());
        } else if start == 0 && line.trim_ascii_end().contains(&b'\r') {
            return unsupported(
                "lines end in a bare carriage return. Convert them, for example with `tr '\\r' '\\n'`.",
            );
        } else if line.is_empty() || line.starts_with(b"#CHROM") {
            return Ok((text, false));
        }
    }
}

impl Decoder {
    pub fn is_bcf(&self) -> bool {
        self.dictionary.is_some()
    }

    /// Calls `visit` on each wanted record of a batch.
    pub fn visit(&self, batch: &Batch, mut visit: impl FnMut(Line) -> Result<(), Fault>) -> Result<()> {
        let (mut decoded, mut subset, mut recounted, mut start) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for (&end, number) in batch.ends.iter().zip(batch.first_number..) {
            let stored = &batch.bytes[std::mem::replace(&mut start, end)..end];
            let mut handle = || {
                let mut text = stored.trim_ascii_end();
                if let Some(dictionary) = &self.dictionary {
                    decoded.clear();
                    dictionary
                        .decode(stored, &mut decoded)
                        .ok_or("the record is corrupt. Copy or make the file again.")?;
                    text = &decoded;
                } else if text.is_empty() {
                    return Ok(());
                } else if text.starts_with(b"#") {
                    return Err(
                        "a header line follows the #CHROM line. Join files with `bcftools concat`, not with `cat`."
                            .into(),
                    );
                }
                let mut record = Record::parse(text, self.stored_samples)?;
                if self.dictionary.is_none() && !stored.ends_with(b"\n") && record.ends_short() {
                    return Err("the file ends within the last call, so it seems to be cut. Copy or make it again; if it is whole, add a line end.".into());
                }
                if self.regions.as_ref().is_some_and(|regions| !regions.holds(&record)) {
                    return Ok(());
                }
                if let Some(samples) = &self.kept_samples {
                    let columns: Vec<&[u8]> = record.columns().collect();
                    subset.clear();
                    for &sample in samples.iter() {
                        subset.extend_from_slice(columns[sample]);
                        subset.push(b'\t');
                    }
                    recounted.clear();
                    Record { samples: &subset[..subset.len() - 1], ..record }.write_recounted(&mut recounted);
                    (text, record) = (&recounted, Record::parse_fixed(&recounted)?);
                }
                if self.stored_samples > 0 && record.fields[FORMAT].is_empty() {
                    return Err("FORMAT is empty. Name the samples' fields in it, or write a dot.".into());
                }
                visit(Line { text, record, number })
            };
            handle().map_err(|fault: Fault| self.error(number, self.locus(stored), fault))?;
        }
        Ok(())
    }

    /// `CHROM:POS`, as far as it can be told from the start of a stored record.
    fn locus(&self, stored: &[u8]) -> Option<String> {
        let (contig, position) = match &self.dictionary {
            Some(dictionary) => dictionary.locate(stored)?,
            None => {
                let mut fields = split(stored, b'\t');
                (fields.next()?, crate::format::parse(fields.next()?)?)
            }
        };
        Some(format!("{}:{position}", quoted(contig).trim_matches('"')))
    }

    pub fn error(&self, number: u64, locus: Option<String>, fault: Fault) -> Error {
        let unit = if self.dictionary.is_some() { "record" } else { "line" };
        let number = if self.is_numbered { format!(", {unit} {number}") } else { String::new() };
        Error::in_file(
            format_args!("{}{number}{}", self.name, locus.map(|locus| format!(" ({locus})")).unwrap_or_default()),
            fault,
        )
    }
}

/// Where a record lies, in its file and on the genome.
#[derive(Clone, Debug)]
pub struct Place {
    pub contig: Arc<str>,
    pub position: u64,
    pub number: u64,
}

impl Line<'_> {
    /// Shares the contig's name with the previous record where it can.
    pub fn place(&self, previous: Option<&Place>) -> Place {
        let contig = match previous {
            Some(previous) if previous.contig.as_bytes() == self.record.contig() => Arc::clone(&previous.contig),
            _ => String::from_utf8_lossy(self.record.contig()).into(),
        };
        Place { contig, position: self.record.position, number: self.number }
    }
}

/// Checks that records are sorted.
#[derive(Clone, Default)]
pub struct Order {
    last: Option<Place>,
    pub contigs: FxHashSet<Arc<str>>,
}

impl Order {
    /// Returns whether the record starts a contig.
    pub fn check(&mut self, place: &Place, decoder: &Decoder) -> Result<bool> {
        let last = self.last.replace(place.clone()).filter(|last| last.contig == place.contig);
        let fault = match &last {
            Some(last) if place.position < last.position => {
                format!("the position is lower than the previous one, {}", last.position)
            }
            None if !self.contigs.insert(Arc::clone(&place.contig)) => "the contig returns after another one".into(),
            _ => return Ok(last.is_none()),
        };
        Err(decoder.error(
            place.number,
            Some(format!("{}:{}", place.contig, place.position)),
            fault + ". Sort the file with `bcftools sort`.",
        ))
    }
}
