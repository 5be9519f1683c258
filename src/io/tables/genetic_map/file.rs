//! Reads one file of maps.

use indexmap::IndexMap;

use super::contig::{ContigMap, Marker};
use super::layout::{Layout, decimal};
use crate::error::{Error, Fault, Result, quoted};
use crate::io::tables::table::{HEADER_ROWS, Row, SAMPLED_ROWS, Table, position};
use crate::io::vcf::{Numbering, plain_contig};
use crate::log::Log;

/// A fall of fewer cM is rounding.
const ROUNDING: f64 = 1e-6;
/// The memory of a contig's name and lists.
const CONTIG_BYTES: usize = 400;

pub struct MapFile {
    pub name: String,
    /// A file without a contig column has one entry: for the contig that its name gives, or else an empty one.
    pub contigs: IndexMap<String, ContigMap>,
    pub is_used: bool,
}

/// What the first rows say of the rest.
struct Shape {
    layout: Layout,
    has_header: bool,
    /// The line at which the markers start.
    start: usize,
    width: usize,
}

struct Point {
    marker: Marker,
    line: usize,
}

impl MapFile {
    pub fn parse(table: &Table, log: &Log) -> Result<Self> {
        let shape = Shape::find(table)?;
        log.info(format_args!("{}: {}", table.name, shape.layout));
        let mut contigs = IndexMap::new();
        for (contig, points) in shape.read_points(table)? {
            contigs.extend(contig_map(table, points)?.map(|map| (contig, map)));
        }
        if contigs.is_empty() {
            let fault = "the map has no genetic distances. Give one whose cM values rise, or leave --map out.";
            return Err(Error::in_file(&table.name, fault));
        }
        Ok(Self { name: table.name.clone(), contigs, is_used: false })
    }

    /// Its entries for a contig, each after how exactly the name is matched, lowest being best.
    pub fn find(&self, contig: &str, numbering: Numbering) -> Vec<(usize, usize)> {
        let plain = plain_contig(contig);
        let usual = [contig.into(), plain.into(), format!("chr{plain}"), format!("Chr{plain}")];
        let names = usual.into_iter().chain(numbering.spellings(contig).into_iter().flatten()).chain([String::new()]);
        names.enumerate().filter_map(|(rank, name)| Some((rank, self.contigs.get_index_of(&name)?))).collect()
    }
}

impl Shape {
    fn find(table: &Table) -> Result<Self> {
        let above = table.rows().take(HEADER_ROWS).take_while(|row| !is_data(row));
        let header = above.filter_map(|row| Some((row.line, Layout::from_header(&row)?))).last();
        let mut rows: Vec<Row> =
            table.rows().filter(|row| header.is_some() || !is_unplaced(row)).take(SAMPLED_ROWS).collect();
        let width = rows.iter().find(|row| is_data(row)).map_or(0, |row| row.cells.len());
        if let Some((line, layout)) = header {
            return Ok(Self { layout, has_header: true, start: line + 1, width });
        }
        // A damaged first row must not pass for a title.
        let is_damaged = |row: &Row| row.cells.len() == width && row.cells.iter().any(|cell| position(cell).is_some());
        let start = rows.iter().find(|row| is_data(row) || is_damaged(row)).map_or(1, |row| row.line);
        rows.retain(is_data);
        let fault = "this is no known layout of a genetic map. Give it the header `pos chr cM`, with whole numbers for positions.";
        let layout = Layout::from_values(&rows).ok_or_else(|| Error::at_line(&table.name, start, fault))?;
        Ok(Self { layout, has_header: false, start, width })
    }

    fn read_points(&self, table: &Table) -> Result<IndexMap<String, Vec<Point>>> {
        let (mut points, mut budget) = (IndexMap::<String, Vec<Point>>::new(), table.budget());
        for row in table.rows().filter(|row| self.is_marker(row)) {
            let point = Point { marker: self.marker(&row).map_err(|fault| table.error(&row, fault))?, line: row.line };
            let contig = self.layout.contig.map_or("", |column| row.cell(column));
            let of_contig = if points.contains_key(contig) { 0 } else { CONTIG_BYTES + contig.len() };
            budget.spend(size_of::<Point>() + of_contig)?;
            points.entry(contig.into()).or_default().push(point);
        }
        Ok(points)
    }

    fn is_marker(&self, row: &Row) -> bool {
        // Maps that were joined with `cat` repeat their header.
        row.line >= self.start
            && !row.cell(0).starts_with('#')
            && (self.has_header || !is_unplaced(row))
            && (is_data(row) || Layout::from_header(row).is_none())
    }

    fn marker(&self, row: &Row) -> Result<Marker, Fault> {
        let Self { layout, width, .. } = *self;
        let bad = |what: &str, column: usize| {
            format!(
                "column {} is {}, which is not {what}. Mend or remove the row.",
                column + 1,
                quoted(row.cell(column))
            )
        };
        let position = position(row.cell(layout.position)).ok_or_else(|| bad("a position", layout.position))?;
        let centimorgans =
            decimal(row.cell(layout.centimorgans)).ok_or_else(|| bad("a number of cM", layout.centimorgans))?;
        if row.cells.len() > width {
            return Err(format!(
                "the row has {} columns and the first has {width}. Mend or remove it.",
                row.cells.len()
            ));
        }
        match layout.contig.filter(|&column| row.cell(column).is_empty()) {
            Some(column) => Err(bad("a contig", column)),
            None => Ok(Marker { position, centimorgans }),
        }
    }
}

fn is_data(row: &Row) -> bool {
    row.cells.iter().filter(|cell| decimal(cell).is_some() || position(cell).is_some()).count() >= 2
        && !row.cell(0).starts_with('#')
}

/// One of PLINK's markers without a place.
fn is_unplaced(row: &Row) -> bool {
    matches!(row.cells.len(), 4 | 6)
        && (row.cell(0) == "0" || row.cell(3).starts_with('-') || row.cell(3) == "0" && position(row.cell(1)).is_none())
}

/// `None` if the points have no distances.
fn contig_map(table: &Table, mut points: Vec<Point>) -> Result<Option<ContigMap>> {
    points.sort_by(|Point { marker: a, .. }, Point { marker: b, .. }| {
        a.position.cmp(&b.position).then(a.centimorgans.total_cmp(&b.centimorgans))
    });
    points.dedup_by_key(|point| point.marker.position);
    if let Some(fall) =
        points.windows(2).find(|pair| pair[1].marker.centimorgans < pair[0].marker.centimorgans - ROUNDING)
    {
        let fault = "the cM value is lower than at an earlier position. Give cumulative cM, and remove markers that are out of order.";
        return Err(Error::at_line(&table.name, fall[1].line, fault));
    }
    let markers: Vec<Marker> = points.into_iter().map(|point| point.marker).collect();
    Ok((markers[markers.len() - 1].centimorgans > markers[0].centimorgans).then_some(ContigMap { markers }))
}
