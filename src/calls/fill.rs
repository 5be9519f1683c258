//! Chooses genotypes for missing calls, among those that the record, its neighbours and the family allow.

use std::collections::VecDeque;
use std::sync::Arc;

use super::choice::Choice;
use super::neighbours::Neighbours;
use super::placed::Placed;
use super::relatives::{Relatives, Written};
use crate::io::tables::{Family, by_member, families};
use crate::io::vcf::{Genotype, ListedCall, MISSING, Ploidy};
use crate::model::PhasedWindow;
use crate::model::data::{Filled, Quality, SiteVerdict};
use crate::sites::{Ploidies, Sexes, Variant};

/// GP grows with the square of the alleles, so calls of a record with more are left missing.
const MAX_ALLELES: usize = 64;
/// A variant heeds this many of those that overlap it, on each side.
const MAX_NEIGHBOURS: usize = 16;

/// One missing call, with the model's verdict at each site of its variant.
#[derive(Clone, Copy)]
pub struct MissingCall<'a> {
    pub sample: usize,
    pub verdicts: &'a [Filled],
}

pub struct Filler<'a> {
    window: &'a PhasedWindow,
    /// For each target, the families in which it is the child or a parent.
    families: Vec<Vec<Family>>,
    pub ploidies: Arc<Ploidies>,
}

/// A variant among those that overlap it.
struct Neighbourhood<'a> {
    cluster: &'a [Arc<Variant>],
    placed: &'a [Vec<Placed>],
    index: usize,
    neighbours: Neighbours,
}

impl<'a> Filler<'a> {
    pub fn new(window: &'a PhasedWindow, variants: &[Arc<Variant>], sexes: Sexes) -> Self {
        let targets = window.samples.len();
        let families = by_member(&families(&window.pedigree, targets), targets);
        Self { window, families, ploidies: Arc::new(Ploidies::new(variants, targets, sexes)) }
    }

