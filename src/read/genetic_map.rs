//! Genetic maps in the layouts of PLINK, Beagle, SHAPEIT, Eagle, HapMap, IMPUTE2 and Minimac.

use std::path::Path;

use indexmap::IndexMap;

use super::table::{Row, Table, position, simplified};
use crate::error::{Error, Result, examples, quoted};
use crate::format::plain_contig;
use crate::log::Log;

/// In cM per base, where there is no map. Only the ratios of distances matter to the model.
const DEFAULT_RATE: f64 = 1e-6;

/// One contig's positions and cM, both ascending. Empty means no map.
#[derive(Clone, Debug, Default)]
pub struct ContigMap(Vec<(u64, f64)>);

impl ContigMap {
    /// Interpolates; beyond the ends the map goes on at its mean rate.
    pub fn centimorgans(&self, position: u64) -> f64 {
        let [first, .., last] = self.0[..] else { return position as f64 * DEFAULT_RATE };
        let next = self.0.partition_point(|point| point.0 <= position);
        let (from, to) =
            if (1..self.0.len()).contains(&next) { (self.0[next - 1], self.0[next]) } else { (first, last) };
        from.1 + (to.1 - from.1) * (position as f64 - from.0 as f64) / (to.0 - from.0) as f64
    }
}

pub(super) struct MapFile {
    name: String,
    /// A file without a contig column has one entry: for the contig that its name gives, or else an empty one.
    pub contigs: IndexMap<String, ContigMap>,
    is_used: bool,
}

#[derive(Default)]
pub struct GeneticMaps {
    files: Vec<MapFile>,
    declared_contigs: Vec<String>,
    seen_contigs: Vec<String>,
    pub unmapped_contigs: Vec<String>,
}

impl GeneticMaps {
    pub fn read(arguments: &[std::path::PathBuf], declared_contigs: Vec<String>, log: &Log) -> Result<Self> {
        let mut maps = Self { declared_contigs, ..Self::default() };
        for argument in arguments {
            let (named, path) = split_argument(argument);
            let mut file = MapFile::parse(&Table::read(path)?, log)?;
            if let Some(map) = file.contigs.shift_remove("") {
                let contig = named.map(String::from).or_else(|| contig_in_file_name(path));
                file.contigs.insert(contig.unwrap_or_default(), map);
            }
            let repeated = |earlier: &MapFile| {
                file.contigs
                    .keys()
                    .find(|contig| earlier.contigs.contains_key(*contig))
                    .map(|contig| (contig, earlier.name.clone()))
            };
            if let Some((contig, earlier)) = maps.files.iter().find_map(repeated) {
                return Err(Error::in_file(
                    &file.name,
                    format_args!(
                        "{earlier} is for the same contig {}. Give each contig one map, as CONTIG=FILE if need be.",
                        quoted(contig)
                    ),
                ));
            }
            maps.files.push(file);
        }
        if !maps.declared_contigs.is_empty() {
            maps.check_each_fits()?;
        }
        Ok(maps)
    }

    /// Call once for each contig, in the input's order.
    pub fn map_for(&mut self, contig: &str, log: &Log) -> ContigMap {
        self.seen_contigs.push(contig.into());
        let best = self
            .files
            .iter_mut()
            .filter_map(|file| Some((file.find(contig)?, file)))
            .min_by_key(|((rank, _), _)| *rank);
        let Some(((_, index), file)) = best else {
            self.unmapped_contigs.extend((!self.files.is_empty()).then(|| contig.into()));
            return ContigMap::default();
        };
        file.is_used = true;
        if let Some(map) = file.contigs.shift_remove("") {
            log.info(format_args!("{} names no contig, and is taken for {contig}", file.name));
            file.contigs.insert(contig.into(), map);
        }
        file.contigs[index].clone()
    }

    /// After the last record. A part of a file may well lie outside all maps.
    pub fn finish(&mut self, is_whole_file: bool, log: &Log) -> Result<()> {
        if is_whole_file && !self.seen_contigs.is_empty() {
            if !self.files.iter().any(|file| file.is_used) {
                self.declared_contigs.clear();
            }
            self.check_each_fits()?;
        }
        if !self.unmapped_contigs.is_empty() {
            log.warn(format_args!(
                "no genetic map covers these contigs, which are phased by physical distance: {}",
                examples(&self.unmapped_contigs)
            ));
        }
        Ok(())
    }

