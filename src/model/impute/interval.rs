//! Carries the posteriors of two neighbouring markers to the panel's sites between them.

use std::sync::Arc;

use super::posterior::Copiers;
use super::relatives::Relatives;
use crate::model::calibration::Tail;
use crate::model::parameters::IMPUTATION;

/// The alleles of all the panel's haplotypes at one site, as bits. A set without members may have no words.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct PanelSite {
    pub haplotypes: usize,
    /// For each allele but the first.
    pub carriers: Vec<Vec<u64>>,
    /// Those whose allele is not known; they are no carriers.
    pub unknown: Vec<u64>,
}

/// A marker at the end of an interval.
#[derive(Clone)]
pub struct End {
    pub copiers: Arc<Copiers>,
    /// In cM.
    pub place: f64,
}

/// Beyond the first or the last marker, an end is lacking.
#[derive(Clone)]
pub struct Interval {
    pub ends: [Option<End>; 2],
    /// Recombinations per cM.
    pub rate: f64,
    pub tail: Tail,
    /// By target, the probability that its two haplotypes are one here.
    pub autozygosity: Vec<f32>,
    pub relatives: Relatives,
}

fn count(bits: &[u64]) -> usize {
    bits.iter().map(|word| word.count_ones() as usize).sum()
}

/// From the probability that the donor has an allele to the probability that the target does.
fn calibrated(copied: f32, shared: f32) -> f32 {
    let (has, lacks) =
        (shared * copied * (IMPUTATION.sharpness + copied), (1.0 - copied) * (IMPUTATION.sharpness + 1.0 - copied));
    has / (has + lacks)
}

impl PanelSite {
    /// Of each allele.
    pub fn copies(&self) -> Vec<usize> {
        let others: Vec<usize> = self.carriers.iter().map(|carriers| count(carriers)).collect();
        [self.haplotypes - count(&self.unknown) - others.iter().sum::<usize>()].into_iter().chain(others).collect()
    }

    pub fn is_known(&self) -> bool {
        count(&self.unknown) < self.haplotypes
    }

    fn carriers_of_first(&self) -> Vec<u64> {
        let mut bits = vec![u64::MAX; self.haplotypes.div_ceil(64)];
        for others in self.carriers.iter().chain([&self.unknown]) {
            bits.iter_mut().zip(others).for_each(|(bits, others)| *bits &= !others);
        }
        bits
    }
}

impl Interval {
    /// What it holds besides that which the interval before does.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.autozygosity[..])
            + self.relatives.bytes()
            + self.ends[1].as_ref().map_or(0, |end| end.copiers.bytes())
    }

    /// Sets each target haplotype's probability of each allele, by `allele * haplotypes + haplotype`. The site must
    /// have a known allele.
    pub fn project(&self, site: &PanelSite, place: f64, probabilities: &mut Vec<f32>) {
        let (copies, haplotypes) = (site.copies(), 2 * self.autozygosity.len());
        let commonest = (0..copies.len()).rev().max_by_key(|&allele| copies[allele]).unwrap_or(0);
        let (shares, known) = (self.shares(place), copies.iter().sum::<usize>() as f32);
        let add = |donors: &[u64], sums: &mut [f32]| {
            let ends = self.ends.iter().zip(shares).filter_map(|(end, share)| Some((end.as_ref()?, share)));
            ends.for_each(|(end, share)| end.copiers.add(donors, share, sums));
        };
        // The probabilities of copying neither end's donor, and one whose allele is unknown.
        let (blind, mut unknown) = ((1.0 - shares[0] - shares[1]).max(0.0), vec![0.0; haplotypes]);
        add(&site.unknown, &mut unknown);

        probabilities.clear();
        probabilities.resize(copies.len() * haplotypes, 0.0);
        let mut rest = vec![1.0f32; haplotypes];
        for (allele, row) in probabilities.chunks_mut(haplotypes).enumerate().filter(|(allele, _)| *allele != commonest)
        {
            match allele {
                0 => add(&site.carriers_of_first(), row),
                _ => add(&site.carriers[allele - 1], row),
            }
            let frequency = copies[allele] as f32 / known;
            let count = copies[allele].max(1) as f32;
            let unseen = if copies[allele] == 0 { IMPUTATION.unseen_copies / known.max(2.0) } else { 0.0 };
            let (shared, most) =
                (count / (count + IMPUTATION.young_copies), 1.0 - IMPUTATION.private / (count * count.sqrt()));
            for ((probability, unknown), rest) in row.iter_mut().zip(&unknown).zip(&mut rest) {
                // Such a donor is like the haplotype's other donors.
                let (others, prior) = ((1.0 - blind - unknown).max(0.0), IMPUTATION.unknown_prior);
                let copied = *probability + unknown * (*probability + prior * frequency) / (others + prior);
                let own = calibrated((copied + blind * frequency).min(1.0), shared);
                *probability = (unseen + most * self.tail.allele(own, frequency)).min(*rest);
                *rest -= *probability;
            }
        }
        probabilities[commonest * haplotypes..][..haplotypes].copy_from_slice(&rest);
        self.relatives.pool(probabilities, &self.autozygosity);
    }

    /// The weight of each end's posterior. What is left is that of a recombination on both sides.
    fn shares(&self, place: f64) -> [f32; 2] {
        let distances = self.ends.each_ref().map(|end| end.as_ref().map(|end| (place - end.place).abs()));
        let [left, right] = distances.map(|distance| distance.map_or(1.0, |length| -(-self.rate * length).exp_m1()));
        let to_right = match distances {
            [Some(left), Some(right)] if left + right > 0.0 => left / (left + right),
            [Some(_), _] => 0.0,
            [None, _] => 1.0,
        };
        [1.0 - to_right, to_right].map(|share| (share * (1.0 - left * right)) as f32)
    }
}
