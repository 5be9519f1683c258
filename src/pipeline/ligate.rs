//! Joins phased chunks at the middle of their overlaps.

use std::collections::VecDeque;
use std::path::PathBuf;

use rayon::prelude::*;

use super::seam::{Placed, Shared, Thread};
use super::spool::Text;
use crate::error::{Error, Result};
use crate::format::genotype::Genotype;
use crate::format::header::{Definition, Header};
use crate::format::record::{Record, value};
use crate::format::{parse, split};
use crate::log::Log;
use crate::model::decode::Quality;
use crate::read::variants::{Line, Order, Place, VariantReader};
use crate::write::fields::{CHUNK_KEY, FIXED_ORDER_KEY, Fields};
use crate::write::splice::{RecordEdit, Splicer};
use crate::write::variants::VariantWriter;

/// Records are written once they hold this many bytes.
const BYTES_AT_ONCE: usize = 8 << 20;

/// A phased heterozygote as a chunk has it.
#[derive(Clone, Copy)]
struct Heterozygote {
    sample: u32,
    genotype: Genotype,
    junction: Option<u8>,
    placement: Option<u8>,
    phase_set: Option<u32>,
    /// The call was filled, which the other side may have done otherwise.
    is_filled: bool,
}

struct ChunkRecord {
    place: Place,
    /// REF and ALT.
    alleles: [Box<[u8]>; 2],
    text: Text,
    size: usize,
    heterozygotes: Vec<Heterozygote>,
    confidence: Option<f32>,
}

impl ChunkRecord {
    fn new(line: &Line, previous: Option<&Self>, fields: Fields) -> Result<Self, String> {
        let record = &line.record;
        let [junction, placement, phase_set, probabilities] = ["JQ", "PQ", "PS", "GP"].map(|key| record.key_index(key));
        let columns: Vec<&[u8]> = record.columns().collect();
        let phased = record
            .calls()?
            .into_iter()
            .flatten()
            .filter(|(_, genotype)| genotype.is_phased && genotype.is_heterozygous());
        let heterozygote = |(sample, genotype): (u32, Genotype)| {
            let value = |index| value(columns[sample as usize], index);
            let is_filled = fields.probabilities && value(probabilities).is_some();
            Heterozygote {
                sample,
                genotype,
                junction: value(junction).and_then(parse),
                placement: value(placement).and_then(parse),
                phase_set: value(phase_set).and_then(parse),
                is_filled,
            }
        };
        Ok(Self {
            place: line.place(previous.map(|previous| &previous.place)),
            alleles: [record.fields[3].into(), record.fields[4].into()],
            text: Text::new(line.text, 1),
            size: line.text.len(),
            heterozygotes: phased.map(heterozygote).collect(),
            confidence: record.info().find(|(key, _)| *key == b"PCONF").and_then(|(_, value)| parse(value?)),
        })
    }
}

struct ChunkReader<'a> {
    reader: VariantReader,
    waiting: VecDeque<ChunkRecord>,
    order: Order,
    log: &'a Log,
}

impl ChunkReader<'_> {
    fn peek(&mut self) -> Result<Option<&ChunkRecord>> {
        let fields = if self.waiting.is_empty() { Fields::declared_in(&self.reader.header) } else { Fields::default() };
        while self.waiting.is_empty() {
            let batches = self.reader.read(self.log, |decoder, batch| {
                let mut records = Vec::new();
                decoder.visit(&batch, |line| {
                    ChunkRecord::new(&line, records.last(), fields).map(|record| records.push(record))
                })?;
                Ok(records)
            })?;
            if batches.is_empty() {
                break;
            }
            for record in batches.into_iter().flatten() {
                self.order.check(&record.place, &self.reader.decoder)?;
                self.waiting.push_back(record);
            }
        }
        Ok(self.waiting.front())
    }

    fn next_if(&mut self, is_wanted: impl Fn(&Place) -> bool) -> Result<Option<ChunkRecord>> {
        let is_wanted = self.peek()?.is_some_and(|record| is_wanted(&record.place));
        Ok(self.waiting.pop_front_if(|_| is_wanted))
    }

    fn error(&self, fault: impl std::fmt::Display) -> Error {
        Error::in_file(&self.reader.decoder.name, fault)
    }
}

