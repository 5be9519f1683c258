//! Plans overlapping chunks of about equal work, for separate machines.

use std::sync::Arc;

use crate::error::Result;
use crate::log::Log;
use crate::read::regions::Region;
use crate::read::variants::{Order, Place, VariantReader};

/// How large chunks are to be.
#[derive(Clone, Copy)]
pub enum ChunkSize {
    Records(usize),
    /// About this many chunks in all.
    Count(usize),
}

pub struct Chunk {
    pub regions: Vec<Region>,
    pub records: usize,
}

/// A contig's positions, each with whether a chunk may start there: no earlier record reaches it.
struct Contig {
    name: Arc<str>,
    positions: Vec<(u64, bool)>,
}

/// Work is counted in records, since all have the same samples. Neighbours share about `overlap` of them.
pub fn plan_chunks(
    mut reader: VariantReader,
    size: ChunkSize,
    overlap: Option<usize>,
    log: &Log,
) -> Result<Vec<Chunk>> {
    let (mut contigs, mut order, mut reach) = (Vec::<Contig>::new(), Order::default(), None);
    loop {
        let batches = reader.read(log, |decoder, batch| {
            let mut spans: Vec<(Place, u64)> = Vec::new();
            decoder.visit(&batch, |line| {
                spans.push((line.place(spans.last().map(|span| &span.0)), line.record.end()));
                Ok(())
            })?;
            Ok(spans)
        })?;
        if batches.is_empty() {
            break;
        }
        for (place, end) in batches.into_iter().flatten() {
            if order.check(&place, &reader.decoder)? {
                contigs.push(Contig { name: place.contig, positions: Vec::new() });
                reach = None;
            }
            contigs
                .last_mut()
                .into_iter()
                .for_each(|contig| contig.positions.push((place.position, reach < Some(place.position))));
            reach = reach.max(Some(end));
        }
    }

    let total: usize = contigs.iter().map(|contig| contig.positions.len()).sum();
    let wanted = match size {
        ChunkSize::Records(records) => records,
        ChunkSize::Count(count) => total.div_ceil(count).max(1),
    };
    // A tenth of a chunk, but enough for long matches in array data, where that is at most a chunk.
    let overlap = overlap.unwrap_or((wanted / 10).max(2000).min(wanted)).max(2);
    let (mut chunks, mut is_open) = (Vec::<Chunk>::new(), false);
    for contig in &contigs {
        let (count, parts) = (contig.positions.len(), (contig.positions.len() + wanted / 2) / wanted);
        if parts > 1 {
            chunks.extend(contig.split(parts, overlap));
        } else if let Some(open) = chunks.last_mut().filter(|open| is_open && open.records + count / 2 < wanted) {
            open.regions.push(contig.region(0, count));
            open.records += count;
        } else {
            chunks.push(Chunk { regions: vec![contig.region(0, count)], records: count });
        }
        is_open = parts <= 1;
    }
    if chunks.is_empty() {
        chunks.push(Chunk { regions: Vec::new(), records: 0 });
    }
    Ok(chunks)
}

impl Contig {
    fn region(&self, from: usize, to: usize) -> Region {
        Region {
            contig: self.name.to_string(),
            start: self.positions[from].0,
            end: self.positions[to - 1].0,
            name: String::new(),
        }
    }

    /// No record is in more than two chunks, which `bcftools concat --ligate` requires.
    fn split(&self, parts: usize, overlap: usize) -> Vec<Chunk> {
        let count = self.positions.len();
        let half = overlap.min(count / parts) / 2;
        let is_new = |at: usize| at == count || self.positions[at].0 != self.positions[at - 1].0;
        let (mut chunks, mut from, mut earliest) = (Vec::new(), 0, 1);
        for seam in (1..parts).map(|part| part * count / parts) {
            let near = seam.saturating_sub(half).max(earliest)..seam;
            let next = near.clone().find(|&at| self.positions[at].1).or_else(|| near.clone().find(|&at| is_new(at)));
            let (Some(next), Some(to)) = (next, (seam + half..count).find(|&at| is_new(at))) else { continue };
            chunks.push(Chunk { regions: vec![self.region(from, to)], records: to - from });
            (from, earliest) = (next, to);
        }
        chunks.push(Chunk { regions: vec![self.region(from, count)], records: count - from });
        chunks
    }
}
