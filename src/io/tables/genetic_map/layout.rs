//! Tells which columns of a map hold what.

use crate::io::tables::table::{Row, position, simplified};

#[derive(Clone, Copy, Debug)]
pub struct Layout {
    pub contig: Option<usize>,
    pub position: usize,
    pub centimorgans: usize,
}

pub fn decimal(cell: &str) -> Option<f64> {
    cell.parse()
        .or_else(|_| cell.replace(',', ".").parse())
        .ok()
        .filter(|value: &f64| value.is_finite() && value.abs() < 1e9)
}

impl Layout {
    pub fn from_header(row: &Row) -> Option<Self> {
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
        let is_distance = |cell: &str| {
            let name = simplified(cell);
            (name.ends_with("cm")
                || name.starts_with("geneticmap")
                || matches!(&*name, "map" | "gposition" | "centimorgans"))
                && !name.contains("rate")
        };
        let contig = row.find_heading(&["chr", "chrom", "chromosome", "contig", "scaffold"]);
        Some(Self { contig, position, centimorgans: row.cells.iter().position(|cell| is_distance(cell))? })
    }

    pub fn from_values(rows: &[Row]) -> Option<Self> {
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

impl std::fmt::Display for Layout {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let contig = self.contig.map_or("no contig".into(), |column| format!("contigs from column {}", column + 1));
        write!(
            formatter,
            "{contig}, positions from column {}, cM from column {}",
            self.position + 1,
            self.centimorgans + 1
        )
    }
}