/// Checks the chunks' headers against each other, and returns the header of the whole.
pub fn joined_header(paths: &[PathBuf], log: &Log) -> Result<Header> {
    let mut joined: Option<Header> = None;
    for (index, path) in paths.iter().enumerate() {
        let reader = VariantReader::open(path, log)?;
        let (header, fail) = (&reader.header, |fault: String| Err(Error::in_file(&reader.decoder.name, fault)));
        if !reader.can_be_reopened() {
            return fail("a chunk is read twice. Give a file rather than a pipe.".into());
        }
        let expected = format!("{}/{}", index + 1, paths.len());
        if let Some(found) = header.value(CHUNK_KEY).map(String::from_utf8_lossy).filter(|found| *found != expected) {
            return fail(format!(
                "this is chunk {found} of its plan, but is given as {expected}. Give all the chunks, in order."
            ));
        }
        let first = joined.get_or_insert_with(|| header.clone());
        if header.samples != first.samples {
            return fail(format!(
                "its samples are not those of {}, in that order. Phase all chunks from one file.",
                paths[0].display()
            ));
        }
        let kinds = |fields: Fields| (fields.confidence, fields.phase_sets);
        if kinds(Fields::declared_in(header)) != kinds(Fields::declared_in(first)) {
            return fail(format!(
                "it has other phase fields than {}. Phase all chunks with the same options.",
                paths[0].display()
            ));
        }
        // Chunks that were cut by other tools may each declare only what they use.
        let key =
            |line: &[u8]| Definition::parse(line).map(|definition| (definition.kind.to_vec(), definition.id.to_vec()));
        let known: rustc_hash::FxHashSet<_> = first.lines.iter().filter_map(|line| key(line)).collect();
        first
            .lines
            .extend(header.lines.iter().filter(|line| key(line).is_some_and(|key| !known.contains(&key))).cloned());
    }
    let mut header =
        joined.ok_or_else(|| Error::new("there is no chunk to join. Give the phased chunks, in order."))?;
    header.set_value(CHUNK_KEY, None);
    Ok(header)
}

/// The output, with each sample's phase so far.
struct Joiner<'a> {
    writer: &'a mut VariantWriter,
    fields: Fields,
    threads: Vec<Thread>,
    /// Each sample's latest PS in the current chunk.
    phase_sets: Vec<Option<u32>>,
    order: Order,
    ready: Vec<(Text, RecordEdit)>,
    ready_bytes: usize,
    records: u64,
}

/// Returns the number of records written.
pub fn ligate(paths: &[PathBuf], header: &Header, writer: &mut VariantWriter, log: &Log) -> Result<u64> {
    let samples = header.samples.len();
    let fields = Fields { confidence: header.definition("FORMAT", "JQ").is_some(), ..Fields::declared_in(header) };
    let mut joiner = Joiner {
        writer,
        fields,
        threads: vec![Thread::default(); samples],
        phase_sets: vec![None; samples],
        order: Order::default(),
        ready: Vec::new(),
        ready_bytes: 0,
        records: 0,
    };
    let mut left: Option<ChunkReader> = None;
    for path in paths {
        let mut right = ChunkReader {
            reader: VariantReader::open(path, log)?,
            waiting: VecDeque::new(),
            order: Order::default(),
            log,
        };
        let Some(start) = right.peek()?.map(|record| record.place.clone()) else { continue };
        if let Some(mut left) = left {
            let is_shared = |place: &Place| place.contig == start.contig && place.position >= start.position;
            while let Some(record) = left.next_if(|place| !is_shared(place))? {
                joiner.write(record, &left)?;
            }
            let mut overlap = Vec::new();
            while let Some(record) = left.next_if(|_| true)? {
                let same =
                    |place: &Place| (&place.contig, place.position) == (&record.place.contig, record.place.position);
                let Some(other) = right.next_if(same)?.filter(|other| other.alleles == record.alleles) else {
                    let (name, Place { contig, position, .. }) = (&left.reader.decoder.name, &record.place);
                    return Err(right.error(format_args!("it overlaps {name} but lacks its record at {contig}:{position}. Give the chunks in order, and cut them with `haploi-vcf chunk`.")));
                };
                overlap.push([record, other]);
            }
            if overlap.is_empty() && left.order.contigs.contains(&start.contig) {
                let name = &left.reader.decoder.name;
                return Err(right.error(format_args!("it shares no record with {name}, so a chunk is missing between them. Give all the chunks, in order.")));
            }
            joiner.cross(overlap, &left, &right)?;
        }
        left = Some(right);
    }
    while let Some(last) = &mut left
        && let Some(record) = last.next_if(|_| true)?
    {
        joiner.write(record, last)?;
    }
    joiner.flush()?;
    Ok(joiner.records)
}

