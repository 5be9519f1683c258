//! Joins phased chunks at the middle of their overlaps.

use std::sync::Arc;

use super::files::{ChunkFile, check_neighbours};
use super::format2::ListedBlocks;
use super::overlap::{OpenChunk, Overlap, Parked, Twice};
use super::record::{ChunkCall, ChunkRecord};
use crate::calls::{Orientation, Placed};
use crate::error::{Error, Result};
use crate::io::input::{Entry, Line, Order, Place, Records};
use crate::io::output::{
    CallEdit, Fields, OutputQueue, RecordEdit, VariantWriter, declared_sources, fixed_order, is_imputed,
};
use crate::io::spool::{Spool, Store};
use crate::log::Log;
use crate::model::data::{Ancestries, Quality};
use crate::window::stitch::PhaseCarry;

/// Records are written once they hold this many bytes.
const BYTES_AT_ONCE: usize = 8 << 20;
/// The imputed records of an overlap wait in memory up to this many bytes.
const PARKED_BYTES: usize = 256 << 20;

/// The output, with each sample's phase so far.
struct Joiner<'a> {
    output: OutputQueue<'a>,
    spool: &'a Spool,
    fields: Fields,
    carries: Vec<PhaseCarry>,
    /// Each sample's latest PS in the current chunk.
    phase_sets: Vec<Option<u32>>,
    /// Whether a boundary or a block has flipped any sample since the last record.
    has_flipped: bool,
    order: Order,
    waiting_bytes: usize,
    records: u64,
    /// How many there are, if the chunks are painted; and the ancestry of the last record.
    sources: Option<usize>,
    ancestries: Option<Arc<Ancestries>>,
    on_painted: OnPainted<'a>,
}

/// Is told the ancestry of each record as it is written, and whether the record was imputed.
pub type OnPainted<'a> = &'a mut dyn FnMut(&Place, &Ancestries, bool) -> Result<()>;

/// Returns the writer, yet to be finished, and the number of records written.
pub fn join_chunks(
    files: Vec<ChunkFile>,
    writer: VariantWriter,
    on_painted: OnPainted,
    log: &Log,
) -> Result<(VariantWriter, u64)> {
    let header = &writer.header;
    let (samples, spool) = (header.samples.len(), &Spool::new(usize::MAX));
    let fields = Fields { confidence: header.definition("FORMAT", "JQ").is_some(), ..Fields::declared_in(header) };
    let sources = declared_sources(header).map(|keys| keys.len());
    let mut joiner = Joiner {
        output: OutputQueue::new(writer, spool, fields),
        spool,
        fields,
        carries: vec![PhaseCarry::default(); samples],

        phase_sets: vec![None; samples],
        has_flipped: false,
        order: Order::default(),
        waiting_bytes: 0,
        records: 0,
        sources,
        ancestries: None,
        on_painted,
    };
    let mut left: Option<OpenChunk> = None;
    for file in files {
        let reader = file.open(log)?;
        let (fields, has_imputed) = (Fields::declared_in(&reader.header), is_imputed(&reader.header));
        let blocks = ListedBlocks::new(&reader.header);
        let mut right = Records::new(reader, log, move |line| {
            Ok(ChunkRecord::new(line, fields, has_imputed, sources)?.with_listed_blocks(&blocks, line.record.position))
        });
        let Some(start) = right.peek()?.map(|entry| entry.place.clone()) else { continue };
        if let Some(mut left) = left {
            joiner.write_while(&mut left, |place| place.contig != start.contig || place.position < start.position)?;
            if left.peek()?.is_some() {
                check_neighbours([&left.reader, &right.reader])?;
            }
            let store = &mut Store::new(PARKED_BYTES);
            let overlap = Overlap::read(&mut left, &mut right, &start, store)?;
            joiner.cross(overlap, [&left, &right], store)?;
        }
        left = Some(right);
    }
    left.iter_mut().try_for_each(|last| joiner.write_while(last, |_| true))?;
    joiner.output.flush()?;
    Ok((joiner.output.writer, joiner.records))
}

