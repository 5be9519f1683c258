//! Where on each of the input's contigs the panel's sites are wanted.

use std::ops::RangeInclusive;

use super::inputs::Inputs;
use crate::error::Result;
use crate::format::contig::Chromosome;
use crate::log::Log;
use crate::read::origin::Origin;
use crate::read::positions::read_positions;
use crate::read::regions::{Region, Regions};

/// In bases. The first pseudoautosomal region ends before this, and the second starts after it.
const WITHIN_X: u64 = 20_000_000;

pub struct Reach {
    /// `None` is all of the input's contigs.
    pub regions: Option<Regions>,
    /// Where PLINK has split X, the share of each part.
    parts_of_x: Regions,
    /// Whether the panel has the current contig as a part of X. A number that both files have may be an autosome.
    pub is_on_x: bool,
}

impl Reach {
    /// `contigs` are those of the input.
    pub fn new(inputs: &Inputs, input: &Origin, contigs: &[String], log: &Log) -> Result<Self> {
        let regions = inputs.chosen.regions.as_ref().map(|regions| to_ends_of_contigs(regions, input, log));
        Ok(Self { regions: regions.transpose()?, parts_of_x: parts_of_x(inputs, input, contigs, log)?, is_on_x: false })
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

/// A pseudoautosomal contig has an end of X, as far as its records or `--par` go. X has the rest.
fn parts_of_x(inputs: &Inputs, input: &Origin, contigs: &[String], log: &Log) -> Result<Regions> {
    let named = |chromosome| contigs.iter().filter(move |name| inputs.numbering.chromosome(name) == chromosome);
    let whole: Vec<Region> =
        named(Chromosome::Pseudoautosomal).map(|name| Region::unnamed(name, 0, u64::MAX)).collect();
    if whole.is_empty() {
        return Ok(Regions::default());
    }
    let declared = inputs.samples.ploidy.pseudoautosomal.intervals("X");
    let (mut records, mut parts) = (read_positions(input, Regions::new(whole), log)?, Vec::new());
    let mut rest = [0, u64::MAX];
    while let Some(entry) = records.next()? {
        let (contig, position) = (&entry.place.contig, entry.place.position);
        let around = declared.iter().find(|&&(start, end)| (start..=end).contains(&position));
        let (start, end) = around.copied().unwrap_or((position, position));
        let part = if position < WITHIN_X {
            Region::unnamed(contig, 0, end)
        } else {
            Region::unnamed(contig, start, u64::MAX)
        };
        rest = if position < WITHIN_X { [rest[0].max(end + 1), rest[1]] } else { [rest[0], rest[1].min(start - 1)] };
        parts.push(part);
    }
    parts.extend(named(Chromosome::X).map(|name| Region::unnamed(name, rest[0], rest[1])));
    Ok(Regions::new(parts))
}
