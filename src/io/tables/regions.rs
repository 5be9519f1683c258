//! Regions, as bcftools takes them.

use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;

use super::table::{Table, position};
use crate::error::{Error, Result, quoted};
use crate::io::vcf::Record;

/// How a region file of `haploi-vcf chunk` starts; the chunk's number and the count follow as `3/10`.
pub const CHUNK_COMMENT: &str = "#haploi-vcf chunk ";

/// Its second line starts so, and goes on with a checksum of the plan and the first and last position of the core.
pub const PLAN_COMMENT: &str = "#haploi-vcf plan ";

/// The memory of a region, without its names.
const REGION_BYTES: usize = 128;

/// From 1, both ends included.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    pub contig: String,
    pub start: u64,
    pub end: u64,
    /// From a BED file's fourth column, or as the user would write the region.
    pub name: String,
}

#[derive(Clone, Debug, Default)]
pub struct Regions {
    /// Shared, since each reader of a file has its copy of the regions.
    pub listed: Arc<Vec<Region>>,
    /// Sorted and merged.
    intervals: IndexMap<String, Vec<(u64, u64)>>,
    /// As `3/10`. A chunk takes the records that start in it, so that neighbours share all sites of their overlap.
    pub chunk: Option<String>,
    pub plan: Option<Plan>,
}

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub checksum: u32,
    /// The positions from the middle of the chunk's first overlap to that of its second.
    pub core: [u64; 2],
}

impl Plan {
    fn parse(line: &str) -> Option<Self> {
        let [checksum, start, end] =
            line.strip_prefix(PLAN_COMMENT)?.split_whitespace().collect::<Vec<_>>().try_into().ok()?;
        Some(Self { checksum: u32::from_str_radix(checksum, 16).ok()?, core: [start.parse().ok()?, end.parse().ok()?] })
    }
}

impl Region {
    pub fn unnamed(contig: &str, start: u64, end: u64) -> Self {
        Self { contig: contig.into(), start, end, name: String::new() }
    }
}

impl Regions {
    pub fn new(listed: Vec<Region>) -> Self {
        let mut intervals: IndexMap<String, Vec<(u64, u64)>> = IndexMap::new();
        listed
            .iter()
            .for_each(|region| intervals.entry(region.contig.clone()).or_default().push((region.start, region.end)));
        for intervals in intervals.values_mut() {
            intervals.sort_unstable();
            intervals.dedup_by(|later, earlier| {
                let overlaps = later.0 <= earlier.1;
                earlier.1 = if overlaps { earlier.1.max(later.1) } else { earlier.1 };
                overlaps
            });
        }
        Self { listed: Arc::new(listed), intervals, chunk: None, plan: None }
    }

    pub fn of_chunk(listed: Vec<Region>, chunk: Option<String>) -> Self {
        Self { chunk, ..Self::new(listed) }
    }

    pub fn onward_from(contig: &str, start: u64) -> Self {
        Self::new(vec![Region::unnamed(contig, start, u64::MAX)])
    }

