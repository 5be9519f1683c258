//! Pedigrees: PLINK's .fam and .ped, or rows of child, father and mother.

use std::path::Path;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashSet;

use super::samples::{SAMPLE_HEADINGS, SampleNames};
use super::table::{HEADER_ROWS, Row, Table, is_missing};
use crate::error::{Error, Result, quoted};
use crate::log::Log;

/// A child with at least one parent among the samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Family {
    pub child: usize,
    /// Father and mother.
    pub parents: [Option<usize>; 2],
}

/// For each sample, the families in which it is the child or a parent.
pub fn by_member(families: &[Family], samples: usize) -> Vec<Vec<Family>> {
    let mut by_member = vec![Vec::new(); samples];
    for family in families {
        family.parents.iter().flatten().chain([&family.child]).for_each(|&member| by_member[member].push(*family));
    }
    by_member
}

/// `left_out` are samples of the file that the user did not choose.
pub fn read_pedigree(path: &Path, samples: &[String], left_out: &[String], log: &Log) -> Result<Vec<Family>> {
    parse(&Table::read(path)?, samples, left_out, log)
}

pub(super) fn parse(table: &Table, samples: &[String], left_out: &[String], log: &Log) -> Result<Vec<Family>> {
    let known = SampleNames::new(samples);
    let pedigree = Pedigree { table, rows: table.keep_rows(|row| known.is_in(row))?, samples: known };
    let columns = pedigree
        .rows
        .iter()
        .take(HEADER_ROWS)
        .find_map(Columns::from_header)
        .unwrap_or_else(|| pedigree.likeliest_columns());
    let listed = pedigree.families(columns, log)?;
    if listed.is_empty() {
        return Err(pedigree.explain_no_family());
    }
    pedigree.check_ancestry(&listed)?;
    pedigree.warn_of_strangers(columns, &SampleNames::new(left_out), log);

    let mut families: Vec<Family> = listed.iter().map(|listed| listed.family).collect();
    families.sort_by_key(|family| family.child);
    let trios = families.iter().filter(|family| !family.parents.contains(&None)).count();
    let (duos, column) = (families.len() - trios, columns.child + 1);
    log.info(format_args!("{}: {trios} trios and {duos} duos, with children from column {column}", table.name));
    Ok(families)
}

#[derive(Clone, Copy)]
struct Columns {
    child: usize,
    father: usize,
    mother: usize,
}

impl Columns {
    const PLAIN: Self = Self { child: 0, father: 1, mother: 2 };
    const PLINK: Self = Self { child: 1, father: 2, mother: 3 };

    fn from_header(row: &Row) -> Option<Self> {
        let parent = |words: &[&str]| {
            let endings = ["", "id", "iid", "name", "sample", "sampleid"].iter();
            endings
                .flat_map(|ending| words.iter().map(move |word| format!("{word}{ending}")))
                .find_map(|heading| row.find_heading(&[&heading]))
        };
        let father = parent(&["father", "pat", "paternal", "sire", "dad", "maleparent"])?;
        let mother = parent(&["mother", "mat", "maternal", "dam", "mom", "mum", "femaleparent"])?;
        let beside = father.min(mother).checked_sub(1).or((0..3).find(|column| ![father, mother].contains(column)));
        let child = row.find_heading(&["offspring", "proband"]).or(row.find_heading(SAMPLE_HEADINGS)).or(beside)?;
        Some(Self { child, father, mother })
    }

    fn all(self) -> [usize; 3] {
        [self.child, self.father, self.mother]
    }
}

/// A family with the line that gives it.
#[derive(Clone, Copy)]
struct Listed {
    family: Family,
    line: usize,
}

struct Pedigree<'a> {
    table: &'a Table,
    rows: Vec<Row<'a>>,
    samples: SampleNames<'a>,
}

