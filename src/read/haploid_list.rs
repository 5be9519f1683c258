//! Lists of haploid samples: bare names, or names with a ploidy or a sex.

use std::path::Path;

use super::samples::{SAMPLE_HEADINGS, SampleNames};
use super::table::{HEADER_ROWS, Row, Table, is_missing, simplified};
use crate::error::{Error, Result, quoted};
use crate::log::Log;

/// Sorted indexes. Males have one X and one Y, and females one Z and one W, so a table of sexes gives two lists.
#[derive(Debug, Default)]
pub struct HaploidList {
    pub on_z_and_w: Vec<u32>,
    pub elsewhere: Vec<u32>,
}

/// What a row says of its sample. PLINK's codes for the sexes are also their ploidies on X.
#[derive(Clone, Copy, PartialEq)]
enum Mark {
    One,
    Two,
    Male,
    Female,
    Unknown,
}

impl Mark {
    fn parse(cell: &str) -> Option<Self> {
        match &*cell.to_lowercase() {
            "1" | "haploid" | "xy" | "zw" => Some(Self::One),
            "2" | "diploid" | "xx" | "zz" => Some(Self::Two),
            "m" | "male" => Some(Self::Male),
            "f" | "female" => Some(Self::Female),
            "0" | "-9" | "u" | "unknown" => Some(Self::Unknown),
            _ => is_missing(cell).then_some(Self::Unknown),
        }
    }
}

/// `left_out` are samples of the file that the user did not choose.
pub fn read_haploid_list(path: &Path, samples: &[String], left_out: &[String], log: &Log) -> Result<HaploidList> {
    let mut table = Table::read(path)?;
    let (known, left_out) = (SampleNames::new(samples), SampleNames::new(left_out));
    // A bare name may hold what looks like a delimiter.
    let is_plain = table.text.lines().any(|line| known.index(line.trim()).is_some());
    if is_plain {
        table.make_tab_separated();
    }
    let rows = table.keep_rows(|_| true)?;
    let column = known.likeliest_column(&rows);
    let matched: Vec<(u32, &Row)> =
        rows.iter().filter_map(|row| Some((known.find(row, column, column == 1)? as u32, row))).collect();
    let Some(&(_, first)) = matched.first() else {
        let fault =
            format!("it shares no sample with the input. {} Use the same names in both.", known.contrast(&rows));
        return Err(Error::in_file(&table.name, fault));
    };
    let above = rows.iter().take(HEADER_ROWS).take_while(|row| row.line < first.line);
    let header =
        above.filter(|row| row.find_heading(SAMPLE_HEADINGS).or(row.find_heading(MARK_HEADINGS)).is_some()).last();
    let body: Vec<&Row> = rows
        .iter()
        .filter(|row| header.is_none_or(|header| row.line > header.line) && !row.cell(0).starts_with('#'))
        .collect();

    let is_unknown =
        |row: &&&Row| [&known, &left_out].iter().all(|names| names.find(row, column, column == 1).is_none());
    let unknown = body.iter().filter(is_unknown).map(|row| row.cell(column));
    log.misfit_of(
        "--haploid-samples",
        "unknown_samples",
        unknown,
        format_args!("{} names samples that the VCF does not have", table.name),
    );

    let Some(marks) = mark_column(header, &body, &matched, column) else {
        return Ok(list(matched.iter().map(|&(sample, _)| (sample, Mark::One))));
    };
    log.info(format_args!(
        "{}: samples from column {}, ploidy or sex from column {}",
        table.name,
        column + 1,
        marks + 1
    ));
    let is_sex = header.is_some_and(|header| simplified(header.cell(marks)) != "ploidy") || marks == FAM_SEX;
    let mark = |&(sample, row): &(u32, &Row)| match (Mark::parse(row.cell(marks)), row.cell(marks)) {
        (_, "1") if is_sex => Ok((sample, Mark::Male)),
        (_, "2") if is_sex => Ok((sample, Mark::Female)),
        (Some(mark), _) => Ok((sample, mark)),
        (None, cell) => {
            Err(table.error(row, format_args!("{} is no ploidy or sex. Write 1, 2, M or F.", quoted(cell))))
        }
    };
    Ok(list(matched.iter().map(mark).collect::<Result<Vec<_>>>()?.into_iter()))
}

const MARK_HEADINGS: &[&str] = &["ploidy", "sex", "gender"];
/// The column of sexes in PLINK's .fam.
const FAM_SEX: usize = 4;

/// The column that is headed so, or else the first that tells most rows apart by ploidy or sex. One that says the
/// same of all, such as F in a list of female birds, only describes the list.
fn mark_column(header: Option<&Row>, body: &[&Row], matched: &[(u32, &Row)], sample_column: usize) -> Option<usize> {
    let count = |column: usize, kinds: [Mark; 2]| {
        body.iter().filter(|row| Mark::parse(row.cell(column)).is_some_and(|mark| kinds.contains(&mark))).count()
    };
    let separates = |&column: &usize| {
        let [ones, twos, unknown] =
            [[Mark::One, Mark::Male], [Mark::Two, Mark::Female], [Mark::Unknown; 2]].map(|kinds| count(column, kinds));
        ones > 0 && twos > 0 && 4 * (ones + twos + unknown) >= 3 * body.len()
    };
    let width = matched.iter().map(|(_, row)| row.cells.len()).max().unwrap_or(0);
    // In a .fam the parents come first, and may be numbers.
    let first =
        if sample_column == 1 && width > FAM_SEX + 1 && separates(&FAM_SEX) { FAM_SEX } else { sample_column + 1 };
    header.and_then(|header| header.find_heading(MARK_HEADINGS)).or_else(|| (first..width).find(separates))
}

fn list(marks: impl Iterator<Item = (u32, Mark)> + Clone) -> HaploidList {
    let [on_z_and_w, elsewhere] = [Mark::Female, Mark::Male].map(|sex| {
        let mut samples: Vec<u32> =
            marks.clone().filter(|&(_, mark)| mark == Mark::One || mark == sex).map(|(sample, _)| sample).collect();
        samples.sort_unstable();
        samples.dedup();
        samples
    });
    HaploidList { on_z_and_w, elsewhere }
}