    /// `contig`, `contig:position`, `contig:start-` or `contig:start-end`, separated by commas.
    /// A name that holds a colon must be one of `contigs`, or stand in braces.
    pub fn parse(list: &str, contigs: &[String]) -> Result<Self> {
        let region = |text: &str| {
            let (contig, range) = match text.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
                Some((contig, rest)) => (contig, rest.strip_prefix(':')),
                None if contigs.iter().any(|contig| contig == text) => (text, None),
                None => text.rsplit_once(':').map_or((text, None), |(contig, range)| (contig, Some(range))),
            };
            let (start, end) = match range.map(|range| range.split_once('-').unwrap_or((range, range))) {
                None => (0, u64::MAX),
                Some((start, "")) => (scaled_position(start)?, u64::MAX),
                Some((start, end)) => (scaled_position(start)?, scaled_position(end)?),
            };
            // Digits after a comma are more likely thousands than a contig.
            let is_thousands = list.contains(':') && text.len() == 3 && text.starts_with('0');
            (start <= end && !contig.is_empty() && !is_thousands).then(|| Region {
                contig: contig.into(),
                start,
                end,
                name: text.into(),
            })
        };
        let bad = |text| {
            Error::in_options(format_args!(
                "{} is not a region. Write CONTIG or CONTIG:START-END, with no commas in the numbers.",
                quoted(text)
            ))
        };
        list.split(',').map(|text| region(text.trim()).ok_or_else(|| bad(text))).collect::<Result<_>>().map(Self::new)
    }

    /// Rows of contig, start and end, counted from 1, or from 0 in a file named .bed. The end or both may be left out.
    pub fn read(path: &Path) -> Result<Self> {
        let table = Table::read(path)?;
        let is_bed = table.name.to_lowercase().trim_end_matches(".gz").ends_with(".bed");
        let (mut listed, mut budget) = (Vec::new(), table.budget());
        for row in
            table.rows().filter(|row| !row.cell(0).starts_with('#') && !matches!(row.cell(0), "track" | "browser"))
        {
            let contig = row.cell(0).to_owned();
            let range = match (row.cells.len(), position(row.cell(1)), position(row.cell(2))) {
                (1, ..) => Some((0, u64::MAX)),
                (_, Some(start), Some(end)) => Some((start + u64::from(is_bed), end)).filter(|_| start <= end),
                (_, Some(start), None) if !is_bed && !row.cell(2).starts_with(|first: char| first.is_ascii_digit()) => {
                    Some((start, start))
                }
                _ => None,
            };
            let (start, end) = range.filter(|_| !contig.is_empty()).ok_or_else(|| table.error(&row, "this is not a region. Give a contig, a start and an end that is not lower, and start other lines with #."))?;
            let name = match row.cell(3) {
                _ if row.cells.len() == 1 => contig.clone(),
                "" | "." => format!("{contig}:{start}-{end}"),
                name => name.into(),
            };
            budget.spend(REGION_BYTES + contig.len() + name.len())?;
            listed.extend((start <= end).then_some(Region { contig, start, end, name }));
        }
        let chunk = table
            .text
            .lines()
            .next()
            .and_then(|line| line.strip_prefix(CHUNK_COMMENT))
            .map(|chunk| chunk.trim().into());
        if listed.is_empty() && chunk.is_none() {
            return Err(Error::in_file(&table.name, "there is no region in it. Give rows of contig, start and end."));
        }
        Ok(Self { plan: table.text.lines().nth(1).and_then(Plan::parse), ..Self::of_chunk(listed, chunk) })
    }

    /// Of a chunk, the part that is no other's.
    pub fn core(&self) -> Self {
        let Some(Plan { core: [start, end], .. }) = self.plan else { return self.clone() };
        Self::of_chunk(self.contigs().map(|contig| Region::unnamed(contig, start, end)).collect(), self.chunk.clone())
    }

    pub fn contigs(&self) -> impl Iterator<Item = &String> {
        self.intervals.keys()
    }

    pub fn has_contig(&self, contig: &str) -> bool {
        self.intervals.contains_key(contig)
    }

    /// Those on a contig, sorted and apart.
    pub fn intervals(&self, contig: &str) -> &[(u64, u64)] {
        self.intervals.get(contig).map_or(&[], Vec::as_slice)
    }

    /// From the first to the last position of those on a contig.
    pub fn extent(&self, contig: &str) -> RangeInclusive<u64> {
        let intervals = self.intervals(contig);
        intervals.first().map_or(0, |first| first.0)..=intervals.last().map_or(0, |last| last.1)
    }

    pub fn overlaps(&self, contig: &str, start: u64, end: u64) -> bool {
        let intervals = self.intervals(contig);
        intervals
            .get(intervals.partition_point(|interval| interval.1 < start))
            .is_some_and(|interval| interval.0 <= end)
    }

    pub fn holds(&self, record: &Record) -> bool {
        let end = if self.chunk.is_some() { record.position } else { record.end() };
        self.overlaps(&String::from_utf8_lossy(record.contig()), record.position, end)
    }
}

/// A position, also as `250k` or `1.5M`.
fn scaled_position(text: &str) -> Option<u64> {
    let units = [(['k', 'K'], 3), (['m', 'M'], 6), (['g', 'G'], 9)];
    position(
        &units
            .iter()
            .find_map(|(letters, power)| Some(format!("{}e{power}", text.strip_suffix(*letters)?)))
            .unwrap_or(text.into()),
    )
}
