//! Chooses the haplotypes that one target copies, chunk by chunk.

use std::ops::Range;

use super::assignment::Assignment;
use super::matrix::{HaplotypeMatrix, TILE, Tile};
use super::pbwt::{Pbwt, STRIDES_IN_CHUNK};
use super::vectors::LANES;

/// A state without a donor has a weight all the same, since that bounds its messages.
pub const IDLE_WEIGHT: f32 = 1e-12;

/// How widely donors are sought.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// Donors at a time.
    pub states: usize,
    /// Neighbours on each side of the target in a sorted order.
    pub depth: usize,
    /// Strides from one sorted order to the next.
    pub spacing: usize,
    /// How many strides before it is needed a donor gets its state.
    pub lead: usize,
}

impl Policy {
    /// The sorted orders whose neighbours are wanted by the time that this stride is reached: so many of those that are
    /// sorted by the left (`side` 0), or by the right. A match to the left of a boundary is needed earlier.
    #[inline(always)]
    pub fn boundaries_due(&self, side: usize, stride: usize) -> usize {
        (stride + self.lead + if side == 0 { self.lead / 2 } else { 0 } + self.spacing - 1).div_ceil(self.spacing)
    }
}

/// Finds one target's neighbours in the sorted orders, a little ahead of each chunk.
pub struct Neighbours<'a> {
    searches: &'a [Pbwt],
    policy: Policy,
    target: usize,
    /// For each side, the next boundary.
    next: [usize; 2],
}

impl<'a> Neighbours<'a> {
    pub fn new(searches: &'a [Pbwt], policy: Policy, target: usize, first_chunk: usize) -> Self {
        let next = [(first_chunk * STRIDES_IN_CHUNK).saturating_sub(policy.lead) / policy.spacing; 2];
        Self { searches, policy, target, next }
    }

    /// Adds the nearest first.
    #[inline(always)]
    pub fn want(&mut self, chunk: usize, wanted: &mut Vec<u32>) {
        let (Self { searches, policy, target, next }, mut rows) = (self, Vec::new());
        for (side, next) in next.iter_mut().enumerate() {
            let due = policy.boundaries_due(side, (chunk + 1) * STRIDES_IN_CHUNK);
            for pbwt in *searches {
                for (boundary, haplotype) in (*next..due.min(pbwt.boundaries())).flat_map(|at| [(at, 0), (at, 1)]) {
                    let [before, rest] = pbwt.sides[side].split_at(boundary, 2 * *target + haplotype);
                    rows.push([
                        before,
                        &rest[usize::from(rest.first().is_some_and(|&next| next as usize / 2 == *target))..],
                    ]);
                }
            }
            *next = due;
        }
        for depth in 0..policy.depth {
            for [before, after] in &rows {
                wanted.extend(before.iter().rev().nth(depth).into_iter().chain(after.get(depth)));
            }
        }
    }
}

/// What a job offers one target.
pub trait Candidates {
    /// Adds those that should have a state from this chunk on, the most needed first. Chunks ascend.
    fn want(&mut self, chunk: usize, wanted: &mut Vec<u32>);
    /// Relative to that of other donors.
    fn weight(&self, donor: u32) -> f32;
    /// The one that has a donor's sample.
    fn matrix(&self, sample: usize) -> &HaplotypeMatrix;
}

/// Neighbouring states.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Group {
    pub alleles: [u32; LANES],
    /// The probabilities with which a recombination lands on each.
    pub weights: [f32; LANES],
}

/// The conditioning states in one chunk.
#[derive(Clone, Default)]
pub struct States {
    pub groups: Vec<Group>,
    /// By group, the donors' missing calls. Empty if there is none.
    pub missing: Vec<[u32; LANES]>,
    pub donors: Vec<u32>,
    /// Those that had another donor in the previous chunk.
    pub renewed: Vec<u32>,
    /// The sites at which some donor has the counted allele.
    pub offered: u32,
}

