//! The exact forward and backward passes of two haplotypes, side by side, over the slots of their donors.
//!
//! Before each marker a haplotype leaves its donor with the probability `leave`, and lands on a slot by its weight. A
//! donor that loses its slot can only be left.

// Plain loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::donors::Slots;
use crate::model::packed::CHUNK;

/// One marker of one target.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub leave: f32,
    /// By haplotype, the likelihood of a donor with the other allele, with the counted one, and with none.
    pub emissions: [[f32; 3]; 2],
}

/// What the forward pass finds at a marker, for each haplotype.
#[derive(Clone, Copy, Debug, Default)]
pub struct Outcome {
    /// The probability that the donor has the counted allele, were the haplotype's own allele hidden.
    pub hidden: [f32; 2],
    /// The probability of a recombination before the next marker.
    pub jumps: [f32; 2],
}

/// A thread's buffers. All but the outcomes are laid out by marker, haplotype and slot.
#[derive(Default)]
pub struct Passes {
    backward: Vec<f32>,
    /// Those of the current marker.
    messages: Vec<f32>,
    posterior: Vec<f32>,
    /// The posteriors of all runs since it was cleared.
    pub sums: Vec<f32>,
    pub outcomes: Vec<Outcome>,
}

impl Passes {
    /// Adds the posteriors to `sums`. At each marker the two haplotypes are taken in the order that is most like the sums.
    pub fn run(&mut self, level: Level, chunks: &[Slots], steps: &[Step]) {
        let row = 2 * chunks[0].weights.len();
        self.backward.resize(row * steps.len(), 0.0);
        self.sums.resize(row * steps.len(), 0.0);
        self.posterior.resize(row, 0.0);
        self.messages.resize(row, 0.0);
        dispatch!(level, simd => self.go_back(simd, chunks, steps));
        dispatch!(level, simd => self.go_forward(simd, chunks, steps));
    }

    /// A message leaves out its own marker, and is scaled so that a recombination adds `leave` to it.
    #[inline(always)]
    fn go_back<S: Simd>(&mut self, simd: S, chunks: &[Slots], steps: &[Step]) {
        let (width, count) = (<S::f32s as SimdBase<S>>::LEN, chunks[0].weights.len());
        let (mut stay, mut leave) = ([0.0; 2], 1.0);
        self.messages.fill(0.0);
        for (marker, step) in steps.iter().enumerate().rev() {
            let (slots, stored) = (&chunks[marker / CHUNK], &mut self.backward[2 * count * marker..][..2 * count]);
            let mut landing = [S::f32s::splat(simd, 0.0); 2];
            for at in (0..count).step_by(width) {
                let (_, emissions) = emit(simd, slots, at, marker, step);
                for side in 0..2 {
                    let message = load(simd, &self.messages, side * count + at)
                        .mul_add(S::f32s::splat(simd, stay[side]), S::f32s::splat(simd, leave));
                    store::<S>(message, stored, side * count + at);
                    let message = message * emissions[side];
                    store::<S>(message, &mut self.messages, side * count + at);
                    landing[side] = message.mul_add(load(simd, &slots.weights, at), landing[side]);
                }
            }
            leave = step.leave;
            stay = [(1.0 - leave) / landing[0].reduce_sum(), (1.0 - leave) / landing[1].reduce_sum()];
            self.renew(slots, marker);
        }
    }

