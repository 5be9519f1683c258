//! Scores a joined haplotype by how often the others share it around the junction.
//!
//! Over a long stretch every haplotype is unique, so counts are kept for windows of doubling width, and each width
//! backs off to the one below: `ratio = (seen + α × narrower ratio) / (expected + α)`, where `expected` is the count
//! if the parts were independent.

use rustc_hash::FxHashMap;

use crate::model::random::mix;

/// α.
const BACK_OFF: f64 = 0.02;

/// A joined haplotype. Its flanks are hashes, one for each width.
#[derive(Clone, Copy)]
pub struct Joined<'a> {
    pub left: &'a [u64],
    pub overlap: u32,
    pub right: &'a [u64],
}

pub struct Urn {
    counts: FxHashMap<u64, i32>,
    total: i32,
    /// Whether overlaps themselves are in question, which takes the counts of the bare flanks too.
    scores_overlap: bool,
}

impl Urn {
    pub fn new(haplotypes: usize, scores_overlap: bool) -> Self {
        let counts = FxHashMap::with_capacity_and_hasher(4 * haplotypes.min(1024), Default::default());
        Self { counts, total: 0, scores_overlap }
    }

    pub fn add(&mut self, haplotype: Joined, copies: i32) {
        self.total += copies;
        let overlap = mix(0, haplotype.overlap.into());
        let mut add = |key| *self.counts.entry(key).or_insert(0) += copies;
        add(overlap);
        for (&left, &right) in haplotype.left.iter().zip(haplotype.right) {
            [left ^ overlap, right ^ overlap, left ^ overlap ^ right].into_iter().for_each(&mut add);
            if self.scores_overlap {
                [left, right].into_iter().for_each(&mut add);
            }
        }
    }

    /// P(haplotype) over the product of its flanks' probabilities. Without `scores_overlap`, or where all
    /// candidates have the same overlap, a factor that depends on the overlap may be left out.
    pub fn score(&self, haplotype: Joined, with_overlap: bool) -> f64 {
        let count = |key| f64::from(self.counts.get(&key).copied().unwrap_or(0));
        let overlap = mix(0, haplotype.overlap.into());
        let (with_same_overlap, alpha) = (count(overlap), BACK_OFF);
        let share = (with_same_overlap + alpha) / (f64::from(self.total) + 1.0);
        let (mut across, mut sides) = (1.0, [1.0; 2]);
        for (&left, &right) in haplotype.left.iter().zip(haplotype.right) {
            let seen = [count(left ^ overlap), count(right ^ overlap)];
            let expected = seen[0] * seen[1] / with_same_overlap.max(1.0);
            if expected > 0.0 {
                across = (count(left ^ overlap ^ right) + alpha * across) / (expected + alpha);
            } else if !with_overlap {
                break;
            }
            if with_overlap {
                for ((ratio, seen), flank) in sides.iter_mut().zip(seen).zip([left, right]) {
                    *ratio = (seen + alpha * *ratio) / (count(flank) * share + alpha);
                }
            }
        }
        if with_overlap { across * share * sides[0] * sides[1] } else { across }
    }
}
