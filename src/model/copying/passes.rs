//! The forward and backward passes of a sample's two haplotypes, side by side.
//!
//! Before each step a haplotype leaves its donor with the probability `leave`, and lands on a state by its weight. A
//! donor that loses its state can only be left. A backward message leaves out its own step, and is scaled so that a
//! recombination adds `leave` to it.

// Plain loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

use std::ops::Range;

use fearless_simd::prelude::*;

use super::donors::States;
use super::emission::{ByDonor, Emission};
use super::vectors::{LANES, Values, having, load, parts, splat, store};
use crate::model::data::CHUNK;

/// The backward messages of about this many steps are held at a time, which the cache can. They are computed twice.
const SEGMENT: usize = 256;

/// What a job does with the messages.
pub trait PosteriorSink<E> {
    /// It is called for each step in turn, and must end with `advance` or `posterior`.
    fn visit<S: Simd>(&mut self, index: usize, step: &Step<E>, messages: Messages<S>);
}

/// A site at which the passes stop.
#[derive(Clone, Copy, Debug)]
pub struct Step<E> {
    /// In the matrix.
    pub site: u32,
    /// The index of its donors' states: its chunk's, unless the site is in no matrix.
    pub states: u32,
    /// The probability of a recombination since the previous step.
    pub leave: f32,
    pub emission: E,
}

/// One target's steps, in the chunks of its donors.
pub struct Steps<E> {
    pub steps: Vec<Step<E>>,
    /// Where each chunk's steps end.
    pub ends: Vec<usize>,
}

impl<E> Default for Steps<E> {
    fn default() -> Self {
        Self { steps: Vec::new(), ends: Vec::new() }
    }
}

impl<E> Steps<E> {
    pub fn clear(&mut self) {
        self.steps.clear();
        self.ends.clear();
    }

    pub fn end_chunk(&mut self) {
        self.ends.push(self.steps.len());
    }

    /// Where a chunk's steps start.
    pub fn start(&self, chunk: usize) -> usize {
        chunk.checked_sub(1).map_or(0, |before| self.ends[before])
    }

    /// Runs of chunks, each of which ends with the first chunk that gives it a `SEGMENT` of steps.
    fn segments(&self) -> Vec<Range<usize>> {
        let (chunks, mut start) = (self.ends.len(), 0);
        let segment = |end: usize| {
            let is_full = end == chunks || self.start(end) - self.start(start) >= SEGMENT;
            is_full.then(|| std::mem::replace(&mut start, end)..end)
        };
        (1..=chunks).filter_map(segment).collect()
    }
}

/// A thread's buffers.
#[derive(Default)]
pub struct Passes {
    /// The backward messages, by step of the segment and by group.
    stored: Vec<Values>,
    forward: Vec<Values>,
}

impl Passes {
    #[inline(always)]
    pub fn forward_backward<S: Simd, E: Emission>(
        &mut self,
        simd: S,
        donors: &[States],
        steps: &Steps<E>,
        sink: &mut impl PosteriorSink<E>,
    ) {
        let groups = donors[0].groups.len();
        let segments = self.make_room(steps, groups);
        // At the end of each segment, from the last on.
        let mut checkpoints = vec![Backward::new(groups)];
        for chunks in segments[1..].iter().rev() {
            let mut backward = checkpoints[checkpoints.len() - 1].clone();
            backward.pass::<S, E, false>(simd, donors, steps, chunks.clone(), &mut self.stored, &mut []);
            checkpoints.push(backward);
        }

        self.forward.clear();
        self.forward.resize(groups, Values::default());
        let mut masses = [1.0; 2];
        for (chunks, mut backward) in segments.into_iter().zip(checkpoints.into_iter().rev()) {
            backward.pass::<S, E, true>(simd, donors, steps, chunks.clone(), &mut self.stored, &mut []);
            let mut rows = self.stored.chunks_exact_mut(groups);
            for chunk in chunks {
                renew(&mut self.forward, &donors[chunk].renewed);
                for (index, backward) in (steps.start(chunk)..steps.ends[chunk]).zip(&mut rows) {
                    let step = &{ steps.steps[index] };
                    sink.visit(
                        index,
                        step,
                        Messages::new(
                            Site::new(simd, donors, step),
                            step.leave,
                            &mut masses,
                            [&mut self.forward, backward],
                        ),
                    );
                }
            }
        }
    }

