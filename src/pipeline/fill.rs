//! Chooses genotypes for missing calls, among those that the record, its neighbours and the family allow.

use std::sync::Arc;

use super::calls::MissingCall;
use super::family::{Inheritance, inheritance};
use super::seam::Placed;
use super::sites::Variant;
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::model::decode::{Filled, Quality};
use crate::model::genotypes::{Cohort, Site};
use crate::read::pedigree::Family;

/// GP grows with the square of the alleles, so calls of a record with more are left missing.
const MAX_ALLELES: usize = 64;
/// How many variants on each side are searched for a sample's ploidy.
const PLOIDY_REACH: usize = 200;

pub struct Filler<'a> {
    pub cohort: &'a Cohort,
    /// For each target, the families in which it is the child or a parent.
    pub families: &'a [Vec<Family>],
    /// The variants of the window, if any of their calls is not diploid.
    pub mixed_ploidy: Option<&'a [Arc<Variant>]>,
}

impl Filler<'_> {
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
        let knows_nothing = missing.len() == self.cohort.targets
            && variant
                .sites
                .iter()
                .all(|(_, site)| self.cohort.samples() == self.cohort.targets || site.is_absent_from_panel);
        if missing.is_empty() || knows_nothing || variant.allele_count > MAX_ALLELES {
            return;
        }
        let mut filled: Vec<Placed> = Vec::with_capacity(missing.len());
        for (sample, verdicts) in missing {
            let current = |variant: &Variant, placed: &[Placed], sample: usize| match placed
                .binary_search_by_key(&(sample as u32), |call| call.sample)
            {
                Ok(at) => placed[at].genotype,
                Err(_) => variant.genotype(sample),
            };
            // The haplotypes that have an ALT of another record of this position.
            let others = variants
                .iter()
                .zip(&*placed)
                .enumerate()
                .filter(|(other, (variant, _))| *other != index && variant.skipped.is_none());
            let taken = others.map(|(_, (variant, placed))| current(variant, placed, *sample as usize).alleles);
            let taken = taken.fold([false; 2], |taken, alleles| {
                [0, 1].map(|side| taken[side] || !matches!(alleles[side], 0 | MISSING))
            });
            let call =
                self.choose(variant, *sample as usize, verdicts, taken, |relative| current(variant, &filled, relative));
            filled.extend(call.map(|call| Placed { starts_set: has_sets.then_some(false), ..call }));
        }
        placed[index].extend(filled);
        placed[index].sort_by_key(|call| call.sample);
    }

    fn choose(
        &self,
        variant: &Variant,
        sample: usize,
        verdicts: &[Filled],
        taken: [bool; 2],
        relative: impl Fn(usize) -> Genotype,
    ) -> Option<Placed> {
        let given = variant.genotype(sample);
        if given.is_called() || given.ploidy == Ploidy::Higher {
            return None;
        }
        let usual = self.usual_ploidy(variant, sample);
        let ploidy = if given.ploidy == Ploidy::Unknown {
            usual.filter(|&ploidy| ploidy != Ploidy::Higher)?
        } else {
            given.ploidy
        };
        let is_single = usual == Some(Ploidy::Haploid);
        let with =
            |alleles| Genotype { alleles, ploidy: if is_single { Ploidy::Haploid } else { ploidy }, is_phased: true };
        let inherits = |family: &Family, alleles| {
            inheritance(family, |member| if member == sample { with(alleles) } else { relative(member) })
        };
        let fits = |alleles: [u16; 2]| (0..2).all(|side| alleles[side] == 0 || !taken[side]);

        // In the order of GP.
        let count = variant.allele_count as u16;
        let pairs: Vec<[u16; 2]> = (0..count)
            .flat_map(|high| (0..=high).map(move |low| [low, high]))
            .filter(|[low, high]| ploidy == Ploidy::Diploid || low == high)
            .collect();
        let weight = |&[low, high]: &[u16; 2]| {
            let is_allowed = (!is_single || low == high)
                && given.alleles.iter().all(|allele| [low, high, MISSING].contains(allele))
                && (fits([low, high]) || fits([high, low]))
                && self.families[sample].iter().all(|family| inherits(family, [low, high]) != Inheritance::Impossible);
            if is_allowed { probability(variant, verdicts, [low, high], is_single) } else { 0.0 }
        };
        let weights: Vec<f64> = pairs.iter().map(weight).collect();
        let total: f64 = Some(weights.iter().sum()).filter(|&total| total > 0.0)?;
        let mut alleles = pairs[(0..pairs.len()).rev().max_by(|&a, &b| weights[a].total_cmp(&weights[b]))?];

        let mut placement = Quality::COIN;
        if let Some(((_, site), verdict)) =
            variant.sites.iter().zip(verdicts).find(|((allele, _), _)| *allele == alleles[1])
        {
            placement = verdict.placement;
            if verdict.minor_first != site.is_inverted {
                alleles.reverse();
            }
        }
        let paternal =
            self.families[sample].iter().find(|family| family.child == sample).map(|family| inherits(family, alleles));
        let is_maternal_first =
            matches!(paternal, Some(Inheritance::Possible([Some(paternal), _])) if paternal != alleles[0]);
        if !fits(alleles) || (is_maternal_first && fits([alleles[1], alleles[0]])) {
            alleles.reverse();
        }
        let probabilities = Some(weights.iter().map(|weight| (weight / total) as f32).collect());
        let genotype = Genotype { alleles, ploidy, is_phased: true };
        Some(Placed {
            sample: sample as u32,
            genotype,
            junction: placement,
            placement: Some(placement),
            starts_set: None,
            probabilities,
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

/// The weight of a genotype, taking the variant's sites as independent.
fn probability(variant: &Variant, verdicts: &[Filled], alleles: [u16; 2], is_single: bool) -> f64 {
    const UNSEEN: f64 = 1e-7;
    let unseen =
        alleles.iter().filter(|&&allele| allele > 0 && variant.sites.iter().all(|site| site.0 != allele)).count();
    let of_site = |((allele, site), verdict): (&(u16, Arc<Site>), &Filled)| {
        let [one, two] = verdict.copies.map(f64::from);
        let by_copies =
            if is_single { [1.0 - two - one / 2.0, 0.0, two + one / 2.0] } else { [1.0 - one - two, one, two] };
        by_copies[alleles.iter().filter(|&own| (own == allele) != site.is_inverted).count()].max(UNSEEN)
    };
    variant.sites.iter().zip(verdicts).map(of_site).product::<f64>() * UNSEEN.powi(2 * unseen as i32)
}
