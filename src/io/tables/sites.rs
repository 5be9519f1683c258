//! A table of variants, by their places or by names such as `chr1:100:A:G`.

use super::regions::Region;
use super::table::{Row, Table, position};
use crate::error::Result;
use crate::io::vcf::{Change, changes};

const CONTIG: [&str; 7] = ["chrom", "chr", "chromosome", "contig", "seqnames", "scaffold", "chromosomename"];
const POSITION: [&str; 3] = ["pos", "position", "bp"];
const START: [&str; 3] = ["start", "chromstart", "startposition"];
const END: [&str; 4] = ["end", "stop", "chromend", "endposition"];
const REFERENCE: [&str; 3] = ["ref", "reference", "referenceallele"];
const ALTERNATE: [&str; 3] = ["alt", "alternate", "alternateallele"];

pub struct ListedSite {
    pub contig: String,
    pub position: u64,
    /// The first of REF, and the ALTs, if they are given.
    pub base: Option<u8>,
    pub changes: Vec<Change>,
}

impl ListedSite {
    pub fn new(contig: &str, position: u64, alleles: &[impl AsRef<[u8]>], info: &[u8]) -> Self {
        let base = alleles.first().and_then(|reference| reference.as_ref().first()).map(u8::to_ascii_uppercase);
        let changes = if alleles.len() > 1 { changes(position, alleles, info) } else { Vec::new() };
        Self { contig: contig.into(), position, base: base.filter(|&base| base != b'N'), changes }
    }
}

struct Columns {
    contig: usize,
    start: usize,
    end: Option<usize>,
    alleles: Option<[usize; 2]>,
}

fn is_alleles(cell: &str) -> bool {
    !cell.is_empty() && cell.bytes().all(|byte| b"ACGTNacgtn,*".contains(&byte))
}

impl Columns {
    /// R leaves the column of row names without a heading, so that the rows have `shift` more cells.
    fn named(heading: &Row, shift: usize) -> Option<Self> {
        let find = |names: &[&str]| heading.find_heading(names).map(|column| column + shift);
        let alleles = find(&REFERENCE).zip(find(&ALTERNATE)).map(<[usize; 2]>::from);
        let (start, end) =
            find(&POSITION).map(|position| (position, None)).or(find(&START).map(|start| (start, find(&END))))?;
        Some(Self { contig: find(&CONTIG)?, start, end, alleles })
    }

    /// The contig and the position come first. A further column counts only if it fits in every row.
    fn guessed(rows: &[Row], is_bed: bool) -> Self {
        let is_end = |row: &Row| position(row.cell(2)).is_some_and(|end| Some(end) >= position(row.cell(1)));
        let fits = |pair: &[usize; 2]| rows.iter().all(|row| pair.iter().all(|&column| is_alleles(row.cell(column))));
        Self {
            contig: 0,
            start: 1,
            end: (is_bed || rows.iter().all(is_end)).then_some(2),
            alleles: [[3, 4], [2, 3]].into_iter().find(fits),
        }
    }
}

/// `chr1:100`, `chr1:100:A:G`, `1-100-A-G`, `chr1_100_A_G` or `chr1:100A>G`.
fn by_name(name: &str) -> Option<ListedSite> {
    const MARKS: [char; 5] = [':', '-', '_', '>', '/'];
    let place = name.trim_end_matches(|character: char| !character.is_ascii_digit());
    let alleles = Vec::from_iter(name[place.len()..].split(MARKS).filter(|allele| !allele.is_empty()));
    let (contig, at) = if alleles.is_empty() { place.rsplit_once(':')? } else { place.rsplit_once(MARKS)? };
    let is_whole = matches!(alleles.len(), 0 | 2) && alleles.iter().all(|allele| is_alleles(allele));
    let alleles = Vec::from_iter(alleles.iter().flat_map(|listed| listed.split(',')));
    Some(ListedSite::new(contig, position(at).filter(|_| is_whole)?, &alleles, b""))
}

/// Its sites, and its ranges. Those of a file named .bed count from 0.
pub fn read_site_table(table: &Table) -> Result<(Vec<ListedSite>, Vec<Region>)> {
    let is_bed = table.name.to_lowercase().trim_end_matches(".gz").ends_with(".bed");
    let mut rows = table.keep_rows(|row| !matches!(row.cell(0), "track" | "browser"))?;
    let comments = rows.iter().take_while(|row| row.cell(0).starts_with('#')).count();
    let is_heading = |row: &Row| {
        Columns::named(row, 0).is_some()
            || !row.cells.iter().any(|cell| cell.contains(|digit: char| digit.is_ascii_digit()))
    };
    let headings = comments + usize::from(rows.get(comments).is_some_and(is_heading));
    let heading = rows.drain(..headings).next_back();
    rows.retain(|row| !row.cell(0).starts_with('#'));
    let shift = |heading: &Row| usize::from(rows.iter().all(|row| row.cells.len() == heading.cells.len() + 1));
    let named = heading.and_then(|heading| Columns::named(&heading, shift(&heading)));
    let (is_named, columns) = (named.is_some(), named.unwrap_or_else(|| Columns::guessed(&rows, is_bed)));
    let (mut sites, mut ranges) = (Vec::new(), Vec::new());
    for row in &rows {
        if let Some(site) = by_name(row.cell(0)).filter(|_| !is_named) {
            sites.push(site);
            continue;
        }
        let fault = || {
            table.error(
                row,
                "this is not a site. Start each row with a contig and a position, or give the headings CHROM and POS.",
            )
        };
        let (contig, start) =
            (row.cell(columns.contig), position(row.cell(columns.start)).ok_or_else(fault)? + u64::from(is_bed));
        let alleles = columns
            .alleles
            .map(|pair| pair.map(|column| row.cell(column)))
            .filter(|pair| pair.iter().all(|cell| is_alleles(cell)));
        match (alleles, columns.end.and_then(|column| position(row.cell(column)))) {
            (None, Some(end)) if end > start => ranges.push(Region::unnamed(contig, start, end)),
            _ => {
                let alleles = Vec::from_iter(alleles.iter().flatten().flat_map(|listed| listed.split(',')));
                sites.push(ListedSite::new(contig, start, &alleles, b""));
            }
        }
    }
    Ok((sites, ranges))
}
