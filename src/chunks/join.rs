//! Joins phased chunks at the middle of their overlaps.

use rustc_hash::FxHashMap;

use super::files::ChunkFile;
use super::overlap::{Chunk, Overlap};
use super::record::{ChunkRecord, Heterozygote};
use crate::calls::Placed;
use crate::error::{Error, Result};
use crate::log::Log;
use crate::model::decode::Quality;
use crate::read::variants::{Entry, Order, Place, Records};
use crate::seams::Thread;
use crate::spool::Spool;
use crate::write::edit::RecordEdit;
use crate::write::fields::{Edge, Fields, WrittenBlock, fixed_order};
use crate::write::outbox::Outbox;
use crate::write::variants::VariantWriter;

/// Records are written once they hold this many bytes.
const BYTES_AT_ONCE: usize = 8 << 20;

/// The output, with each sample's phase so far.
struct Joiner<'a> {
    outbox: Outbox<'a>,
    spool: &'a Spool,
    fields: Fields,
    threads: Vec<Thread>,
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
        phase_sets: vec![None; samples],
        flips: None,
        order: Order::default(),
        waiting_bytes: 0,
        records: 0,
    };
    let mut left: Option<Chunk> = None;
    for file in files {
        let reader = file.open(log)?;
        let fields = Fields::declared_in(&reader.header);
        let mut right = Records::new(reader, log, move |line| ChunkRecord::new(line, fields));
        let Some(start) = right.peek()?.map(|entry| entry.place.clone()) else { continue };
        if let Some(mut left) = left {
            joiner.write_while(&mut left, |place| place.contig != start.contig || place.position < start.position)?;
            let overlap = Overlap::read(&mut left, &mut right, &start)?;
            joiner.cross(overlap, &left, &right)?;
        }
        left = Some(right);
    }
    left.iter_mut().try_for_each(|last| joiner.write_while(last, |_| true))?;
    joiner.outbox.flush()?;
    Ok((joiner.outbox.writer, joiner.records))
}

impl Joiner<'_> {
    fn cross(&mut self, overlap: Overlap, left: &Chunk, right: &Chunk) -> Result<()> {
        if overlap.is_empty() {
            return Ok(());
        }
        let views = overlap.views(&self.threads, &self.phase_sets);
        let demands = self.demands(&overlap, left, right);
        let Overlap { before, after } = overlap;
        before.into_iter().try_for_each(|twice| self.write(twice.left, left))?;
        for (sample, view) in views.into_iter().enumerate() {
            self.threads[sample].cross(&view.shared, view.seam, demands[sample]);
            self.phase_sets[sample] = view.phase_set_at_seam;
        }
        self.flips = Some(self.threads.iter().map(|thread| thread.is_flipped).collect());
        after.into_iter().try_for_each(|twice| self.write(twice.right, right))
    }

    /// By sample, whether the right chunk must be flipped, where parents or a scaffold's block across the seam say so.
    fn demands(&self, overlap: &Overlap, left: &Chunk, right: &Chunk) -> Vec<Option<bool>> {
        let (mut demands, seam) = (vec![None; self.threads.len()], &overlap.after[0].left.place);
        let fixed = fixed_order(&right.reader.header);
        let ends_on_contig = overlap.after.last().is_some_and(|last| last.left.place.contig == seam.contig);
        let begun = Edge::Last
            .blocks(&left.reader.header)
            .into_iter()
            .filter(|block| ends_on_contig && block.start < seam.position);
        let begun: FxHashMap<_, WrittenBlock> = begun.map(|block| ((block.sample, block.name), block)).collect();
        for block in Edge::First.blocks(&right.reader.header).iter().filter(|block| block.end >= seam.position) {
            if let Some(earlier) = begun.get(&(block.sample, block.name)) {
                demands[block.sample] =
                    Some(earlier.is_turned ^ self.threads[block.sample].is_flipped ^ block.is_turned);
            }
        }
        demands
            .iter_mut()
            .enumerate()
            .filter(|(sample, _)| fixed.contains(sample))
            .for_each(|(_, demand)| *demand = Some(false));
        demands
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
        }
        let edit = |call: &Heterozygote| {
            let placed = self.placed(call);
            self.threads[call.sample as usize].place(placed, place.position)
        };
        let calls = record.heterozygotes.iter().map(edit).collect();
        (self.waiting_bytes, self.records) = (self.waiting_bytes + record.text.size, self.records + 1);
        self.spool.push(record.text)?;
        self.outbox.push(RecordEdit {
            is_phased: false,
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
