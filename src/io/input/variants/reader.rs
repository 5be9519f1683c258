//! Cuts a file into its header and batches of stored records.

use std::collections::VecDeque;
use std::io;
use std::path::Path;
use std::sync::Arc;

use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;

use super::decoder::Decoder;
use super::formats::read_header;
use super::source::{Batch, VariantSource};
use crate::error::{Error, Result};
use crate::io::input::index::Index;
use crate::io::origin::Origin;
use crate::io::source::Source;
use crate::io::tables::Regions;
use crate::io::vcf::{Definition, Header};
use crate::log::Log;
use crate::pool;

/// A batch ends with the record that takes it to this many bytes.
const BATCH: usize = 128 << 10;
/// Several even out the threads' work. One reader cannot feed more threads than these.
const BATCHES_PER_THREAD: usize = 4;
const MAX_DECODING_THREADS: usize = 16;
/// Of a record, this many bytes are kept to say where a file breaks off.
const LOCUS_BYTES: usize = 512;

pub struct VariantReader {
    input: Source,
    source: Box<dyn VariantSource>,
    pub header: Header,
    pub decoder: Arc<Decoder>,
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

impl VariantReader {
    pub fn open(path: &Path, log: &Log) -> Result<Self> {
        Self::open_origin(&Origin::new(path), log)
    }

    pub fn open_origin(origin: &Origin, log: &Log) -> Result<Self> {
        let mut input = Source::open(origin)?;
        let name = input.name.clone();
        let (text, open) = read_header(origin, &mut input)?;
        let header = Header::parse(&text, |warning| log.warn(format_args!("{name}: {warning}")));
        let mut header = header.map_err(|(line, fault)| Error::at_line(&name, line, fault))?;
        let source = open(&header);
        let mut decoder = Decoder::new(name, &*source, header.samples.len());
        decoder.is_numbered = !origin.is_changed;
        for line in &mut header.lines {
            if let Some(definition) = Definition::parse(line).filter(|definition| definition.attribute("IDX").is_some())
            {
                *line = definition.with_index(None);
            }
        }
        let count = if source.is_text() { memchr::memchr_iter(b'\n', &text).count() as u64 } else { 0 };
        let mut reader = Self {
            input,
            source,
            header,
            decoder: Arc::new(decoder),
            index: None,
            chunks: None,
            count,
            last_record: Vec::new(),
            failure: None,
            lacks_last_line_end: false,
        };
        // Finds the last whole record now rather than after hours of phasing.
        while reader.input.is_cut && reader.next_batch()?.is_some() {}
        Ok(reader)
    }

    /// Looks for an index, and says whether regions can be reached through one.
    pub fn load_index(&mut self, path: &Path, log: &Log) -> Result<bool> {
        if self.input.position().is_some() && self.source.can_seek() {
            self.index = Index::find(path, &mut self.input, log)?;
        }
        Ok(self.index.is_some())
    }

    pub fn is_indexed(&self) -> bool {
        self.index.is_some()
    }

    /// From here on, gives only the records in these regions. With an index it starts again at the first of them.
    pub fn restrict(&mut self, regions: Regions) -> Result<()> {
        if let Some(index) = &self.index {
            let chunks = index.chunks(&regions, self.source.dictionary());
            chunks
                .first()
                .filter(|first| Some(first.start()) != self.input.position())
                .map_or(Ok(()), |first| self.input.seek(first.start()))
                .map_err(|error| self.corrupt(error))?;
            self.chunks = Some(chunks.into());
        }
        Arc::make_mut(&mut self.decoder).restrict(regions, self.index.is_some());
        Ok(())
    }

    /// Keeps these samples, in this order, with AC and AN counted again.
    pub fn keep_samples(&mut self, samples: Vec<usize>) {
        self.header.samples = samples.iter().map(|&sample| self.header.samples[sample].clone()).collect();
        self.decoder_mut().keep_samples(samples);
    }

    pub fn share_read(&self) -> Option<f64> {
        self.input.share_read().filter(|_| self.chunks.is_none())
    }

    pub fn can_be_reopened(&self) -> bool {
        self.input.is_regular_file()
    }

    /// Reads enough batches to keep the threads busy, and hands each to one of them at once. None are left at the end
    /// of the file.
    pub(super) fn map_batches<T: Send>(&mut self, map: impl Fn(&Decoder, &Batch) -> T + Sync) -> Result<Vec<T>> {
        let count = BATCHES_PER_THREAD * pool::threads().min(MAX_DECODING_THREADS);
        let mut results: Vec<Option<T>> = std::iter::repeat_with(|| None).take(count).collect();
        let (decoder, map) = (&*Arc::clone(&self.decoder), &map);
        pool::in_place_scope(|scope| {
            for (number, result) in results.iter_mut().enumerate() {
                match self.next_batch() {
                    Ok(Some(batch)) => scope.spawn(move |_| *result = Some(map(decoder, &batch))),
                    Ok(None) => break,
                    Err(error) if number == 0 => return Err(error),
                    Err(error) => {
                        self.failure = Some(error);
                        break;
                    }
                }
            }
            Ok(())
        })?;
        Ok(results.into_iter().flatten().collect())
    }

    pub fn decoder_mut(&mut self) -> &mut Decoder {
        Arc::make_mut(&mut self.decoder)
    }

    pub(super) fn warn_if_unfinished(&self, log: &Log) {
        if self.lacks_last_line_end {
            log.warn(format_args!(
                "{}: the last line has no line end. Check that the file is not cut.",
                self.decoder.name
            ));
        }
    }

    fn next_batch(&mut self) -> Result<Option<Batch>> {
        self.failure.take().map_or(Ok(()), Err)?;
        // An index may lead to a few records at a time.
        let room = if self.chunks.is_some() { 0 } else { BATCH + BATCH / 8 };
        let mut batch = Batch { bytes: Vec::with_capacity(room), first_number: self.count + 1, ..Batch::default() };
        let mut outcome = Ok(true);
        while batch.bytes.len() + batch.unpacked < BATCH && matches!(outcome, Ok(true)) {
            outcome = self.read_record(&mut batch);
            batch.ends.extend(matches!(outcome, Ok(true)).then_some(batch.bytes.len()));
        }
        self.count += batch.ends.len() as u64;
        if let Some((&end, earlier)) = batch.ends.split_last() {
            let start = earlier.last().copied().unwrap_or(0);
            self.last_record = batch.bytes[start..end.min(start + LOCUS_BYTES)].to_vec();
            self.lacks_last_line_end = self.source.is_text() && !batch.bytes[..end].ends_with(b"\n");
        }
        if let Err(error) = outcome {
            self.failure = Some(self.corrupt(error));
        }
        if batch.ends.is_empty() { self.failure.take().map_or(Ok(None), Err) } else { Ok(Some(batch)) }
    }

    /// Appends the next record, or returns false at the end.
    fn read_record(&mut self, batch: &mut Batch) -> io::Result<bool> {
        if let (Some(chunks), Some(position)) = (&mut self.chunks, self.input.position()) {
            while chunks.pop_front_if(|chunk| chunk.end() <= position).is_some() {}
            let Some(chunk) = chunks.front() else { return Ok(false) };
            if chunk.start() > position {
                self.input.seek(chunk.start())?;
            }
        }
        self.source.read_record(&mut self.input, batch)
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
