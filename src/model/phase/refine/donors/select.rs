//! Chooses the donors along the window.

use prefetch_index::prefetch_index;
use rand::RngExt;

use super::{Context, Donors};
use crate::model::copying::{Pbwt, RUN, STRIDES_IN_CHUNK};

use crate::model::phase::refine::kernels::{ByState, EMPTY};
use crate::model::random::Random;
use crate::model::spares::make_room;

/// With more samples than these, even a few bytes for each overflow the cache.
const CACHED_SAMPLES: usize = 100_000;

/// A sample's neighbours at all boundaries. Unlike `copying::Neighbours`, it fetches them at once, so that the waits for
/// memory overlap.
#[derive(Default)]
pub struct Neighbours {
    /// By order, boundary, haplotype and rank.
    donors: Vec<u32>,
    /// Those of one haplotype at one boundary, and those of one order.
    width: usize,
    length: usize,
    /// For each order, the next boundary to look ahead to.
    next: Vec<usize>,
}

impl Neighbours {
    fn fetch(&mut self, context: &Context) {
        let (orders, haplotype) = (|| context.sorted.iter().flat_map(|pbwt| &pbwt.sides), 2 * context.target.sample);
        let depth = context.plan.donors.depth;
        self.width = 2 * depth + 1;
        self.next.clear();
        self.next.resize(orders().count(), 0);
        let boundaries = context.sorted.first().map_or(0, Pbwt::boundaries);
        self.length = 2 * self.width * boundaries;
        self.donors.resize(self.next.len() * self.length + RUN, 0);
        orders().for_each(|order| (0..2).for_each(|side| order.prefetch_start(haplotype + side, depth)));
        let mut end = 0;
        for order in orders() {
            for at in 0..2 * boundaries {
                order.prefetch(at / 2, haplotype + at % 2, depth);
                // Whole runs are copied, and the next overwrites what is too much.
                let around = order.around(at / 2, haplotype + at % 2, depth);
                for start in (0..self.width).step_by(RUN) {
                    self.donors[end + start..][..RUN].copy_from_slice(&around[start..][..RUN]);
                }
                end += self.width;
            }
        }
    }
}

impl<const VECTORS: usize> Donors<VECTORS> {
    /// Fills the states at random; with few haplotypes, all of them stay.
    pub(super) fn start(&mut self, context: &Context, random: &mut Random) {
        let members = &context.pool.members;
        let (early, late) = members.split_at(random.random_range(0..members.len()));
        let others = late.iter().chain(early).copied().filter(|&donor| donor as usize / 2 != context.target.sample);
        // A sample that is alone copies from itself, which tells it nothing.
        let itself = others.clone().next().is_none().then_some(2 * context.target.sample as u32);
        let first = others.chain(itself).take(context.plan.donors.states);
        self.assignment.reset(2 * context.packed.cohort.samples(), context.target.sample, first);
        make_room(&mut self.comparisons, context.target.steps.len());
        // An empty state's message has no weight, so it would overflow if it fitted better than the donors.
        let tolls = ByState(std::array::from_fn(|state| if state < self.assignment.donors.len() { 0 } else { EMPTY }));
        self.tolls.clear();
        self.tolls.resize(context.pool.lacking.len().max(1), tolls);
        self.weights.resize(context.packed.chunks(), Default::default());
        self.assigned.clear();
        self.assignment
            .donors
            .iter()
            .enumerate()
            .for_each(|(state, &donor)| self.assigned.assign(context, 0, state, donor));
        self.neighbours.fetch(context);
        self.missing.clear();
        self.differing.clear();
    }

    /// Gives a chunk's donors their states. The next one's are found now, so that their words are at hand by then.
    #[inline(always)]
    pub(super) fn select(&mut self, context: &Context, chunk: usize, offered: &mut usize) {
        if chunk == 0 {
            self.want(context, chunk, offered);
        }
        self.assignment.want(&mut self.wanted, chunk as u32 + 1, |state, donor| {
            self.assigned.assign(context, chunk, state, donor)
        });
        if chunk + 1 < context.packed.chunks() {
            self.want(context, chunk + 1, offered);
        }
    }

    /// Wants those who share a rare allele, and the neighbours in the sorted orders, from a little ahead.
    #[inline(always)]
    fn want(&mut self, context: &Context, chunk: usize, offered: &mut usize) {
        self.want_carriers(context, (chunk + 1) * STRIDES_IN_CHUNK + context.plan.donors.lead, offered);
        self.want_neighbours(context, chunk);
        let matrix = &context.chain.haplotypes;
        self.wanted
            .iter()
            .for_each(|&donor| matrix.prefetch(matrix.place(donor as usize / 2, chunk), context.heeds_missing));
        let populations = &context.packed.cohort.populations;
        if populations.len() > CACHED_SAMPLES {
            for &donor in &self.wanted {
                prefetch_index(populations, donor as usize / 2);
                self.assignment.prefetch(donor);
            }
        }
    }

    /// `offered` is the next step to look ahead to.
    #[inline(always)]
    fn want_carriers(&mut self, context: &Context, horizon: usize, offered: &mut usize) {
        let (Context { packed, pool, .. }, sample) = (context, context.target.sample);
        while let Some(step) =
            context.target.steps.get(*offered).filter(|step| step.chunk as usize * STRIDES_IN_CHUNK < horizon)
        {
            *offered += 1;
            if step.column.is_none() && step.is_heterozygous {
                let carriers = &context.carriers.samples[context.carriers.of(step.site)];
                self.wanted.extend(pool.sharing_allele(packed, carriers, sample));
            }
        }
    }

    #[inline(always)]
    fn want_neighbours(&mut self, context: &Context, chunk: usize) {
        let (plan, is_haploid) = (context.plan, context.packed.haploid[context.target.sample]);
        let Neighbours { donors, width, length, next } = &mut self.neighbours;
        let orders = donors.chunks(*length).zip(next);
        for ((donors, next), side) in orders.zip([0, 1].into_iter().cycle()) {
            let end = plan.donors.boundaries_due(side, (chunk + 1) * STRIDES_IN_CHUNK).min(donors.len() / (2 * *width));
            let donors = &donors[2 * *width * std::mem::replace(next, end)..2 * *width * end];
            match is_haploid {
                true => self.wanted.extend(donors.chunks(*width).step_by(2).flatten()),
                false => self.wanted.extend_from_slice(donors),
            }
        }
    }
}
