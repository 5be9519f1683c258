//! From the alleles of two haplotypes to a genotype, and the measures of dosages.

/// Genotypes grow with the square of the alleles, so the likeliest is sought among this many with the highest dosages.
const CANDIDATES: usize = 8;

/// A target at an imputed site.
#[derive(Clone, Copy)]
pub struct Imputed<'a> {
    /// By `allele * haplotypes + haplotype`, from the target's first haplotype on.
    pub probabilities: &'a [f32],
    pub haplotypes: usize,
    pub alleles: usize,
    /// The probability that its two haplotypes are one.
    pub autozygosity: f32,
    /// Then each haplotype gets its own likeliest allele, which its parent and its children also get.
    pub has_relatives: bool,
}

impl Imputed<'_> {
    #[inline]
    pub fn of(&self, allele: usize) -> [f32; 2] {
        [0, 1].map(|side| self.probabilities[allele * self.haplotypes + side])
    }

    #[inline]
    pub fn dosage(&self, allele: usize) -> f32 {
        let [first, second] = self.of(allele);
        first + second
    }

    /// The probability of a genotype, in either order.
    #[inline]
    pub fn genotype(&self, low: usize, high: usize) -> f32 {
        let ([a, b], [c, d]) = (self.of(low), self.of(high));
        let (apart, as_one) = if low == high { (a * b, a.midpoint(b)) } else { (a * d + b * c, 0.0) };
        apart + self.autozygosity * (as_one - apart)
    }

    /// At a biallelic site, the probabilities of 0, 1 and 2 copies of the second allele.
    pub fn by_copies(&self) -> [f32; 3] {
        [self.genotype(0, 0), self.genotype(0, 1), self.genotype(1, 1)]
    }

    /// The likeliest genotype, in its likelier order.
    #[inline]
    pub fn likeliest(&self) -> [usize; 2] {
        if self.has_relatives {
            let ahead = |side: usize, a: usize, b: usize| if self.of(b)[side] > self.of(a)[side] { b } else { a };
            return [0, 1].map(|side| (1..self.alleles).fold(0, |best, allele| ahead(side, best, allele)));
        }
        let best = match self.alleles {
            ..=CANDIDATES => self.likeliest_among(0..self.alleles),
            _ => {
                let mut alleles: Vec<usize> = (0..self.alleles).collect();
                alleles.select_nth_unstable_by(CANDIDATES, |&a, &b| self.dosage(b).total_cmp(&self.dosage(a)));
                alleles[..CANDIDATES].sort_unstable();
                self.likeliest_among(alleles[..CANDIDATES].iter().copied())
            }
        };
        let [[a, b], [c, d]] = best.map(|allele| self.of(allele));
        if b * c > a * d { [best[1], best[0]] } else { best }
    }

    /// The probability that a heterozygote has the other order.
    pub fn misplacement(&self, alleles: [usize; 2]) -> f32 {
        let [[a, b], [c, d]] = alleles.map(|allele| self.of(allele));
        b * c / (a * d + b * c).max(f32::MIN_POSITIVE)
    }

    /// The alleles ascend.
    #[inline]
    fn likeliest_among(&self, alleles: impl Iterator<Item = usize> + Clone) -> [usize; 2] {
        let (mut best, mut most) = ([0, 0], -1.0);
        for high in alleles.clone() {
            for low in alleles.clone().take_while(|&low| low <= high) {
                let probability = self.genotype(low, high);
                (best, most) = if probability > most { ([low, high], probability) } else { (best, most) };
            }
        }
        best
    }
}

/// The haplotypes' probabilities of one allele at one site.
#[derive(Clone, Copy, Default)]
pub struct Spread {
    haplotypes: f64,
    sum: f64,
    squares: f64,
}

impl Spread {
    #[inline]
    pub fn add(&mut self, probability: f32) {
        let probability = f64::from(probability);
        self.haplotypes += 1.0;
        self.sum += probability;
        self.squares += probability * probability;
    }

    /// `None` without haplotypes.
    pub fn frequency(&self) -> Option<f32> {
        (self.haplotypes > 0.0).then(|| (self.sum / self.haplotypes) as f32)
    }

    /// Minimac's estimate of r²: their variance, over that of known alleles of the same frequency.
    pub fn r2(&self) -> f32 {
        let mean = self.sum / self.haplotypes;
        let r2 = (self.squares / self.haplotypes - mean * mean) / (mean * (1.0 - mean));
        if r2.is_finite() { r2.clamp(0.0, 1.0) as f32 } else { 0.0 }
    }
}

/// The upper ends of the bands of minor allele frequency, with their names.
pub const BANDS: [(f32, &str); 3] = [(0.005, "0..0.005"), (0.05, "0.005..0.05"), (f32::INFINITY, "0.05..0.5")];

pub fn band_of(frequency: f32) -> usize {
    BANDS.partition_point(|&(end, _)| end <= frequency.min(1.0 - frequency))
}

/// Estimated calls against true ones, all in copies of the minor allele.
#[derive(Clone, Copy, Debug, Default)]
pub struct Concordance {
    pub calls: u64,
    /// Those with a minor allele in the truth or in the call, and those that are wrong.
    pub with_minor: u64,
    pub wrong: u64,
    /// Of the true and of the estimated dosages.
    sums: [f64; 2],
    squares: [f64; 2],
    products: f64,
}

impl Concordance {
    /// Takes copies of an allele with this frequency.
    pub fn add_minor(&mut self, frequency: f32, truth: u8, called: u8, dosage: f32) {
        let (truth, called, dosage) =
            if frequency > 0.5 { (2 - truth, 2 - called, 2.0 - dosage) } else { (truth, called, dosage) };
        let pair = [f64::from(truth), f64::from(dosage)];
        self.merge(&Self {
            calls: 1,
            with_minor: (truth.max(called) > 0).into(),
            wrong: (truth != called).into(),
            sums: pair,
            squares: pair.map(|probability| probability * probability),
            products: pair[0] * pair[1],
        });
    }

    pub fn merge(&mut self, other: &Self) {
        self.calls += other.calls;
        self.with_minor += other.with_minor;
        self.wrong += other.wrong;
        self.sums = [0, 1].map(|side| self.sums[side] + other.sums[side]);
        self.squares = [0, 1].map(|side| self.squares[side] + other.squares[side]);
        self.products += other.products;
    }

    /// The squared correlation; `None` if the truth does not vary.
    pub fn r2(&self) -> Option<f64> {
        let calls = self.calls as f64;
        let [truth, dosage] = [0, 1].map(|side| self.squares[side] - self.sums[side] * self.sums[side] / calls);
        let covariance = self.products - self.sums[0] * self.sums[1] / calls;
        (truth > 1e-9).then(|| if dosage > 1e-9 { (covariance * covariance / (truth * dosage)).min(1.0) } else { 0.0 })
    }

    pub fn discordance(&self) -> Option<f64> {
        (self.with_minor > 0).then(|| self.wrong as f64 / self.with_minor as f64)
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::Xoshiro256PlusPlus;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn the_likeliest_genotype_of_many_alleles_is_that_of_a_full_search() {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        for _ in 0..200 {
            let probabilities: Vec<f32> = (0..80).map(|_| random.random::<f32>().powi(30) / 4.0).collect();
            let imputed = Imputed {
                probabilities: &probabilities,
                haplotypes: 2,
                alleles: 40,
                autozygosity: random.random(),
                has_relatives: false,
            };
            let mut found = imputed.likeliest();
            found.sort_unstable();
            assert_eq!(found, imputed.likeliest_among(0..40));
        }
    }
}
