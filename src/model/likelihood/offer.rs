//! The donors that one chain offers one target.

use rand::RngExt;

use super::reads::Reads;
use super::search::{Orders, Search};
use crate::model::copying::{Candidates, Donors, HaplotypeMatrix, STRIDE};
use crate::model::data::{CHUNK, set_bits};
use crate::model::parameters::CALLING;
use crate::model::random::Random;

pub struct Offer<'a> {
    pub reads: &'a Reads<'a>,
    pub search: &'a Search,
    pub relatives: &'a [Vec<u32>],
    pub chain: &'a HaplotypeMatrix,
    /// `None` if all donors fit the states.
    pub orders: Option<&'a Orders>,
    pub target: usize,
    /// The weight of a donor, by its population.
    pub affinity: &'a [f32],
    pub random: &'a mut Random,
    pub horizon: Horizon,
}

/// How far donors have been sought.
#[derive(Default)]
pub struct Horizon {
    /// The searched sites up to the current chunk's end.
    columns: usize,
    /// For each side, the next boundary of the sorted orders.
    boundaries: [usize; 2],
    /// The next chunk whose carriers are wanted, and the searched sites before it.
    chunk: usize,
    chunk_columns: usize,
}

impl Offer<'_> {
    #[inline(always)]
    pub fn select(mut self, donors: &mut Donors) {
        let (haplotypes, target) = (2 * self.reads.cohort.samples() as u32, self.target);
        let first = self.random.random_range(0..haplotypes);
        let others = (first..haplotypes).chain(0..first).filter(|&donor| donor as usize / 2 != target);
        let (first, chunks) = (others.take(self.search.policy.states), 0..self.reads.chunks());
        donors.select((haplotypes as usize, target), first, chunks, &mut self);
    }
}

impl Candidates for Offer<'_> {
    /// Relatives, those who share a rare allele, and the neighbours in the sorted orders, from a little ahead.
    #[inline(always)]
    fn want(&mut self, chunk: usize, wanted: &mut Vec<u32>) {
        let Self { reads, search, orders: Some(orders), target, ref mut horizon, .. } = *self else { return };
        wanted.extend(self.relatives[target].iter().flat_map(|&relative| [2 * relative, 2 * relative + 1]));
        horizon.columns += search.sites[chunk].count_ones() as usize;
        let stride = horizon.columns.div_ceil(STRIDE);
        while horizon.chunk < reads.chunks() && horizon.chunk_columns <= (stride + search.policy.lead) * STRIDE {
            for bit in set_bits(reads.marks[target][horizon.chunk].suggests_allele.into()) {
                let carriers = &search.carriers[horizon.chunk * CHUNK + bit];
                let first =
                    if carriers.len() > CALLING.carriers { self.random.random_range(0..carriers.len()) } else { 0 };
                wanted.extend(carriers[first..].iter().chain(&carriers[..first]).take(CALLING.carriers));
            }
            horizon.chunk_columns += search.sites[horizon.chunk].count_ones() as usize;
            horizon.chunk += 1;
        }
        for (side, next) in horizon.boundaries.iter_mut().enumerate() {
            let due = search.policy.boundaries_due(side, stride).min(orders.pbwt.boundaries());
            for boundary in std::mem::replace(next, due)..due {
                (0..2).for_each(|haplotype| wanted.extend(orders.neighbours(side, boundary, 2 * target + haplotype)));
            }
        }
    }

    #[inline(always)]
    fn weight(&self, donor: u32) -> f32 {
        let sample = donor as usize / 2;
        let kinship =
            if self.reads.window.pedigree.parents.get(self.target).is_some_and(|named| named.contains(&Some(sample))) {
                CALLING.parent_weight
            } else {
                1.0
            };
        kinship * self.affinity[self.reads.cohort.populations[sample] as usize]
    }

    #[inline(always)]
    fn matrix(&self, sample: usize) -> &HaplotypeMatrix {
        if sample < self.reads.cohort.targets { self.chain } else { &self.search.panel }
    }
}
