//! The likelihood of a member's call or reads given its genotype, at the sites of a block.

use super::lanes::{Four, Lanes, sum};
use crate::model::parameters::DESCENT;

/// By copies of the minor allele.
pub type Three = [Lanes; 3];
/// The ways in which a site may be faulty. Dropout and bias each have two: toward the major allele, and the minor one.
pub const STRAY: usize = 0;
pub const DROPOUT: usize = 1;
pub const BIAS: usize = 3;
pub const UNLINKED: usize = 5;
pub const WAYS: usize = 6;

/// The likelihoods of a member's call or reads.
#[derive(Clone, Copy, Debug)]
pub struct Evidence {
    /// If it looks like each genotype.
    pub looks: Three,
    /// If it is a heterozygote whose reads favour the major allele, or the minor one.
    pub biased: [Lanes; 2],
}

#[derive(Clone, Copy, Default)]
pub struct BlockNoise {
    /// The probability that a call is wrong by one allele, at a sound site.
    pub error: f32,
    pub fault: [Lanes; WAYS],
    /// A stray call is drawn by these.
    pub shares: Three,
}

#[derive(Clone, Copy, Default)]
pub struct Penetrance {
    by_copies: Three,
    /// What a heterozygote adds by looking like one, in which case copying has a say in its order.
    ordered: Lanes,
}

impl Penetrance {
    /// `order` is the probability that the minor allele is paternal.
    #[inline(always)]
    pub fn given(self, order: Lanes) -> Four {
        let ([none, one, two], twice) = (self.by_copies, self.ordered + self.ordered);
        [none, one + twice * order, one + twice * (Lanes::ONE - order), two]
    }
}

/// One member's evidence, and what all else says of it.
#[derive(Clone, Copy)]
pub struct Trial {
    evidence: Evidence,
    predicted: Three,
    /// The predicted heterozygote, weighed by the copied order.
    in_order: Lanes,
    /// The likelihood of the evidence, were it stray.
    by_chance: Lanes,
}

impl Trial {
    /// The predicted genotypes sum to 1, and so do those of `chance`.
    #[inline(always)]
    pub fn new(evidence: Evidence, [none, first, second, two]: Four, order: Lanes, chance: Three) -> Self {
        let (in_order, by_chance) = (first * order + second * (Lanes::ONE - order), dot(chance, evidence.looks));
        Self { evidence, predicted: [none, first + second, two], in_order: in_order + in_order, by_chance }
    }
}

