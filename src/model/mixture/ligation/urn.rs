//! Scores a joined haplotype by how often the others share it around the junction.
//!
//! Over a long stretch every haplotype is unique, so counts are kept for windows of doubling width, and each width
//! backs off to the one below: `ratio = (seen + α × narrower ratio) / (expected + α)`, where `expected` is the count
//! if the parts were independent.

use super::counts::Counts;
use crate::model::parameters::MIXTURE;
use crate::model::random::mix;

/// A joined haplotype. Its flanks are hashes, one for each width.
#[derive(Clone, Copy)]
pub struct Joined<'a> {
    pub left: &'a [u64],
    pub overlap: u32,
    pub right: &'a [u64],
}

pub struct Urn {
    counts: Counts,
    total: i32,
    /// Whether overlaps themselves are in question, which takes the counts of the bare flanks too.
    scores_overlap: bool,
}

impl Urn {
    /// Equal haplotypes are gathered first, since most are equal to another.
    pub fn new<'a>(haplotypes: impl Iterator<Item = Joined<'a>>, scores_overlap: bool) -> Self {
        let widest = |flank: &[u64]| flank[flank.len() - 1];
        let whole =
            |haplotype: &Joined| mix(widest(haplotype.left) ^ widest(haplotype.right), haplotype.overlap.into());
        let mut copies = Counts::with_room(0);
        let distinct: Vec<Joined> = haplotypes.filter(|haplotype| copies.add(whole(haplotype), 1) == 0).collect();
        // Each width has three keys.
        let room = distinct.first().map_or(0, |first| distinct.len() * first.left.len() * 3);
        let mut urn = Self { counts: Counts::with_room(room), total: 0, scores_overlap };
        distinct.into_iter().for_each(|haplotype| urn.add(haplotype, copies.get(whole(&haplotype))));
        urn
    }

    pub fn add(&mut self, haplotype: Joined, copies: i32) {
        self.total += copies;
        let overlap = mix(0, haplotype.overlap.into());
        let mut add = |key| {
            self.counts.add(key, copies);
        };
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
        let count = |key| f64::from(self.counts.get(key));
        let overlap = mix(0, haplotype.overlap.into());
        let (with_same_overlap, alpha) = (count(overlap), MIXTURE.back_off);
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