impl Joiner<'_> {
    fn cross(&mut self, mut overlap: Vec<[ChunkRecord; 2]>, left: &ChunkReader, right: &ChunkReader) -> Result<()> {
        let Some(middle) = overlap.get(overlap.len() / 2).map(|[record, _]| record.place.clone()) else {
            return Ok(());
        };
        let seam = overlap
            .iter()
            .position(|[record, _]| record.place.contig == middle.contig && record.place.position == middle.position)
            .unwrap_or(0);
        // For each sample: the shared heterozygotes, and how many lie before the seam.
        let mut shared: Vec<(Vec<Shared>, usize)> = vec![Default::default(); self.threads.len()];
        let mut right_sets = vec![None; self.threads.len()];
        for (index, [record, other]) in
            overlap.iter().enumerate().filter(|(_, [record, _])| record.place.contig == middle.contig)
        {
            for call in &other.heterozygotes {
                let sample = call.sample as usize;
                right_sets[sample] = if index < seam { call.phase_set } else { right_sets[sample] };
                let Ok(at) = record.heterozygotes.binary_search_by_key(&call.sample, |call| call.sample) else {
                    continue;
                };
                let (own, (shared, before)) = (record.heterozygotes[at], &mut shared[sample]);
                let placement = if own.is_filled { Some(0) } else { own.placement.min(call.placement) };
                let agrees = (own.genotype.alleles[0] == call.genotype.alleles[0]) != self.threads[sample].is_flipped;
                shared.push(Shared { agrees, placement: Quality::from_phred(placement.unwrap_or(99)) });
                *before += usize::from(index < seam);
            }
        }

        let after = overlap.split_off(seam);
        overlap.into_iter().try_for_each(|[record, _]| self.write(record, left))?;
        let listed = right.reader.header.value(FIXED_ORDER_KEY).unwrap_or_default();
        let fixed: rustc_hash::FxHashSet<usize> = split(listed, b',').filter_map(parse).collect();
        for (sample, (thread, (shared, before))) in self.threads.iter_mut().zip(shared).enumerate() {
            thread.cross(&shared, before, fixed.contains(&(sample + 1)));
        }
        self.phase_sets = right_sets;
        after.into_iter().try_for_each(|[_, record]| self.write(record, right))
    }

    fn write(&mut self, record: ChunkRecord, chunk: &ChunkReader) -> Result<()> {
        let is_out_of_order = |_| {
            chunk.error(format_args!(
                "{}:{} belongs before an earlier chunk. Give the chunks in order, each once.",
                record.place.contig, record.place.position
            ))
        };
        if self.order.check(&record.place, &chunk.reader.decoder).map_err(is_out_of_order)? {
            self.threads.fill(Thread::default());
        }
        let place = |call: &Heterozygote| {
            let sample = call.sample as usize;
            let starts_set = self
                .fields
                .phase_sets
                .then(|| std::mem::replace(&mut self.phase_sets[sample], call.phase_set) != call.phase_set);
            let (junction, placement) =
                (call.junction.map_or(Quality::COIN, Quality::from_phred), call.placement.map(Quality::from_phred));
            let placed = Placed {
                sample: call.sample,
                genotype: call.genotype,
                junction,
                placement,
                starts_set,
                probabilities: None,
            };
            self.threads[sample].place(placed, record.place.position)
        };
        let edit = RecordEdit {
            is_phased: false,
            calls: record.heterozygotes.iter().map(place).collect(),
            confidence: record.confidence,
        };
        self.ready.push((record.text, edit));
        (self.ready_bytes, self.records) = (self.ready_bytes + record.size, self.records + 1);
        if self.ready_bytes >= BYTES_AT_ONCE { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let encode = |records: &[(Text, RecordEdit)]| {
            let (mut splicer, mut piece) = (Splicer::new(self.fields), self.writer.encoder.piece());
            for (text, edit) in records {
                piece.push(splicer.splice(&Record::parse_fixed(&text.lines()?).map_err(Error::new)?, edit))?;
            }
            piece.finish()
        };
        let pieces: Vec<Result<_>> = self.ready.par_chunks(self.ready.len().div_ceil(16).max(1)).map(encode).collect();
        (self.ready, self.ready_bytes) = Default::default();
        pieces.into_iter().try_for_each(|piece| self.writer.write(piece?))
    }
}
