//! What the calls of overlapping records leave open to a filled call.

use std::sync::Arc;

use super::placed::{Placed, current_call};
use crate::format::change::Relation;
use crate::sites::Variant;

/// A longer deletion constrains no filled call, since callers write the alleles opposite it as homozygous.
const MAX_LENGTH: u64 = 1000;

/// An ALT of another record, and how an ALT of this one must lie to it.
struct Neighbour {
    variant: usize,
    allele: u16,
    own_allele: u16,
    are_apart: bool,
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
    pub fn new(cluster: &[Arc<Variant>], index: usize, others: impl Iterator<Item = usize>) -> Self {
        let sites = |variant: usize| cluster[variant].sites.iter().filter(|site| site.change.length() <= MAX_LENGTH);
        let mut list = Vec::new();
        for (variant, other) in others.flat_map(|variant| sites(variant).map(move |other| (variant, other))) {
            for own in sites(index) {
                let are_apart = match own.change.relation(&other.change) {
                    Some(Relation::Apart | Relation::Spanned) => true,
                    Some(Relation::Together) => false,
                    Some(Relation::Spanning) if own.change.is_star() => false,
                    _ => continue,
                };
                list.push(Neighbour { variant, allele: other.allele, own_allele: own.allele, are_apart });
            }
        }
        Self { list, star: sites(index).find(|site| site.change.is_star()).map(|site| site.allele) }
    }

    pub fn barred(&self, cluster: &[Arc<Variant>], placed: &[Vec<Placed>], sample: usize) -> Barred {
        let (mut barred, mut drawn) = (Barred::default(), Barred::default());
        for &Neighbour { variant, allele, own_allele, are_apart } in &self.list {
            let alleles = current_call(&cluster[variant], &placed[variant], sample).alleles;
            for side in (0..2).filter(|&side| alleles[side] == allele) {
                let alleles = if are_apart { &mut barred } else { &mut drawn };
                alleles[side] |= 1 << own_allele;
            }
        }
        [0, 1].map(|side| {
            // Where the base is deleted, a record that has `*` does not say REF.
            let lacks_reference = self.star.is_some_and(|star| drawn[side] >> star & 1 == 1);
            barred[side] | drawn[1 - side] & !drawn[side] | u64::from(lacks_reference)
        })
    }
}