#[inline(always)]
fn dot(a: Three, b: Three) -> Lanes {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

impl BlockNoise {
    /// That of a member whose calls are a stranger's with this probability.
    #[inline(always)]
    pub fn of_member(mut self, stranger: f32) -> Self {
        self.fault[STRAY] += (Lanes::ONE - self.fault[STRAY]) * Lanes::splat(stranger);
        self
    }

    /// A child's segregation at these sites, from that around them. It also gives the likelihood of the one from the other's.
    #[inline(always)]
    pub fn loosened(&self, states: Four) -> Four {
        let (kept, mean) = (Lanes::ONE - self.fault[UNLINKED], self.fault[UNLINKED] * sum(states) * Lanes::splat(0.25));
        [states[0] * kept + mean, states[1] * kept + mean, states[2] * kept + mean, states[3] * kept + mean]
    }

    /// What wrong calls make of the weights of looks, or of genotypes: their matrix is symmetric.
    #[inline(always)]
    fn by_errors(&self, [none, one, two]: Three) -> Three {
        let (near, far) = (Lanes::splat(self.error), Lanes::splat(self.error * DESCENT.opposite_errors));
        [near * one + far * two, near * (none + two), near * one + far * none]
    }

    /// The probabilities that a homozygote and a heterozygote are spared a wrong call.
    #[inline(always)]
    fn spared(&self) -> [Lanes; 2] {
        [Lanes::splat(1.0 - self.error * (1.0 + DESCENT.opposite_errors)), Lanes::splat(1.0 - 2.0 * self.error)]
    }

    /// The share of the heterozygotes that have neither dropout nor bias.
    #[inline(always)]
    fn balanced(&self) -> Lanes {
        self.spared()[1]
            * (Lanes::ONE - (self.fault[DROPOUT] + self.fault[DROPOUT + 1] + self.fault[BIAS] + self.fault[BIAS + 1]))
    }

    #[inline(always)]
    fn by_bias(&self, evidence: Evidence) -> Lanes {
        self.fault[BIAS] * evidence.biased[0] + self.fault[BIAS + 1] * evidence.biased[1]
    }

    #[inline(always)]
    pub fn penetrance(&self, evidence @ Evidence { looks, .. }: Evidence) -> Penetrance {
        let (wrong, [homozygote, heterozygote], [stray, major, minor, ..]) =
            (self.by_errors(looks), self.spared(), self.fault);
        let (descends, stray) = (Lanes::ONE - stray, stray * dot(self.shares, looks));
        let unbalanced = heterozygote * (major * looks[0] + minor * looks[2] + self.by_bias(evidence));
        Penetrance {
            by_copies: [
                descends * (homozygote * looks[0] + wrong[0]) + stray,
                descends * (unbalanced + wrong[1]) + stray,
                descends * (homozygote * looks[2] + wrong[2]) + stray,
            ],
            ordered: descends * self.balanced() * looks[1],
        }
    }

    /// The probabilities that a call is wrong by chance, and that it looks unlike the genotype for any reason.
    #[inline(always)]
    pub fn doubts(
        &self,
        Trial { evidence: Evidence { looks, .. }, predicted, in_order, .. }: Trial,
        penetrance: Penetrance,
    ) -> [Lanes; 2] {
        let (stray, descends) = (self.fault[STRAY], Lanes::ONE - self.fault[STRAY]);
        let scale = Lanes::ONE / (dot(predicted, penetrance.by_copies) + in_order * penetrance.ordered);
        let homozygous = descends * self.spared()[0] * (predicted[0] * looks[0] + predicted[2] * looks[2]);
        let by_chance =
            stray * dot(self.shares, [predicted[0] * looks[0], predicted[1] * looks[1], predicted[2] * looks[2]]);
        let alike = homozygous + in_order * penetrance.ordered + by_chance;
        [descends * dot(predicted, self.by_errors(looks)) * scale, Lanes::ONE - alike * scale]
    }

    /// How much likelier a stranger would give a member's evidence. Its order is left out.
    #[inline(always)]
    pub fn ratio_of_stranger(&self, Trial { evidence, predicted, by_chance, .. }: Trial) -> Lanes {
        let penetrance = self.penetrance(evidence);
        by_chance / (dot(predicted, penetrance.by_copies) + predicted[1] * penetrance.ordered)
    }

    /// The weights of a member's own genotypes. One that does not descend as it should, as after a mutation or beside a
    /// null allele, is the member's all the same. A heterozygote with biased reads is a heterozygote.
    #[inline(always)]
    pub fn genotypes(&self, Trial { evidence, predicted, in_order, .. }: Trial) -> Three {
        let (wrong, [homozygote, heterozygote], [stray, major, minor, ..]) =
            (self.by_errors(predicted), self.spared(), self.fault);
        let (descends, heterozygous) = (Lanes::ONE - stray, heterozygote * predicted[1]);
        let descended = [
            homozygote * predicted[0] + major * heterozygous,
            self.balanced() * in_order,
            homozygote * predicted[2] + minor * heterozygous,
        ];
        let mut weights =
            [0, 1, 2].map(|at| (descends * (descended[at] + wrong[at]) + stray * self.shares[at]) * evidence.looks[at]);
        weights[1] += descends * heterozygous * self.by_bias(evidence);
        weights
    }

    /// At a sound site.
    #[inline(always)]
    fn likelihood(&self, Trial { evidence: Evidence { looks, .. }, predicted, in_order, .. }: Trial) -> Lanes {
        let ([homozygote, heterozygote], homozygous) =
            (self.spared(), predicted[0] * looks[0] + predicted[2] * looks[2]);
        homozygote * homozygous + heterozygote * in_order * looks[1] + dot(predicted, self.by_errors(looks))
    }

    /// For each way to be faulty, the share by which its full degree would make a call likelier than a sound site does.
    #[inline(always)]
    pub fn gains(&self, linked: Trial, unlinked: Trial) -> [Lanes; WAYS] {
        let (Evidence { looks, biased }, scale) = (linked.evidence, Lanes::ONE / self.likelihood(linked));
        let gain = |likelihood: Lanes| {
            self.spared()[1] * (linked.predicted[1] * likelihood - linked.in_order * looks[1]) * scale
        };
        let [stray, unlinked] = [linked.by_chance * scale - Lanes::ONE, self.likelihood(unlinked) * scale - Lanes::ONE];
        [stray, gain(looks[0]), gain(looks[2]), gain(biased[0]), gain(biased[1]), unlinked]
    }
}