    /// By step and haplotype: the probability of what it shows given the steps before, times that given the steps after.
    #[inline(always)]
    pub fn predict<S: Simd, E: Emission>(
        &mut self,
        simd: S,
        donors: &[States],
        steps: &Steps<E>,
        predicted: &mut Vec<[f32; 2]>,
    ) {
        let groups = donors[0].groups.len();
        let (segments, mut backward, mut masses) = (self.make_room(steps, groups), Backward::new(groups), [1.0; 2]);
        predicted.clear();
        self.forward.clear();
        self.forward.resize(groups, Values::default());
        for (chunk, states) in donors.iter().enumerate().take(steps.ends.len()) {
            renew(&mut self.forward, &states.renewed);
            for step in &steps.steps[steps.start(chunk)..steps.ends[chunk]] {
                Messages::new(
                    Site::new(simd, donors, step),
                    step.leave,
                    &mut masses,
                    [&mut self.forward, &mut backward.values],
                )
                .advance(step.emission.by_donor());
                predicted.push(masses);
            }
        }
        for chunks in segments.into_iter().rev() {
            backward.pass::<S, E, false>(simd, donors, steps, chunks, &mut self.stored, predicted);
        }
    }

    /// For the backward messages of the longest segment. Returns the segments.
    fn make_room<E>(&mut self, steps: &Steps<E>, groups: usize) -> Vec<Range<usize>> {
        let segments = steps.segments();
        let longest =
            segments.iter().map(|chunks| steps.start(chunks.end) - steps.start(chunks.start)).fold(0, usize::max);
        self.stored.resize((groups * longest).max(self.stored.len()), Values::default());
        segments
    }
}

/// No message passes from one donor of a state to the next.
#[inline(always)]
fn renew(messages: &mut [Values], states: &[u32]) {
    for &state in states {
        let Values([first, second]) = &mut messages[state as usize / LANES];
        (first[state as usize % LANES], second[state as usize % LANES]) = (0.0, 0.0);
    }
}

/// The donors at one site.
#[derive(Clone, Copy)]
struct Site<'a, S> {
    simd: S,
    states: &'a States,
    missing: &'a [[u32; LANES]],
    bit: u32,
}

impl<'a, S: Simd> Site<'a, S> {
    #[inline(always)]
    fn new<E: Emission>(simd: S, donors: &'a [States], step: &Step<E>) -> Self {
        let states = &donors[step.states as usize];
        let missing = if E::HEEDS_MISSING { &states.missing[..] } else { &[] };
        Self { simd, states, missing, bit: 1 << (step.site as usize % CHUNK) }
    }

    /// Each haplotype's likelihoods in a part of a group, of which these lanes have the counted allele.
    #[inline(always)]
    fn emit(self, by_donor: ByDonor, is_counted: S::mask32s, group: usize, part: usize) -> [S::f32s; 2] {
        let (simd, mut emissions) = (self.simd, [splat(self.simd, 0.0); 2]);
        for side in 0..2 {
            let [other, counted, unknown] = by_donor[side];
            emissions[side] = is_counted.select(splat(simd, counted), splat(simd, other));
            if let Some(missing) = self.missing.get(group) {
                emissions[side] = having(simd, missing, self.bit, part).select(splat(simd, unknown), emissions[side]);
            }
        }
        emissions
    }
}

/// A message is `stay` times its values, and what recombination adds.
#[derive(Clone)]
struct Backward {
    values: Vec<Values>,
    stay: [f32; 2],
    leave: f32,
}

impl Backward {
    fn new(groups: usize) -> Self {
        Self { values: vec![Values::default(); groups], stay: [0.0; 2], leave: 1.0 }
    }

