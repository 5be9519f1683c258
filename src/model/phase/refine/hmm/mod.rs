//! Draws one sample's phase from the copying model.
//!
//! The exact backward message sums over all later phases. It is kept as one unordered pair of vectors: at a
//! heterozygote both orders are formed and merged, aligned the way in which they are most alike. The forward messages
//! are exact given the orders drawn so far.
//!
//! These are not the passes of `copying`, which stop at every site and have emissions in floats. A step here covers a run
//! of sites, in bytes, and has two age classes. On deep sequence of 209 samples, the 55 draws of calling spend 5 s in those passes,
//! and the 21 or more draws of phasing spend 0.8 s in all vector code.

mod copying;

use fearless_simd::{Level, Simd, dispatch};
use rand::RngExt;

pub use copying::{Copying, MissingSite, Observed};

use crate::model::cost::Cost;
use crate::model::data::{Constraint, Orientation};
use crate::model::parameters::REFINEMENT;
use crate::model::phase::refine::evidence::Observation;
use crate::model::phase::refine::kernels::{
    ByState, CLASSES, Emissions, Kernel, MessagePair, Mixture, Products, StoredPair,
};
use crate::model::phase::tally::{Draw, Order};
use crate::model::random::Random;
use crate::model::spares::make_room;
use copying::{carry, dot, land, minor_probabilities, stay, times};

/// An order this unlikely is merged without asking which alignment is better.
const UNLIKELY: f32 = 1e-3;
/// The products of a step at which each haplotype has one allele.
const OWN: [usize; 2] = [0, 2];
/// A long window's steps overflow the cache, and the processor does not foresee those of the backward pass. So they are
/// asked for this far ahead.
const AHEAD: usize = 6;

#[derive(Default)]
pub struct Hmm<const VECTORS: usize> {
    /// The backward messages that the forward pass needs, at the end and in its order, which memory serves fastest.
    stored: Vec<StoredPair<VECTORS>>,
    orientations: Vec<Orientation>,
    pub observations: Vec<Observation>,
    /// By chunk, the posterior of each state summed over the observed steps.
    pub copied: Vec<ByState<f32>>,
}

impl<const VECTORS: usize> Hmm<VECTORS> {
    pub fn sample(
        &mut self,
        level: Level,
        copying: &Copying<VECTORS>,
        squares_odds: bool,
        random: &mut Random,
        draw: &mut Draw,
    ) {
        self.orientations
            .resize(if copying.constraints.is_empty() { 0 } else { copying.steps.len() }, Orientation::UNKNOWN);
        let stores = |&index: &usize| copying.steps[index].is_heterozygous | copying.needs_posterior(index);
        // Every step writes, and one that is not kept is overwritten.
        make_room(&mut self.stored, 1 + (0..copying.steps.len()).filter(stores).count());
        let first_stored = dispatch!(level, simd => self.backward(Kernel { simd }, copying));
        dispatch!(level, simd => self.forward(Kernel { simd }, copying, first_stored, squares_odds, random, draw));
    }

