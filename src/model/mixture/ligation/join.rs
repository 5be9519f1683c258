//! One junction: Gibbs sampling of the individuals whose join is open.

use std::ops::Range;

use rand::RngExt;

use super::pool::{Candidate, candidates};
use super::urn::{Joined, Urn};
use crate::model::data::{Orientation, Packed, TRACKS, low_bits};
use crate::model::parameters::MIXTURE;
use crate::model::random::{Random, draw, mix};

/// Each individual's two haplotypes in one block.
pub type Row = Vec<[u32; 2]>;

/// How many constraints on each side of a junction are weighed.
const NEAR_CONSTRAINTS: usize = TRACKS;

/// The blocks on each side of a junction, in genome order, and the two versions of the block between them.
pub struct Junction<'a> {
    pub packed: &'a Packed<'a>,
    pub samples: &'a [usize],
    pub left: &'a [Row],
    pub overlap: Option<[&'a Row; 2]>,
    pub right: &'a [Row],
    /// The columns of each block, from the first of `left` to the last of `right`.
    pub columns: &'a [Range<usize>],
}

impl Junction<'_> {
    /// Each individual's join.
    pub fn sample(&self, passes: usize, random: &mut Random) -> Vec<Candidate> {
        let overlaps = |index: usize| self.overlap.map_or([[0; 2]; 2], |versions| versions.map(|row| row[index]));
        let flanks = self.flanks();
        let mut chosen = Vec::with_capacity(self.samples.len());
        let (mut open, mut pool, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        let mut any_disagrees = false;
        for (index, &sample) in self.samples.iter().enumerate() {
            let [left, right] = overlaps(index);
            candidates(left, right, &mut pool);
            let is_panel = sample >= self.packed.cohort.targets;
            let disagrees = !is_panel && pool.len() > 2;
            if disagrees || (!is_panel && pool.len() == 2 && flanks.is_heterozygous_on_both_sides(index)) {
                open.push(index);
                any_disagrees |= disagrees;
            }
            chosen.push(if is_panel { Candidate { overlap: left, swaps_right: false } } else { pool[0] });
            // The counts cannot tell these two joins apart, though distant heterozygotes may.
            if !is_panel && pool.len() == 2 && open.last() != Some(&index) {
                let [straight, swapped] =
                    [pool[0], pool[1]].map(|candidate| self.constraint_likelihood(index, candidate));
                chosen[index] = pool[usize::from(random.random::<f64>() * (straight + swapped) >= straight)];
            }
        }
        if open.is_empty() {
            return chosen;
        }

        let haplotypes = |index: usize, candidate: Candidate| {
            let ploidy = 2 - usize::from(self.packed.haploid[self.samples[index]]);
            flanks.joined(index, candidate).into_iter().take(ploidy)
        };
        let count = |urn: &mut Urn, index: usize, candidate: Candidate, copies: i32| {
            haplotypes(index, candidate).for_each(|haplotype| urn.add(haplotype, copies))
        };
        let mut waiting = open.iter().peekable();
        let settled = (0..chosen.len()).filter(|index| waiting.next_if_eq(&index).is_none());
        let mut urn = Urn::new(settled.flat_map(|index| haplotypes(index, chosen[index])), any_disagrees);
        for pass in 0..passes.clamp(1, MIXTURE.max_passes) {
            for &index in &open {
                if pass > 0 {
                    count(&mut urn, index, chosen[index], -1);
                }
                let [left, right] = overlaps(index);
                candidates(left, right, &mut pool);
                weights.clear();
                weights.extend(pool.iter().map(|&candidate| {
                    let [first, second] =
                        flanks.joined(index, candidate).map(|haplotype| urn.score(haplotype, pool.len() > 2));
                    (first * second * self.constraint_likelihood(index, candidate)).powi(MIXTURE.sharpness)
                }));
                chosen[index] = pool[draw(&mut weights, random)];
                count(&mut urn, index, chosen[index], 1);
            }
        }
        chosen
    }

    /// Hashes of each haplotype's nearest half block, block, 2 blocks, 4 blocks and so on.
    fn flanks(&self) -> Flanks {
        let reach = self.left.len().max(self.right.len()).min(MIXTURE.max_width);
        let widths = reach.next_power_of_two().ilog2() as usize + 2;
        let half = |block: usize| self.columns[block].len() / 2;
        let near_halves =
            [!low_bits(half(self.left.len() - 1)) as u32, low_bits(half(self.columns.len() - self.right.len())) as u32];
        let mut hashes = [0, 1].map(|_| vec![0; 2 * self.samples.len() * widths]);
        for (side, hashes) in hashes.iter_mut().enumerate() {
            let row = |distance: usize| {
                if side == 0 { self.left.iter().rev().nth(distance) } else { self.right.get(distance) }
            };
            let mut keys = vec![side as u64 + 1; 2 * self.samples.len()];
            for width in 0..widths {
                let (distances, mask) =
                    if width == 0 { (0..1, near_halves[side]) } else { ((1 << width) / 4..(1 << width) / 2, u32::MAX) };
                for row in distances.filter_map(row) {
                    keys.iter_mut()
                        .zip(row.as_flattened())
                        .for_each(|(key, &word)| *key = mix(*key, (word & mask).into()));
                }
                hashes.chunks_mut(widths).zip(&keys).for_each(|(hashes, &key)| hashes[width] = mix(key, width as u64));
            }
        }
        Flanks { hashes, widths }
    }

    /// The likelihood of the individual's known phase near the junction.
    #[inline]
    fn constraint_likelihood(&self, index: usize, candidate: Candidate) -> f64 {
        if self.packed.has_constraints { self.weigh_constraints(index, candidate) } else { 1.0 }
    }

    fn weigh_constraints(&self, index: usize, candidate: Candidate) -> f64 {
        let open = &self.packed.open[self.samples[index]];
        if open.constraints.is_empty() {
            return 1.0;
        }
        let site = |at: usize| open.heterozygotes[open.constraints[at].heterozygote as usize];
        let first_right = self.columns.len() - self.right.len();
        let [from, to] = [self.columns[self.left.len() - 1].end, self.columns[first_right].start].map(|end| {
            open.constraints.partition_point(|constraint| {
                (self.packed.sites[open.heterozygotes[constraint.heterozygote as usize] as usize].column as usize) < end
            })
        });
        let (mut orientation, mut likelihood) = (Orientation::UNKNOWN, 1.0);
        for at in from.saturating_sub(NEAR_CONSTRAINTS)..open.constraints.len().min(to + NEAR_CONSTRAINTS) {
            orientation.cross(&open.constraints[at..=at]);
            let Some(column) = self.packed.column(site(at)) else { continue };
            let block = self.columns.partition_point(|columns| columns.end <= column);
            let Some(bit) = self.columns.get(block).and_then(|columns| column.checked_sub(columns.start)) else {
                continue;
            };
            let word = match block.checked_sub(first_right) {
                Some(block) => self.right[block][index][usize::from(candidate.swaps_right)],
                None => self.left.get(block).map_or(candidate.overlap[0], |row| row[index][0]),
            };
            likelihood *= orientation.observe(&open.constraints[at..=at], word >> bit & 1 == 1);
        }
        likelihood
    }
}

struct Flanks {
    /// Left and right, by `haplotype * widths + width`.
    hashes: [Vec<u64>; 2],
    widths: usize,
}

impl Flanks {
    fn of(&self, side: usize, haplotype: usize) -> &[u64] {
        &self.hashes[side][haplotype * self.widths..][..self.widths]
    }

    fn differs(&self, side: usize, index: usize) -> bool {
        self.of(side, 2 * index).last() != self.of(side, 2 * index + 1).last()
    }

    fn is_heterozygous_on_both_sides(&self, index: usize) -> bool {
        self.differs(0, index) && self.differs(1, index)
    }

    #[inline]
    fn joined(&self, index: usize, candidate: Candidate) -> [Joined<'_>; 2] {
        // `map` is not inlined here.
        let joined = |side: usize| Joined {
            left: self.of(0, 2 * index + side),
            overlap: candidate.overlap[side],
            right: self.of(1, 2 * index + (side ^ usize::from(candidate.swaps_right))),
        };
        [joined(0), joined(1)]
    }
}
