//! Sample-to-population tables.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};
use unicode_normalization::UnicodeNormalization;

use super::table::{HEADER_ROWS, Row, Table, simplified};
use crate::error::{Error, Result, examples, quoted};
use crate::log::Log;

pub(super) const SAMPLE_HEADINGS: &[&str] =
    &["iid", "sample", "sampleid", "samplename", "individual", "individualid", "ind", "indiv", "child", "id"];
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

#[derive(Clone, Copy)]
pub struct LabelTable<'a> {
    pub path: &'a Path,
    /// A heading, or a number from 1.
    pub column: Option<&'a str>,
}

/// Each sample's population.
#[derive(Clone, Debug)]
pub struct Labels {
    /// Sorted.
    pub names: Vec<String>,
    /// Unlabelled samples have the index `names.len()`.
    pub populations: Vec<u32>,
}

impl Labels {
    /// Without a table, all samples are one population.
    pub fn read(table: Option<LabelTable>, samples: &[String], log: &Log) -> Result<Self> {
        match table {
            Some(LabelTable { path, column }) if !samples.is_empty() => {
                Self::from_table(&Table::read(path)?, column, samples, log)
            }
            _ => Ok(Self { names: vec!["all".into()], populations: vec![0; samples.len()] }),
        }
    }

    pub(super) fn from_table(table: &Table, column: Option<&str>, samples: &[String], log: &Log) -> Result<Self> {
        let rows: Vec<Row> = table.rows().collect();
        let sheet = Sheet::new(table, &rows, samples)?;
        let column = match column {
            Some(wanted) => sheet.named_column(wanted)?,
            None => sheet.population_column(log)?,
        };
        log.info(format_args!(
            "{}: samples from {}, populations from {}",
            table.name,
            sheet.describe(sheet.sample_column),
            sheet.describe(column)
        ));

        let mut labels: FxHashMap<&str, (String, &Row)> = FxHashMap::default();
        for (sample, row) in
            sheet.matched.iter().filter(|(_, row)| !matches!(row.cell(column), "" | "." | "NA" | "#N/A"))
        {
            // An accent may be stored with its letter or after it.
            let label: String = row.cell(column).nfc().collect();
            if let Some((_, earlier)) =
                labels.insert(sample, (label.clone(), row)).filter(|(earlier, _)| *earlier != label)
            {
                let [sample, here, there] = [sample, row.cell(column), earlier.cell(column)].map(quoted);
                return Err(table.error(
                    row,
                    format_args!(
                        "sample {sample} has two labels: {here} here and {there} on line {}. Keep one.",
                        earlier.line
                    ),
                ));
            }
        }
        let mut names: Vec<String> = labels.values().map(|(label, _)| label.clone()).collect();
        names.sort();
        names.dedup();
        if names.is_empty() {
            return Err(Error::in_file(
                &table.name,
                format_args!("{} is empty for every sample. Choose another with --pop-column.", sheet.describe(column)),
            ));
        }
        let unlabelled: Vec<&String> = samples.iter().filter(|sample| !labels.contains_key(sample.as_str())).collect();
        if !unlabelled.is_empty() {
            log.warn(format_args!(
                "{} has no label for {} of the samples, which are phased without one: {}",
                table.name,
                unlabelled.len(),
                examples(&unlabelled)
            ));
        }
        let index = |sample: &String| {
            labels.get(sample.as_str()).map_or(names.len(), |(label, _)| names.partition_point(|name| name < label))
                as u32
        };
        Ok(Self { populations: samples.iter().map(index).collect(), names })
    }

    pub fn name(&self, population: usize) -> &str {
        self.names.get(population).map_or("unlabelled", String::as_str)
    }
}

/// A table in which the samples have been found.
struct Sheet<'a> {
    table: &'a Table,
    rows: &'a [Row],
    header: Option<&'a Row>,
    sample_column: usize,
    /// The rows of the VCF's samples.
    matched: Vec<(&'a str, &'a Row)>,
    width: usize,
}

impl<'a> Sheet<'a> {
    fn new(table: &'a Table, rows: &'a [Row], samples: &'a [String]) -> Result<Self> {
        let known: FxHashSet<&str> = samples.iter().map(String::as_str).collect();
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0).min(1000);
        let find = |row: &Row, column: usize| {
            // PLINK writes a VCF's names as FID_IID.
            let joined = || (column == 1).then(|| known.get(format!("{}_{}", row.cell(0), row.cell(1)).as_str()))?;
            known.get(row.cell(column)).or_else(joined).copied()
        };
        let headed = rows.iter().take(HEADER_ROWS).find_map(|row| row.find_heading(SAMPLE_HEADINGS));
        // Where FID repeats IID, the latter is the sample.
        let merit = |&column: &usize| {
            let found: FxHashSet<&str> = rows.iter().filter_map(|row| find(row, column)).collect();
            (found.len(), headed == Some(column), column == 1 && width > 2, std::cmp::Reverse(column))
        };
        let sample_column = (0..width).max_by_key(merit).unwrap_or(0);
        let matched: Vec<_> = rows.iter().filter_map(|row| Some((find(row, sample_column)?, row))).collect();
        let Some((_, first)) = matched.first() else {
            let (own, theirs) =
                (examples(samples.iter().take(3)), examples(rows.iter().take(3).map(|row| row.cells.join(" "))));
            return Err(Error::in_file(
                &table.name,
                format_args!(
                    "no column names a sample of the VCF. Its samples start {own}, and the table's rows {theirs}. Use the same names in both."
                ),
            ));
        };

