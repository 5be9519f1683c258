//! Where the true phase comes from.

use crate::error::Result;
use crate::io::input::{Beside, CalledRecord, Place};
use crate::io::tables::Family;
use crate::io::vcf::{Genotype, MISSING, Ploidy, dense};
use crate::model::mendel::Inheritance;
use crate::sites::{Likeness, Match, compare, inheritance};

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

    /// One call of two that have different ALTs.
    fn joined(self, other: Self) -> Self {
        let [ours, theirs] = [self, other].map(|call| call.genotype.alleles);
        let (alleles, keeps_order) = match (ours, theirs) {
            ([0, 0], _) => return other,
            (_, [0, 0]) => return self,
            _ if !self.genotype.is_called() || !other.genotype.is_called() => return Self::UNKNOWN,
            ([first, 0], [0, second]) | ([0, second], [first, 0]) => ([first, second], true),
            ([first, 0], [second, 0]) | ([0, first], [0, second]) => ([first, second], false),
            _ => return Self::UNKNOWN,
        };
        let is_phased = keeps_order && self.genotype.is_phased && other.genotype.is_phased && self.set == other.set;
        Self { genotype: Genotype { alleles, is_phased, ..self.genotype }, ..self }
    }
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
                let comparison = compare(record, &beside.at(&place.contig, record)?);
                let truth = from_file(&comparison.matches, beside.header().samples.len(), indexes);
                // An insertion and the deletion of the same bases are one variant only if the calls say so.
                let agrees = |truth: &Vec<TrueCall>| {
                    let known = truth
                        .iter()
                        .zip(called)
                        .filter(|(true_call, call)| true_call.genotype.is_called() && call.is_called());
                    2 * known.clone().filter(|(true_call, call)| true_call.genotype.is_same(**call)).count()
                        > known.count()
                };
                truth.filter(|truth| comparison.likeness != Likeness::ExchangedIndel || agrees(truth))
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

/// `matches` are those of the record's ALTs, which the truth may have in several records. Its other ALTs count as REF,
/// as they do once a record is split.
fn from_file(matches: &[Option<Match>], samples: usize, indexes: &[Option<u32>]) -> Option<Vec<TrueCall>> {
    let of_alternate = |(alternate, found): (u16, &Option<Match>)| {
        let found = found.as_ref()?;
        let genotypes = dense(found.record.calls.as_deref()?, samples);
        let mut calls: Vec<TrueCall> = genotypes.into_iter().map(|genotype| TrueCall { genotype, set: None }).collect();
        for call in &found.record.ordered {
            let genotype = Genotype { alleles: call.alleles, ploidy: Ploidy::Diploid, is_phased: true };
            calls[call.sample as usize] = TrueCall { genotype, set: call.set };
        }
        let renumbered =
            |allele| if allele == MISSING { MISSING } else { alternate * u16::from(found.is_alternate(allele)) };
        calls.iter_mut().for_each(|call| call.genotype.alleles = call.genotype.alleles.map(renumbered));
        Some(calls)
    };
    let join =
        |calls: Vec<TrueCall>, more: Vec<TrueCall>| calls.into_iter().zip(more).map(|(a, b)| a.joined(b)).collect();
    let calls = (1..).zip(matches).filter_map(of_alternate).reduce(join)?;
    Some(indexes.iter().map(|index| index.map_or(TrueCall::UNKNOWN, |index| calls[index as usize])).collect())
}