    fn check_each_fits(&self) -> Result<()> {
        let contigs = || self.seen_contigs.iter().chain(&self.declared_contigs);
        let Some(file) = self.files.iter().find(|file| contigs().all(|contig| file.find(contig).is_none())) else {
            return Ok(());
        };
        let (theirs, own) = (examples(file.contigs.keys()), examples(contigs()));
        Err(Error::in_file(
            &file.name,
            format_args!(
                "the map fits no contig. It has {theirs}, and the VCF has {own}. Give the right map, or rename its contigs."
            ),
        ))
    }
}

/// A path, or `CONTIG=PATH` for a map without a contig column.
pub fn split_argument(argument: &Path) -> (Option<&str>, &Path) {
    let named = argument.to_str().and_then(|text| text.split_once('=')).filter(|_| !argument.exists());
    named.map_or((None, argument), |(contig, path)| (Some(contig), Path::new(path)))
}

/// The 20 of `genetic_map_chr20_b37.txt`.
fn contig_in_file_name(path: &Path) -> Option<String> {
    let mut words = path.file_name()?.to_str()?.split(|character: char| !character.is_ascii_alphanumeric());
    let is_contig = |name: &&str| name.starts_with(|first: char| first.is_ascii_digit() || first.is_ascii_uppercase());
    words.find_map(|word| word.strip_prefix("chr").filter(is_contig)).map(String::from)
}

#[derive(Clone, Copy, Debug)]
struct Layout {
    contig: Option<usize>,
    position: usize,
    centimorgans: usize,
}

fn decimal(cell: &str) -> Option<f64> {
    cell.parse()
        .or_else(|_| cell.replace(',', ".").parse())
        .ok()
        .filter(|value: &f64| value.is_finite() && value.abs() < 1e9)
}

impl Layout {
    fn from_header(row: &Row) -> Option<Self> {
        let position = row.find_heading(&[
            "pos",
            "position",
            "positionbp",
            "bp",
            "posbp",
            "pposition",
            "physicalposition",
            "physicalpos",
            "basepair",
        ])?;
        let is_distance = |cell: &String| {
            let name = simplified(cell);
            (name.ends_with("cm")
                || name.starts_with("geneticmap")
                || matches!(&*name, "map" | "gposition" | "centimorgans"))
                && !name.contains("rate")
        };
        let contig = row.find_heading(&["chr", "chrom", "chromosome", "contig", "scaffold"]);
        Some(Self { contig, position, centimorgans: row.cells.iter().position(is_distance)? })
    }

    fn from_values(rows: &[Row]) -> Option<Self> {
        let are_positions = |column: usize| {
            let distinct = rows.chunk_by(|a, b| a.cell(column) == b.cell(column)).count();
            rows.iter().all(|row| position(row.cell(column)).is_some()) && 2 * distinct > rows.len()
        };
        let largest = |column: usize| {
            rows.iter().filter_map(|row| position(row.cell(column))).max().filter(|_| are_positions(column))
        };
        // A rate predicts the step in cM; a contig's number does not, but for a flat map on contig 1.
        let is_rate = |pair: &[Row]| {
            let step = |column: usize| Some(decimal(pair[1].cell(column))? - decimal(pair[0].cell(column))?);
            let predicts = |row: &Row| {
                Some((decimal(row.cell(1))? * step(0)? * 1e-6 - step(2)?).abs() <= 0.01 * step(2)?.abs() + 1e-6)
            };
            pair.iter().any(|row| predicts(row) == Some(true)) && pair[0].cell(1) != "1"
        };
        let layout = |contig, position, centimorgans| Some(Self { contig, position, centimorgans });
        match rows.first()?.cells.len() {
            2 if are_positions(0) => layout(None, 0, 1),
            3 if largest(1) > largest(0) => layout(Some(0), 1, 2),
            3 if are_positions(0) => {
                let has_fractions =
                    rows.iter().any(|row| decimal(row.cell(1)).is_some() && row.cell(1).contains(['.', ',']));
                let has_rates = has_fractions || rows.len() > 1 && rows.windows(2).all(is_rate);
                layout((!has_rates).then_some(1), 0, 2)
            }
            4 if largest(1) > largest(3) => layout(Some(0), 1, 3),
            4 | 6 if are_positions(3) => layout(Some(0), 3, 2),
            _ => None,
        }
    }
}

