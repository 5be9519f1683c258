//! Chooses genotypes for missing calls, among those that the record, its neighbours and the family allow.

use std::sync::Arc;

use super::gap::Gap;
use super::neighbours::{Barred, Neighbours};
use super::placed::Placed;
use crate::format::genotype::Ploidy;
use crate::model::decode::Filled;
use crate::read::pedigree::Family;
use crate::sites::Variant;

/// GP grows with the square of the alleles, so calls of a record with more are left missing.
const MAX_ALLELES: usize = 64;
/// How many variants on each side are searched for a sample's ploidy.
const PLOIDY_REACH: usize = 200;

/// One missing call, with the model's verdict at each site of its variant.
pub struct MissingCall<'a> {
    pub sample: usize,
    pub verdicts: &'a [Filled],
}

pub struct Filler<'a> {
    targets: usize,
    has_panel: bool,
    /// For each target, the families in which it is the child or a parent.
    families: &'a [Vec<Family>],
    /// The variants of the window, if any of their calls is not diploid.
    mixed_ploidy: Option<&'a [Arc<Variant>]>,
}

impl<'a> Filler<'a> {
    pub fn new(has_panel: bool, families: &'a [Vec<Family>], window: &'a [Arc<Variant>]) -> Self {
        let is_mixed = |variant: &Arc<Variant>| {
            variant.model_sites().any(|site| !site.haploid.is_empty())
                || variant.odd_calls.iter().any(|call| call.genotype.ploidy == Ploidy::Higher)
        };
        Self {
            targets: families.len(),
            has_panel,
            families,
            mixed_ploidy: window.iter().any(is_mixed).then_some(window),
        }
    }

    /// Adds to `placed` the filled calls of a cluster of overlapping variants. `missing` gives each one's in turn.
    pub fn fill<'m>(
        &self,
        cluster: &[Arc<Variant>],
        mut missing: impl FnMut(&Variant) -> Vec<MissingCall<'m>>,
        placed: &mut [Vec<Placed>],
        has_sets: bool,
    ) {
        let mut earlier: Vec<usize> = Vec::new();
        for (index, variant) in cluster.iter().enumerate() {
            earlier.retain(|&other| cluster[other].reach() >= variant.place.position);
            let missing = missing(variant);
            if self.can_fill(variant, missing.len()) {
                let reach = variant.reach();
                let later = (index + 1..cluster.len()).take_while(|&other| cluster[other].place.position <= reach);
                let neighbours = Neighbours::new(cluster, index, earlier.iter().copied().chain(later));
                let mut filled: Vec<Placed> = Vec::with_capacity(missing.len());
                for call in &missing {
                    let call = self
                        .gap(variant, call, neighbours.barred(cluster, placed, call.sample), &filled)
                        .and_then(|gap| gap.choose());
                    filled.extend(call.map(|call| Placed { starts_set: has_sets.then_some(false), ..call }));
                }
                placed[index].extend(filled);
                placed[index].sort_by_key(|call| call.sample);
            }
            earlier.push(index);
        }
    }

    fn can_fill(&self, variant: &Variant, missing: usize) -> bool {
        let is_in_panel = self.has_panel && variant.model_sites().any(|site| !site.is_absent_from_panel);
        missing > 0 && (missing < self.targets || is_in_panel) && variant.allele_count <= MAX_ALLELES
    }

    /// `None` if the call is not to be filled.
    fn gap<'g>(
        &'g self,
        variant: &'g Variant,
        call: &MissingCall<'g>,
        barred: Barred,
        filled: &'g [Placed],
    ) -> Option<Gap<'g>> {
        let MissingCall { sample, verdicts } = *call;
        let given = variant.genotype(sample);
        if given.is_called() || given.ploidy == Ploidy::Higher {
            return None;
        }
        let usual = self.usual_ploidy(variant, sample);
        let ploidy = match given.ploidy {
            Ploidy::Unknown => usual.filter(|&ploidy| ploidy != Ploidy::Higher)?,
            written => written,
        };
        Some(Gap {
            variant,
            sample,
            verdicts,
            given: given.alleles,
            ploidy,
            is_single: usual == Some(Ploidy::Haploid),
            barred,
            families: &self.families[sample],
            filled,
        })
    }

    /// The ploidy of the sample's nearest call. Without one, as for a female on Y, it is unknown.
    fn usual_ploidy(&self, variant: &Variant, sample: usize) -> Option<Ploidy> {
        let Some(variants) = self.mixed_ploidy else { return Some(Ploidy::Diploid) };
        let at = variants.partition_point(|other| other.place.position < variant.place.position);
        let nearest = (0..PLOIDY_REACH)
            .flat_map(|distance| [at.wrapping_sub(distance + 1), at + distance])
            .filter_map(|index| variants.get(index));
        let mut calls = nearest.filter(|variant| variant.skipped.is_none()).map(|variant| variant.genotype(sample));
        calls.find(|call| call.is_called() || call.ploidy == Ploidy::Higher).map(|call| call.ploidy)
    }
}
