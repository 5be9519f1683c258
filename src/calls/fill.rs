//! Chooses genotypes for missing calls, among those that the record, its neighbours and the family allow.

use std::sync::Arc;

use super::gap::Gap;
use super::placed::{Placed, current_call};
use crate::format::genotype::{MISSING, Ploidy};
use crate::model::decode::Filled;
use crate::model::genotypes::Cohort;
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
    cohort: &'a Cohort,
    /// For each target, the families in which it is the child or a parent.
    families: &'a [Vec<Family>],
    /// The variants of the window, if any of their calls is not diploid.
    mixed_ploidy: Option<&'a [Arc<Variant>]>,
}

impl<'a> Filler<'a> {
    pub fn new(cohort: &'a Cohort, families: &'a [Vec<Family>], window: &'a [Arc<Variant>]) -> Self {
        let is_mixed = |variant: &Arc<Variant>| {
            variant.model_sites().any(|site| !site.haploid.is_empty())
                || variant.odd_calls.iter().any(|call| call.genotype.ploidy == Ploidy::Higher)
        };
        Self { cohort, families, mixed_ploidy: window.iter().any(is_mixed).then_some(window) }
    }

    /// Adds the filled calls of `variants[index]` to `placed[index]`.
    pub fn fill(
        &self,
        variants: &[Arc<Variant>],
        index: usize,
        missing: &[MissingCall],
        placed: &mut [Vec<Placed>],
        has_sets: bool,
    ) {
        let variant = &variants[index];
        let lacks_panel =
            self.cohort.samples() == self.cohort.targets || variant.model_sites().all(|site| site.is_absent_from_panel);
        if missing.is_empty()
            || (missing.len() == self.cohort.targets && lacks_panel)
            || variant.allele_count > MAX_ALLELES
        {
            return;
        }
        let mut filled: Vec<Placed> = Vec::with_capacity(missing.len());
        for call in missing {
            let taken = taken_sides(variants, placed, index, call.sample);
            let call = self.gap(variant, call, taken, &filled).and_then(|gap| gap.choose());
            filled.extend(call.map(|call| Placed { starts_set: has_sets.then_some(false), ..call }));
        }
        placed[index].extend(filled);
        placed[index].sort_by_key(|call| call.sample);
    }

    /// `None` if the call is not to be filled.
    fn gap<'g>(
        &'g self,
        variant: &'g Variant,
        call: &MissingCall<'g>,
        taken: [bool; 2],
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
            taken,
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

/// The sample's haplotypes that have an ALT of another record of this position.
fn taken_sides(variants: &[Arc<Variant>], placed: &[Vec<Placed>], index: usize, sample: usize) -> [bool; 2] {
    let others = (0..variants.len()).filter(|&other| other != index && variants[other].skipped.is_none());
    let calls = others.map(|other| current_call(&variants[other], &placed[other], sample).alleles);
    calls.fold([false; 2], |taken, alleles| [0, 1].map(|side| taken[side] || !matches!(alleles[side], 0 | MISSING)))
}