impl Pedigree<'_> {
    fn find(&self, row: &Row, columns: Columns, column: usize) -> Option<usize> {
        self.samples.find(row, column, columns.child == 1).filter(|_| row.cell(column) != "0")
    }

    /// Without headings, the layout whose three columns most often hold a sample or 0.
    fn likeliest_columns(&self) -> Columns {
        let fit = |columns: Columns| -> usize {
            let is_known = |row: &Row, column| self.find(row, columns, column).is_some() || row.cell(column) == "0";
            let rows = self.rows.iter().filter(|row| self.find(row, columns, columns.child).is_some());
            rows.map(|row| columns.all().into_iter().filter(|&column| is_known(row, column)).count()).sum()
        };
        let may_be_plink = self.rows.iter().any(|row| row.cells.len() > Columns::PLINK.mother);
        if may_be_plink && fit(Columns::PLINK) >= fit(Columns::PLAIN) { Columns::PLINK } else { Columns::PLAIN }
    }

    fn families(&self, columns: Columns, log: &Log) -> Result<Vec<Listed>> {
        let (table, mut by_child) = (self.table, IndexMap::new());
        for row in &self.rows {
            let [Some(child), parents @ ..] = columns.all().map(|column| self.find(row, columns, column)) else {
                continue;
            };
            if table.delimiter.is_none() && row.cells.len() <= columns.father.max(columns.mother) {
                return Err(table.error(row, "the row lacks a parent's column. Write 0 for an unknown parent."));
            }
            if parents[0].is_some() && parents[0] == parents[1] {
                log.warn(format_args!(
                    "{}: samples with one parent as father and mother are phased without the pedigree",
                    table.name
                ));
                continue;
            }
            let family = Family { child, parents };
            if let Some(earlier) =
                by_child.insert(child, Listed { family, line: row.line }).filter(|earlier| earlier.family != family)
            {
                let fault =
                    format!("{} has other parents on line {}.", quoted(&self.samples.names[child]), earlier.line);
                return Err(table.error(row, fault + " Keep one row."));
            }
        }
        Ok(by_child.into_values().filter(|listed| listed.family.parents != [None; 2]).collect())
    }

    fn explain_no_family(&self) -> Error {
        let fault = format!("no child is in the VCF together with a parent. {}", self.samples.contrast(&self.rows));
        Error::in_file(&self.table.name, fault + " Give rows of child, father and mother, or a .fam file.")
    }

    /// Names that may be mistyped: a sample's child that is not in the VCF, and a sample's parent that is neither there
    /// nor has a row of its own.
    fn warn_of_strangers(&self, columns: Columns, left_out: &SampleNames, log: &Log) {
        let (mut children, mut parents) = (IndexSet::new(), IndexSet::new());
        for row in &self.rows {
            let is_stranger = |&column: &usize| {
                !is_missing(row.cell(column))
                    && !matches!(row.cell(column), "0" | "-9")
                    && self.find(row, columns, column).is_none()
                    && left_out.find(row, column, columns.child == 1).is_none()
            };
            let [is_child, is_father, is_mother] =
                columns.all().map(|column| self.find(row, columns, column).is_some());
            if is_child {
                parents.extend(
                    [columns.father, columns.mother].into_iter().filter(is_stranger).map(|column| row.cell(column)),
                );
            } else if (is_father || is_mother) && is_stranger(&columns.child) {
                children.insert(row.cell(columns.child));
            }
        }
        if !parents.is_empty() {
            self.table.rows().for_each(|row| _ = parents.swap_remove(row.cell(columns.child)));
        }
        parents.sort();
        let message = format!("{} names relatives of the samples that the VCF does not have", self.table.name);
        log.misfit_of("--pedigree", "unknown_samples", parents.into_iter().chain(children), message);
    }

    /// Generations are peeled off from the oldest; what is left descends from a loop.
    fn check_ancestry(&self, families: &[Listed]) -> Result<()> {
        let mut left = families.to_vec();
        while let Some(&Listed { family, line }) = left.first() {
            let children: FxHashSet<usize> = left.iter().map(|listed| listed.family.child).collect();
            left.retain(|listed| listed.family.parents.iter().flatten().any(|parent| children.contains(parent)));
            if left.len() == children.len() {
                let fault =
                    format!("{} or an ancestor of it is its own ancestor.", quoted(&self.samples.names[family.child]));
                return Err(Error::at_line(&self.table.name, line, fault + " Mend the parents."));
            }
        }
        Ok(())
    }
}