impl Joiner<'_> {
    fn cross(&mut self, overlap: Overlap, [left, right]: [&OpenChunk; 2], store: &mut Store) -> Result<()> {
        if overlap.is_empty() {
            return Ok(());
        }
        let views = overlap.views(&self.carries, &self.phase_sets);
        let Overlap { before, after } = overlap;
        for Twice { left: entry, imputed: [imputed, _], .. } in before {
            self.write_parked(imputed, left, store)?;
            self.write(entry, left)?;
        }
        let fixed = fixed_order(&right.reader.header);
        for (sample, view) in views.into_iter().enumerate() {
            self.carries[sample].cross(&view.shared, view.boundary, fixed.contains(&sample));
            self.phase_sets[sample] = view.phase_set_at_boundary;
        }
        if let Some((written, next)) = self.ancestries.as_ref().zip(after[0].right.value.ancestries.as_ref()) {
            let sides = written.calls.iter().zip(&next.calls);
            self.carries
                .iter_mut()
                .zip(sides)
                .for_each(|(carry, (&written, &right))| carry.follow_ancestry(written, right));
        }
        self.has_flipped = true;
        for Twice { right: entry, imputed: [_, imputed], .. } in after {
            self.write_parked(imputed, right, store)?;
            self.write(entry, right)?;
        }
        Ok(())
    }

    fn write_parked(&mut self, parked: Vec<Parked>, chunk: &OpenChunk, store: &mut Store) -> Result<()> {
        for Parked { place, text } in parked {
            let text = store.take_text(text)?.lines()?;
            let line = Line::of_text(text.trim_ascii_end(), self.carries.len());
            let record = line.and_then(|line| ChunkRecord::new(&line, self.fields, true, self.sources));
            let value = record.map_err(|fault| Error::in_file(chunk.name(), fault))?;
            self.write(Entry { place, starts_contig: false, value }, chunk)?;
        }
        Ok(())
    }

    fn write_while(&mut self, chunk: &mut OpenChunk, is_wanted: impl Fn(&Place) -> bool) -> Result<()> {
        while let Some(entry) = chunk.next_if(&is_wanted)? {
            self.write(entry, chunk)?;
        }
        Ok(())
    }

    fn write(&mut self, Entry { place, value: mut record, .. }: Entry<ChunkRecord>, chunk: &OpenChunk) -> Result<()> {
        let out_of_order = |_| {
            let fault = format!("{}:{} belongs before an earlier chunk.", place.contig, place.position);
            Error::in_file(chunk.name(), fault + " Give the chunks in order, each once.")
        };
        if self.order.check(&place, &chunk.reader.decoder).map_err(out_of_order)? {
            self.carries.fill(PhaseCarry::default());
        }
        let ancestries = record.ancestries.take();
        let edit = |call: &ChunkCall| {
            if record.is_imputed {
                return self.imputed(call);
            }
            let placed = self.placed(call);
            let carry = &mut self.carries[call.sample as usize];
            let was_flipped = carry.is_flipped;
            let edit = carry.place(placed, place.position);
            self.has_flipped |= carry.is_flipped != was_flipped;
            edit
        };
        let calls = record.heterozygotes.iter().map(edit).collect();
        let are_flipped = self.carries.iter().map(|carry| carry.is_flipped);
        let ancestries = ancestries.map(|ancestries| Arc::new(ancestries.flipped(are_flipped)));
        if let Some(ancestries) = &ancestries {
            (self.on_painted)(&place, ancestries, record.is_imputed)?;
            self.ancestries = Some(Arc::clone(ancestries));
        }
        (self.waiting_bytes, self.records) = (self.waiting_bytes + record.text.size, self.records + 1);
        self.spool.push(record.text)?;
        self.output.push(RecordEdit {
            is_phased: false,
            is_imputed: record.is_imputed,
            calls,
            ancestries,
            confidence: record.confidence,
            flips: std::mem::take(&mut self.has_flipped)
                .then(|| self.carries.iter().map(|carry| carry.is_flipped).collect()),
            ..RecordEdit::default()
        })?;
        if self.waiting_bytes >= BYTES_AT_ONCE {
            self.waiting_bytes = 0;
            self.output.flush()?;
        }
        Ok(())
    }

    fn imputed(&self, &ChunkCall { sample, mut genotype, .. }: &ChunkCall) -> CallEdit {
        let Orientation { is_flipped, phase_set } = self.carries[sample as usize].orientation();
        genotype.alleles.rotate_left(is_flipped.into());
        CallEdit { phase_set, ..CallEdit::plain(sample, genotype, None) }
    }

    fn placed(&mut self, call: &ChunkCall) -> Placed {
        let previous_set = std::mem::replace(&mut self.phase_sets[call.sample as usize], call.phase_set);
        Placed {
            sample: call.sample,
            genotype: call.genotype,
            junction: call.junction.map_or(Quality::COIN, Quality::from_phred),
            placement: call.placement.map(Quality::from_phred),
            bridge: Quality::CERTAIN,
            block: call.block,
            starts_set: self.fields.phase_sets.then_some(previous_set != call.phase_set),
            probabilities: None,
        }
    }
}
