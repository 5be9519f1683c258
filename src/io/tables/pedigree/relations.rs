//! What a pedigree says of the samples: their parents, families and sexes.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use crate::model::data::{Parents, Pedigree};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sex {
    Male,
    Female,
}

impl Sex {
    pub(super) fn named(cell: &str) -> Option<Self> {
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
    pub(super) fn miscast(&self) -> BTreeSet<usize> {
        let roles = self.pedigree.parents.iter().flat_map(|parents| parents.iter().zip([Sex::Female, Sex::Male]));
        roles
            .filter_map(|(&parent, wrong)| parent.filter(|&parent| self.sexes.get(parent) == Some(&Some(wrong))))
            .collect()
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