#[derive(Default)]
pub struct Donors {
    /// By chunk, and then for each site that was added.
    pub chunks: Vec<States>,
    assignment: Assignment,
    weights: Vec<f32>,
    wanted: Vec<u32>,
    /// By chunk of the current tile, and by state.
    alleles: [Vec<u32>; TILE],
    missing: [Vec<u32>; TILE],
}

impl Donors {
    /// The `first` donors, among this many haplotypes, stay until others are wanted.
    #[inline(always)]
    pub fn select(
        &mut self,
        (haplotypes, target): (usize, usize),
        first: impl Iterator<Item = u32>,
        chunks: Range<usize>,
        candidates: &mut impl Candidates,
    ) {
        let Self { assignment, weights, wanted, alleles, missing, .. } = self;
        assignment.reset(haplotypes, target, first);
        weights.clear();
        weights.extend(assignment.donors.iter().map(|&donor| candidates.weight(donor)));
        weights.resize(weights.len().max(1).next_multiple_of(LANES), IDLE_WEIGHT);
        for words in alleles.iter_mut().chain(&mut *missing) {
            words.clear();
            words.resize(weights.len(), 0);
        }
        self.chunks.resize(chunks.len(), States::default());
        for ((time, chunk), states) in (1..).zip(chunks).zip(&mut self.chunks) {
            states.renewed.clear();
            candidates.want(chunk, wanted);
            assignment.want(wanted, time, |state, donor| {
                states.renewed.push(state as u32);
                weights[state] = candidates.weight(donor);
            });
            // A tile is read for all states at its start, and then for those that get a new donor.
            let (mut all, mut renewed) = (0..assignment.donors.len() as u32, states.renewed.iter().copied());
            while let Some(state) = if time == 1 || chunk % TILE == 0 { all.next() } else { renewed.next() } {
                let (state, donor) = (state as usize, assignment.donors[state as usize] as usize);
                let matrix = candidates.matrix(donor / 2);
                let (Tile(pairs), uncalled) = matrix.tile(matrix.place(donor / 2, chunk), true);
                matrix.prefetch(matrix.place(donor / 2, chunk) + 1, matrix.has_missing());
                (0..TILE)
                    .for_each(|at| (alleles[at][state], missing[at][state]) = (pairs[at][donor % 2], uncalled[at]));
            }
            assignment.donors.clone_into(&mut states.donors);
            states.load(&alleles[chunk % TILE], &missing[chunk % TILE], weights.as_chunks().0);
        }
    }

    /// Adds the states at a site that lies in a chunk but is in no matrix, and returns their index. `None` if no
    /// donor is among the site's carriers.
    pub fn add_site(&mut self, chunk: usize, carriers: impl Iterator<Item = u32>) -> Option<usize> {
        let States { groups, donors, .. } = &self.chunks[chunk];
        let mut having = carriers.filter_map(|carrier| donors.iter().position(|&donor| donor == carrier)).peekable();
        having.peek()?;
        let mut groups: Vec<Group> = groups.iter().map(|group| Group { alleles: [0; LANES], ..*group }).collect();
        having.for_each(|state| groups[state / LANES].alleles[state % LANES] = u32::MAX);
        self.chunks.push(States { groups, ..States::default() });
        Some(self.chunks.len() - 1)
    }
}

impl States {
    #[inline(always)]
    fn load(&mut self, alleles: &[u32], missing: &[u32], weights: &[[f32; LANES]]) {
        let sums = weights.iter().fold([0.0; LANES], |sums, more| std::array::from_fn(|lane| sums[lane] + more[lane]));
        let scale = 1.0 / sums.iter().sum::<f32>();
        self.groups.clear();
        for (&alleles, weights) in alleles.as_chunks().0.iter().zip(weights) {
            self.groups.push(Group { alleles, weights: weights.map(|weight| weight * scale) });
        }
        self.offered = alleles.iter().zip(missing).fold(0, |offered, (alleles, missing)| offered | alleles & !missing);
        self.missing.clear();
        if missing.iter().fold(0, |any, word| any | word) != 0 {
            self.missing.extend_from_slice(missing.as_chunks().0);
        }
    }
}
