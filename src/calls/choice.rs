//! The choice of a genotype for one missing call.

use super::neighbours::Barred;
use super::placed::Placed;
use super::relatives::Relatives;
use crate::io::vcf::{Genotype, MISSING, Ploidy};
use crate::model::data::{Filled, Quality};
use crate::model::mendel::YIELDED_SHARE;
use crate::sites::{AlleleSite, Spelling, Variant};

/// The least weight of a site's genotype, so that one which the constraints force can still be chosen.
const UNSEEN: f64 = 1e-7;

/// A missing call, with all that bears on it.
pub struct Choice<'a> {
    pub variant: &'a Variant,
    pub sample: usize,
    /// For each site of the variant.
    pub verdicts: &'a [Filled],
    /// One of them may be called.
    pub given: [u16; 2],
    pub spelling: Spelling,
    /// By the called genotypes of other records, and by their filled ones too.
    pub barred_by_calls: Barred,
    pub barred: Barred,
    pub families: Vec<Relatives>,
}

impl Choice<'_> {
    /// The likeliest genotype that is allowed, if any is.
    ///
    /// Calls rule genotypes out. Other fills only bend the choice, since the model has weighed what they rest on.
    pub fn choose(&self) -> Option<Placed> {
        let pairs = self.genotypes();
        let weight = |&pair: &[u16; 2]| if self.is_possible(pair) { self.probability(pair) } else { 0.0 };
        let mut weights: Vec<f64> = pairs.iter().map(weight).collect();
        for family in &self.families {
            let is_ruled_out = |at: &usize| family.rule_out(self.genotype(pairs[*at]));
            // Relatives that contradict each other, or another record, must leave something.
            if (0..pairs.len())
                .any(|at| weights[at] > 0.0 && fits_either_way(self.barred, pairs[at]) && !is_ruled_out(&at))
            {
                (0..pairs.len()).filter(is_ruled_out).for_each(|at| weights[at] = 0.0);
            }
        }
        let total: f64 = weights.iter().sum();
        let mut ranked: Vec<usize> = (0..pairs.len()).filter(|&at| weights[at] > 0.0).collect();
        ranked.sort_by(|&a, &b| weights[b].total_cmp(&weights[a]));
        let mut fitting = ranked.iter().copied().filter(|&at| fits_either_way(self.barred, pairs[at]));
        let chosen = fitting
            .clone()
            .find(|&at| !self.families.iter().any(|family| family.object_to(self.genotype(pairs[at]))))
            .or_else(|| fitting.next())?;
        if chosen != ranked[0] {
            let ahead = ranked.iter().copied().take_while(|&at| at != chosen);
            let shared = weights[chosen] + ahead.clone().map(|at| weights[at]).sum::<f64>();
            let scale = f64::from(1.0 - YIELDED_SHARE) * shared / (shared - weights[chosen]);
            ahead.for_each(|at| weights[at] *= scale);
            weights[chosen] = f64::from(YIELDED_SHARE) * shared;
        }
        let (alleles, placement) = self.order(pairs[chosen]);
        Some(Placed {
            sample: self.sample as u32,
            genotype: Genotype { alleles, ploidy: self.spelling.written, is_phased: true },
            junction: placement,
            placement: Some(placement),
            bridge: Quality::CERTAIN,
            block: None,
            starts_set: None,
            probabilities: Some(weights.iter().map(|weight| (weight / total) as f32).collect()),
        })
    }

    /// In the order of GP.
    fn genotypes(&self) -> Vec<[u16; 2]> {
        let pairs = (0..self.variant.allele_count as u16).flat_map(|high| (0..=high).map(move |low| [low, high]));
        pairs.filter(|[low, high]| self.spelling.written == Ploidy::Diploid || low == high).collect()
    }

    fn genotype(&self, alleles: [u16; 2]) -> Genotype {
        Genotype { alleles, ploidy: self.spelling.real, is_phased: true }
    }

    fn is_single(&self) -> bool {
        self.spelling.real == Ploidy::Haploid
    }

    fn is_possible(&self, [low, high]: [u16; 2]) -> bool {
        (!self.is_single() || low == high)
            && self.given.iter().all(|allele| [low, high, MISSING].contains(allele))
            && fits_either_way(self.barred_by_calls, [low, high])
    }

    /// Orders a genotype as the model has it, unless the parents or the other records know better.
    fn order(&self, mut alleles: [u16; 2]) -> ([u16; 2], Quality) {
        let found = self.variant.sites.iter().zip(self.verdicts).find(|(alternate, _)| alternate.allele == alleles[1]);
        if found.is_some_and(|(alternate, verdict)| verdict.minor_first != alternate.site.is_inverted) {
            alleles.reverse();
        }
        let can_flip = alleles[0] != alleles[1] && fits(self.barred, [alleles[1], alleles[0]]);
        if can_flip
            && (!fits(self.barred, alleles)
                || self.families.iter().any(|family| family.ask_to_flip(self.genotype(alleles))))
        {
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
            let by_copies = if self.is_single() {
                [1.0 - two - one / 2.0, 0.0, two + one / 2.0]
            } else {
                [1.0 - one - two, one, two]
            };
            by_copies[alleles.iter().filter(|&called| (called == allele) != site.is_inverted).count()].max(UNSEEN)
        };
        sites.iter().zip(self.verdicts).map(of_site).product::<f64>() * UNSEEN.powi(2 * unseen as i32)
    }
}

fn fits(barred: Barred, alleles: [u16; 2]) -> bool {
    (0..2).all(|side| barred[side] >> alleles[side] & 1 == 0)
}

fn fits_either_way(barred: Barred, [first, second]: [u16; 2]) -> bool {
    fits(barred, [first, second]) || fits(barred, [second, first])
}
