//! Where the true phase comes from.

use crate::error::Result;
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::record::dense;
use crate::read::beside::Beside;
use crate::read::called::CalledRecord;
use crate::read::pedigree::Family;
use crate::read::variants::Place;
use crate::sites::mendel::{Inheritance, inheritance};

pub enum Truth<'a> {
    /// With each phased sample's index in it.
    File(Box<Beside<'a>>, Vec<Option<u32>>),
    Parents(Vec<Family>),
}

/// A sample's true call. Its order says nothing of calls in another set.
#[derive(Clone, Copy)]
pub(super) struct TrueCall {
    pub genotype: Genotype,
    pub set: Option<u32>,
}

impl TrueCall {
    pub const UNKNOWN: Self = Self { genotype: Genotype::UNKNOWN, set: None };
}

impl Truth<'_> {
    /// The true calls in the record's own allele numbers, if the site is known.
    pub(super) fn at(
        &mut self,
        place: &Place,
        record: &CalledRecord,
        called: &[Genotype],
    ) -> Result<Option<Vec<TrueCall>>> {
        Ok(match self {
            Self::Parents(families) => Some(from_parents(families, called)),
            Self::File(beside, indexes) => {
                from_file(record, &beside.at(place)?, beside.header().samples.len(), indexes)
            }
        })
    }
}

fn from_parents(families: &[Family], called: &[Genotype]) -> Vec<TrueCall> {
    let mut truth = vec![TrueCall::UNKNOWN; called.len()];
    for family in families {
        if let Inheritance::Possible([Some(paternal), Some(maternal)]) = inheritance(family, |sample| called[sample]) {
            truth[family.child].genotype =
                Genotype { alleles: [paternal, maternal], ploidy: Ploidy::Diploid, is_phased: true };
        }
    }
    truth
}

fn from_file(
    record: &CalledRecord,
    others: &[CalledRecord],
    samples: usize,
    indexes: &[Option<u32>],
) -> Option<Vec<TrueCall>> {
    let found = (1..record.alleles.len()).find_map(|allele| record.find(allele, others))?;
    let other = &others[found.record];
    let own_number = |allele: u16| match allele {
        0 | 1 if found.allele == 0 => 1 - allele,
        0 | MISSING => allele,
        _ => (1..record.alleles.len())
            .find(|&own| record.change(own) == other.change(allele.into()))
            .map_or(MISSING, |own| own as u16),
    };
    let mut calls: Vec<TrueCall> =
        dense(other.calls.as_deref()?, samples).into_iter().map(|genotype| TrueCall { genotype, set: None }).collect();
    for call in &other.ordered {
        calls[call.sample as usize] = TrueCall {
            genotype: Genotype { alleles: call.alleles, ploidy: Ploidy::Diploid, is_phased: true },
            set: call.set,
        };
    }
    calls.iter_mut().for_each(|call| call.genotype.alleles = call.genotype.alleles.map(own_number));
    Some(indexes.iter().map(|index| index.map_or(TrueCall::UNKNOWN, |index| calls[index as usize])).collect())
}
