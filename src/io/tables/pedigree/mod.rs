//! Pedigrees: PLINK's .fam and .ped, or rows of child, father and mother.

mod columns;
mod listing;
mod relations;

use std::path::Path;

pub use relations::{Family, Relations, Sex, by_member, families};

use crate::error::Result;
use crate::io::tables::samples::SampleNames;
use crate::io::tables::table::Table;
use crate::log::Log;
use listing::Listing;

/// `left_out` are samples of the file that the user did not choose.
pub fn read_pedigree(path: &Path, samples: &[String], left_out: &[String], log: &Log) -> Result<Relations> {
    parse(&Table::read(path)?, samples, left_out, log)
}

/// The families alone, of which there must be one.
pub fn read_families(path: &Path, samples: &[String], log: &Log) -> Result<Vec<Family>> {
    let table = Table::read(path)?;
    let found = parse(&table, samples, &[], log)?.families();
    if found.is_empty() {
        return Err(Listing::new(&table, samples)?.explain("no child is in the VCF together with a parent"));
    }
    Ok(found)
}

pub(in crate::io) fn parse(table: &Table, samples: &[String], left_out: &[String], log: &Log) -> Result<Relations> {
    let listing = Listing::new(table, samples)?;
    let relations = listing.relations(log)?;
    let children = relations.pedigree.parents[..samples.len()].iter().filter(|&&parents| parents != [None; 2]).count();
    if children == 0 && relations.sexes.iter().all(Option::is_none) {
        return Err(listing.explain("no child is in the VCF together with a parent, or has one named"));
    }
    listing.warn_of_strangers(&SampleNames::new(left_out), &relations.untyped, log);
    let message = format!(
        "{} has fathers that are female or mothers that are male. If the two are exchanged, so is their children's order",
        table.name
    );
    log.misfit_of(
        "--pedigree",
        "sex_of_parents",
        relations.miscast().into_iter().map(|parent| &samples[parent]),
        message,
    );

    let families = relations.families();
    let trios = families.iter().filter(|family| !family.parents.contains(&None)).count();
    let (name, duos) = (&table.name, families.len() - trios);
    let [child, father, mother] = [Some(listing.columns.child), listing.columns.parents[0], listing.columns.parents[1]]
        .map(|column| column.map_or("none".into(), |column| (column + 1).to_string()));
    let others = match children - families.len() {
        0 => String::new(),
        others => format!(", and {others} children whose parents are not in the VCF"),
    };
    log.info(format_args!("{name}: {trios} trios and {duos} duos{others}, with children from column {child}, fathers from {father} and mothers from {mother}"));
    if children == 0 {
        log.misfit("--pedigree", "unused", format_args!("{name} gives no sample a parent, so only its sexes are used"));
    }
    Ok(relations)
}
