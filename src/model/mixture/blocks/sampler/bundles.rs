//! The move of a *bundle*: the copies of a known haplotype in one population, which are held to share a founder.

use super::{Sampler, ln_rising};
use crate::model::random::draw;

/// A founder under which each copy is this much less likely than under its present one is not tried.
const NEGLIGIBLE: f64 = 1e-4;

impl Sampler<'_> {
    /// Equation 8 for all its copies at once. A founder drawn from the prior would not fit several, so only splits and
    /// merges give a bundle a founder of its own, or take that away.
    pub(super) fn update_bundle(&mut self, index: usize) {
        let (copies, present) = (self.block.individuals[index].bundled, self.ancestors[index][0]);
        if copies == 1 {
            self.unseat(index, 0);
            return self.seat_haplotype(index, 0, false);
        }
        if self.founders[present].members == copies {
            return;
        }
        self.unseat(index, 0);
        let (haplotype, population) = (self.haplotypes[index][0], self.population(index));
        let inherits = |founder: usize| self.inherits(founder, haplotype ^ self.founders[founder].alleles);
        let least = NEGLIGIBLE * inherits(present);
        let fitting =
            (0..self.founders.len()).filter(|&founder| self.founders[founder].members > 0 && inherits(founder) > least);
        let fitting = Vec::from_iter(fitting);
        let log_weight = |&founder: &usize| {
            ln_rising(self.prior_weight(founder, population), copies) + f64::from(copies) * inherits(founder).ln()
        };
        let mut chosen = 0;
        if fitting.len() > 1 {
            let mut weights = Vec::from_iter(fitting.iter().map(log_weight));
            let best = weights.iter().copied().fold(f64::MIN, f64::max);
            weights.iter_mut().for_each(|weight| *weight = (*weight - best).exp());
            chosen = draw(&mut weights, &mut self.random);
        }
        self.seat(index, 0, fitting[chosen]);
    }
}
