//! The choice of a genotype for one missing call.

use super::neighbours::Barred;
use super::placed::{Placed, current_call};
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::model::decode::{Filled, Quality};
use crate::read::pedigree::Family;
use crate::sites::mendel::{Inheritance, inheritance};
use crate::sites::{AlleleSite, Variant};

/// The least weight of a site's genotype, so that one which the constraints force can still be chosen.
const UNSEEN: f64 = 1e-7;

/// A missing call, with all that bears on it.
pub struct Gap<'a> {
    pub variant: &'a Variant,
    pub sample: usize,
    /// For each site of the variant.
    pub verdicts: &'a [Filled],
    /// One of them may be called.
    pub given: [u16; 2],
    /// As it is to be written.
    pub ploidy: Ploidy,
    /// The sample is haploid here, however it is written.
    pub is_single: bool,
    pub barred: Barred,
    pub families: &'a [Family],
    /// The variant's calls that have been filled already.
    pub filled: &'a [Placed],
}

impl Gap<'_> {
    /// The likeliest genotype that is allowed, if any is.
    pub fn choose(&self) -> Option<Placed> {
        let pairs = self.genotypes();
        let weight = |&pair: &[u16; 2]| if self.allows(pair) { self.probability(pair) } else { 0.0 };
        let weights: Vec<f64> = pairs.iter().map(weight).collect();
        let total: f64 = Some(weights.iter().sum()).filter(|&total| total > 0.0)?;
        let (alleles, placement) =
            self.order(pairs[(0..pairs.len()).rev().max_by(|&a, &b| weights[a].total_cmp(&weights[b]))?]);
        Some(Placed {
            sample: self.sample as u32,
            genotype: Genotype { alleles, ploidy: self.ploidy, is_phased: true },
            junction: placement,
            placement: Some(placement),
            starts_set: None,
            probabilities: Some(weights.iter().map(|weight| (weight / total) as f32).collect()),
        })
    }

    /// In the order of GP.
    fn genotypes(&self) -> Vec<[u16; 2]> {
        let pairs = (0..self.variant.allele_count as u16).flat_map(|high| (0..=high).map(move |low| [low, high]));
        pairs.filter(|[low, high]| self.ploidy == Ploidy::Diploid || low == high).collect()
    }

    fn allows(&self, [low, high]: [u16; 2]) -> bool {
        (!self.is_single || low == high)
            && self.given.iter().all(|allele| [low, high, MISSING].contains(allele))
            && (self.fits([low, high]) || self.fits([high, low]))
            && self.families.iter().all(|family| self.inheritance(family, [low, high]) != Inheritance::Impossible)
    }

    fn fits(&self, alleles: [u16; 2]) -> bool {
        (0..2).all(|side| self.barred[side] >> alleles[side] & 1 == 0)
    }

    fn inheritance(&self, family: &Family, alleles: [u16; 2]) -> Inheritance {
        let own =
            Genotype { alleles, ploidy: if self.is_single { Ploidy::Haploid } else { self.ploidy }, is_phased: true };
        inheritance(
            family,
            |member| if member == self.sample { own } else { current_call(self.variant, self.filled, member) },
        )
    }

    /// Orders a genotype as the model has it, unless the parents or the other records know better.
    fn order(&self, mut alleles: [u16; 2]) -> ([u16; 2], Quality) {
        let found = self.variant.sites.iter().zip(self.verdicts).find(|(own, _)| own.allele == alleles[1]);
        if found.is_some_and(|(own, verdict)| verdict.minor_first != own.site.is_inverted) {
            alleles.reverse();
        }
        let descent = self
            .families
            .iter()
            .find(|family| family.child == self.sample)
            .map(|family| self.inheritance(family, alleles));
        let is_maternal_first =
            matches!(descent, Some(Inheritance::Possible([Some(paternal), _])) if paternal != alleles[0]);
        if !self.fits(alleles) || (is_maternal_first && self.fits([alleles[1], alleles[0]])) {
            alleles.reverse();
        }
        (alleles, found.map_or(Quality::COIN, |(_, verdict)| verdict.placement))
    }

    /// The weight of a genotype, taking the variant's sites as independent.
    fn probability(&self, alleles: [u16; 2]) -> f64 {
        let sites = &self.variant.sites;
        let unseen =
            alleles.iter().filter(|&&allele| allele > 0 && sites.iter().all(|site| site.allele != allele)).count();
        let of_site = |(AlleleSite { allele, site, .. }, verdict): (&AlleleSite, &Filled)| {
            let [one, two] = verdict.copies.map(f64::from);
            let by_copies = if self.is_single {
                [1.0 - two - one / 2.0, 0.0, two + one / 2.0]
            } else {
                [1.0 - one - two, one, two]
            };
            by_copies[alleles.iter().filter(|&own| (own == allele) != site.is_inverted).count()].max(UNSEEN)
        };
        sites.iter().zip(self.verdicts).map(of_site).product::<f64>() * UNSEEN.powi(2 * unseen as i32)
    }
}
