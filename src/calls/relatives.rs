//! What the calls of parents and children leave open to a filled call.

use crate::io::tables::Family;
use crate::io::vcf::{Genotype, Ploidy};
use crate::model::mendel::Inheritance;
use crate::sites::inheritance;

/// A relative's call as it is to be written.
#[derive(Clone, Copy)]
pub struct Written {
    pub genotype: Genotype,
    pub is_filled: bool,
}

impl Written {
    pub const UNKNOWN: Self = Self { genotype: Genotype::UNKNOWN, is_filled: false };
}

/// One of a sample's families, at one variant.
pub struct Relatives {
    family: Family,
    sample: usize,
    /// Of the child, the father and the mother.
    calls: [Written; 3],
    /// The child's first allele is its father's.
    is_ordered: bool,
}

impl Relatives {
    pub fn new(family: Family, sample: usize, is_paternal_first: bool, call: impl Fn(usize) -> Written) -> Self {
        let members = [Some(family.child), family.parents[0], family.parents[1]];
        let calls = members.map(|member| member.filter(|&member| member != sample).map_or(Written::UNKNOWN, &call));
        Self { family, sample, calls, is_ordered: is_paternal_first && family.child != sample }
    }

    /// Whether a call of the sample would make a Mendelian error with those that were not filled.
    pub fn rule_out(&self, fill: Genotype) -> bool {
        !self.fit(fill, false, false) && self.fit(Genotype::UNKNOWN, false, false)
    }

    /// Whether it would go against any call, or against the child's order.
    pub fn object_to(&self, fill: Genotype) -> bool {
        !self.fit(fill, true, self.is_ordered) && self.fit(Genotype::UNKNOWN, true, self.is_ordered)
    }

    /// Whether the sample's parents have given these alleles the other way round.
    pub fn ask_to_flip(&self, fill: Genotype) -> bool {
        self.family.child == self.sample && !self.fit(fill, true, true) && self.fit(fill, true, false)
    }

    fn fit(&self, fill: Genotype, heeds_fills: bool, heeds_order: bool) -> bool {
        let call = |member: usize| {
            let role =
                if member == self.family.child { 0 } else { 2 - usize::from(self.family.parents[0] == Some(member)) };
            match self.calls[role] {
                _ if member == self.sample => fill,
                Written { is_filled: true, .. } if !heeds_fills => Genotype::UNKNOWN,
                written => written.genotype,
            }
        };
        match (inheritance(&self.family, call), call(self.family.child)) {
            (Inheritance::Impossible, _) => false,
            (Inheritance::Possible([Some(paternal), _]), child) if heeds_order && child.ploidy == Ploidy::Diploid => {
                child.alleles[0] == paternal
            }
            _ => true,
        }
    }
}
