//! The frequencies of haplotypes, from each sample's likely pairs.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

/// The normal quantile of a central 95% interval.
const DEVIATIONS: f64 = 1.96;

/// A set bit is a site's minor allele. The first site is bit 0 of the first word.
pub type Haplotype = Box<[u64]>;

#[derive(Debug)]
pub struct Pair {
    pub haplotypes: [Haplotype; 2],
    pub probability: f64,
}

/// From the times that each was drawn. The likeliest comes first.
pub fn rank_pairs(counts: impl Iterator<Item = ([Haplotype; 2], u32)>) -> Vec<Pair> {
    let mut counts = Vec::from_iter(counts);
    counts.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
    let draws = f64::from(counts.iter().map(|(_, count)| count).sum::<u32>());
    counts.into_iter().map(|(haplotypes, count)| Pair { haplotypes, probability: f64::from(count) / draws }).collect()
}

/// A posterior mean with its central 95% interval.
#[derive(Clone, Copy, Debug, Default)]
pub struct Estimate {
    pub mean: f64,
    pub interval: [f64; 2],
}

pub struct Frequencies {
    pub haplotype: Haplotype,
    /// Those that are expected in all samples.
    pub copies: f64,
    /// By population, and then for all samples.
    pub estimates: Vec<Estimate>,
}

/// One sample.
#[derive(Clone, Copy)]
pub struct Carrier<'a> {
    pub population: usize,
    pub ploidy: usize,
    pub pairs: &'a [Pair],
}

/// The mean and the variance of a haplotype's copies in a group.
#[derive(Clone, Copy, Default)]
struct Copies {
    mean: f64,
    variance: f64,
}

/// The most frequent comes first. Samples of one genotype owe their doubt to the same unknown frequencies, so their doubtful
/// copies may all be wrong together.
pub fn frequencies(carriers: &[Carrier], populations: usize) -> Vec<Frequencies> {
    let mut sizes = vec![0.0; populations + 1];
    let mut sums = IndexMap::<&Haplotype, Vec<Copies>, FxBuildHasher>::default();
    let (mut genotypes, mut doubtful) = (FxHashMap::default(), FxHashMap::<[usize; 3], f64>::default());
    for &Carrier { population, ploidy, pairs } in carriers {
        let ([first, second], known) = (&pairs[0].haplotypes, genotypes.len());
        let genotype = Vec::from_iter(first.iter().zip(second).map(|(a, b)| [a & b, a | b]));
        let genotype = *genotypes.entry(genotype).or_insert(known);
        // By haplotype, the probabilities of one copy and of two.
        let mut own = IndexMap::<&Haplotype, [f64; 2], FxBuildHasher>::default();
        for Pair { haplotypes, probability } in pairs {
            let is_double = ploidy == 2 && haplotypes[0] == haplotypes[1];
            for haplotype in &haplotypes[..ploidy - usize::from(is_double)] {
                own.entry(haplotype).or_default()[usize::from(is_double)] += probability;
            }
        }
        for (haplotype, [one, two]) in own {
            let (entry, mean) = (sums.entry(haplotype), one + 2.0 * two);
            let (index, copies) = (entry.index(), entry.or_insert_with(|| vec![Copies::default(); populations + 1]));
            for group in [population, populations] {
                copies[group].mean += mean;
                copies[group].variance += one + 4.0 * two - mean * mean;
                let doubt = (mean - mean.round()).abs();
                let earlier = doubtful.entry([index, group, genotype]).or_default();
                copies[group].variance += 2.0 * doubt * *earlier;
                *earlier += doubt;
            }
        }
        [population, populations].into_iter().for_each(|group| sizes[group] += ploidy as f64);
    }
    let summarise = |(haplotype, copies): (&Haplotype, Vec<Copies>)| Frequencies {
        haplotype: haplotype.clone(),
        copies: copies[populations].mean,
        estimates: copies.iter().zip(&sizes).map(|(&copies, &size)| estimate(copies, size)).collect(),
    };
    let mut all = Vec::from_iter(sums.into_iter().map(summarise));
    all.sort_by(|a, b| b.copies.total_cmp(&a.copies));
    all
}

/// The mean is the expected share among the sampled haplotypes. The interval is for the population that they came from:
/// Wilson's, for the number of known haplotypes that would leave the same variance.
fn estimate(copies: Copies, size: f64) -> Estimate {
    let mean = (copies.mean / size).clamp(0.0, 1.0);
    let binomial = mean * (1.0 - mean);
    let effective = size / (1.0 + copies.variance.max(0.0) / (size * binomial).max(1e-9));
    let shrinkage = DEVIATIONS * DEVIATIONS / effective;
    let (centre, half) = (mean + shrinkage / 2.0, (shrinkage * (binomial + shrinkage / 4.0)).sqrt());
    Estimate { mean, interval: [centre - half, centre + half].map(|end| (end / (1.0 + shrinkage)).clamp(0.0, 1.0)) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first_of_fifty(counts: &[([u64; 2], u32)]) -> Estimate {
        let pairs = &rank_pairs(counts.iter().map(|(pair, count)| (pair.map(|bits| [bits].into()), *count)));
        frequencies(&[Carrier { population: 0, ploidy: 2, pairs }; 50], 1)[0].estimates[1]
    }

    #[test]
    fn known_haplotypes_have_wilsons_interval_and_a_doubt_that_all_share_widens_it() {
        let Estimate { mean, interval: [lower, upper] } = first_of_fifty(&[([0, 3], 1)]);
        assert!(mean == 0.5 && (lower - 0.4038).abs() < 1e-4 && (upper - 0.5962).abs() < 1e-4);
        let Estimate { mean, interval: [lower, upper] } = first_of_fifty(&[([0, 3], 1), ([1, 2], 1)]);
        assert!(mean == 0.25 && lower < 0.04 && upper > 0.5, "{lower} {upper}");
    }
}
