//! Tells which columns of a table hold the samples and their populations.

use rustc_hash::FxHashSet;

use crate::error::{Error, Result, examples, quoted};
use crate::io::tables::samples::{SAMPLE_HEADINGS, SampleNames};
use crate::io::tables::table::{HEADER_ROWS, Row, Table, simplified};
use crate::log::Log;

/// The best first.
const POPULATION_HEADINGS: &[&str] = &[
    "pop",
    "population",
    "populationcode",
    "popid",
    "populationid",
    "popname",
    "populationname",
    "breed",
    "cluster",
    "deme",
    "subpopulation",
    "subpop",
    "group",
    "superpop",
    "superpopulation",
    "superpopulationcode",
];
const NEVER_POPULATION: &[&str] = &[
    "sex",
    "gender",
    "pat",
    "mat",
    "father",
    "mother",
    "fatherid",
    "motherid",
    "paternalid",
    "maternalid",
    "sire",
    "dam",
];
const SEXES: &[&str] = &["m", "f", "male", "female", "u", "unknown", "na", "xx", "xy", ""];

/// A table in which the samples have been found.
pub struct Sheet<'a> {
    table: &'a Table,
    header: Option<&'a Row<'a>>,
    pub sample_column: usize,
    /// The rows of the VCF's samples.
    pub matched: Vec<(&'a str, &'a Row<'a>)>,
    width: usize,
}

impl<'a> Sheet<'a> {
    /// `rows` are the table's first, and those that name a sample.
    pub fn new(table: &'a Table, rows: &'a [Row<'a>], samples: &SampleNames<'a>) -> Result<Self> {
        let sample_column = samples.likeliest_column(rows);
        let find = |row| Some((samples.names[samples.find(row, sample_column, sample_column == 1)?].as_str(), row));
        let matched: Vec<_> = rows.iter().filter_map(find).collect();
        let Some(&(_, first)) = matched.first() else {
            let fault =
                format!("no column names a sample of the VCF. {} Use the same names in both.", samples.contrast(rows));
            return Err(Error::in_file(&table.name, fault));
        };
        let is_ragged =
            |row: &Row| row.cells.len() > 1 && first.cells.len() > 1 && row.cells.len() != first.cells.len();
        if let Some((_, row)) = matched.iter().find(|(_, row)| table.delimiter.is_none() && is_ragged(row)) {
            let fault =
                format!("the row has {} words and line {} has {},", row.cells.len(), first.line, first.cells.len());
            return Err(table.error(row, fault + " so its columns cannot be told apart. Separate them by tabs."));
        }
        let width = matched.iter().map(|(_, row)| row.cells.len()).max().unwrap_or(0);
        Ok(Self { table, header: find_header(table, rows, first, sample_column), sample_column, matched, width })
    }

    fn heading(&self, column: usize) -> &str {
        self.header.map_or("", |header| header.cell(column))
    }

    pub fn describe(&self, column: usize) -> String {
        match self.heading(column) {
            "" => format!("column {}", column + 1),
            heading => format!("column {} ({heading})", column + 1),
        }
    }

    fn values(&self, column: usize) -> FxHashSet<&str> {
        self.matched.iter().map(|(_, row)| row.cell(column)).filter(|value| !value.is_empty()).collect()
    }

    pub fn named_column(&self, wanted: &str) -> Result<usize> {
        let by_name = (0..self.width).find(|&column| self.heading(column) == wanted);
        let by_number = || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.width);
        let loosely = || self.header?.find_heading(&[&simplified(wanted)]);
        by_name.or_else(by_number).or_else(loosely).ok_or_else(|| {
            let columns = examples((0..self.width).map(|column| self.describe(column)));
            let fault = format!(
                "there is no column {}. Give --pop-column the heading or the number of one of {columns}.",
                quoted(wanted)
            );
            Error::in_file(&self.table.name, fault)
        })
    }