    /// Returns where the stored messages start.
    #[inline(always)]
    fn backward<S: Simd>(&mut self, kernel: Kernel<S, VECTORS>, copying: &Copying<VECTORS>) -> usize {
        let (mut products, mut emissions) = (Products::default(), Emissions::default());
        let (mut first_stored, has_constraints) = (self.stored.len(), !copying.constraints.is_empty());
        // Each message as two products with their scales, and the mass that leaves it.
        let (mut terms, mut masses, mut orientation) = ([[(0, 0.0); 2]; 2], [1.0; 2], Orientation::UNKNOWN);
        for (index, step) in copying.steps.iter().enumerate().rev() {
            self.stored[first_stored.saturating_sub(AHEAD)].prefetch();
            copying.prefetch(index.wrapping_sub(AHEAD));
            let leave = copying.after(index).leave;
            let stay = stay(leave, masses);
            let term = |side: usize, at: usize| (terms[side][at].0, times(stay[side], [terms[side][at].1; CLASSES]));
            let mixture = Mixture {
                terms: [[term(0, 0), term(0, 1)], [term(1, 0), term(1, 1)]],
                land: land(leave, REFINEMENT.class_shares),
            };
            let (mixture, stored) =
                ((&mixture, &copying.weights[step.chunk as usize]), &mut self.stored[first_stored - 1]);
            first_stored -= usize::from(step.is_heterozygous | copying.needs_posterior(index));
            if has_constraints {
                self.orientations[index] = orientation;
            }
            if !step.is_heterozygous {
                copying.emit(kernel, index, false, &mut emissions);
                let sums = kernel.step_back::<1>(&mut products, mixture, &emissions, stored);
                terms = [[(0, 1.0), (0, 0.0)], [(2, 1.0), (2, 0.0)]];
                masses = [dot(sums[0], step.relative_leave), dot(sums[2], step.relative_leave)];
                continue;
            }

            // The major-first order is the pair of products (0, 3), and the minor-first order (1, 2).
            copying.emit(kernel, index, true, &mut emissions);
            let by_class = kernel.step_back::<2>(&mut products, mixture, &emissions, stored);
            let sums: [f32; 4] = std::array::from_fn(|product| by_class[product][0] + by_class[product][1]);
            let scales: [f32; 4] = std::array::from_fn(|product| 1.0 / sums[product]);
            let mut odds = (sums[1] * scales[0]) * (sums[2] * scales[3]);
            let mut orientations = None;
            if has_constraints {
                let [major, minor] = orientations.insert([orientation; 2]);
                odds *= (minor.observe(copying.constraints(index), true)
                    / major.observe(copying.constraints(index), false)) as f32;
            }
            let odds = odds.clamp(1e-12, 1e12);
            let shares = [1.0 / (1.0 + odds), odds / (1.0 + odds)];

            let is_straight = (shares[0] * shares[1] > UNLIKELY || has_constraints)
                && merges_straight(kernel.distances(&products, scales), orientations.as_ref());
            if let Some([major, minor]) = &orientations {
                orientation = major.mixed(if is_straight { *minor } else { minor.swapped() }, shares[1].into());
                orientation.cross(copying.constraints(index));
            }
            let partner = 2 - usize::from(is_straight);
            for (side, [major, minor]) in [[0, partner], [3, 3 - partner]].into_iter().enumerate() {
                terms[side] = [(major, scales[major] * shares[0]), (minor, scales[minor] * shares[1])];
                let leaving = [dot(by_class[major], step.relative_leave), dot(by_class[minor], step.relative_leave)];
                masses[side] = dot([terms[side][0].1, terms[side][1].1], leaving);
            }
        }
        first_stored
    }