        let above =
            || rows.iter().take_while(|row| row.line < first.line).take(HEADER_ROWS).filter(|row| row.cells.len() > 1);
        let has_known_heading = |row: &&Row| {
            [SAMPLE_HEADINGS, POPULATION_HEADINGS, NEVER_POPULATION]
                .iter()
                .any(|names| row.find_heading(names).is_some())
        };
        let spans = |row: &&Row| {
            row.cells.len() >= first.cells.len() && !row.cell(sample_column).is_empty() || row.cells.len() == width
        };
        let is_unlike_data = |row: &&Row| {
            !rows.iter().any(|other| {
                other.line > row.line && row.cells.iter().zip(&other.cells).any(|(a, b)| a == b && !a.is_empty())
            })
        };
        let header = above()
            .filter(has_known_heading)
            .filter(spans)
            .last()
            .or_else(|| above().filter(spans).find(is_unlike_data));

        if table.delimiter.is_none()
            && let Some((_, row)) = matched
                .iter()
                .find(|(_, row)| row.cells.len() > 1 && first.cells.len() > 1 && row.cells.len() != first.cells.len())
        {
            let fault = format_args!(
                "the row has {} words and line {} has {}, so its columns cannot be told apart. Separate them by tabs.",
                row.cells.len(),
                first.line,
                first.cells.len()
            );
            return Err(table.error(row, fault));
        }
        let width = matched.iter().map(|(_, row)| row.cells.len()).max().unwrap_or(0).min(width);
        Ok(Self { table, rows, header, sample_column, matched, width })
    }

    fn heading(&self, column: usize) -> &str {
        self.header.map_or("", |header| header.cell(column))
    }

    fn describe(&self, column: usize) -> String {
        match self.heading(column) {
            "" => format!("column {}", column + 1),
            heading => format!("column {} ({heading})", column + 1),
        }
    }

    fn values(&self, column: usize) -> FxHashSet<&str> {
        self.matched.iter().map(|(_, row)| row.cell(column)).filter(|value| !value.is_empty()).collect()
    }

    fn named_column(&self, wanted: &str) -> Result<usize> {
        let by_name = (0..self.width).find(|&column| self.heading(column) == wanted);
        let by_number = || wanted.parse::<usize>().ok()?.checked_sub(1).filter(|&column| column < self.width);
        let loosely = || self.header?.find_heading(&[&simplified(wanted)]);
        by_name.or_else(by_number).or_else(loosely).ok_or_else(|| {
            let columns = examples((0..self.width).map(|column| self.describe(column)));
            Error::in_file(
                &self.table.name,
                format_args!(
                    "there is no column {}. Give --pop-column the heading or the number of one of {columns}.",
                    quoted(wanted)
                ),
            )
        })
    }

    fn population_column(&self, log: &Log) -> Result<usize> {
        let listed: FxHashSet<&str> = self.rows.iter().map(|row| row.cell(self.sample_column)).collect();
        let may_be_population = |&column: &usize| {
            let (values, heading) = (self.values(column), simplified(self.heading(column)));
            let is_sex = values.iter().all(|value| SEXES.contains(&simplified(value).as_str()))
                && values.iter().any(|value| SEXES[..4].contains(&simplified(value).as_str()));
            let is_parent = self.width > 3 && values.iter().all(|value| *value == "0" || listed.contains(value));
            !values.is_empty()
                && !is_sex
                && !is_parent
                && !NEVER_POPULATION.contains(&heading.as_str())
                && !heading.starts_with("sex")
        };
        let headed = POPULATION_HEADINGS.iter().filter_map(|name| self.header?.find_heading(&[name]));
        if let Some(column) = headed.clone().find(may_be_population) {
            return Ok(column);
        }
        // Columns before the samples' are family or row numbers, unless nothing that follows groups the samples.
        let groups_samples = |&column: &usize| self.values(column).len() < self.matched.len();
        let mut candidates: Vec<usize> = (self.sample_column + 1..self.width).filter(may_be_population).collect();
        if !candidates.iter().any(groups_samples) {
            candidates.extend(
                (0..self.sample_column)
                    .filter(may_be_population)
                    .filter(|&column| self.values(column).len() > 1 || self.width == 2),
            );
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
