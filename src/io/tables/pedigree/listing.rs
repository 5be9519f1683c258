//! From a pedigree's rows to its members.

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::columns::Columns;
use super::relations::{Relations, Sex};
use crate::error::{Error, Result, quoted};
use crate::io::tables::samples::SampleNames;
use crate::io::tables::table::{Row, Table, is_missing, simplified};
use crate::log::Log;
use crate::model::data::{Parents, Pedigree};

/// A line of descent is followed through this many ancestors that are no samples.
const UNTYPED_GENERATIONS: usize = 4;

pub struct Listing<'a> {
    table: &'a Table,
    /// Those that name a sample.
    rows: Vec<Row<'a>>,
    samples: SampleNames<'a>,
    pub columns: Columns,
}

/// The members found so far.
struct Members {
    pedigree: Pedigree,
    /// The line that gives each one's parents, or 0.
    lines: Vec<usize>,
    /// Family and name. The family is empty if names hold throughout the file.
    untyped: IndexSet<(String, String)>,
    are_names_by_family: bool,
}

fn is_nobody(cell: &str) -> bool {
    let word = simplified(cell);
    is_missing(cell)
        || cell == "-9"
        || word.bytes().all(|byte| byte == b'0')
        || word.starts_with("unknown")
        || ["unk", "none"].contains(&&*word)
}

impl Members {
    fn key(&self, row: &Row, column: usize) -> (String, String) {
        (if self.are_names_by_family { row.cell(0) } else { "" }.into(), row.cell(column).into())
    }
}

impl<'a> Listing<'a> {
    pub fn new(table: &'a Table, samples: &'a [String]) -> Result<Self> {
        let samples = SampleNames::new(samples);
        let rows = table.keep_rows(|row| samples.is_in(row))?;
        Ok(Self { table, columns: Columns::find(&rows, &samples), rows, samples })
    }

    fn sample(&self, row: &Row, column: usize) -> Option<usize> {
        self.columns.sample(&self.samples, row, column)
    }

    fn rows_of_samples(&self) -> impl Iterator<Item = (usize, &Row<'a>)> {
        self.rows.iter().filter_map(|row| Some((self.sample(row, self.columns.child)?, row)))
    }

    pub fn relations(&self, log: &Log) -> Result<Relations> {
        let samples = self.samples.names.len();
        let mut members = Members {
            pedigree: Pedigree { parents: vec![[None; 2]; samples] },
            lines: vec![0; samples],
            untyped: IndexSet::new(),
            are_names_by_family: self.are_names_by_family(),
        };
        let mut doubtful = self.add_samples(&mut members)?;
        doubtful.extend(self.add_ancestors(&mut members));
        doubtful.extend(self.break_loops(&mut members)?);
        let untyped = members.untyped.into_iter().map(|(_, name)| name).collect();
        let relations = Relations { pedigree: members.pedigree.into(), untyped, sexes: self.sexes() };
        let name = |member: usize| relations.name(member, self.samples.names);
        let message = format!(
            "{}: parents that are not in the VCF were left out where a member has two sets of them, or is its own ancestor",
            self.table.name
        );
        log.misfit_of("--pedigree", "contradictory_rows", doubtful.into_iter().map(name), message);
        Ok(relations)
    }

    /// PLINK's names hold within a family, but breeders give a litter or the animal itself as the family.
    fn are_names_by_family(&self) -> bool {
        let family_of: FxHashMap<usize, &str> =
            self.rows_of_samples().map(|(sample, row)| (sample, row.cell(0))).collect();
        let crosses_families = |row: &Row| {
            let parents = self.columns.parents.map(|column| self.sample(row, column?));
            parents.iter().flatten().any(|parent| family_of.get(parent).is_some_and(|&family| family != row.cell(0)))
        };
        self.columns.has_family()
            && self.rows_of_samples().any(|(_, row)| row.cell(0) != row.cell(self.columns.child))
            && !self.rows.iter().any(crosses_families)
    }

    /// The parents that a row names, which become members if they are not yet.
    fn parents(&self, row: &Row, members: &mut Members) -> Parents {
        self.columns.parents.map(|column| {
            let column = column?;
            self.sample(row, column).or_else(|| {
                let key = (!is_nobody(row.cell(column))).then(|| members.key(row, column))?;
                let member = self.samples.names.len() + members.untyped.insert_full(key).0;
                members.pedigree.parents.resize(members.pedigree.parents.len().max(member + 1), [None; 2]);
                members.lines.resize(members.pedigree.parents.len(), 0);
                Some(member)
            })
        })
    }

