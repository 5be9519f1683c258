//! Pedigrees: PLINK's .fam and .ped, or rows of child, father and mother.

use std::path::Path;

use indexmap::IndexMap;
use rustc_hash::{FxHashMap, FxHashSet};

use super::labels::SAMPLE_HEADINGS;
use super::table::{Row, Table};
use crate::error::{Error, Result, examples, quoted};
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

pub fn read_pedigree(path: &Path, samples: &[String], log: &Log) -> Result<Vec<Family>> {
    parse(&Table::read(path)?, samples, log)
}

pub(super) fn parse(table: &Table, samples: &[String], log: &Log) -> Result<Vec<Family>> {
    // A .ped goes on with genotypes.
    let rows: Vec<Row> =
        table.rows().map(|row| Row { cells: row.cells.into_iter().take(16).collect(), ..row }).collect();
    let indexes: FxHashMap<&str, usize> =
        samples.iter().enumerate().rev().map(|(index, name)| (name.as_str(), index)).collect();
    let find = |row: &Row, column: usize, has_family: bool| {
        // PLINK writes a VCF's names as FID_IID.
        let joined = || has_family.then(|| indexes.get(format!("{}_{}", row.cell(0), row.cell(column)).as_str()))?;
        indexes.get(row.cell(column)).or_else(joined).copied().filter(|_| row.cell(column) != "0")
    };
    let headed = rows.iter().take(10).find_map(|row| {
        let father = row.find_heading(&["father", "fatherid", "pat", "paternalid", "sire", "dad"])?;
        let mother = row.find_heading(&["mother", "motherid", "mat", "maternalid", "dam", "mom", "mum"])?;
        let beside = father.min(mother).checked_sub(1).or((0..3).find(|column| ![father, mother].contains(column)));
        Some([
            row.find_heading(&["offspring", "proband"]).or(row.find_heading(SAMPLE_HEADINGS)).or(beside)?,
            father,
            mother,
        ])
    });
    // Without headings, the layout whose three columns most often hold a sample or 0.
    let [child, father, mother] = headed.unwrap_or_else(|| {
        let fit = |child: usize| -> usize {
            let is_known = |row: &Row, column| find(row, column, child == 1).is_some() || row.cell(column) == "0";
            let rows = rows.iter().filter(|row| find(row, child, child == 1).is_some());
            rows.map(|row| (child..child + 3).filter(|&column| is_known(row, column)).count()).sum()
        };
        if rows.iter().any(|row| row.cells.len() >= 4) && fit(1) >= fit(0) { [1, 2, 3] } else { [0, 1, 2] }
    });

    let mut families: IndexMap<usize, (Family, &Row)> = IndexMap::new();
    for row in &rows {
        let [Some(own), parents @ ..] = [child, father, mother].map(|column| find(row, column, child == 1)) else {
            continue;
        };
        let (family, name) = (Family { child: own, parents }, quoted(&samples[own]));
        if table.delimiter.is_none() && row.cells.len() <= father.max(mother) {
            return Err(table.error(row, "the row lacks a parent's column. Write 0 for an unknown parent."));
        }
        if parents[0].is_some() && parents[0] == parents[1] {
            log.warn(format_args!(
                "{}: samples with one parent as father and mother are phased without the pedigree",
                table.name
            ));
            continue;
        }
        if let Some((_, earlier)) = families.insert(own, (family, row)).filter(|(earlier, _)| *earlier != family) {
            return Err(
                table.error(row, format_args!("{name} has other parents on line {}. Keep one row.", earlier.line))
            );
        }
    }
    families.retain(|_, (family, _)| family.parents != [None; 2]);
    if families.is_empty() {
        let (own, theirs) =
            (examples(samples.iter().take(3)), examples(rows.iter().take(3).map(|row| row.cells.join(" "))));
        let fault = format_args!(
            "no child is in the VCF together with a parent. Its samples start {own}, and the table's rows {theirs}. Give rows of child, father and mother, or a .fam file."
        );
        return Err(Error::in_file(&table.name, fault));
    }

    // Generations are peeled off from the oldest; what is left descends from a loop.
    let mut left: Vec<&(Family, &Row)> = families.values().collect();
    while let Some((family, row)) = left.first().copied() {
        let children: FxHashSet<usize> = left.iter().map(|(family, _)| family.child).collect();
        left.retain(|(family, _)| family.parents.iter().flatten().any(|parent| children.contains(parent)));
        if left.len() == children.len() {
            return Err(table.error(
                row,
                format_args!(
                    "{} or an ancestor of it is its own ancestor. Mend the parents.",
                    quoted(&samples[family.child])
                ),
            ));
        }
    }
    let mut families: Vec<Family> = families.values().map(|(family, _)| *family).collect();
    families.sort_by_key(|family| family.child);
    let trios = families.iter().filter(|family| !family.parents.contains(&None)).count();
    log.info(format_args!(
        "{}: {trios} trios and {} duos, with children from column {}",
        table.name,
        families.len() - trios,
        child + 1
    ));
    Ok(families)
}
