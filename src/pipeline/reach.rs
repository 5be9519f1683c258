//! Where on each of the input's contigs the panel's sites are wanted.

use std::ops::RangeInclusive;

use super::inputs::Inputs;
use crate::error::Result;
use crate::io::input::{Followers, read_positions};
use crate::io::origin::Origin;
use crate::io::tables::{Region, Regions};
use crate::io::vcf::Chromosome;
use crate::log::Log;

/// In bases. The first pseudoautosomal region ends before this, and the second starts after it.
const WITHIN_X: u64 = 20_000_000;

pub struct Reach {
    /// `None` is all of the input's contigs.
    pub regions: Option<Regions>,
    /// Where PLINK has split X, the share of each part.
    parts_of_x: Regions,
    /// Whether the panel has the current contig as a part of X. A number that both files have may be an autosome.
    is_on_x: bool,
}

impl Reach {
    /// `contigs` are those of the input.
    pub fn new(inputs: &Inputs, input: &Origin, contigs: &[String], log: &Log) -> Result<Self> {
        let regions = inputs.chosen.regions.as_ref().map(|regions| to_ends_of_contigs(regions, input, log));
        Ok(Self { regions: regions.transpose()?, parts_of_x: parts_of_x(inputs, input, contigs, log)?, is_on_x: false })
    }

    /// Call for each contig, once the panel has gone to it.
    pub fn enter<T: Send>(&mut self, contig: &str, panel: &Followers<T>) {
        self.is_on_x = panel.is_renamed || Chromosome::named(contig) == Chromosome::X;
    }

    /// Where the panel is to be read from.
    pub fn start(&self, contig: &str) -> u64 {
        self.regions.as_ref().map_or(0, |regions| *regions.extent(contig).start())
    }

    /// The same parts of X within other regions.
    pub fn within(&self, regions: Option<Regions>) -> Self {
        Self { regions, parts_of_x: self.parts_of_x.clone(), is_on_x: false }
    }

    fn limits(&self, contig: &str) -> impl Iterator<Item = &Regions> {
        self.regions.iter().chain((self.is_on_x && self.parts_of_x.has_contig(contig)).then_some(&self.parts_of_x))
    }

    pub fn holds(&self, contig: &str, position: u64) -> bool {
        self.limits(contig).all(|regions| regions.overlaps(contig, position, position))
    }

    pub fn extent(&self, contig: &str) -> RangeInclusive<u64> {
        let extents = self.limits(contig).map(|regions| regions.extent(contig));
        extents.fold(0..=u64::MAX, |a, b| *a.start().max(b.start())..=*a.end().min(b.end()))
    }
}

/// A plan's regions end at the input's records. Those that are a contig's first or last go on to its end.
fn to_ends_of_contigs(regions: &Regions, input: &Origin, log: &Log) -> Result<Regions> {
    let has_record = |region: Region| {
        let mut records = read_positions(input, Regions::of_chunk(vec![region], regions.chunk.clone()), log)?;
        records.peek().map(|next| next.is_some())
    };
    let widened = match &regions.listed[..] {
        _ if regions.chunk.is_none() => return Ok(regions.clone()),
        [only] => {
            let goes_back = only.start > 0 && has_record(Region { start: 0, end: only.start - 1, ..only.clone() })?;
            let goes_on = has_record(Region { start: only.end.saturating_add(1), end: u64::MAX, ..only.clone() })?;
            let (start, end) = (if goes_back { only.start } else { 0 }, if goes_on { only.end } else { u64::MAX });
            vec![Region { start, end, ..only.clone() }]
        }
        // Only whole contigs share a chunk.
        whole => whole.iter().map(|region| Region { start: 0, end: u64::MAX, ..region.clone() }).collect(),
    };
    Ok(Regions::of_chunk(widened, regions.chunk.clone()))
}

/// A pseudoautosomal contig has the positions that its records span, and those from there to an end of X or of `--par`.
/// X has the rest.
fn parts_of_x(inputs: &Inputs, input: &Origin, contigs: &[String], log: &Log) -> Result<Regions> {
    let named = |chromosome| contigs.iter().filter(move |name| inputs.numbering.chromosome(name) == chromosome);
    if named(Chromosome::Pseudoautosomal).next().is_none() {
        return Ok(Regions::default());
    }
    let whole =
        named(Chromosome::Pseudoautosomal).chain(named(Chromosome::X)).map(|name| Region::unnamed(name, 0, u64::MAX));
    let (mut records, mut typed) = (read_positions(input, Regions::new(whole.collect()), log)?, Vec::new());
    while let Some(entry) = records.next()? {
        typed.push((entry.place.position, entry.place.contig));
    }
    typed.sort();
    let runs: Vec<_> = typed.chunk_by(|a, b| a.1 == b.1 && (a.0 < WITHIN_X) == (b.0 < WITHIN_X)).collect();
    let declared = inputs.samples.ploidy.pseudoautosomal.intervals("X");
    let around = |position| {
        declared.iter().copied().find(|&(start, end)| (start..=end).contains(&position)).unwrap_or((position, position))
    };
    let (mut parts, mut free) = (Vec::new(), Some(0));
    let of_x = |start, end| {
        named(Chromosome::X).filter(move |_| start <= end).map(move |name| Region::unnamed(name, start, end))
    };
    for (at, run) in runs.iter().enumerate().filter(|(_, run)| inputs.numbering.chromosome(&run[0].1) != Chromosome::X)
    {
        let (first, last) = (run[0].0, run[run.len() - 1].0);
        let start = match runs[..at].last().and_then(|before| before.last()) {
            None if first < WITHIN_X => 0,
            before => around(first).0.max(before.map_or(0, |neighbour| neighbour.0 + 1)).min(first),
        };
        let end = match runs.get(at + 1) {
            None if last >= WITHIN_X => u64::MAX,
            after => around(last).1.min(after.map_or(u64::MAX, |neighbour| neighbour[0].0.saturating_sub(1))).max(last),
        };
        parts.extend(free.zip(start.checked_sub(1)).into_iter().flat_map(|(start, end)| of_x(start, end)));
        parts.push(Region::unnamed(&run[0].1, start, end));
        free = end.checked_add(1);
    }
    parts.extend(free.into_iter().flat_map(|start| of_x(start, u64::MAX)));
    Ok(Regions::new(parts))
}