    #[inline(always)]
    fn go_forward<S: Simd>(&mut self, simd: S, chunks: &[Slots], steps: &[Step]) {
        let (width, count) = (<S::f32s as SimdBase<S>>::LEN, chunks[0].weights.len());
        let (zero, mut masses) = (S::f32s::splat(simd, 0.0), [1.0; 2]);
        self.messages.fill(0.0);
        self.outcomes.clear();
        for (marker, step) in steps.iter().enumerate() {
            let slots = &chunks[marker / CHUNK];
            self.renew(slots, marker);
            let leave = if marker == 0 { 1.0 } else { step.leave };
            let stay = [(1.0 - leave) / masses[0], (1.0 - leave) / masses[1]];
            let backward = &self.backward[2 * count * marker..][..2 * count];
            let sums = &mut self.sums[2 * count * marker..][..2 * count];
            let [mut mass, mut total, mut likeness, mut blind, mut counted] = [[zero; 2]; 5];
            for at in (0..count).step_by(width) {
                let (is_counted, emissions) = emit(simd, slots, at, marker, step);
                let landing = load(simd, &slots.weights, at) * leave;
                let contrast = load(simd, sums, at) - load(simd, sums, count + at);
                for side in 0..2 {
                    let own = side * count + at;
                    let prior = load(simd, &self.messages, own).mul_add(S::f32s::splat(simd, stay[side]), landing);
                    let (message, hidden) = (prior * emissions[side], prior * load(simd, backward, own));
                    let posterior = hidden * emissions[side];
                    store::<S>(message, &mut self.messages, own);
                    store::<S>(posterior, &mut self.posterior, own);
                    mass[side] += message;
                    total[side] += posterior;
                    likeness[side] = posterior.mul_add(contrast, likeness[side]);
                    blind[side] += hidden;
                    counted[side] += is_counted.select(hidden, zero);
                }
            }
            let (mut outcome, mut scales) = (Outcome::default(), [0.0; 2]);
            let next_leave = if marker + 1 < steps.len() { steps[marker + 1].leave } else { 0.0 };
            for side in 0..2 {
                (masses[side], scales[side]) = (mass[side].reduce_sum(), 1.0 / total[side].reduce_sum());
                outcome.hidden[side] = counted[side].reduce_sum() / blind[side].reduce_sum();
                outcome.jumps[side] = next_leave * masses[side] * scales[side];
            }
            let is_turned = (likeness[0] * scales[0] - likeness[1] * scales[1]).reduce_sum() < 0.0;
            for side in 0..2 {
                let (to, scale) = ((side ^ usize::from(is_turned)) * count, S::f32s::splat(simd, scales[side]));
                for at in (0..count).step_by(width) {
                    let sum = load(simd, &self.posterior, side * count + at).mul_add(scale, load(simd, sums, to + at));
                    store::<S>(sum, sums, to + at);
                }
            }
            self.outcomes.push(outcome);
        }
    }

    /// No message passes from one donor of a slot to the next.
    #[inline(always)]
    fn renew(&mut self, slots: &Slots, marker: usize) {
        for &slot in if marker.is_multiple_of(CHUNK) { &slots.renewed[..] } else { &[] } {
            self.messages[slot as usize] = 0.0;
            self.messages[slots.weights.len() + slot as usize] = 0.0;
        }
    }
}

/// For one vector of slots: those with the counted allele, and each haplotype's likelihoods.
#[inline(always)]
fn emit<S: Simd>(simd: S, slots: &Slots, at: usize, marker: usize, step: &Step) -> (S::mask32s, [S::f32s; 2]) {
    let (width, bit) = (<S::f32s as SimdBase<S>>::LEN, 1u32 << (marker % CHUNK));
    let is_counted = (S::u32s::from_slice(simd, &slots.alleles[at..at + width]) & bit).simd_eq(bit);
    let mut emissions = [S::f32s::splat(simd, 0.0); 2];
    for side in 0..2 {
        let [other, counted, unknown] = step.emissions[side];
        emissions[side] = is_counted.select(S::f32s::splat(simd, counted), S::f32s::splat(simd, other));
        if !slots.gaps.is_empty() {
            let is_gap = (S::u32s::from_slice(simd, &slots.gaps[at..at + width]) & bit).simd_eq(bit);
            emissions[side] = is_gap.select(S::f32s::splat(simd, unknown), emissions[side]);
        }
    }
    (is_counted, emissions)
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32], at: usize) -> S::f32s {
    S::f32s::from_slice(simd, &values[at..at + <S::f32s as SimdBase<S>>::LEN])
}

#[inline(always)]
fn store<S: Simd>(vector: S::f32s, values: &mut [f32], at: usize) {
    vector.store_slice(&mut values[at..at + <S::f32s as SimdBase<S>>::LEN]);
}
