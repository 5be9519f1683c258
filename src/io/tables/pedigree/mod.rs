//! Pedigrees: PLINK's .fam and .ped, or rows of child, father and mother.

mod columns;
mod listing;

use std::collections::BTreeSet;
use std::path::Path;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::error::Result;
use crate::io::tables::samples::SampleNames;
use crate::io::tables::table::Table;
use crate::log::Log;
use crate::model::data::pedigree::{Parents, Pedigree};
use listing::Listing;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sex {
    Male,
    Female,
}

impl Sex {
    fn named(cell: &str) -> Option<Self> {
        match &*cell.to_lowercase() {
            "1" | "1.0" | "m" | "male" | "bull" | "steer" | "boar" | "ram" | "stallion" => Some(Self::Male),
            "2" | "2.0" | "f" | "female" | "cow" | "heifer" | "sow" | "gilt" | "ewe" | "mare" => Some(Self::Female),
            _ => None,
        }
    }
}

/// What a pedigree says. Its members are the samples, and after them their ancestors that the VCF lacks.
#[derive(Clone, Debug, Default)]
pub struct Relations {
    pub pedigree: Arc<Pedigree>,
    /// The names of those that are no samples.
    pub untyped: Vec<String>,
    /// By sample.
    pub sexes: Vec<Option<Sex>>,
}

impl Relations {
    pub fn name<'a>(&'a self, member: usize, samples: &'a [String]) -> &'a str {
        samples.get(member).unwrap_or_else(|| &self.untyped[member - samples.len()])
    }

    pub fn families(&self) -> Vec<Family> {
        families(&self.pedigree, self.sexes.len())
    }

    /// The number of members that have a parent or a child.
    pub fn linked(&self) -> usize {
        let children = self.pedigree.parents.iter().enumerate().filter(|(_, parents)| **parents != [None; 2]);
        let members = children.flat_map(|(child, parents)| [Some(child), parents[0], parents[1]]);
        members.flatten().collect::<FxHashSet<usize>>().len()
    }

    /// The samples that are named as a father though female, or as a mother though male.
    fn miscast(&self) -> BTreeSet<usize> {
        let roles = self.pedigree.parents.iter().flat_map(|parents| parents.iter().zip([Sex::Female, Sex::Male]));
        roles.filter_map(|(&parent, wrong)| parent.filter(|&own| self.sexes.get(own) == Some(&Some(wrong)))).collect()
    }
}

/// A child with at least one parent among the samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Family {
    pub child: usize,
    pub parents: Parents,
}

impl Family {
    pub fn is_selfed(&self) -> bool {
        self.parents[0] == self.parents[1]
    }
}

/// Those of the first `samples` members.
pub fn families(pedigree: &Pedigree, samples: usize) -> Vec<Family> {
    let family = |(child, parents): (usize, &Parents)| Family {
        child,
        parents: parents.map(|parent| parent.filter(|&parent| parent < samples)),
    };
    pedigree.parents.iter().take(samples).enumerate().map(family).filter(|family| family.parents != [None; 2]).collect()
}

/// For each sample, the families in which it is the child or a parent.
pub fn by_member(families: &[Family], samples: usize) -> Vec<Vec<Family>> {
    let mut by_member = vec![Vec::new(); samples];
    for family in families {
        family
            .parents
            .iter()
            .skip(family.is_selfed().into())
            .flatten()
            .chain([&family.child])
            .for_each(|&member| by_member[member].push(*family));
    }
    by_member
}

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
    log.misfit_of("--pedigree", "sex_of_parents", relations.miscast().into_iter().map(|own| &samples[own]), message);

    let families = relations.families();
    let trios = families.iter().filter(|family| !family.parents.contains(&None)).count();
    let (name, duos) = (&table.name, families.len() - trios);
    let [child, father, mother] = [Some(listing.columns.child), listing.columns.parents[0], listing.columns.parents[1]]
        .map(|column| column.map_or("none".into(), |own| (own + 1).to_string()));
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
