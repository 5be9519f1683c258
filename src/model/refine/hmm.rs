//! Draws one sample's phase from the copying model.
//!
//! The exact backward message sums over all later phases. It is kept as one unordered pair of vectors: at a
//! heterozygote both orders are formed and merged, aligned the way in which they are most alike. The forward messages
//! are exact given the orders drawn so far.

use fearless_simd::{Level, Simd, dispatch};
use rand::RngExt;

use super::kernels::{AlleleRates, BySlot, CLASSES, Comparison, Messages, SlotSet, StoredPair};
use super::rates::CLASS_SHARES;
use super::steps::Step;
use crate::model::known_phase::{Clue, Orientation};
use crate::model::random::Random;
use crate::model::tally::{Draw, Order};

/// An order this unlikely is merged without asking which alignment is better.
const UNLIKELY: f32 = 1e-3;

/// Everything that the model needs of one sample and its donors.
pub struct Copying<'a> {
    pub steps: &'a [Step],
    pub comparisons: &'a [Comparison],
    /// By chunk; each sums to 1.
    pub weights: &'a [BySlot<f32>],
    /// By site.
    pub allele_rates: &'a [AlleleRates],
    pub mismatch: [f32; CLASSES],
    pub clues: &'a [Clue],
    /// For each missing call, its site, and the donors with the minor allele and with an unknown one.
    pub missing: &'a [(u32, [SlotSet; 2])],
    /// The posterior is observed at the steps whose index has these bits under this mask, as (mask, bits).
    pub observed: (usize, usize),
}

/// The posterior at one step, summed over both haplotypes, from which the rates are learned.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observation {
    pub step: u32,
    pub jumps: f32,
    pub mismatches: f32,
}

#[derive(Default)]
pub struct Hmm {
    stored: Vec<StoredPair>,
    orientations: Vec<Orientation>,
    pub observations: Vec<Observation>,
    /// By chunk, the posterior of each slot summed over the observed steps.
    pub copied: Vec<BySlot<f32>>,
}

/// An emission that is the same for both alleles and all donors.
const NO_HETEROZYGOTE: AlleleRates =
    AlleleRates { gain: [0.5; CLASSES], loss: [0.5; CLASSES], blur: 0.0, uninformative: 0.5 };

impl Copying<'_> {
    #[inline(always)]
    fn clues(&self, index: usize) -> &[Clue] {
        &self.clues[self.before(index).clues_end as usize..self.steps[index].clues_end as usize]
    }

    #[inline(always)]
    fn missing(&self, index: usize) -> &[(u32, [SlotSet; 2])] {
        &self.missing[self.before(index).missing_end as usize..self.steps[index].missing_end as usize]
    }

    #[inline(always)]
    fn before(&self, index: usize) -> &Step {
        self.steps.get(index.wrapping_sub(1)).unwrap_or(&Step::OUTSIDE)
    }

    #[inline(always)]
    fn after(&self, index: usize) -> &Step {
        self.steps.get(index + 1).unwrap_or(&Step::OUTSIDE)
    }

    #[inline(always)]
    fn is_observed(&self, index: usize) -> bool {
        index & self.observed.0 == self.observed.1
    }

    #[inline(always)]
    fn needs_posterior(&self, index: usize) -> bool {
        self.is_observed(index) | (self.before(index).missing_end != self.steps[index].missing_end)
    }
}

#[inline(always)]
fn times(a: [f32; CLASSES], b: [f32; CLASSES]) -> [f32; CLASSES] {
    std::array::from_fn(|class| a[class] * b[class])
}

/// The probabilities of staying, scaled so that each message's leaving mass is its stationary one.
#[inline(always)]
fn stay(leave: [f32; CLASSES], [first, second]: [f32; 2]) -> [[f32; CLASSES]; 2] {
    [
        std::array::from_fn(|class| (1.0 - leave[class]) / first),
        std::array::from_fn(|class| (1.0 - leave[class]) / second),
    ]
}

impl Hmm {
    pub fn sample<const VECTORS: usize>(
        &mut self,
        level: Level,
        copying: &Copying,
        random: &mut Random,
        draw: &mut Draw,
    ) {
        self.orientations.resize(if copying.clues.is_empty() { 0 } else { copying.steps.len() }, Orientation::UNKNOWN);
        if self.stored.len() < copying.steps.len() * VECTORS {
            self.stored.resize(copying.steps.len() * VECTORS, Default::default());
        }
        let stored = dispatch!(level, simd => self.backward(Messages::<_, VECTORS>::new(simd), copying));
        dispatch!(level, simd => self.forward(Messages::<_, VECTORS>::new(simd), copying, stored, random, draw));
    }

