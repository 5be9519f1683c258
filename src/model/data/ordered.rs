//! The probabilities of a biallelic genotype.

/// By `first + 2 × second`, the weight of each ordered genotype in counted alleles.
pub type Ordered = [f32; 4];

/// From each haplotype's probability of the counted allele.
#[inline(always)]
pub fn independent([a, b]: [f32; 2]) -> Ordered {
    [(1.0 - a) * (1.0 - b), a * (1.0 - b), (1.0 - a) * b, a * b]
}

/// With this probability the two haplotypes are one, and either gives the allele.
#[inline(always)]
pub fn inbred([none, first, second, both]: Ordered, autozygosity: f32) -> Ordered {
    let (moved, kept) = (autozygosity * (first + second) / 2.0, 1.0 - autozygosity);
    [none + moved, kept * first, kept * second, both + moved]
}

/// Times the likelihoods of 0, 1 and 2 copies.
#[inline(always)]
pub fn given([none, first, second, both]: Ordered, likelihoods: [f32; 3]) -> Ordered {
    [none * likelihoods[0], first * likelihoods[1], second * likelihoods[1], both * likelihoods[2]]
}

#[inline(always)]
pub fn by_copies([none, first, second, both]: Ordered) -> [f32; 3] {
    [none, first + second, both]
}

#[inline(always)]
pub fn mixed(genotypes: Ordered, other: Ordered, share_of_other: f32) -> Ordered {
    std::array::from_fn(|at| genotypes[at] + share_of_other * (other[at] - genotypes[at]))
}

#[inline(always)]
pub fn normalised<const N: usize>(weights: [f32; N]) -> [f32; N] {
    let scale = 1.0 / (1..N).fold(weights[0], |sum, at| sum + weights[at]);
    std::array::from_fn(|at| weights[at] * scale)
}
