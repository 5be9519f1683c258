//! Looks among the samples for the parent that a false link should have named.

use super::bits::{Bits, Conflicts};
use super::noise::{MOST_NOISE, log_odds_of_unshared};
use crate::io::tables::{Relations, Sex};

/// In natural log odds: how much likelier a sample is if it has other children on that side, and how far the best
/// must lead the next.
const KNOWN_PARENT: f32 = 4.0;
const LEAD: f32 = 2.5;
/// A sample fits if its conflicts are no more than wrong calls give, and this many besides.
const SPARE_CONFLICTS: f32 = 1.0;
/// A link keeps no more candidates than these, the ones with the fewest conflicts.
const MOST_CANDIDATES: usize = 256;

/// The roles that a pedigree gives its members.
pub struct Kin<'a> {
    pub relations: &'a Relations,
    /// By member and side.
    is_parent: Vec<[bool; 2]>,
    /// Where some are both father and mother, as plants are, a role tells no sex.
    has_sexes: bool,
}

impl<'a> Kin<'a> {
    pub fn new(relations: &'a Relations) -> Self {
        let mut is_parent = vec![[false; 2]; relations.pedigree.parents.len()];
        for parents in &relations.pedigree.parents {
            (0..2).for_each(|side| parents[side].into_iter().for_each(|parent| is_parent[parent][side] = true));
        }
        Self { relations, has_sexes: !is_parent.contains(&[true; 2]), is_parent }
    }
}

pub struct Candidates(Vec<Candidate>);

struct Candidate {
    sample: usize,
    /// Natural log odds.
    prior: f32,
    conflicts: Conflicts,
}

impl Candidates {
    /// Any sample of the right sex, but for the child's supposed parents, its own children and its sibs. A half
    /// sib shares long stretches with it, so it counts only if it is known as a parent.
    pub fn new(Kin { relations, is_parent, has_sexes }: &Kin, child: usize, side: usize) -> Self {
        let (samples, listed) = (relations.sexes.len(), relations.pedigree.parents[child]);
        let may_be = |&sample: &usize| {
            let parents = relations.pedigree.parents[sample];
            sample != child
                && !listed.contains(&Some(sample))
                && !parents.contains(&Some(child))
                && (parents != listed || listed.contains(&None))
                && (is_parent[sample][side] || parents.iter().flatten().all(|&parent| !listed.contains(&Some(parent))))
                && relations.sexes[sample] != Some([Sex::Female, Sex::Male][side])
                && !(*has_sexes && is_parent[sample][1 - side])
        };
        let candidate = |sample: usize| Candidate {
            sample,
            prior: if is_parent[sample][side] { KNOWN_PARENT } else { 0.0 } - (samples as f32).ln(),
            conflicts: Conflicts::default(),
        };
        Self((0..samples).filter(may_be).map(candidate).collect())
    }

    /// Adds a job's calls, and forgets those that are plainly strangers, or duplicates of the child.
    pub fn add(&mut self, bits: &Bits, child: usize, mate: Option<usize>) {
        let conflicts = bits.with_each_sample(&bits.gamete(child, mate), MOST_NOISE);
        self.0.retain_mut(|candidate| {
            candidate.conflicts = candidate.conflicts + conflicts[candidate.sample];
            log_odds_of_unshared(candidate.conflicts, MOST_NOISE) < 2.0 * LEAD
                && !bits.are_alike(child, candidate.sample)
        });
        let doubt = |candidate: &Candidate| log_odds_of_unshared(candidate.conflicts, MOST_NOISE) - candidate.prior;
        self.0.sort_by(|a, b| doubt(a).total_cmp(&doubt(b)));
        self.0.truncate(MOST_CANDIDATES);
        self.0.shrink_to_fit();
    }

    /// Each with its log odds against the others, the best first.
    ///
    /// On a few contigs close relatives of the parent fit as well as it does, and wrong calls then decide who has the
    /// fewest conflicts. So those count for little.
    fn fitting(&self, noise: f32) -> Vec<(f32, usize)> {
        let fits = |candidate: &&Candidate| {
            candidate.conflicts.seen <= noise * candidate.conflicts.expected + SPARE_CONFLICTS
                && candidate.prior - log_odds_of_unshared(candidate.conflicts, noise) > LEAD
        };
        let excess = |Conflicts { seen, expected }| (seen - noise / 2.0 * expected).max(0.0).sqrt();
        let odds = |candidate: &Candidate| (candidate.prior - excess(candidate.conflicts), candidate.sample);
        let mut fitting: Vec<(f32, usize)> = self.0.iter().filter(fits).map(odds).collect();
        fitting.sort_by(|a, b| b.0.total_cmp(&a.0));
        fitting
    }

    pub fn has_fitting(&self, noise: f32) -> bool {
        !self.fitting(noise).is_empty()
    }

    pub fn best(&self, noise: f32) -> Option<usize> {
        match self.fitting(noise)[..] {
            [(first, _), (second, _), ..] if first - second < LEAD => None,
            [(_, sample), ..] => Some(sample),
            [] => None,
        }
    }
}