    /// Adds to `placed` the filled calls of a cluster of overlapping variants. `missing` gives each one's in turn.
    pub fn fill<'m>(
        &self,
        cluster: &[Arc<Variant>],
        mut missing: impl FnMut(&Variant) -> Vec<MissingCall<'m>>,
        placed: &mut [Vec<Placed>],
        has_sets: bool,
    ) {
        let mut earlier: VecDeque<usize> = VecDeque::new();
        for (index, variant) in cluster.iter().enumerate() {
            earlier.retain(|&other| cluster[other].reach() >= variant.place.position);
            let missing = missing(variant);
            if self.can_fill(variant, missing.len()) {
                let reach = variant.reach();
                let later = (index + 1..cluster.len()).take_while(|&other| cluster[other].place.position <= reach);
                // Unplaced markers are at position 0.
                let is_placed = |_: &usize| variant.place.position > 0;
                let others = earlier.iter().copied().chain(later.take(MAX_NEIGHBOURS)).filter(is_placed);
                let neighbours = Neighbours::new(cluster, index, others, self.families.len());
                let filled = self.fill_variant(&Neighbourhood { cluster, placed, index, neighbours }, &missing);
                let filled =
                    filled.into_iter().flatten().map(|call| Placed { starts_set: has_sets.then_some(false), ..call });
                placed[index].extend(filled);
                placed[index].sort_by_key(|call| call.sample);
            }
            if variant.allele_count == 1 {
                placed[index] = self.fill_with_reference(variant);
            }
            earlier.push_back(index);
            earlier.drain(..earlier.len().saturating_sub(MAX_NEIGHBOURS));
        }
    }

    /// A record without an ALT has no other allele to give, if any sample has a call.
    fn fill_with_reference(&self, variant: &Variant) -> Vec<Placed> {
        let missing = || variant.odd_calls.iter().filter(|call| !call.genotype.is_called());
        let has_call = missing().count() < self.families.len();
        let fill = |call: &ListedCall| {
            let given = Some(call.genotype.ploidy).filter(|&ploidy| has_call && ploidy != Ploidy::Higher)?;
            let ploidy = self.ploidies.of_missing_call(call.sample as usize, variant.place.position, given)?.written;
            let genotype = Genotype { alleles: [0; 2], ploidy, is_phased: true };
            let (junction, probabilities) = (Quality::CERTAIN, Some([1.0].into()));
            Some(Placed {
                sample: call.sample,
                genotype,
                junction,
                placement: None,
                bridge: junction,
                block: None,
                starts_set: None,
                probabilities,
            })
        };
        missing().filter_map(fill).collect()
    }

    fn can_fill(&self, variant: &Variant, missing: usize) -> bool {
        let is_in_panel = self.window.has_panel && variant.model_sites().any(|site| !site.is_absent_from_panel);
        let has_donors = (missing < self.families.len() || is_in_panel) && !variant.is_monoallelic;
        missing > 0 && has_donors && variant.allele_count <= MAX_ALLELES
    }

    /// The surest calls come first, so that where relatives clash the least sure one yields.
    fn fill_variant(&self, around: &Neighbourhood, missing: &[MissingCall]) -> Vec<Option<Placed>> {
        let mut filled = vec![None::<Placed>; missing.len()];
        let doubt = |rank: usize| match self.families[missing[rank].sample].is_empty() {
            true => 0,
            false => missing[rank].verdicts.iter().map(Filled::error).sum::<f32>().to_bits(),
        };
        let mut ranks: Vec<usize> = (0..missing.len()).collect();
        ranks.sort_by_cached_key(|&rank| doubt(rank));
        for rank in ranks {
            let call = |member: usize| match missing.binary_search_by_key(&member, |call| call.sample) {
                Ok(at) => filled[at]
                    .as_ref()
                    .map_or(Written::UNKNOWN, |call| Written { genotype: call.genotype, is_filled: true }),
                Err(_) if self.is_doubted(member, missing[rank].verdicts) => Written::UNKNOWN,
                Err(_) => Written { genotype: around.call(around.index, member, true), is_filled: false },
            };
            filled[rank] = self.choice(around, &missing[rank], call).and_then(|choice| choice.choose());
        }
        filled
    }

    fn is_doubted(&self, member: usize, verdicts: &[Filled]) -> bool {
        verdicts.iter().any(|&Filled { site, .. }| {
            matches!(self.window.fits[site as usize].verdict, SiteVerdict::Stray | SiteVerdict::Dropout)
                || self.window.samples[member].doubted.binary_search(&site).is_ok()
        })
    }

    /// `None` if the call is not to be filled. `call` gives those of the relatives.
    fn choice<'g>(
        &self,
        around: &'g Neighbourhood,
        missing: &MissingCall<'g>,
        call: impl Fn(usize) -> Written,
    ) -> Option<Choice<'g>> {
        let (variant, MissingCall { sample, verdicts }) = (&*around.cluster[around.index], *missing);
        let given = variant.genotype(sample);
        if given.is_called() || given.ploidy == Ploidy::Higher {
            return None;
        }
        let mut spelling = self.ploidies.of_missing_call(sample, variant.place.position, given.ploidy)?;
        if given.alleles != [MISSING; 2] {
            spelling.written = given.ploidy;
        }
        let relatives = |&family: &Family| {
            Relatives::new(family, sample, self.window.samples[family.child].is_paternal_first, &call)
        };
        Some(Choice {
            variant,
            sample,
            verdicts,
            given: given.alleles,
            spelling,
            barred_by_calls: around.neighbours.barred(|other| around.call(other, sample, false)),
            barred: around.neighbours.barred(|other| around.call(other, sample, true)),
            families: self.families[sample].iter().map(relatives).collect(),
        })
    }
}

impl Neighbourhood<'_> {
    /// A sample's call at a variant of the cluster, in the order in which it was placed.
    fn call(&self, variant: usize, sample: usize, heeds_fills: bool) -> Genotype {
        let placed = &self.placed[variant];
        match placed.binary_search_by_key(&(sample as u32), |call| call.sample).map(|at| &placed[at]) {
            Ok(call) if heeds_fills || call.probabilities.is_none() => call.genotype,
            _ => self.cluster[variant].genotype(sample),
        }
    }
}