    /// Stacks the messages that the forward pass will need, and returns their number.
    #[inline(always)]
    fn backward<S: Simd, const VECTORS: usize>(
        &mut self,
        mut messages: Messages<S, VECTORS>,
        copying: &Copying,
    ) -> usize {
        let (stack, mut height) = (self.stored.as_chunks_mut::<VECTORS>().0, 0);
        let (mut masses, mut orientation, has_clues) = ([1.0; 2], Orientation::UNKNOWN, !copying.clues.is_empty());
        for (index, (step, comparison)) in copying.steps.iter().zip(copying.comparisons).enumerate().rev() {
            let leave = copying.after(index).leave;
            messages.recombine(
                stay(leave, masses),
                times(leave, CLASS_SHARES),
                Some(&copying.weights[step.chunk as usize]),
            );
            messages.store(&mut stack[height]);
            height += usize::from(step.is_heterozygous | copying.needs_posterior(index));
            messages.emit_homozygotes(&comparison.mismatches, copying.mismatch);
            if has_clues {
                self.orientations[index] = orientation;
            }

            if step.is_heterozygous {
                // The major-first order is the pair of products (0, 3), and the minor-first order (1, 2).
                let rates = &copying.allele_rates[step.site as usize];
                let sums = messages.product_sums(comparison, rates);
                let scales = [1.0 / sums[0], 1.0 / sums[1], 1.0 / sums[2], 1.0 / sums[3]];
                let mut odds = sums[1] * scales[0] * sums[2] * scales[3];
                let mut orientations = None;
                if has_clues {
                    let [major, minor] = orientations.insert([orientation; 2]);
                    odds *=
                        (minor.observe(copying.clues(index), true) / major.observe(copying.clues(index), false)) as f32;
                }
                let odds = odds.clamp(1e-12, 1e12);
                let shares = [1.0 / (1.0 + odds), odds / (1.0 + odds)];

                // Straight, each message keeps its future and is unsure of its allele; crossed, the other way round.
                // Merging a ⊗ b with c ⊗ d errs by (a − c) ⊗ (b − d).
                let mut is_straight = false;
                if shares[0] * shares[1] > UNLIKELY || has_clues {
                    let [a, b, c, d] = messages.product_distances(comparison, rates, scales);
                    let (mut straight, mut crossed) = (a * b, c * d);
                    if let Some([major, minor]) = &orientations {
                        straight += 2.0 * major.distance(*minor) as f32 * (a + b);
                        crossed += 2.0 * major.distance(minor.swapped()) as f32 * (c + d);
                    }
                    is_straight = straight < crossed;
                }
                let scales =
                    [scales[0] * shares[0], scales[1] * shares[1], scales[2] * shares[1], scales[3] * shares[0]];
                match is_straight {
                    true => messages.merge::<true>(comparison, rates, scales),
                    false => messages.merge::<false>(comparison, rates, scales),
                }
                if let Some([major, minor]) = &orientations {
                    orientation = major.mixed(if is_straight { *minor } else { minor.swapped() }, shares[1].into());
                    orientation.cross(copying.clues(index));
                }
            }
            masses = messages.masses(step.relative_leave, None);
        }
        height
    }

