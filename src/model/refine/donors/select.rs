//! Chooses the donors along the window.

use rand::RngExt;

use super::{Donors, Scene};
use crate::model::packed::Packed;
use crate::model::random::Random;
use crate::model::refine::kernels::Comparison;
use crate::model::refine::neighbours::STRIDES_IN_CHUNK;

/// This many carriers of a rare allele become donors.
const MAX_CARRIERS: usize = 8;

impl Donors {
    /// Fills the slots at random; with few haplotypes, all of them stay.
    pub(super) fn start(&mut self, scene: &Scene, random: &mut Random) {
        let members = &scene.pool.members;
        let (early, late) = members.split_at(random.random_range(0..members.len()));
        let others = late.iter().chain(early).copied().filter(|&donor| donor as usize / 2 != scene.sample);
        // A sample that is alone copies from itself, which tells it nothing.
        let own = others.clone().next().is_none().then_some(2 * scene.sample as u32);
        self.slots.reset(2 * scene.packed.cohort.samples(), scene.sample, others.chain(own).take(scene.plan.slots));
        self.comparisons.clear();
        self.comparisons.resize(scene.steps.len(), Comparison::default());
        self.weights.resize(scene.packed.chunks(), Default::default());
        self.words.untyped = Default::default();
        self.seated.clear();
        self.slots.donors.iter().enumerate().for_each(|(slot, &donor)| self.seated.seat(scene, 0, slot, donor));
        self.boundaries.clear();
        self.boundaries.resize(scene.sorted.len(), [0; 2]);
        self.missing.clear();
        self.differing.clear();
    }

    /// Wants those who share a rare allele, and the neighbours in the sorted orders, from a little ahead.
    #[inline(always)]
    pub(super) fn select(&mut self, scene: &Scene, chunk: usize, offered: &mut usize) {
        let horizon = (chunk + 1) * STRIDES_IN_CHUNK + scene.plan.lead;
        self.want_carriers(scene, horizon, offered);
        self.want_neighbours(scene, chunk, horizon);
        if scene.plan.is_inbred {
            let twice = self.wanted.iter_mut().filter(|donor| is_homozygous(scene.packed, chunk, **donor as usize / 2));
            twice.for_each(|donor| *donor &= !1);
        }
        self.slots.want(&mut self.wanted, chunk as u32 + 1, |slot, donor| self.seated.seat(scene, chunk, slot, donor));
    }

    /// `offered` is the next step to look ahead to.
    #[inline(always)]
    fn want_carriers(&mut self, scene: &Scene, horizon: usize, offered: &mut usize) {
        let Scene { sample, packed, pool, .. } = *scene;
        let is_donor = |&&carrier: &&u32| {
            carrier as usize != sample && pool.donor_chips.contains(packed.chips.of(carrier as usize))
        };
        while let Some(step) = scene.steps.get(*offered).filter(|step| step.chunk as usize * STRIDES_IN_CHUNK < horizon)
        {
            *offered += 1;
            if step.is_heterozygous {
                let carriers = &scene.carriers.samples[scene.carriers.of(step.site)];
                for &carrier in carriers.iter().filter(is_donor).take(MAX_CARRIERS) {
                    self.wanted.extend([2 * carrier, 2 * carrier + 1]);
                }
            }
        }
    }

    #[inline(always)]
    fn want_neighbours(&mut self, scene: &Scene, chunk: usize, horizon: usize) {
        let Scene { plan, sample, packed, .. } = *scene;
        let (sides, depth) = match plan.is_inbred {
            true if is_homozygous(packed, chunk, sample) => (1, 2 * plan.depth),
            // Many neighbours come twice.
            true => (2, plan.depth + plan.depth / 2),
            false => (2 - usize::from(packed.haploid[sample]), plan.depth),
        };
        // A match to the left of a boundary is needed before the boundary is reached.
        let orders = scene.sorted.as_flattened().iter().zip(self.boundaries.as_flattened_mut());
        for ((sorted, next), lead) in orders.zip([plan.lead / 2, 0].into_iter().cycle()) {
            while *next < sorted.boundaries() && *next * plan.spacing < horizon + lead + plan.spacing - 1 {
                for side in 0..sides {
                    // A loop is faster than a call of memcpy for so few.
                    sorted.around(*next, 2 * sample + side, depth).iter().for_each(|&donor| self.wanted.push(donor));
                }
                *next += 1;
            }
        }
    }
}

/// In this chunk and the next.
fn is_homozygous(packed: &Packed, chunk: usize, sample: usize) -> bool {
    let mut words = (chunk..packed.chunks().min(chunk + 2)).map(|chunk| packed.word(chunk, sample));
    words.all(|word| word.alleles[0] == word.alleles[1])
}
