//! The haplotypes that one target copies, chunk by chunk.

use rand::RngExt;

use super::Plan;
use super::chain::Chain;
use super::reads::Reads;
use crate::model::copying::pbwt::STRIDE;
use crate::model::data::packed::CHUNK;
use crate::model::mixture::blocks::set_bits;
use crate::model::parameters::CALLING;
use crate::model::phase::refine::Slots;
use crate::model::random::Random;
use crate::model::vectors::{IDLE_WEIGHT, LANES};

/// Neighbouring slots.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Group {
    pub alleles: [u32; LANES],
    /// The probabilities with which a recombination lands on each.
    pub weights: [f32; LANES],
}

/// The slots of one chunk.
#[derive(Clone, Default)]
pub struct Seats {
    pub groups: Vec<Group>,
    pub donors: Vec<u32>,
    /// Those that had another donor in the previous chunk.
    pub renewed: Vec<u32>,
    /// The sites at which some donor has the counted allele.
    pub offered: u32,
}

/// What the choice of donors rests on.
#[derive(Clone, Copy)]
pub struct Scene<'a> {
    pub reads: &'a Reads<'a>,
    pub plan: &'a Plan,
    pub chain: &'a Chain,
    pub target: usize,
    /// The weight of a donor, by its population.
    pub affinity: &'a [f32],
    /// By chunk.
    pub autozygosity: &'a [f32],
}

#[derive(Default)]
pub struct Donors {
    pub chunks: Vec<Seats>,
    slots: Slots,
    weights: Vec<f32>,
    wanted: Vec<u32>,
}

/// How far donors have been sought.
#[derive(Default)]
struct Horizon {
    /// The searched sites up to the current chunk's end.
    columns: usize,
    /// For each side, the next boundary of the sorted orders.
    boundaries: [usize; 2],
    /// The next chunk whose carriers are wanted, and the searched sites before it.
    chunk: usize,
    chunk_columns: usize,
}

impl Donors {
    #[inline(always)]
    pub fn choose(&mut self, scene: &Scene, random: &mut Random) {
        let Scene { reads, plan, target, .. } = *scene;
        let haplotypes = 2 * reads.cohort.samples() as u32;
        let first = random.random_range(0..haplotypes);
        let others = (first..haplotypes).chain(0..first).filter(|&donor| donor as usize / 2 != target);
        self.slots.reset(haplotypes as usize, target, others.take(plan.slots));
        self.weights.clear();
        self.weights.resize(self.slots.donors.len().max(1).next_multiple_of(LANES), IDLE_WEIGHT);
        self.chunks.resize(reads.chunks(), Seats::default());
        let mut horizon = Horizon::default();
        for chunk in 0..reads.chunks() {
            let mut renewed = std::mem::take(&mut self.chunks[chunk].renewed);
            renewed.clear();
            self.want(scene, chunk, &mut horizon, random);
            self.slots.want(&mut self.wanted, chunk as u32 + 1, |slot, _| renewed.push(slot as u32));
            if chunk == 0 {
                (0..self.slots.donors.len()).for_each(|slot| self.seat(scene, slot));
            }
            renewed.iter().for_each(|&slot| self.seat(scene, slot as usize));
            self.chunks[chunk].renewed = renewed;
            self.load(scene, chunk);
        }
    }

    #[inline(always)]
    fn seat(&mut self, scene: &Scene, slot: usize) {
        let donor = self.slots.donors[slot] / 2;
        let kinship =
            if scene.reads.parents[scene.target].contains(&Some(donor as usize)) { CALLING.parent_weight } else { 1.0 };
        self.weights[slot] = kinship * scene.affinity[scene.reads.cohort.populations[donor as usize] as usize];
    }

    /// Relatives, those who share a rare allele, and the neighbours in the sorted orders, from a little ahead.
    #[inline(always)]
    fn want(&mut self, scene: &Scene, chunk: usize, horizon: &mut Horizon, random: &mut Random) {
        let Scene { reads, chain, target, .. } = *scene;
        let Some(orders) = &chain.orders else { return };
        self.wanted.extend(reads.relatives[target].iter().flat_map(|&relative| [2 * relative, 2 * relative + 1]));
        horizon.columns += reads.searched[chunk].count_ones() as usize;
        let stride = horizon.columns.div_ceil(STRIDE) + chain.lead;
        while horizon.chunk < reads.chunks()
            && horizon.chunk_columns <= stride * STRIDE
            && horizon.chunk <= chunk + CALLING.carrier_lead
        {
            for bit in set_bits(reads.marks[target][horizon.chunk].suggests_allele.into()) {
                let carriers = &reads.carriers[horizon.chunk * CHUNK + bit];
                let (early, late) = carriers.split_at(if carriers.len() > CALLING.carriers {
                    random.random_range(0..carriers.len())
                } else {
                    0
                });
                self.wanted.extend(late.iter().chain(early).take(CALLING.carriers));
            }
            horizon.chunk_columns += reads.searched[horizon.chunk].count_ones() as usize;
            horizon.chunk += 1;
        }
        // A match to the left of a boundary is needed before the boundary is reached.
        for (side, (next, lead)) in horizon.boundaries.iter_mut().zip([chain.lead / 2, 0]).enumerate() {
            while *next < orders.boundaries() && *next * chain.spacing < stride + lead + chain.spacing - 1 {
                (0..2).for_each(|own| self.wanted.extend(orders.neighbours(side, *next, 2 * target + own)));
                *next += 1;
            }
        }
    }

    #[inline(always)]
    fn load(&mut self, Scene { reads, chain, .. }: &Scene, chunk: usize) {
        let (own, chunks) = (chain.row(chunk).as_flattened(), reads.chunks());
        let (seats, weights) = (&mut self.chunks[chunk], self.weights.as_chunks::<LANES>().0);
        let sums = weights.iter().fold([0.0; LANES], |sums, own| std::array::from_fn(|lane| sums[lane] + own[lane]));
        let scale = 1.0 / sums.iter().sum::<f32>();
        seats.groups.clear();
        seats
            .groups
            .extend(weights.iter().map(|own| Group { alleles: [0; LANES], weights: own.map(|own| own * scale) }));
        seats.donors.clone_from(&self.slots.donors);
        seats.offered = 0;
        for (group, donors) in seats.groups.iter_mut().zip(self.slots.donors.chunks(LANES)) {
            for (word, &donor) in group.alleles.iter_mut().zip(donors) {
                *word = match (donor as usize).checked_sub(own.len()) {
                    Some(donor) => reads.panel[donor * chunks + chunk],
                    None => own[donor as usize],
                };
                seats.offered |= *word;
            }
        }
    }
}
