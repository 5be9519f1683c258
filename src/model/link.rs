//! The test of a link between a parent and its child.
//!
//! A parent shares a haplotype with its child everywhere. Any other relative has stretches without one, which
//! Viterbi's algorithm finds. The evidence may be the conflicts of hard calls, or ratios of likelihoods.

use super::parameters::LINKS;

/// What some neighbouring sites say.
#[derive(Clone, Copy, Default)]
pub struct LinkEvidence {
    /// That no haplotype is shared, in natural logs.
    pub log_odds: f32,
    /// How much they could say, in any unit.
    pub length: f32,
}

#[derive(Clone, Copy, Default)]
pub struct LinkTest {
    length: f32,
    /// Summed over the stretches without a shared haplotype.
    pub unshared: LinkEvidence,
}

impl LinkTest {
    /// Adds a window.
    pub fn add(&mut self, evidence: impl IntoIterator<Item = LinkEvidence>) {
        // The best paths that end in a shared and in an unshared stretch.
        let (mut shared, mut unshared) = (self.unshared, LinkEvidence { log_odds: f32::NEG_INFINITY, length: 0.0 });
        let best = |a: LinkEvidence, b: LinkEvidence| if a.log_odds >= b.log_odds { a } else { b };
        for LinkEvidence { log_odds, length } in evidence {
            shared = best(shared, unshared);
            unshared = best(unshared, LinkEvidence { log_odds: shared.log_odds - LINKS.stretch_cost, ..shared });
            unshared = LinkEvidence { log_odds: unshared.log_odds + log_odds, length: unshared.length + length };
            self.length += length;
        }
        self.unshared = best(shared, unshared);
    }

    /// Whether more than this share is without a shared haplotype.
    pub fn fails(&self, most_unshared: f32) -> bool {
        self.unshared.length > most_unshared * self.length
    }
}

/// From the likelihood of a site with the link, over that without it. Calls are wrong and markers misplaced, so one
/// site can say only so much.
#[inline(always)]
pub fn bounded(ratio: f32) -> f32 {
    LINKS.breach + (1.0 - LINKS.breach) * ratio
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stretch_of_conflicts_fails_a_link_and_as_many_scattered_ones_do_not() {
        let fails = |is_conflict: fn(usize) -> bool| {
            let mut test = LinkTest::default();
            test.add(
                (0..100).map(|at| LinkEvidence { log_odds: if is_conflict(at) { 3.0 } else { -1.0 }, length: 1.0 }),
            );
            [0.19, 0.21].map(|share| test.fails(share))
        };
        assert_eq!([fails(|at| (40..60).contains(&at)), fails(|at| at % 5 == 0)], [[true, false], [false; 2]]);
    }
}
