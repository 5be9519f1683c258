//! Learns from hidden calls how far the surest claims of copying hold.
//!
//! A donor that matches for long may still not be the nearest relative at a site, and the smaller or the more distant the
//! panel, the oftener. That hardly touches a doubtful allele, but a sure one is then wrong many times as often as it claims.

use crate::model::data::ordered::{Ordered, by_copies, inbred, independent, normalised};
use crate::model::faults::likeliest_share;
use crate::model::parameters::CALIBRATION;

/// The precision of a written dosage. A change is rounded to it, lest a trace in every call add up to an AF that none shows.
const DOSAGE_STEP: f32 = 1e-3;

/// The share of the haplotypes whose surest alleles are only as sure as `widened` makes them.
#[derive(Clone, Copy, Default)]
pub struct Tail(pub f32);

/// Of a haplotype's probability of an allele with this frequency.
#[inline(always)]
fn widened(probability: f32, frequency: f32) -> f32 {
    let (doubt, other) =
        if probability < 0.5 { (probability, frequency) } else { (1.0 - probability, 1.0 - frequency) };
    let doubt = (CALIBRATION.tail_start * (doubt + CALIBRATION.uncopied * other)).sqrt().max(doubt);
    if probability < 0.5 { doubt } else { 1.0 - doubt }
}

impl Tail {
    /// How much likelier a hidden call is if its haplotypes' probabilities are widened.
    #[inline]
    pub fn ratio(copies: u8, alleles: [f32; 2], frequency: f32, autozygosity: f32) -> f32 {
        let likelihood = |alleles| by_copies(inbred(independent(alleles), autozygosity))[usize::from(copies)] + 1e-7;
        likelihood(alleles.map(|allele| widened(allele, frequency))) / likelihood(alleles)
    }

    /// From such ratios.
    pub fn learn(ratios: &[f32]) -> Self {
        Self(likeliest_share(ratios, CALIBRATION.tail_share, CALIBRATION.tail_calls))
    }

    pub fn times(self, factor: f32) -> Self {
        Self((self.0 * factor).min(1.0))
    }

    /// Moves only the mass that widening takes from the likeliest genotype.
    pub fn genotypes(self, genotypes: Ordered, frequency: f32, autozygosity: f32) -> Ordered {
        let alleles = [genotypes[1] + genotypes[3], genotypes[2] + genotypes[3]];
        let [before, after] = [alleles, alleles.map(|allele| self.allele(allele, frequency))]
            .map(|alleles| inbred(independent(alleles), autozygosity));
        normalised(std::array::from_fn(|at| (genotypes[at] + after[at] - before[at]).max(0.0)))
    }

    #[inline(always)]
    pub fn allele(self, probability: f32, frequency: f32) -> f32 {
        let steps = self.0 * (widened(probability, frequency) - probability) / DOSAGE_STEP;
        probability + (steps + 0.5f32.copysign(steps)) as i32 as f32 * DOSAGE_STEP
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn the_tail_that_made_the_calls_is_found() {
        let mut random = Seed(1).random();
        for share in [0.02, 0.5] {
            let ratio = |_| {
                let alleles = [(); 2].map(|()| random.random::<f32>().powi(8));
                let drawn =
                    if random.random_bool(share) { alleles.map(|allele| widened(allele, 0.3)) } else { alleles };
                Tail::ratio(
                    drawn.map(|allele| u8::from(random.random::<f32>() < allele)).iter().sum(),
                    alleles,
                    0.3,
                    0.0,
                )
            };
            let Tail(found) = Tail::learn(&Vec::from_iter((0..100_000).map(ratio)));
            assert!((0.7..1.4).contains(&(f64::from(found) / share)), "{found} for {share}");
        }
    }

    #[test]
    fn only_sure_genotypes_are_doubted_and_none_changes() {
        let (doubtful, sure) = (independent([0.3, 0.8]), independent([0.001, 0.999]));
        let [same, widened] = [doubtful, sure].map(|genotypes| Tail(1.0).genotypes(genotypes, 0.3, 0.0));
        assert!(same.iter().zip(doubtful).all(|(new, old)| (new - old).abs() < 1e-6));
        assert!((0.95..0.99).contains(&widened[2]), "{widened:?}");
    }
}
