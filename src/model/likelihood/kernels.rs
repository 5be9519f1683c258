//! The loops over a target's slots.

// Plain loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

use std::ops::Range;

use fearless_simd::prelude::*;
use rand::RngExt;

use super::donors::{Group, Seats};
use super::rates::Change;
use super::steps::{Step, Steps};
use crate::model::data::packed::CHUNK;
use crate::model::random::Random;
use crate::model::vectors::{LANES, Pair, having, load, parts, renew, splat, store};

/// By forward message, backward message and allele, the probability of all else.
pub type Meeting = [[[f32; 2]; 2]; 2];

/// A message is `stay` times its values, and what recombination adds.
#[derive(Clone)]
pub struct Backward {
    values: Vec<Pair>,
    stay: [f32; 2],
    leave: f32,
}

impl Backward {
    pub fn at_the_end(groups: usize) -> Self {
        Self { values: vec![Pair::default(); groups], stay: [0.0; 2], leave: 1.0 }
    }

    /// A message leaves out its own step, and is scaled so that a recombination adds `leave` to it.
    #[inline(always)]
    pub fn pass<S: Simd, const STORES: bool>(
        &mut self,
        simd: S,
        seats: &[Seats],
        steps: &Steps,
        chunks: Range<usize>,
        stored: &mut [Pair],
    ) {
        let (first, values) = (steps.starts[chunks.start], &mut self.values[..]);
        let (mut stay, mut leave) = (self.stay, self.leave);
        for chunk in chunks.rev() {
            let seats = &seats[chunk];
            for index in steps.of_chunk(chunk).rev() {
                let (step, stored) = (&{ steps.steps[index] }, &mut stored[(index - first) * values.len()..]);
                let (emissions, mut landing) = ([step.emissions(0), step.emissions(1)], [splat(simd, 0.0); 2]);
                for ((group, values), stored) in seats.groups.iter().zip(&mut *values).zip(stored) {
                    for part in 0..parts::<S>() {
                        let has_allele = having(simd, &group.alleles, bit_of(step), part);
                        for side in 0..2 {
                            let message =
                                load(simd, &values.0[side], part).mul_add(splat(simd, stay[side]), splat(simd, leave));
                            if STORES {
                                store::<S>(message, &mut stored.0[side], part);
                            }
                            let message = message
                                * has_allele.select(splat(simd, emissions[side][1]), splat(simd, emissions[side][0]));
                            store::<S>(message, &mut values.0[side], part);
                            landing[side] = message.mul_add(load(simd, &group.weights, part), landing[side]);
                        }
                    }
                }
                leave = step.leave;
                stay = [(1.0 - leave) / landing[0].reduce_sum(), (1.0 - leave) / landing[1].reduce_sum()];
            }
            renew(values, &seats.renewed);
        }
        (self.stay, self.leave) = (stay, leave);
    }
}

#[inline(always)]
fn bit_of(step: &Step) -> u32 {
    1 << (step.site as usize % CHUNK)
}

/// Takes the forward messages, whose sums are `masses`, across the recombinations before a step.
#[inline(always)]
pub fn meet<S: Simd>(
    simd: S,
    groups: &[Group],
    step: &Step,
    masses: [f32; 2],
    forward: &mut [Pair],
    later: &[Pair],
) -> Meeting {
    let (zero, stay) = (splat(simd, 0.0), [(1.0 - step.leave) / masses[0], (1.0 - step.leave) / masses[1]]);
    let (mut all, mut with) = ([[zero; 2]; 2], [[zero; 2]; 2]);
    for ((group, forward), later) in groups.iter().zip(forward).zip(later) {
        for part in 0..parts::<S>() {
            let has_allele = having(simd, &group.alleles, bit_of(step), part);
            let landing = load(simd, &group.weights, part) * step.leave;
            for side in 0..2 {
                let prior = load(simd, &forward.0[side], part).mul_add(splat(simd, stay[side]), landing);
                store::<S>(prior, &mut forward.0[side], part);
                let carriers = has_allele.select(prior, zero);
                for other in 0..2 {
                    let later = load(simd, &later.0[other], part);
                    all[side][other] = prior.mul_add(later, all[side][other]);
                    with[side][other] = carriers.mul_add(later, with[side][other]);
                }
            }
        }
    }
    let mut meeting = Meeting::default();
    for side in 0..2 {
        for other in 0..2 {
            let with = with[side][other].reduce_sum();
            meeting[side][other] = step.change.of_donors((all[side][other].reduce_sum() - with).max(0.0), with);
        }
    }
    meeting
}