    /// Returns the samples whose rows differ in parents that are no samples.
    fn add_samples(&self, members: &mut Members) -> Result<IndexSet<usize>> {
        let (table, mut doubtful) = (self.table, IndexSet::new());
        let typed = |parents: Parents| parents.map(|parent| parent.filter(|&parent| parent < self.samples.names.len()));
        for (child, row) in self.rows_of_samples() {
            if table.delimiter.is_none() && self.columns.all().any(|column| column >= row.cells.len()) {
                return Err(table.error(row, "the row lacks a parent's column. Write 0 for an unknown parent."));
            }
            let (mut parents, earlier) = (self.parents(row, members), members.lines[child]);
            if earlier > 0 && parents != members.pedigree.parents[child] {
                if typed(parents) != typed(members.pedigree.parents[child]) {
                    let fault = format!("{} has other parents on line {earlier}.", quoted(&self.samples.names[child]));
                    return Err(table.error(row, fault + " Keep one row."));
                }
                parents = typed(parents);
                doubtful.insert(child);
            }
            (members.pedigree.parents[child], members.lines[child]) = (parents, row.line);
        }
        Ok(doubtful)
    }

    /// Reads the table again for each generation, since it may be a whole breed's. Returns those with rows that differ.
    fn add_ancestors(&self, members: &mut Members) -> Vec<usize> {
        let (samples, mut known, mut doubtful) = (self.samples.names.len(), 0, Vec::new());
        for _ in 0..UNTYPED_GENERATIONS {
            let wanted = known..members.untyped.len();
            known = wanted.end;
            for row in self.table.rows().take_while(|_| !wanted.is_empty()) {
                let found = members.untyped.get_index_of(&members.key(&row, self.columns.child));
                let Some(member) = found.filter(|index| wanted.contains(index)).map(|index| samples + index) else {
                    continue;
                };
                let parents = self.parents(&row, members);
                let differs = members.lines[member] > 0 && members.pedigree.parents[member] != parents;
                doubtful.extend(differs.then_some(member));
                (members.pedigree.parents[member], members.lines[member]) =
                    (if differs { [None; 2] } else { parents }, row.line);
            }
        }
        doubtful
    }

    /// A loop among the samples is an error. Others are cut above the members that are returned.
    fn break_loops(&self, members: &mut Members) -> Result<Vec<usize>> {
        let samples = self.samples.names.len();
        let untyped: Vec<usize> = members.pedigree.in_loops().into_iter().filter(|&member| member >= samples).collect();
        untyped.iter().for_each(|&member| members.pedigree.parents[member] = [None; 2]);
        match members.pedigree.in_loops().into_iter().min_by_key(|&sample| members.lines[sample]) {
            Some(sample) => {
                let fault =
                    format!("{} or an ancestor of it is its own ancestor.", quoted(&self.samples.names[sample]));
                Err(Error::at_line(&self.table.name, members.lines[sample], fault + " Mend the parents."))
            }
            None => Ok(untyped),
        }
    }

    fn sexes(&self) -> Vec<Option<Sex>> {
        let mut sexes = vec![None; self.samples.names.len()];
        for (sample, row) in self.rows_of_samples() {
            sexes[sample] = self.columns.sex.and_then(|column| Sex::named(row.cell(column)));
        }
        sexes
    }

    pub fn explain(&self, fault: &str) -> Error {
        let contrast = self.samples.contrast(&self.rows);
        let fault = format!("{fault}. {contrast} Give rows of child, father and mother, or a .fam file.");
        Error::in_file(&self.table.name, fault)
    }

    /// Names that may be mistyped: a sample's child that is neither in the VCF nor among the `ancestors`, and a sample's parent that is neither there
    /// nor has a row of its own.
    pub fn warn_of_strangers(&self, left_out: &SampleNames, ancestors: &[String], log: &Log) {
        let columns = self.columns;
        let (mut children, mut parents) = (IndexSet::new(), IndexSet::new());
        for row in &self.rows {
            let is_stranger = |&column: &usize| {
                !is_nobody(row.cell(column))
                    && self.sample(row, column).is_none()
                    && left_out.find(row, column, columns.has_family()).is_none()
            };
            let is_sample = |column| self.sample(row, column).is_some();
            if is_sample(columns.child) {
                parents
                    .extend(columns.parents.into_iter().flatten().filter(is_stranger).map(|column| row.cell(column)));
            } else if columns.all().any(is_sample) && is_stranger(&columns.child) {
                children.insert(row.cell(columns.child));
            }
        }
        if !parents.is_empty() {
            self.table.rows().for_each(|row| _ = parents.swap_remove(row.cell(columns.child)));
        }
        let ancestors: FxHashSet<&str> = ancestors.iter().map(String::as_str).collect();
        children.retain(|child| !ancestors.contains(child));
        parents.sort();
        let message = format!("{} names relatives that the VCF does not have, who count as not typed", self.table.name);
        log.misfit_of("--pedigree", "unknown_samples", parents.into_iter().chain(children), message);
    }
}