    fn may_be_population(&self, column: usize) -> bool {
        let (values, heading) = (self.values(column), simplified(self.heading(column)));
        let is_sex = values.iter().all(|value| SEXES.contains(&simplified(value).as_str()))
            && values.iter().any(|value| SEXES[..4].contains(&simplified(value).as_str()));
        !values.is_empty()
            && !is_sex
            && !NEVER_POPULATION.contains(&heading.as_str())
            && !heading.starts_with("sex")
            && !self.are_parents(values)
    }

    /// Whether each value is 0 or has a row of its own, in a table wide enough to be a pedigree.
    fn are_parents(&self, mut values: FxHashSet<&str>) -> bool {
        values.remove("0");
        self.width > 3
            && self.table.rows().any(|row| {
                values.remove(row.cell(self.sample_column));
                values.is_empty()
            })
    }

    pub fn population_column(&self, log: &Log) -> Result<usize> {
        let may_be_population = |&column: &usize| self.may_be_population(column);
        let headed = POPULATION_HEADINGS.iter().filter_map(|name| self.header?.find_heading(&[name]));
        if let Some(column) = headed.clone().find(may_be_population) {
            return Ok(column);
        }
        // Columns before the samples' are family or row numbers, unless nothing that follows groups the samples.
        let groups_samples = |&column: &usize| self.values(column).len() < self.matched.len();
        let mut candidates: Vec<usize> = (self.sample_column + 1..self.width).filter(may_be_population).collect();
        if !candidates.iter().any(groups_samples) {
            let before = (0..self.sample_column).filter(may_be_population);
            candidates.extend(before.filter(|&column| self.values(column).len() > 1 || self.width == 2));
        }
        let chosen = candidates.iter().copied().find(groups_samples).or(candidates.first().copied());
        let refuse = |fault: String| {
            Err(Error::in_file(&self.table.name, fault + " Name the populations' column with --pop-column."))
        };
        let Some(chosen) = chosen else {
            return refuse("no column looks like populations; sexes and parents are never taken for them.".into());
        };
        let others: Vec<String> =
            candidates.iter().filter(|&&column| column != chosen).map(|&column| self.describe(column)).collect();
        if (!others.is_empty() || self.width > 3)
            && self.values(chosen).iter().all(|value| matches!(*value, "0" | "1" | "2" | "-9"))
        {
            return refuse(format!("{} could be populations or sexes.", self.describe(chosen)));
        }
        if self.values(chosen) == FxHashSet::from_iter(["1", "2"]) {
            log.warn(format_args!("{}: the populations are 1 and 2. Check that these are not sexes", self.table.name));
        }
        if !others.is_empty() && self.header.is_some() {
            log.warn(format_args!(
                "{}: {} is taken for the populations. --pop-column chooses another of {}",
                self.table.name,
                self.describe(chosen),
                examples(others)
            ));
        }
        Ok(chosen)
    }
}

/// The row of headings among those above the first sample's.
fn find_header<'a>(table: &Table, rows: &'a [Row<'a>], first: &Row, sample_column: usize) -> Option<&'a Row<'a>> {
    let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
    let spans = |row: &&Row| {
        row.cells.len() >= first.cells.len() && !row.cell(sample_column).is_empty() || row.cells.len() == width
    };
    let above = || {
        rows.iter()
            .take_while(|row| row.line < first.line)
            .take(HEADER_ROWS)
            .filter(|row| row.cells.len() > 1)
            .filter(spans)
    };
    let has_known_heading = |row: &&Row| {
        [SAMPLE_HEADINGS, POPULATION_HEADINGS, NEVER_POPULATION].iter().any(|names| row.find_heading(names).is_some())
    };
    let is_unlike_data = |row: &&Row| {
        !table.rows().any(|other| {
            other.line > row.line && row.cells.iter().zip(&other.cells).any(|(a, b)| a == b && !a.is_empty())
        })
    };
    above().filter(has_known_heading).last().or_else(|| above().find(is_unlike_data))
}
