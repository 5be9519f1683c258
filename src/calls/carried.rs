//! What the earlier records of a position leave open to an imputed one.

use super::placed::Placed;
use super::untyped::Untyped;
use crate::io::vcf::{Change, Genotype, Relation};
use crate::sites::Variant;

/// An allele that has been written.
#[derive(Clone)]
pub struct Carried {
    pub position: u64,
    pub change: Change,
    /// It is a typed REF, and so no allele beside a record with this same first base.
    pub as_reference: Option<u8>,
    /// Each is `2 × sample + side`, as the window has phased it.
    pub haplotypes: Vec<u32>,
}

impl Carried {
    /// The alleles of a record of the input, whose heterozygotes and filled calls are `placed`.
    pub fn of_typed(variant: &Variant, placed: &[Placed], samples: usize) -> Vec<Self> {
        let (position, Some(typed)) =
            (variant.place.position, variant.typed.as_ref().filter(|_| variant.skipped.is_none()))
        else {
            return Vec::new();
        };
        let mut calls: Vec<Genotype> = (0..samples).map(|sample| variant.genotype(sample)).collect();
        let of_calls = |calls: &[Genotype], change: Change, allele: u16| {
            let alleles = calls.iter().flat_map(|call| call.alleles);
            Self {
                position,
                change,
                as_reference: None,
                haplotypes: (0..).zip(alleles).filter(|&(_, called)| called == allele).map(|called| called.0).collect(),
            }
        };
        // A SNP without an ALT says that its samples have no other base at all.
        let is_exhaustive = variant.borrowed_alternate.as_ref().is_some_and(|alternate| alternate.len() == 1)
            && typed.base.is_some()
            && variant.posteriors.is_none();
        let exhaustive = is_exhaustive.then(|| of_calls(&calls, Change::between(b".", b"N", position), 0));
        placed.iter().for_each(|call| calls[call.sample as usize] = call.genotype);
        let alleles =
            (0..).zip(&typed.changes).filter_map(|(allele, change)| Some(of_calls(&calls, change.clone()?, allele)));
        let reference = typed.base.filter(|_| typed.alignment.is_none());
        let reference = reference.map(|base| Self {
            as_reference: Some(base),
            ..of_calls(&calls, Change::between(b".", &[base], position), 0)
        });
        alleles.chain(exhaustive).chain(reference).filter(|carried| !carried.haplotypes.is_empty()).collect()
    }

    /// Gives to REF the probabilities of the record's ALTs that its carriers cannot have, and notes those carriers.
    /// `probabilities` are by allele and haplotype.
    pub fn exclude(&self, record: &Untyped, probabilities: &mut [f32], is_bound: &mut [bool]) {
        if self
            .as_reference
            .is_some_and(|base| record.alleles[0].first().is_some_and(|letter| letter.eq_ignore_ascii_case(&base)))
        {
            return;
        }
        let (reference, alternates) = probabilities.split_at_mut(2 * is_bound.len());
        for (row, change) in alternates.chunks_mut(reference.len()).zip(&record.changes) {
            let is_excluded = self.position == record.position
                && matches!(self.change.relation(change), Some(Relation::Apart | Relation::Spanned));
            for haplotype in self.haplotypes.iter().filter(|_| is_excluded).map(|&haplotype| haplotype as usize) {
                reference[haplotype] += std::mem::take(&mut row[haplotype]);
                is_bound[haplotype / 2] = true;
            }
        }
    }
}