impl MapFile {
    pub fn parse(table: &Table, log: &Log) -> Result<Self> {
        let is_data = |row: &Row| {
            row.cells.iter().filter(|cell| decimal(cell).is_some() || position(cell).is_some()).count() >= 2
                && !row.cell(0).starts_with('#')
        };
        let header = table
            .rows()
            .take(10)
            .take_while(|row| !is_data(row))
            .filter_map(|row| Some((row.line, Layout::from_header(&row)?)))
            .last();
        // PLINK's markers without a place.
        let is_placed = |row: &Row| {
            !(matches!(row.cells.len(), 4 | 6)
                && header.is_none()
                && (row.cell(0) == "0"
                    || row.cell(3).starts_with('-')
                    || row.cell(3) == "0" && position(row.cell(1)).is_none()))
        };
        let first_rows: Vec<Row> = table.rows().filter(is_placed).take(200).filter(is_data).collect();
        let width = first_rows.first().map_or(0, |row| row.cells.len());
        // A damaged first row must not pass for a title.
        let is_damaged = |row: &Row| row.cells.len() == width && row.cells.iter().any(|cell| position(cell).is_some());
        let first_row = || table.rows().filter(is_placed).take(200).find(|row| is_data(row) || is_damaged(row));
        let start = header.map(|(line, _)| line + 1).or_else(|| Some(first_row()?.line)).unwrap_or(0);
        let Some(layout) = header.map(|(_, layout)| layout).or_else(|| Layout::from_values(&first_rows)) else {
            let fault = "this is no known layout of a genetic map. Give it the header `pos chr cM`, with whole numbers for positions.";
            return Err(Error::at_line(&table.name, start.max(1), fault));
        };
        let contig_column =
            layout.contig.map_or("no contig".into(), |column| format!("contigs from column {}", column + 1));
        log.info(format_args!(
            "{}: {contig_column}, positions from column {}, cM from column {}",
            table.name,
            layout.position + 1,
            layout.centimorgans + 1
        ));

        let mut points: IndexMap<String, Vec<(u64, f64, usize)>> = IndexMap::new();
        // Maps that were joined with `cat` repeat their header.
        for mut row in table.rows().filter(is_placed).filter(|row| {
            row.line >= start && !row.cell(0).starts_with('#') && (is_data(row) || Layout::from_header(row).is_none())
        }) {
            let bad = |what: &str, column: usize| {
                table.error(
                    &row,
                    format_args!(
                        "column {} is {}, which is not {what}. Mend or remove the row.",
                        column + 1,
                        quoted(row.cell(column))
                    ),
                )
            };
            let position = position(row.cell(layout.position)).ok_or_else(|| bad("a position", layout.position))?;
            let centimorgans =
                decimal(row.cell(layout.centimorgans)).ok_or_else(|| bad("a number of cM", layout.centimorgans))?;
            if row.cells.len() > width {
                return Err(table.error(
                    &row,
                    format_args!(
                        "the row has {} columns and the first has {width}. Mend or remove it.",
                        row.cells.len()
                    ),
                ));
            }
            if let Some(column) = layout.contig.filter(|&column| row.cell(column).is_empty()) {
                return Err(bad("a contig", column));
            }
            let contig = layout.contig.map(|column| std::mem::take(&mut row.cells[column]));
            points.entry(contig.unwrap_or_default()).or_default().push((position, centimorgans, row.line));
        }

        let mut contigs = IndexMap::new();
        for (contig, mut points) in points {
            points.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
            points.dedup_by_key(|point| point.0);
            let falls: Vec<usize> =
                points.windows(2).filter(|pair| pair[1].1 < pair[0].1 - 1e-6).map(|pair| pair[1].2).collect();
            if let Some(line) = falls.first() {
                return Err(Error::at_line(
                    &table.name,
                    line,
                    "the cM value is lower than at an earlier position. Give cumulative cM, and remove markers that are out of order.",
                ));
            }
            if points[points.len() - 1].1 > points[0].1 {
                contigs.insert(
                    contig,
                    ContigMap(points.into_iter().map(|(position, centimorgans, _)| (position, centimorgans)).collect()),
                );
            }
        }
        if contigs.is_empty() {
            return Err(Error::in_file(
                &table.name,
                "the map has no genetic distances. Give one whose cM values rise, or leave --map out.",
            ));
        }
        Ok(Self { name: table.name.clone(), contigs, is_used: false })
    }

    /// How exactly a contig's name is matched, lowest being best, and the entry.
    fn find(&self, contig: &str) -> Option<(usize, usize)> {
        let plain = plain_contig(contig);
        let numbered = if plain == "X" { "23" } else { plain };
        let spellings = [
            contig.into(),
            plain.into(),
            format!("chr{plain}"),
            format!("Chr{plain}"),
            numbered.into(),
            format!("chr{numbered}"),
            String::new(),
        ];
        spellings.iter().enumerate().find_map(|(rank, name)| Some((rank, self.contigs.get_index_of(name)?)))
    }
}
