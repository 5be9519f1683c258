//! What the calls of overlapping records leave open to a filled call.

use std::sync::Arc;

use crate::io::vcf::{Genotype, MISSING, Relation};
use crate::sites::{Variant, is_refuted};

/// A longer deletion constrains no filled call, since callers write the alleles opposite it as homozygous.
const MAX_LENGTH: u64 = 1000;

/// How an ALT of this record must lie to one of another.
#[derive(Clone, Copy, PartialEq)]
enum Tie {
    Apart,
    /// Where the sample has both, they share a haplotype.
    Together,
    /// They are one variant.
    Same,
}

struct Neighbour {
    variant: usize,
    allele: u16,
    own_allele: u16,
    tie: Tie,
}

/// Those of one variant of a cluster.
pub struct Neighbours {
    list: Vec<Neighbour>,
    star: Option<u16>,
}

/// The alleles that cannot be on a sample's first haplotype, and on its second, as bits.
pub type Barred = [u64; 2];

impl Neighbours {
    /// `others` are the indexes of the variants that may overlap the one at `index`.
    pub fn new(cluster: &[Arc<Variant>], index: usize, others: impl Iterator<Item = usize>, targets: usize) -> Self {
        let sites = |variant: usize| cluster[variant].sites.iter().filter(|site| site.change.length() <= MAX_LENGTH);
        let mut list = Vec::new();
        for (variant, other) in others.flat_map(|variant| sites(variant).map(move |other| (variant, other))) {
            for alternate in sites(index) {
                let tie = match alternate.change.relation(&other.change) {
                    Some(relation) if is_refuted(relation, [alternate, other], targets) => continue,
                    Some(Relation::Apart | Relation::Spanned) => Tie::Apart,
                    Some(Relation::Together) if alternate.change == other.change => Tie::Same,
                    Some(Relation::Together) => Tie::Together,
                    Some(Relation::Spanning) if alternate.change.is_star() => Tie::Together,
                    _ => continue,
                };
                list.push(Neighbour { variant, allele: other.allele, own_allele: alternate.allele, tie });
            }
        }
        Self { list, star: sites(index).find(|site| site.change.is_star()).map(|site| site.allele) }
    }

    /// `call` gives the sample's, in its order, for each variant of the cluster.
    pub fn barred(&self, call: impl Fn(usize) -> Genotype) -> Barred {
        let (mut barred, mut drawn, mut copied) = (Barred::default(), Barred::default(), 0u64);
        for &Neighbour { variant, allele, own_allele, tie } in &self.list {
            let (alleles, bit) = (call(variant).alleles, 1 << own_allele);
            // Of several records of one variant, the first with a call decides.
            if tie == Tie::Same && (alleles.contains(&MISSING) || copied & bit != 0) {
                continue;
            }
            for side in 0..2 {
                match (tie, alleles[side] == allele) {
                    (Tie::Apart, true) | (Tie::Same, false) => barred[side] |= bit,
                    (Tie::Together, true) => drawn[side] |= bit,
                    (Tie::Same, true) => barred[side] |= !bit,
                    _ => {}
                }
            }
            copied |= if tie == Tie::Same { bit } else { 0 };
        }
        [0, 1].map(|side| {
            // Where the base is deleted, a record that has `*` does not say REF.
            let lacks_reference = self.star.is_some_and(|star| drawn[side] >> star & 1 == 1);
            barred[side] | drawn[1 - side] & !drawn[side] | u64::from(lacks_reference)
        })
    }
}
