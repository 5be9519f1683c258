//! Joins phased chunks at the middle of their overlaps.

use super::files::ChunkFile;
use super::overlap::{Chunk, Overlap, Parked, Twice};
use super::record::{ChunkRecord, Heterozygote};
use crate::calls::{Orientation, Placed};
use crate::error::{Error, Result};
use crate::log::Log;
use crate::model::decode::Quality;
use crate::read::variants::{Entry, Line, Order, Place, Records};
use crate::seams::{Blocks, Thread, warn_of_broken_blocks};
use crate::spool::{Spool, Store};
use crate::write::edit::{CallEdit, RecordEdit};
use crate::write::fields::{Edge, Fields, WrittenBlock, fixed_order, is_imputed};
use crate::write::outbox::Outbox;
use crate::write::variants::VariantWriter;

/// Records are written once they hold this many bytes.
const BYTES_AT_ONCE: usize = 8 << 20;
/// The imputed records of an overlap wait in memory up to this many bytes.
const PARKED_BYTES: usize = 256 << 20;

/// The output, with each sample's phase so far.
struct Joiner<'a> {
    outbox: Outbox<'a>,
    spool: &'a Spool,
    fields: Fields,
    threads: Vec<Thread>,
    blocks: Vec<Blocks>,
    /// The current chunk's first blocks past its seam, turned as they are written. The next seam may yet come before them.
    entered: Vec<WrittenBlock>,
    /// A position on the current contig, or 0.
    last_seam: u64,
    /// Each sample's latest PS in the current chunk.
    phase_sets: Vec<Option<u32>>,
    /// Those of the last seam, until a record has carried them to the outbox.
    flips: Option<Vec<bool>>,
    order: Order,
    waiting_bytes: usize,
    records: u64,
}

/// Returns the writer, yet to be finished, and the number of records written.
pub fn ligate(files: Vec<ChunkFile>, writer: VariantWriter, log: &Log) -> Result<(VariantWriter, u64)> {
    let header = &writer.header;
    let (samples, spool) = (header.samples.len(), &Spool::new(usize::MAX));
    let fields = Fields { confidence: header.definition("FORMAT", "JQ").is_some(), ..Fields::declared_in(header) };
    let mut joiner = Joiner {
        outbox: Outbox::new(writer, spool, fields),
        spool,
        fields,
        threads: vec![Thread::default(); samples],
        blocks: vec![Blocks::default(); samples],
        entered: Vec::new(),
        last_seam: 0,
        phase_sets: vec![None; samples],
        flips: None,
        order: Order::default(),
        waiting_bytes: 0,
        records: 0,
    };
    let mut left: Option<Chunk> = None;
    for file in files {
        let reader = file.open(log)?;
        let (fields, has_imputed) = (Fields::declared_in(&reader.header), is_imputed(&reader.header));
        let mut right = Records::new(reader, log, move |line| ChunkRecord::new(line, fields, has_imputed));
        let Some(start) = right.peek()?.map(|entry| entry.place.clone()) else { continue };
        if let Some(mut left) = left {
            joiner.write_while(&mut left, |place| place.contig != start.contig || place.position < start.position)?;
            let store = &mut Store::new(PARKED_BYTES);
            let overlap = Overlap::read(&mut left, &mut right, &start, store)?;
            joiner.cross(overlap, [&left, &right], store)?;
        }
        left = Some(right);
    }
    left.iter_mut().try_for_each(|last| joiner.write_while(last, |_| true))?;
    joiner.outbox.flush()?;
    joiner.remember_entered(u64::MAX);
    let names = joiner.outbox.writer.header.sample_names();
    warn_of_broken_blocks(joiner.blocks.iter().zip(&names), "--scaffold", "Fewer chunks leave fewer seams.", log);
    Ok((joiner.outbox.writer, joiner.records))
}

