//! Joins phased chunks at the middle of their overlaps.

use rustc_hash::FxHashSet;

use super::files::ChunkFile;
use super::record::{ChunkRecord, Heterozygote};
use crate::calls::Placed;
use crate::error::{Error, Result};
use crate::format::{parse, split};
use crate::log::Log;
use crate::model::decode::Quality;
use crate::read::variants::{Entry, Order, Place, Records};
use crate::seams::{Shared, Thread};
use crate::spool::Spool;
use crate::write::edit::RecordEdit;
use crate::write::fields::{FIXED_ORDER_KEY, Fields};
use crate::write::outbox::Outbox;
use crate::write::variants::VariantWriter;

/// Records are written once they hold this many bytes.
const BYTES_AT_ONCE: usize = 8 << 20;

type Chunk<'a> = Records<'a, ChunkRecord>;

/// A record as both chunks have it.
struct Twice {
    left: Entry<ChunkRecord>,
    right: Entry<ChunkRecord>,
}

/// The output, with each sample's phase so far.
struct Joiner<'a> {
    outbox: Outbox<'a>,
    spool: &'a Spool,
    fields: Fields,
    threads: Vec<Thread>,
    /// Each sample's latest PS in the current chunk.
    phase_sets: Vec<Option<u32>>,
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
            let overlap = read_overlap(&mut left, &mut right, &start)?;
            joiner.cross(overlap, &left, &right)?;
        }
        left = Some(right);
    }
    left.iter_mut().try_for_each(|last| joiner.write_while(last, |_| true))?;
    joiner.outbox.flush()?;
    Ok((joiner.outbox.writer, joiner.records))
}

/// The rest of the left chunk, which the right one must start with.
fn read_overlap(left: &mut Chunk, right: &mut Chunk, start: &Place) -> Result<Vec<Twice>> {
    let mut overlap = Vec::new();
    while let Some(own) = left.next()? {
        let Place { contig, position, .. } = &own.place;
        let other = right.next_if(|place| (&place.contig, &place.position) == (contig, position))?;
        let Some(other) = other.filter(|other| other.value.alleles == own.value.alleles) else {
            let fault = format!("it overlaps {} but lacks its record at {contig}:{position}.", left.name());
            return Err(Error::in_file(
                right.name(),
                fault + " Give the chunks in order, and cut them with `haploi-vcf chunk`.",
            ));
        };
        overlap.push(Twice { left: own, right: other });
    }
    if overlap.is_empty() && left.order().contigs.contains(&start.contig) {
        let fault = format!("it shares no record with {}, so a chunk is missing between them.", left.name());
        return Err(Error::in_file(right.name(), fault + " Give all the chunks, in order."));
    }
    Ok(overlap)
}

impl Joiner<'_> {
    fn cross(&mut self, mut before: Vec<Twice>, left: &Chunk, right: &Chunk) -> Result<()> {
        let Some(middle) = before.get(before.len() / 2).map(|twice| twice.left.place.clone()) else { return Ok(()) };
        let is_middle =
            |twice: &Twice| twice.left.place.contig == middle.contig && twice.left.place.position == middle.position;
        let after = before.split_off(before.iter().position(is_middle).unwrap_or(0));
        let [shared_before, shared_after] = [&before, &after].map(|part| self.shared(part, &middle));
        let mut right_sets = vec![None; self.threads.len()];
        for twice in before.iter().filter(|twice| twice.left.place.contig == middle.contig) {
            twice.right.value.heterozygotes.iter().for_each(|call| right_sets[call.sample as usize] = call.phase_set);
        }

        before.into_iter().try_for_each(|twice| self.write(twice.left, left))?;
        let listed = right.reader.header.value(FIXED_ORDER_KEY).unwrap_or_default();
        let fixed: FxHashSet<usize> = split(listed, b',').filter_map(parse).collect();
        for (sample, thread) in self.threads.iter_mut().enumerate() {
            let (before, after) = (&shared_before[sample][..], &shared_after[sample]);
            thread.cross(&[before, after].concat(), before.len(), fixed.contains(&(sample + 1)));
        }
        self.phase_sets = right_sets;
        after.into_iter().try_for_each(|twice| self.write(twice.right, right))
    }

    /// Each sample's heterozygotes that both sides have on the seam's contig.
    fn shared(&self, records: &[Twice], seam: &Place) -> Vec<Vec<Shared>> {
        let mut shared = vec![Vec::new(); self.threads.len()];
        for Twice { left, right } in records.iter().filter(|twice| twice.left.place.contig == seam.contig) {
            for call in &right.value.heterozygotes {
                let Some(own) = left.value.heterozygote(call.sample) else { continue };
                let placement = if own.is_filled { Some(0) } else { own.placement.min(call.placement) };
                shared[call.sample as usize].push(Shared {
                    agrees: (own.genotype.alleles[0] == call.genotype.alleles[0])
                        != self.threads[call.sample as usize].is_flipped,
                    placement: placement.map_or(Quality::CERTAIN, Quality::from_phred),
                });
            }
        }
        shared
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
        self.outbox.push(RecordEdit { is_phased: false, calls, confidence: record.confidence })?;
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