/// The likelihoods of the drawn alleles, by side, for a donor without the counted one and with it.
#[inline(always)]
fn emissions<S: Simd>(simd: S, Change { gain, loss }: Change, alleles: [usize; 2]) -> [[S::f32s; 2]; 2] {
    let (without, with) = ([1.0 - gain, gain], [loss, 1.0 - loss]);
    let [a, b] = alleles;
    [[splat(simd, without[a]), splat(simd, with[a])], [splat(simd, without[b]), splat(simd, with[b])]]
}

/// Weighs the forward messages by the drawn alleles, and returns their sums.
#[inline(always)]
pub fn advance<S: Simd>(simd: S, groups: &[Group], step: &Step, alleles: [usize; 2], forward: &mut [Pair]) -> [f32; 2] {
    let (mut masses, bit, emissions) = ([splat(simd, 0.0); 2], bit_of(step), emissions(simd, step.change, alleles));
    for (group, forward) in groups.iter().zip(forward) {
        for part in 0..parts::<S>() {
            for side in 0..2 {
                let message = load(simd, &forward.0[side], part)
                    * having(simd, &group.alleles, bit, part).select(emissions[side][1], emissions[side][0]);
                store::<S>(message, &mut forward.0[side], part);
                masses[side] += message;
            }
        }
    }
    [masses[0].reduce_sum(), masses[1].reduce_sum()]
}

/// The recombinations just before a step, in the posterior. `turn` is 1 if the messages meet crossed.
#[inline(always)]
pub fn jumps<S: Simd>(
    simd: S,
    groups: &[Group],
    step: &Step,
    alleles: [usize; 2],
    later: &[Pair],
    turn: usize,
    scales: [f32; 2],
) -> f32 {
    let (mut sum, bit, emissions) = (splat(simd, 0.0), bit_of(step), emissions(simd, step.change, alleles));
    for (group, later) in groups.iter().zip(later) {
        for part in 0..parts::<S>() {
            for side in 0..2 {
                let landing = load(simd, &group.weights, part)
                    * having(simd, &group.alleles, bit, part).select(emissions[side][1], emissions[side][0]);
                sum += landing * load(simd, &later.0[side ^ turn], part) * scales[side];
            }
        }
    }
    step.leave * sum.reduce_sum()
}

/// Turns the backward messages into the posteriors of the forward ones' donors.
#[inline(always)]
pub fn to_posterior<S: Simd>(simd: S, forward: &[Pair], turn: usize, scales: [f32; 2], later: &mut [Pair]) {
    for (forward, later) in forward.iter().zip(later) {
        for part in 0..parts::<S>() {
            let messages = [load(simd, &later.0[turn], part), load(simd, &later.0[1 - turn], part)];
            for side in 0..2 {
                store::<S>(
                    load(simd, &forward.0[side], part) * messages[side] * scales[side],
                    &mut later.0[side],
                    part,
                );
            }
        }
    }
}

/// Each haplotype's probability of the counted allele at a site without reads.
#[inline(always)]
pub fn project<S: Simd>(simd: S, groups: &[Group], posterior: &[Pair], bit: u32, change: Change) -> [f32; 2] {
    let zero = splat(simd, 0.0);
    let mut with = [zero; 2];
    for (group, posterior) in groups.iter().zip(posterior) {
        for part in 0..parts::<S>() {
            let has_allele = having(simd, &group.alleles, bit, part);
            for side in 0..2 {
                with[side] += has_allele.select(load(simd, &posterior.0[side], part), zero);
            }
        }
    }
    let with = [with[0].reduce_sum().min(1.0), with[1].reduce_sum().min(1.0)];
    [change.of_donors(1.0 - with[0], with[0])[1], change.of_donors(1.0 - with[1], with[1])[1]]
}

pub fn draw_slot(posterior: &[Pair], side: usize, random: &mut Random) -> usize {
    let mut rest = random.random::<f32>();
    for (index, Pair(sides)) in posterior.iter().enumerate() {
        let sum: f32 = sides[side].as_chunks::<4>().0.iter().map(|own| (own[0] + own[1]) + (own[2] + own[3])).sum();
        if rest < sum {
            let is_reached = |weight: &f32| {
                rest -= weight;
                rest < 0.0
            };
            return index * LANES + sides[side].iter().position(is_reached).unwrap_or(0);
        }
        rest -= sum;
    }
    0
}