    #[inline(always)]
    fn forward<S: Simd>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        copying: &Copying<VECTORS>,
        mut next_stored: usize,
        squares_odds: bool,
        random: &mut Random,
        draw: &mut Draw,
    ) {
        draw.orders.clear();
        draw.missing.clear();
        self.observations.clear();
        self.copied.clear();
        self.copied.resize(copying.weights.len(), Default::default());
        let (mut products, mut emissions, mut posterior) =
            (Products::default(), Emissions::default(), MessagePair::default());
        let (mut chosen, mut masses, mut orientation) = (OWN, [1.0; 2], Orientation::UNKNOWN);
        for (index, step) in copying.steps.iter().enumerate() {
            let (mixture, weights) =
                (carry(chosen, masses, step.leave, [1.0; CLASSES]), &copying.weights[step.chunk as usize]);
            if !(step.is_heterozygous | copying.needs_posterior(index)) {
                copying.emit(kernel, index, false, &mut emissions);
                kernel.step_forward::<1>(&mut products, &mixture, &emissions, None);
                (chosen, masses) = (OWN, kernel.masses((&products, OWN), copying.leaving(index), weights));
                continue;
            }

            let stored = &self.stored[next_stored];
            next_stored += 1;
            // By order, then by whether the forward messages meet the backward ones straight or crossed.
            let both = |a: f32, b: f32| f64::from(a) * f64::from(b) + 1e-200;
            let mut surprise = 0.0;
            let mut odds = if step.is_heterozygous {
                copying.emit(kernel, index, true, &mut emissions);
                let sums = kernel.step_forward::<2>(&mut products, &mixture, &emissions, Some(stored));
                let odds = [
                    [both(sums[0], sums[7]), both(sums[2], sums[5])],
                    [both(sums[1], sums[6]), both(sums[3], sums[4])],
                ];
                let heterozygous: f64 = odds.as_flattened().iter().sum();
                let any = both(sums[0] + sums[1], sums[6] + sums[7]) + both(sums[2] + sums[3], sums[4] + sums[5]);
                surprise = Cost::new((heterozygous / any) as f32).bits();
                odds
            } else {
                copying.emit(kernel, index, false, &mut emissions);
                let sums = kernel.step_forward::<1>(&mut products, &mixture, &emissions, Some(stored));
                [[both(sums[0], sums[6]), both(sums[2], sums[4])]; 2]
            };
            if let Some(&later) = self.orientations.get(index) {
                orientation.cross(copying.constraints(index));
                weigh_by_constraints(&mut odds, copying.constraints(index), orientation, later);
            }
            let (mut alleles, mut minor_first) = ([0, 0], false);
            if step.is_heterozygous {
                let order = draw_order(odds, squares_odds, random);
                draw.orders.push(Order { surprise, ..order });
                minor_first = order.minor_first;
                alleles = [usize::from(minor_first), usize::from(!minor_first)];
                if !copying.constraints.is_empty() {
                    orientation.observe(copying.constraints(index), minor_first);
                }
            }
            chosen = [alleles[0], 2 + alleles[1]];
            masses = kernel.masses((&products, chosen), copying.leaving(index), weights);
            if !copying.needs_posterior(index) {
                continue;
            }

            let [straight, crossed] = odds[usize::from(minor_first)];
            let is_crossed = random.random::<f64>() * (straight + crossed) < crossed;
            let by_class = kernel.posterior((&products, chosen), (stored, is_crossed), &mut posterior);
            let scales: [f32; 2] =
                std::array::from_fn(|side| 1.0 / (by_class[side][0] + by_class[side][1]).max(f32::MIN_POSITIVE));
            for missing in copying.missing(index) {
                let rates = &copying.allele_rates[missing.site as usize];
                draw.missing.push(minor_probabilities(kernel, &posterior, by_class, scales, missing, rates));
            }
            if copying.is_observed(index) {
                self.observations.push(Observation {
                    step: index as u32,
                    jumps: dot(kernel.jumps((&emissions, alleles), (stored, is_crossed), mixture.land), scales),
                });
                kernel.add_by_state(&posterior, scales, &mut self.copied[step.chunk as usize]);
            }
        }
    }
}

/// `earlier` and `later` are what the two sides of the step say of the sets' orientations.
#[inline(always)]
fn weigh_by_constraints(
    odds: &mut [[f64; 2]; 2],
    constraints: &[Constraint],
    earlier: Orientation,
    later: Orientation,
) {
    for (order, odds) in odds.iter_mut().enumerate() {
        let mut orientation = earlier;
        let likelihood = orientation.observe(constraints, order == 1);
        odds[0] *= likelihood * orientation.agreement(later);
        odds[1] *= likelihood * orientation.agreement(later.swapped());
    }
}

/// `odds` are by order, then by whether the messages meet straight or crossed.
#[inline(always)]
fn draw_order(odds: [[f64; 2]; 2], is_squared: bool, random: &mut Random) -> Order {
    let (major, minor) = (odds[0][0] + odds[0][1], odds[1][0] + odds[1][1]);
    let against = major / minor;
    let minor_first = random.random::<f64>() * (1.0 + if is_squared { against * against } else { against }) < 1.0;
    // With the later orders held, the messages meet as they most likely do in this order.
    let [straight, crossed] = odds[usize::from(minor_first)];
    let (held_major, held_minor) = (odds[0][usize::from(crossed > straight)], odds[1][usize::from(crossed > straight)]);
    Order {
        minor_first,
        given_earlier: (minor / (major + minor)) as f32,
        given_others: (held_minor / (held_major + held_minor)) as f32,
        surprise: 0.0,
    }
}

/// Straight, each message keeps its future and is unsure of its allele; crossed, the other way round.
/// Merging a ⊗ b with c ⊗ d errs by (a − c) ⊗ (b − d).
#[inline(always)]
fn merges_straight([a, b, c, d]: [f32; 4], orientations: Option<&[Orientation; 2]>) -> bool {
    let (mut straight, mut crossed) = (a * b, c * d);
    if let Some([major, minor]) = orientations {
        straight += 2.0 * major.distance(*minor) as f32 * (a + b);
        crossed += 2.0 * major.distance(minor.swapped()) as f32 * (c + d);
    }
    straight < crossed
}
