//! Plans overlapping chunks of about equal work, for separate machines.

use std::sync::Arc;

use crate::error::Result;
use crate::io::input::{Entry, Records, VariantReader};
use crate::io::tables::Region;
use crate::log::Log;

/// By default a chunk is this many overlaps long, but long matches in array data need this many records.
const CHUNK_IN_OVERLAPS: usize = 10;
const LEAST_OVERLAP: usize = 2000;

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
    /// The positions from the middle of its first overlap to that of its second.
    pub core: [u64; 2],
}

const WHOLE: [u64; 2] = [0, u64::MAX];

struct ContigStarts {
    name: Arc<str>,
    positions: Vec<Start>,
}

/// Where a record starts.
struct Start {
    position: u64,
    /// No earlier record reaches it, so a chunk may start here.
    is_free: bool,
}

/// Work is counted in records, since all have the same samples. Neighbours share about `overlap` of them.
pub fn plan_chunks(reader: VariantReader, size: ChunkSize, overlap: Option<usize>, log: &Log) -> Result<Vec<Chunk>> {
    let contigs = read_positions(reader, log)?;
    let total: usize = contigs.iter().map(|contig| contig.positions.len()).sum();
    let wanted = match size {
        ChunkSize::Records(records) => records,
        ChunkSize::Count(count) => total.div_ceil(count).max(1),
    };
    let overlap = overlap.unwrap_or((wanted / CHUNK_IN_OVERLAPS).max(LEAST_OVERLAP).min(wanted)).max(2);
    let (mut chunks, mut is_open) = (Vec::<Chunk>::new(), false);
    for contig in &contigs {
        let (count, parts) = (contig.positions.len(), (contig.positions.len() + wanted / 2) / wanted);
        if parts > 1 {
            chunks.extend(contig.split(parts, overlap));
        } else if let Some(open) = chunks.last_mut().filter(|open| is_open && open.records + count / 2 < wanted) {
            open.regions.push(contig.region(0, count));
            open.records += count;
        } else {
            chunks.push(Chunk { regions: vec![contig.region(0, count)], records: count, core: WHOLE });
        }
        is_open = parts <= 1;
    }
    if chunks.is_empty() {
        chunks.push(Chunk { regions: Vec::new(), records: 0, core: WHOLE });
    }
    Ok(chunks)
}

fn read_positions(reader: VariantReader, log: &Log) -> Result<Vec<ContigStarts>> {
    let mut records = Records::new(reader, log, |line| Ok(line.record.end()));
    let (mut contigs, mut reach) = (Vec::<ContigStarts>::new(), None);
    while let Some(Entry { place, starts_contig, value: end }) = records.next()? {
        if starts_contig {
            contigs.push(ContigStarts { name: place.contig, positions: Vec::new() });
            reach = None;
        }
        if let Some(contig) = contigs.last_mut() {
            contig.positions.push(Start { position: place.position, is_free: reach < Some(place.position) });
        }
        reach = reach.max(Some(end));
    }
    Ok(contigs)
}

impl ContigStarts {
    fn region(&self, from: usize, to: usize) -> Region {
        Region {
            contig: self.name.to_string(),
            start: self.positions[from].position,
            end: self.positions[to - 1].position,
            name: String::new(),
        }
    }

    /// No record is in more than two chunks, which `bcftools concat --ligate` requires.
    fn split(&self, parts: usize, overlap: usize) -> Vec<Chunk> {
        let count = self.positions.len();
        let half = overlap.min(count / parts) / 2;
        let is_new = |at: usize| at == count || self.positions[at].position != self.positions[at - 1].position;
        let (mut chunks, mut from, mut earliest, mut start) = (Vec::new(), 0, 1, 0);
        for boundary in (1..parts).map(|part| part * count / parts) {
            let near = boundary.saturating_sub(half).max(earliest)..boundary;
            let next =
                near.clone().find(|&at| self.positions[at].is_free).or_else(|| near.clone().find(|&at| is_new(at)));
            let (Some(next), Some(to)) = (next, (boundary + half..count).find(|&at| is_new(at))) else { continue };
            let middle = self.positions[boundary].position;
            chunks.push(Chunk {
                regions: vec![self.region(from, to)],
                records: to - from,
                core: [start, middle.saturating_sub(1)],
            });
            (from, earliest, start) = (next, to, middle);
        }
        chunks.push(Chunk { regions: vec![self.region(from, count)], records: count - from, core: [start, u64::MAX] });
        chunks
    }
}