impl Joiner<'_> {
    fn cross(&mut self, overlap: Overlap, [left, right]: [&Chunk; 2], store: &mut Store) -> Result<()> {
        if overlap.is_empty() {
            return Ok(());
        }
        let views = overlap.views(&self.threads, &self.phase_sets);
        let Overlap { before, after } = overlap;
        for Twice { left: entry, imputed: [imputed, _], .. } in before {
            self.write_parked(imputed, left, store)?;
            self.write(entry, left)?;
        }
        let seam = &after[0].left.place;
        self.remember_entered(seam.position);
        if after.last().is_some_and(|last| last.left.place.contig == seam.contig) {
            self.remember_blocks(left, seam.position);
        }
        let mut ahead = Edge::First.blocks(&right.reader.header);
        ahead.retain(|block| block.end >= seam.position);
        let demands = self.demands(right, &ahead);
        for (sample, view) in views.into_iter().enumerate() {
            self.threads[sample].cross(&view.shared, view.seam, demands[sample]);
            self.phase_sets[sample] = view.phase_set_at_seam;
        }
        self.entered = ahead.into_iter().map(|block| self.as_written(block)).collect();
        self.flips = Some(self.threads.iter().map(|thread| thread.is_flipped).collect());
        for Twice { right: entry, imputed: [_, imputed], .. } in after {
            self.write_parked(imputed, right, store)?;
            self.write(entry, right)?;
        }
        Ok(())
    }

    fn write_parked(&mut self, parked: Vec<Parked>, chunk: &Chunk, store: &mut Store) -> Result<()> {
        for Parked { place, text } in parked {
            let text = store.take_text(text)?.lines()?;
            let line = Line::of_text(text.trim_ascii_end(), self.threads.len());
            let record = line.and_then(|line| ChunkRecord::new(&line, self.fields, true));
            let value = record.map_err(|fault| Error::in_file(chunk.name(), fault))?;
            self.write(Entry { place, starts_contig: false, value }, chunk)?;
        }
        Ok(())
    }

    /// Notes the scaffold's blocks of which the left chunk has written a part.
    fn remember_blocks(&mut self, left: &Chunk, seam: u64) {
        let since = std::mem::replace(&mut self.last_seam, seam);
        let mut blocks = Edge::Last.blocks(&left.reader.header);
        blocks.sort_by_key(|block| block.end);
        for block in blocks.into_iter().filter(|block| block.start < seam && block.end >= since) {
            let block = self.as_written(block);
            self.blocks[block.sample].add(block);
        }
    }

    /// Notes those of the current chunk's first blocks that start before the position where its output ends.
    fn remember_entered(&mut self, end: u64) {
        for block in self.entered.drain(..).filter(|block| block.start < end) {
            self.blocks[block.sample].add(block);
        }
    }

    fn as_written(&self, block: WrittenBlock) -> WrittenBlock {
        WrittenBlock { is_turned: block.is_turned != self.threads[block.sample].is_flipped, ..block }
    }

    /// By sample, whether the right chunk must be flipped, where parents or a scaffold's block across the seam say so.
    fn demands(&self, right: &Chunk, blocks: &[WrittenBlock]) -> Vec<Option<bool>> {
        let (mut ahead, fixed) = (vec![Vec::new(); self.threads.len()], fixed_order(&right.reader.header));
        for block in blocks {
            ahead[block.sample].push((block.name, block.is_turned));
        }
        let samples = self.blocks.iter().zip(ahead).enumerate();
        samples.map(|(sample, (blocks, ahead))| blocks.demand(fixed.contains(&sample), ahead)).collect()
    }

    fn write_while(&mut self, chunk: &mut Chunk, is_wanted: impl Fn(&Place) -> bool) -> Result<()> {
        while let Some(entry) = chunk.next_if(&is_wanted)? {
            self.write(entry, chunk)?;
        }
        Ok(())
    }

    fn write(&mut self, Entry { place, value: record, .. }: Entry<ChunkRecord>, chunk: &Chunk) -> Result<()> {
        let out_of_order = |_| {
            let fault = format!("{}:{} belongs before an earlier chunk.", place.contig, place.position);
            Error::in_file(chunk.name(), fault + " Give the chunks in order, each once.")
        };
        if self.order.check(&place, &chunk.reader.decoder).map_err(out_of_order)? {
            self.threads.fill(Thread::default());
            self.remember_entered(u64::MAX);
            self.blocks.iter_mut().for_each(Blocks::end_contig);
            self.last_seam = 0;
        }
        let edit = |call: &Heterozygote| {
            if record.is_imputed {
                return self.imputed(call);
            }
            let placed = self.placed(call);
            self.threads[call.sample as usize].place(placed, place.position)
        };
        let calls = record.heterozygotes.iter().map(edit).collect();
        (self.waiting_bytes, self.records) = (self.waiting_bytes + record.text.size, self.records + 1);
        self.spool.push(record.text)?;
        self.outbox.push(RecordEdit {
            is_phased: false,
            is_imputed: record.is_imputed,
            calls,
            confidence: record.confidence,
            flips: self.flips.take(),
            ..RecordEdit::default()
        })?;
        if self.waiting_bytes >= BYTES_AT_ONCE {
            self.waiting_bytes = 0;
            self.outbox.flush()?;
        }
        Ok(())
    }

    fn imputed(&self, &Heterozygote { sample, mut genotype, .. }: &Heterozygote) -> CallEdit {
        let Orientation { is_flipped, phase_set } = self.threads[sample as usize].orientation();
        genotype.alleles.rotate_left(is_flipped.into());
        CallEdit { sample, genotype, junction: None, placement: None, phase_set, probabilities: None }
    }

    fn placed(&mut self, call: &Heterozygote) -> Placed {
        let previous_set = std::mem::replace(&mut self.phase_sets[call.sample as usize], call.phase_set);
        Placed {
            sample: call.sample,
            genotype: call.genotype,
            junction: call.junction.map_or(Quality::COIN, Quality::from_phred),
            placement: call.placement.map(Quality::from_phred),
            starts_set: self.fields.phase_sets.then_some(previous_set != call.phase_set),
            probabilities: None,
        }
    }
}
