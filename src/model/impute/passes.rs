//! The exact forward and backward passes of two haplotypes, side by side, over the slots of their donors.
//!
//! Before each marker a haplotype leaves its donor with the probability `leave`, and lands on a slot by its weight. A
//! donor that loses its slot can only be left.

// Plain loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch};

use super::donors::{Group, Slots};
use crate::model::data::packed::CHUNK;
use crate::model::vectors::{Pair, having, load, parts, renew, splat, store};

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

/// A thread's buffers.
#[derive(Default)]
pub struct Passes {
    /// By marker and group: the backward messages, which the forward pass turns into posteriors.
    stored: Vec<Pair>,
    /// Those of the current marker.
    messages: Vec<Pair>,
    /// By marker and group, the posteriors of all runs since it was cleared.
    pub sums: Vec<Pair>,
    pub outcomes: Vec<Outcome>,
}

/// A marker's likelihoods in all lanes.
#[derive(Clone, Copy)]
struct Emitter<S: Simd> {
    simd: S,
    bit: u32,
    emissions: [[f32; 3]; 2],
    has_gaps: bool,
}

impl Passes {
    /// Adds the posteriors to `sums`. At each marker the two haplotypes are taken in the order that is most like the sums.
    pub fn run(&mut self, level: Level, chunks: &[Slots], steps: &[Step]) {
        let groups = chunks[0].groups.len();
        self.stored.resize(groups * steps.len(), Pair::default());
        self.sums.resize(groups * steps.len(), Pair::default());
        self.messages.resize(groups, Pair::default());
        dispatch!(level, simd => self.go_back(simd, chunks, steps));
        dispatch!(level, simd => self.go_forward(simd, chunks, steps));
    }

    /// A message leaves out its own marker, and is scaled so that a recombination adds `leave` to it.
    #[inline(always)]
    fn go_back<S: Simd>(&mut self, simd: S, chunks: &[Slots], steps: &[Step]) {
        let (messages, mut stay, mut leave) = (&mut self.messages[..], [0.0; 2], 1.0);
        messages.fill(Pair::default());
        for (marker, (step, stored)) in steps.iter().zip(self.stored.chunks_mut(messages.len())).enumerate().rev() {
            let slots = &chunks[marker / CHUNK];
            let (emitter, mut landing) = (Emitter::new(simd, slots, marker, step), [splat(simd, 0.0); 2]);
            for ((group, messages), stored) in slots.groups.iter().zip(&mut *messages).zip(stored) {
                for part in 0..parts::<S>() {
                    let (_, emissions) = emitter.emit(group, part);
                    for side in 0..2 {
                        let message =
                            load(simd, &messages.0[side], part).mul_add(splat(simd, stay[side]), splat(simd, leave));
                        store::<S>(message, &mut stored.0[side], part);
                        let message = message * emissions[side];
                        store::<S>(message, &mut messages.0[side], part);
                        landing[side] += message * load(simd, &group.weights, part);
                    }
                }
            }
            leave = step.leave;
            stay = [(1.0 - leave) / landing[0].reduce_sum(), (1.0 - leave) / landing[1].reduce_sum()];
            renew(messages, renewed(slots, marker));
        }
    }

    #[inline(always)]
    fn go_forward<S: Simd>(&mut self, simd: S, chunks: &[Slots], steps: &[Step]) {
        let (messages, zero, mut masses) = (&mut self.messages[..], splat(simd, 0.0), [1.0; 2]);
        messages.fill(Pair::default());
        self.outcomes.clear();
        let rows = self.stored.chunks_mut(messages.len()).zip(self.sums.chunks_mut(messages.len()));
        for (marker, (step, (stored, sums))) in steps.iter().zip(rows).enumerate() {
            let slots = &chunks[marker / CHUNK];
            renew(messages, renewed(slots, marker));
            let (emitter, leave) =
                (Emitter::new(simd, slots, marker, step), if marker == 0 { 1.0 } else { step.leave });
            let next_leave = if marker + 1 < steps.len() { steps[marker + 1].leave } else { 0.0 };
            let (mut outcome, mut scales, mut likeness) = (Outcome::default(), [0.0; 2], [0.0; 2]);
            // One haplotype at a time, since the sums of both would not fit the registers.
            for side in 0..2 {
                let stay = splat(simd, (1.0 - leave) / masses[side]);
                let [mut mass, mut total, mut alike, mut blind, mut counted] = [zero; 5];
                for (((group, messages), stored), sums) in
                    slots.groups.iter().zip(&mut *messages).zip(&mut *stored).zip(&*sums)
                {
                    for part in 0..parts::<S>() {
                        let (is_counted, emissions) = emitter.emit(group, part);
                        let landing = load(simd, &group.weights, part) * leave;
                        let prior = load(simd, &messages.0[side], part).mul_add(stay, landing);
                        let (message, hidden) = (prior * emissions[side], prior * load(simd, &stored.0[side], part));
                        let posterior = hidden * emissions[side];
                        store::<S>(message, &mut messages.0[side], part);
                        store::<S>(posterior, &mut stored.0[side], part);
                        mass += message;
                        total += posterior;
                        alike += posterior * (load(simd, &sums.0[0], part) - load(simd, &sums.0[1], part));
                        blind += hidden;
                        counted += is_counted.select(hidden, zero);
                    }
                }
                (masses[side], scales[side]) = (mass.reduce_sum(), 1.0 / total.reduce_sum());
                likeness[side] = alike.reduce_sum() * scales[side];
                outcome.hidden[side] = counted.reduce_sum() / blind.reduce_sum();
                outcome.jumps[side] = next_leave * masses[side] * scales[side];
            }
            add(simd, stored, scales, likeness[0] < likeness[1], sums);
            self.outcomes.push(outcome);
        }
    }
}

#[inline(always)]
fn add<S: Simd>(simd: S, posteriors: &[Pair], scales: [f32; 2], is_turned: bool, sums: &mut [Pair]) {
    for (posteriors, sums) in posteriors.iter().zip(sums) {
        for side in 0..2 {
            let sums = &mut sums.0[side ^ usize::from(is_turned)];
            for part in 0..parts::<S>() {
                let sum =
                    load(simd, &posteriors.0[side], part).mul_add(splat(simd, scales[side]), load(simd, sums, part));
                store::<S>(sum, sums, part);
            }
        }
    }
}

/// The slots that have another donor than at the marker before.
#[inline(always)]
fn renewed(slots: &Slots, marker: usize) -> &[u32] {
    if marker.is_multiple_of(CHUNK) { &slots.renewed } else { &[] }
}

impl<S: Simd> Emitter<S> {
    #[inline(always)]
    fn new(simd: S, slots: &Slots, marker: usize, step: &Step) -> Self {
        Self { simd, bit: 1 << (marker % CHUNK), emissions: step.emissions, has_gaps: slots.has_gaps }
    }

    /// The slots with the counted allele, and each haplotype's likelihoods.
    #[inline(always)]
    fn emit(self, group: &Group, part: usize) -> (S::mask32s, [S::f32s; 2]) {
        let (simd, is_counted) = (self.simd, having(self.simd, &group.alleles, self.bit, part));
        let mut emissions = [splat(simd, 0.0); 2];
        for side in 0..2 {
            let [other, counted, unknown] = self.emissions[side];
            emissions[side] = is_counted.select(splat(simd, counted), splat(simd, other));
            if self.has_gaps {
                emissions[side] =
                    having(simd, &group.gaps, self.bit, part).select(splat(simd, unknown), emissions[side]);
            }
        }
        (is_counted, emissions)
    }
}