    /// Each step's entry of `predicted`, if it has one, is multiplied by the step's probability given those after it.
    #[inline(always)]
    fn pass<S: Simd, E: Emission, const STORES: bool>(
        &mut self,
        simd: S,
        donors: &[States],
        steps: &Steps<E>,
        chunks: Range<usize>,
        stored: &mut [Values],
        predicted: &mut [[f32; 2]],
    ) {
        let (first, values) = (steps.start(chunks.start), &mut self.values[..]);
        let (mut stay, mut leave) = (self.stay, self.leave);
        for chunk in chunks.rev() {
            for index in (steps.start(chunk)..steps.ends[chunk]).rev() {
                let (step, stored) = (&{ steps.steps[index] }, &mut stored[(index - first) * values.len()..]);
                let (site, by_donor) = (Site::new(simd, donors, step), step.emission.by_donor());
                let mut landing = [splat(simd, 0.0); 2];
                for (at, ((group, values), stored)) in
                    site.states.groups.iter().zip(&mut *values).zip(stored).enumerate()
                {
                    for part in 0..parts::<S>() {
                        let emissions = site.emit(by_donor, having(simd, &group.alleles, site.bit, part), at, part);
                        for side in 0..2 {
                            let message =
                                load(simd, &values.0[side], part).mul_add(splat(simd, stay[side]), splat(simd, leave));
                            if STORES {
                                store::<S>(message, &mut stored.0[side], part);
                            }
                            let message = message * emissions[side];
                            store::<S>(message, &mut values.0[side], part);
                            landing[side] = message.mul_add(load(simd, &group.weights, part), landing[side]);
                        }
                    }
                }
                leave = step.leave;
                let landing = [landing[0].reduce_sum(), landing[1].reduce_sum()];
                stay = [(1.0 - leave) / landing[0], (1.0 - leave) / landing[1]];
                if let Some([first, second]) = predicted.get_mut(index) {
                    (*first, *second) = (*first * landing[0], *second * landing[1]);
                }
            }
            renew(values, &donors[chunk].renewed);
        }
        (self.stay, self.leave) = (stay, leave);
    }
}

/// By forward message, backward message and the donor's allele: the probability of all but the step's own emission.
pub type Meeting = [[[f32; 2]; 2]; 2];

/// Where the two passes meet, before the forward one has taken the step.
pub struct Messages<'a, S> {
    site: Site<'a, S>,
    leave: f32,
    stay: [f32; 2],
    /// The sums of the forward messages.
    masses: &'a mut [f32; 2],
    forward: &'a mut [Values],
    backward: &'a mut [Values],
}

/// The posterior of the states at a step.
pub struct Posterior<'a, S> {
    pub simd: S,
    pub states: &'a States,
    /// By the backward messages' haplotypes, as are all else here. Times `scales` they sum to 1.
    pub values: &'a [Values],
    pub scales: [f32; 2],
    /// The probability of the counted allele among the donors with a call, were the step's own emission hidden.
    pub hidden: [f32; 2],
    /// Times the next step's `leave`, the probability of a recombination before it.
    pub leaving: [f32; 2],
}

