//! Samples by name: in lists as bcftools takes them, and in the cells of tables.

use std::path::Path;

use rustc_hash::{FxHashMap, FxHashSet};

use super::table::{HEADER_ROWS, Row, Table};
use crate::error::{Error, Result, examples};

pub const SAMPLE_HEADINGS: &[&str] =
    &["iid", "sample", "sampleid", "samplename", "individual", "individualid", "ind", "indiv", "child", "id"];

/// The memory of a name, without its letters.
const NAME_BYTES: usize = 64;

/// The VCF's samples, to be found in a table.
pub struct SampleNames<'a> {
    pub names: &'a [String],
    indexes: FxHashMap<&'a str, usize>,
}

impl<'a> SampleNames<'a> {
    pub fn new(names: &'a [String]) -> Self {
        Self { names, indexes: names.iter().enumerate().rev().map(|(index, name)| (name.as_str(), index)).collect() }
    }

    pub fn index(&self, name: &str) -> Option<usize> {
        self.indexes.get(name).copied()
    }

    /// The sample that a cell names. PLINK writes a VCF's names as FID_IID, where the first column is the family.
    pub fn find(&self, row: &Row, column: usize, has_family: bool) -> Option<usize> {
        self.index(row.cell(column))
            .or_else(|| has_family.then(|| self.index(&format!("{}_{}", row.cell(0), row.cell(column))))?)
    }

    pub fn is_in(&self, row: &Row) -> bool {
        (0..row.cells.len()).any(|column| self.find(row, column, column == 1).is_some())
    }

    /// The number of samples that a column names.
    pub fn count_in(&self, rows: &[Row], column: usize) -> usize {
        rows.iter().filter_map(|row| self.find(row, column, column == 1)).collect::<FxHashSet<_>>().len()
    }

    /// The column that names the most samples. Where FID repeats IID, it is the latter.
    pub fn likeliest_column(&self, rows: &[Row]) -> usize {
        let width = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let headed = rows.iter().take(HEADER_ROWS).find_map(|row| row.find_heading(SAMPLE_HEADINGS));
        let merit = |&column: &usize| {
            (self.count_in(rows, column), headed == Some(column), column == 1 && width > 2, std::cmp::Reverse(column))
        };
        (0..width).max_by_key(merit).unwrap_or(0)
    }

    /// A sentence that sets the first samples beside a table's first rows.
    pub fn contrast(&self, rows: &[Row]) -> String {
        let (names, rows) = (self.names.iter().take(3), rows.iter().take(3).map(|row| row.cells.join(" ")));
        format!("Its samples start {}, and the table's rows {}.", examples(names), examples(rows))
    }
}

/// One name on each line; anything after a tab is ignored.
pub fn read_names(path: &Path) -> Result<Vec<String>> {
    let table = Table::read(path)?;
    let names = table.text.lines().map(|line| line.split('\t').next().unwrap_or_default().trim().trim_matches('"'));
    let mut budget = table.budget();
    names
        .filter(|name| !name.is_empty())
        .map(|name| budget.spend(NAME_BYTES + name.len()).map(|()| name.into()))
        .collect()
}

/// The indexes that `-s` or `-S` choose, in the list's order. A leading `^` leaves the list out instead.
pub fn choose(list: Option<&str>, file: Option<&Path>, samples: &[String]) -> Result<Option<Vec<usize>>> {
    let (origin, excludes, names) = match (list, file) {
        (Some(list), _) => {
            let names = list.strip_prefix('^').unwrap_or(list).split(',').map(|name| name.trim().to_owned());
            ("--samples".into(), list.starts_with('^'), names.filter(|name| !name.is_empty()).collect())
        }
        (_, Some(file)) => {
            let excluded = file.to_str().and_then(|path| path.strip_prefix('^')).map(Path::new);
            (excluded.unwrap_or(file).display().to_string(), excluded.is_some(), read_names(excluded.unwrap_or(file))?)
        }
        _ => return Ok(None),
    };
    let known = SampleNames::new(samples);
    let unknown: Vec<&String> = names.iter().filter(|name| known.index(name).is_none()).collect();
    if !unknown.is_empty() {
        let fault = format!("the VCF has no sample {}. `bcftools query -l` lists its samples.", examples(unknown));
        return Err(Error::in_file(origin, fault));
    }
    let mut listed = FxHashSet::default();
    let mut chosen: Vec<usize> =
        names.iter().filter_map(|name| known.index(name)).filter(|&index| listed.insert(index)).collect();
    if excludes {
        chosen = (0..samples.len()).filter(|index| !listed.contains(index)).collect();
    }
    if chosen.is_empty() {
        return Err(Error::in_file(origin, "no sample is left. Keep at least one."));
    }
    Ok(Some(chosen))
}

/// The index in `among` of each name, of which at least one must be found. `file` is the one that is not the input.
pub fn match_names(names: &[String], among: &[String], file: impl std::fmt::Display) -> Result<Vec<Option<u32>>> {
    let indexes: FxHashMap<&String, u32> = among.iter().zip(0..).collect();
    let found: Vec<Option<u32>> = names.iter().map(|name| indexes.get(name).copied()).collect();
    if found.iter().all(Option::is_none) {
        let (some, others) = (examples(names.iter().take(3)), examples(among.iter().take(3)));
        let fault = format!(
            "it shares no sample with the input: one has {some} and the other {others}. Use the same names in both."
        );
        return Err(Error::in_file(file, fault));
    }
    Ok(found)
}