    #[inline(always)]
    fn forward<S: Simd, const VECTORS: usize>(
        &mut self,
        mut messages: Messages<S, VECTORS>,
        copying: &Copying,
        mut height: usize,
        random: &mut Random,
        draw: &mut Draw,
    ) {
        let heterozygotes = copying.steps.iter().filter(|step| step.is_heterozygous).count();
        draw.orders.resize(heterozygotes, Order::default());
        draw.missing.resize(copying.missing.len(), [0.0; 2]);
        self.observations.resize(copying.steps.len() / (copying.observed.0 + 1) + 1, Observation::default());
        self.copied.clear();
        self.copied.resize(copying.weights.len(), Default::default());
        let (stack, mut drawn, mut filled, mut observed) = (self.stored.as_chunks::<VECTORS>().0, 0, 0, 0);
        let (mut masses, mut orientation) = ([1.0; 2], Orientation::UNKNOWN);
        // Read only at an observed step, which sets it first.
        let mut recombined = std::hint::black_box(messages);
        for (index, (step, comparison)) in copying.steps.iter().zip(copying.comparisons).enumerate() {
            messages.recombine(stay(step.leave, masses), step.leave, None);
            if copying.is_observed(index) {
                *std::hint::black_box(&mut recombined) = messages;
            }
            messages.emit_homozygotes(&comparison.mismatches, copying.mismatch);

            if step.is_heterozygous | copying.needs_posterior(index) {
                height -= 1;
                let rates =
                    if step.is_heterozygous { &copying.allele_rates[step.site as usize] } else { &NO_HETEROZYGOTE };
                let sums = messages.meet(comparison, rates, &stack[height]);
                // By order, then by whether the forward messages meet the backward ones straight or crossed.
                let pair = |order: usize, crossed: usize| {
                    f64::from(sums[2 * crossed + order]) * f64::from(sums[7 - 2 * crossed - order]) + 1e-200
                };
                let mut odds = [[pair(0, 0), pair(0, 1)], [pair(1, 0), pair(1, 1)]];
                if let Some(&later) = self.orientations.get(index) {
                    orientation.cross(copying.clues(index));
                    for (order, odds) in odds.iter_mut().enumerate() {
                        let mut orientation = orientation;
                        let likelihood = orientation.observe(copying.clues(index), order == 1);
                        odds[0] *= likelihood * orientation.agreement(later);
                        odds[1] *= likelihood * orientation.agreement(later.swapped());
                    }
                }
                let mut minor_first = false;
                if step.is_heterozygous {
                    let (major, minor) = (odds[0][0] + odds[0][1], odds[1][0] + odds[1][1]);
                    // Drawing from the squared odds gives the others donors with fewer errors.
                    minor_first = random.random::<f64>() * (1.0 + (major / minor).powi(2)) < 1.0;
                    // With the later orders held, the messages meet as they most likely do in this order.
                    let [straight, crossed] = odds[usize::from(minor_first)];
                    let [held_major, held_minor] = odds.map(|odds| odds[usize::from(crossed > straight)]);
                    let (given_earlier, given_others) =
                        ((minor / (major + minor)) as f32, (held_minor / (held_major + held_minor)) as f32);
                    draw.orders[drawn] = Order { minor_first, given_earlier, given_others };
                    drawn += 1;
                    messages.emit_heterozygote(comparison, rates, minor_first);
                    if !copying.clues.is_empty() {
                        orientation.observe(copying.clues(index), minor_first);
                    }
                }

                if copying.needs_posterior(index) {
                    let [straight, crossed] = odds[usize::from(minor_first)];
                    let posterior =
                        messages.posterior(&stack[height], random.random::<f64>() * (straight + crossed) < crossed);
                    let old = posterior.masses([0.0, 1.0], None);
                    for (site, [minor, unknown]) in copying.missing(index) {
                        let AlleleRates { gain, loss, .. } = copying.allele_rates[*site as usize];
                        let minor = posterior.sum_over(minor, [1.0; CLASSES]);
                        let unknown = if *unknown == SlotSet::default() {
                            [0.0; 2]
                        } else {
                            posterior.sum_over(unknown, [1.0; CLASSES])
                        };
                        for side in 0..2 {
                            let donor = (minor[side] / (1.0 - unknown[side]).max(1e-6)).min(1.0);
                            let by_age = |[young, aged]: [f32; CLASSES]| young + (aged - young) * old[side];
                            draw.missing[filled][side] = by_age(gain) + (1.0 - by_age(gain) - by_age(loss)) * donor;
                        }
                        filled += 1;
                    }
                    if copying.is_observed(index) {
                        let [ones, twos] = &comparison.mismatches;
                        let mismatches =
                            [posterior.sum_over(ones, [1.0; CLASSES]), posterior.sum_over(twos, [2.0; CLASSES])];
                        let (jumps, mismatches) =
                            (posterior.jumps(&recombined, step.leave), mismatches.as_flattened().iter().sum());
                        self.observations[observed] = Observation { step: index as u32, jumps, mismatches };
                        observed += 1;
                        posterior.add_to(&mut self.copied[step.chunk as usize]);
                    }
                }
            }
            let by_class = times(copying.after(index).relative_leave, CLASS_SHARES);
            masses = messages.masses(by_class, Some(&copying.weights[step.chunk as usize]));
        }
        self.observations.truncate(observed);
    }
}
