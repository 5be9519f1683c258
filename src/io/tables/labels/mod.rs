//! Sample-to-population tables.

mod sheet;

use std::path::Path;

use indexmap::IndexMap;
use rustc_hash::FxHashMap;
use unicode_normalization::UnicodeNormalization;

use crate::error::{Error, Result, quoted};
use crate::io::tables::samples::SampleNames;
use crate::io::tables::table::{Table, is_missing};
use crate::log::Log;
use sheet::Sheet;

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

/// A label with the line that gives it.
struct Given {
    label: String,
    line: usize,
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

    pub(in crate::io) fn from_table(
        table: &Table,
        column: Option<&str>,
        samples: &[String],
        log: &Log,
    ) -> Result<Self> {
        let (known, name) = (SampleNames::new(samples), &table.name);
        let rows = table.keep_rows(|row| known.is_in(row))?;
        let sheet = Sheet::new(table, &rows, &known)?;
        let column = column.map_or_else(|| sheet.population_column(log), |wanted| sheet.named_column(wanted))?;
        let [of_samples, of_labels] = [sheet.sample_column, column].map(|column| sheet.describe(column));
        log.info(format_args!("{name}: samples from {of_samples}, populations from {of_labels}"));

        let labels = by_sample(table, &sheet, column)?;
        let mut names: Vec<String> = labels.values().map(|given| given.label.clone()).collect();
        names.sort();
        names.dedup();
        if names.is_empty() {
            let fault = format!("{of_labels} is empty for every sample. Choose another with --pop-column.");
            return Err(Error::in_file(name, fault));
        }
        let unlabelled: Vec<&String> = samples.iter().filter(|sample| !labels.contains_key(sample.as_str())).collect();
        let message =
            format!("{name} has no label for {} of the samples, which are phased without one", unlabelled.len());
        log.misfit_of("--pops", "unlabelled_samples", unlabelled, message);
        let message =
            format!("{name}: these labels differ only in case or spacing, but count as different populations");
        log.misfit_of("--pops", "similar_labels", similar(&names), message);

        let index = |sample: &String| {
            labels.get(sample.as_str()).map_or(names.len(), |given| names.partition_point(|name| *name < given.label))
                as u32
        };
        Ok(Self { populations: samples.iter().map(index).collect(), names })
    }

    pub fn name(&self, population: usize) -> &str {
        self.names.get(population).map_or("unlabelled", String::as_str)
    }
}

fn by_sample<'a>(table: &Table, sheet: &Sheet<'a>, column: usize) -> Result<FxHashMap<&'a str, Given>> {
    let mut labels = FxHashMap::default();
    for &(sample, row) in sheet.matched.iter().filter(|(_, row)| !is_missing(row.cell(column))) {
        // An accent may be stored with its letter or after it.
        let label: String = row.cell(column).nfc().collect();
        if let Some(earlier) = labels
            .insert(sample, Given { label: label.clone(), line: row.line })
            .filter(|earlier| earlier.label != label)
        {
            let [sample, here, there] = [sample, &label, &earlier.label].map(quoted);
            let fault = format!("sample {sample} has two labels: {here} here and {there} on line {}.", earlier.line);
            return Err(table.error(row, fault + " Keep one."));
        }
    }
    Ok(labels)
}

/// The names that have a near twin.
fn similar(names: &[String]) -> Vec<&String> {
    let mut groups: IndexMap<String, Vec<&String>> = IndexMap::new();
    names.iter().for_each(|name| groups.entry(name.to_lowercase().replace([' ', '_'], "")).or_default().push(name));
    groups.into_values().filter(|group| group.len() > 1).flatten().collect()
}