impl<'a, S: Simd> Messages<'a, S> {
    #[inline(always)]
    fn new(
        site: Site<'a, S>,
        leave: f32,
        masses: &'a mut [f32; 2],
        [forward, backward]: [&'a mut [Values]; 2],
    ) -> Self {
        Self { site, leave, stay: [(1.0 - leave) / masses[0], (1.0 - leave) / masses[1]], masses, forward, backward }
    }

    /// Each forward message meets each backward one, since a phase that is yet to be drawn may join them either way.
    #[inline(always)]
    pub fn meet(&self) -> Meeting {
        let Site { simd, states, bit, .. } = self.site;
        let zero = splat(simd, 0.0);
        let (mut all, mut with) = ([[zero; 2]; 2], [[zero; 2]; 2]);
        for ((group, forward), backward) in states.groups.iter().zip(&*self.forward).zip(&*self.backward) {
            for part in 0..parts::<S>() {
                let is_counted = having(simd, &group.alleles, bit, part);
                let landing = load(simd, &group.weights, part) * self.leave;
                for side in 0..2 {
                    let prior = load(simd, &forward.0[side], part).mul_add(splat(simd, self.stay[side]), landing);
                    let carriers = is_counted.select(prior, zero);
                    for other in 0..2 {
                        let later = load(simd, &backward.0[other], part);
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
                meeting[side][other] = [(all[side][other].reduce_sum() - with).max(0.0), with];
            }
        }
        meeting
    }

    /// Takes the step.
    #[inline(always)]
    pub fn advance(mut self, by_donor: ByDonor) {
        self.step::<false>(by_donor, 0);
    }

    /// Takes the step, and joins the messages straight or crossed.
    #[inline(always)]
    pub fn posterior(mut self, by_donor: ByDonor, is_crossed: bool) -> Posterior<'a, S> {
        let cross = usize::from(is_crossed);
        let [mut scales, mut hidden, mut leaving] = [[0.0; 2]; 3];
        let [totals, blind, counted] = self.step::<true>(by_donor, cross);
        for side in 0..2 {
            scales[side ^ cross] = 1.0 / totals[side].reduce_sum();
            hidden[side ^ cross] = counted[side].reduce_sum() / blind[side].reduce_sum().max(f32::MIN_POSITIVE);
            leaving[side ^ cross] = self.masses[side] * scales[side ^ cross];
        }
        Posterior { simd: self.site.simd, states: self.site.states, values: self.backward, scales, hidden, leaving }
    }

    /// If it `JOINS`, the backward messages become the posteriors. Returns their sums, those of the donors with a
    /// call without the emission, and the part of the latter that has the counted allele.
    #[inline(always)]
    fn step<const JOINS: bool>(&mut self, by_donor: ByDonor, cross: usize) -> [[S::f32s; 2]; 3] {
        let (site, Site { simd, states, bit, .. }) = (self.site, self.site);
        let zero = splat(simd, 0.0);
        let [mut masses, mut totals, mut blind, mut counted] = [[zero; 2]; 4];
        let groups = states.groups.iter().zip(&mut *self.forward).zip(&mut *self.backward);
        for (at, ((group, forward), backward)) in groups.enumerate() {
            for part in 0..parts::<S>() {
                let is_counted = having(simd, &group.alleles, bit, part);
                let emissions = site.emit(by_donor, is_counted, at, part);
                let landing = load(simd, &group.weights, part) * self.leave;
                for side in 0..2 {
                    let prior = load(simd, &forward.0[side], part).mul_add(splat(simd, self.stay[side]), landing);
                    let message = prior * emissions[side];
                    store::<S>(message, &mut forward.0[side], part);
                    masses[side] += message;
                    if JOINS {
                        let joined = &mut backward.0[(side ^ cross) % 2];
                        let later = load(simd, joined, part);
                        store::<S>(message * later, joined, part);
                        totals[side] += message * later;
                        let mut typed = prior * later;
                        if let Some(missing) = site.missing.get(at) {
                            typed = having(simd, missing, bit, part).select(zero, typed);
                        }
                        blind[side] += typed;
                        counted[side] += is_counted.select(typed, zero);
                    }
                }
            }
        }
        *self.masses = [masses[0].reduce_sum(), masses[1].reduce_sum()];
        [totals, blind, counted]
    }
}

impl<S: Simd> Posterior<'_, S> {
    /// Each haplotype's probability that its donor has the counted allele at another site of the chunk.
    #[inline(always)]
    pub fn carriers(&self, site: usize) -> [f32; 2] {
        let (simd, zero) = (self.simd, splat(self.simd, 0.0));
        let mut with = [zero; 2];
        for (group, values) in self.states.groups.iter().zip(self.values) {
            for part in 0..parts::<S>() {
                let is_counted = having(simd, &group.alleles, 1 << (site % CHUNK), part);
                for side in 0..2 {
                    with[side] += is_counted.select(load(simd, &values.0[side], part), zero);
                }
            }
        }
        [(with[0].reduce_sum() * self.scales[0]).min(1.0), (with[1].reduce_sum() * self.scales[1]).min(1.0)]
    }

    /// The donor of a haplotype at which its running sum passes `point`, which is below 1.
    pub fn donor_at(&self, side: usize, point: f32) -> Option<u32> {
        let mut rest = point / self.scales[side];
        for (values, donors) in self.values.iter().zip(self.states.donors.chunks(LANES)) {
            let sum: f32 = values.0[side].as_chunks::<4>().0.iter().map(|[a, b, c, d]| (a + b) + (c + d)).sum();
            if rest < sum {
                let is_reached = |(weight, _): &(&f32, &u32)| {
                    rest -= **weight;
                    rest < 0.0
                };
                return values.0[side].iter().zip(donors).find(is_reached).map(|(_, &donor)| donor);
            }
            rest -= sum;
        }
        None
    }
}
