//! How far the given likelihoods can be trusted.
//!
//! True likelihoods sum to 1 over all reads that a genotype can give. Overconfident ones do not, and so the calls with a
//! given triple have other genotypes than it says. A regression of the one on the other finds the powers that mend that.

use crate::model::data::Likelihoods;
use crate::model::data::ordered::{by_copies, inbred, independent, normalised};
use crate::model::parameters::CALLING;

/// No read is surer than this, in Phred units, which also keeps the arithmetic in range.
const HIGHEST_PHRED: f32 = 90.0;
const NEWTON_STEPS: usize = 3;
const LONGEST_STEP: f64 = 0.25;
const NATURAL_PER_PHRED: f64 = std::f64::consts::LN_10 / 10.0;

#[derive(Clone)]
pub struct Correction {
    /// The powers of the likelihoods of a homozygote, which wrong reads spoil, and of a heterozygote, which dropout does.
    pub powers: [f32; 2],
    /// The means of their prior, and their least and greatest values.
    expected: [f32; 2],
    bounds: [[f32; 2]; 2],
    /// For each of the two, by Phred value.
    tables: [[f32; 256]; 2],
}

/// A call with reads.
pub struct Cell {
    pub likelihoods: Likelihoods,
    /// Of each genotype: its share of the sample's calls, and its posterior here.
    pub shares: [f32; 3],
    pub posterior: [f32; 3],
}

impl Default for Correction {
    fn default() -> Self {
        Self::new([1.0; 2], [1.0; 2], [[CALLING.least_power; 2], [1.0; 2]])
    }
}

impl Correction {
    pub fn fixed(powers: [f32; 2]) -> Self {
        Self::new(powers, powers, [powers; 2])
    }

    /// By the frequencies alone, a lack or an excess of heterozygotes lowers one of the powers too. This keeps the other.
    pub fn of_one_power(&self) -> Self {
        let powers = [self.powers[0].max(self.powers[1]); 2];
        Self::new(powers, powers, self.bounds)
    }

    /// Where the donors fit badly, the reads would get the blame. So the chains, which start from one power,
    /// may not go far below these.
    pub fn bounded(&self) -> Self {
        let least = self.powers.map(|power| CALLING.least_share * power);
        Self::new(self.of_one_power().powers, self.expected, [least, [1.0; 2]])
    }

    fn new(powers: [f32; 2], expected: [f32; 2], bounds: [[f32; 2]; 2]) -> Self {
        let weight = |power: f32, phred: usize| match phred as u8 {
            Likelihoods::IMPOSSIBLE => 0.0,
            _ => 10f32.powf((power * phred as f32).min(HIGHEST_PHRED) / -10.0),
        };
        Self { powers, expected, bounds, tables: powers.map(|power| std::array::from_fn(|phred| weight(power, phred))) }
    }

    #[inline(always)]
    pub fn weights(&self, Likelihoods([none, one, two]): Likelihoods) -> [f32; 3] {
        [self.tables[0][usize::from(none)], self.tables[1][usize::from(one)], self.tables[0][usize::from(two)]]
    }

    /// Raised to the powers, however sure they then are.
    pub fn applied(&self, Likelihoods(phreds): Likelihoods) -> Likelihoods {
        Likelihoods(std::array::from_fn(|copies| match phreds[copies] {
            Likelihoods::IMPOSSIBLE => Likelihoods::IMPOSSIBLE,
            phred => (self.powers[copies % 2] * f32::from(phred)).round() as u8,
        }))
    }

    /// The posterior of the genotypes, if each haplotype has the counted allele with this probability.
    #[inline(always)]
    pub fn posterior(&self, likelihoods: Likelihoods, allele: f32, inbreeding: f32) -> [f32; 3] {
        let autozygosity = if likelihoods.0[1] == Likelihoods::IMPOSSIBLE { 1.0 } else { inbreeding };
        weighed(by_copies(inbred(independent([allele; 2]), autozygosity)), self.weights(likelihoods))
    }

    /// The M step of EM, by Newton's method on each power.
    pub fn learn(&mut self, cells: &[Cell]) {
        let (expected, [least, most]) = (self.expected, self.bounds);
        for _ in 0..NEWTON_STEPS {
            let mut slopes = [0, 1].map(|kind| CALLING.prior_precision * f64::from(expected[kind] - self.powers[kind]));
            let mut curvatures = [CALLING.prior_precision; 2];
            for Cell { likelihoods, shares, posterior } in cells {
                let expected = weighed(*shares, self.weights(*likelihoods));
                for (kind, genotypes) in [&[0, 2][..], &[1]].into_iter().enumerate() {
                    let (mut mean, mut square) = (0.0, 0.0);
                    for &genotype in genotypes {
                        let phred = f32::from(likelihoods.0[genotype]);
                        if phred * self.powers[kind] < HIGHEST_PHRED {
                            let (log, expected) =
                                (-NATURAL_PER_PHRED * f64::from(phred), f64::from(expected[genotype]));
                            slopes[kind] += log * (f64::from(posterior[genotype]) - expected);
                            (mean, square) = (mean + log * expected, square + log * log * expected);
                        }
                    }
                    curvatures[kind] += square - mean * mean;
                }
            }
            let step = |kind: usize| (slopes[kind] / curvatures[kind]).clamp(-LONGEST_STEP, LONGEST_STEP) as f32;
            let [wrong, dropout] = [0, 1].map(|kind| (self.powers[kind] + step(kind)).clamp(least[kind], most[kind]));
            *self = Self::new([wrong.min(CALLING.most_ratio * dropout).max(least[0]), dropout], expected, self.bounds);
        }
    }
}

#[inline(always)]
pub fn weighed(prior: [f32; 3], likelihoods: [f32; 3]) -> [f32; 3] {
    normalised([prior[0] * likelihoods[0], prior[1] * likelihoods[1], prior[2] * likelihoods[2]])
}
