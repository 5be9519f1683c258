//! The vectorised sampler against a plain forward algorithm run on every phase, at each instruction set.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::hmm::{Copying, Hmm, MissingSite, Observed};
use super::kernels::{AlleleRates, BySlot, Comparison, Kernel, LANES, SlotSet};
use super::step::{CLASS_SHARES as SHARES, Step};
use crate::model::known_phase::{Clue, KnownPhase, Set, Source, lay_tracks};
use crate::model::random::{Random, Seed};
use crate::model::tally::Draw;

const MISMATCH: [f32; 2] = [0.05, 0.3];
const RATES: AlleleRates = AlleleRates { gain: [0.01, 0.05], loss: [0.02, 0.1], blur: 0.1, lookalike: 0.2 };

fn levels() -> Vec<Level> {
    let mut levels = vec![Level::new(), Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    levels
}

fn has(slots: SlotSet, slot: usize) -> bool {
    slots.0[slot / 8] >> (slot % 8) & 1 == 1
}

struct Case {
    slots: usize,
    steps: Vec<Step>,
    comparisons: Vec<Comparison>,
    weights: BySlot<f32>,
    clues: Vec<Clue>,
    tolls: Option<BySlot<f32>>,
}

impl Case {
    /// Every second step has a heterozygote. Donors come in a few kinds, so that phases differ much in likelihood.
    fn random(slots: usize, heterozygotes: usize, random: &mut Random) -> Self {
        let mut case = Self {
            slots,
            steps: Vec::new(),
            comparisons: Vec::new(),
            weights: Default::default(),
            clues: Vec::new(),
            tolls: None,
        };
        let weights: Vec<f32> = (0..slots).map(|_| random.random_range(0.2..1.0)).collect();
        (0..slots).for_each(|slot| case.weights.0[slot] = weights[slot] / weights.iter().sum::<f32>());
        for index in 0..2 * heterozygotes + 1 {
            let leave =
                if index == 0 { [1.0; 2] } else { [0.1, 1.0].map(|rate| rate * random.random_range(0.01..0.2)) };
            let relative_leave = leave.map(|own| own / (leave[0] * SHARES[0] + leave[1] * SHARES[1]));
            case.steps.push(Step {
                is_heterozygous: index % 2 == 1,
                leave,
                relative_leave,
                allele_rates: RATES,
                ..Step::default()
            });
            let mut set = |share: f64| {
                let (kinds, mut set) = ([(); 7].map(|()| random.random_bool(share)), SlotSet::default());
                (0..slots).for_each(|slot| set.set(slot, kinds[slot % 7]));
                set
            };
            case.comparisons.push(Comparison {
                mismatches: [set(0.15), set(0.05)],
                minor: set(0.5),
                heterozygous: set(0.3),
                uninformative: set(0.1),
            });
        }
        case
    }

    /// The textbook forward algorithm for one haplotype, whose allele at heterozygote `t` is bit `t`.
    fn likelihood(&self, alleles: usize) -> f64 {
        self.weighted_likelihood(alleles, |_, _, _| 1.0)
    }

    /// The same with a factor for each step, slot and class.
    fn weighted_likelihood(&self, alleles: usize, factor: impl Fn(usize, usize, usize) -> f32) -> f64 {
        let stationary = |state: usize| f64::from(self.weights.0[state / 2] * SHARES[state % 2]);
        let mut forward: Vec<f64> = (0..2 * self.slots).map(stationary).collect();
        for (index, (step, comparison)) in self.steps.iter().zip(&self.comparisons).enumerate() {
            let leave = |state: usize| f64::from(step.leave[state % 2]);
            let left: f64 = forward.iter().enumerate().map(|(state, mass)| mass * leave(state)).sum();
            let landing: f64 = (0..forward.len()).map(|state| stationary(state) * leave(state)).sum();
            for (state, mass) in forward.iter_mut().enumerate() {
                let (slot, class) = (state / 2, state % 2);
                *mass = *mass * (1.0 - leave(state)) + left * stationary(state) * leave(state) / landing;
                *mass *= f64::from(MISMATCH[class]).powi(
                    i32::from(has(comparison.mismatches[0], slot)) + 2 * i32::from(has(comparison.mismatches[1], slot)),
                );
                *mass *= f64::from(factor(index, slot, class) * self.tolls.map_or(1.0, |tolls| tolls.0[slot]));
                if step.is_heterozygous {
                    let is_minor = alleles >> (index / 2) & 1 == 1;
                    let doubt = if has(comparison.heterozygous, slot) { RATES.blur } else { 0.0 };
                    let same = if has(comparison.minor, slot) == is_minor { 1.0 - doubt } else { doubt };
                    let either = if has(comparison.heterozygous, slot) { RATES.lookalike } else { 0.5 };
                    let same = if has(comparison.uninformative, slot) { either } else { same };
                    let floor = if is_minor { RATES.gain[class] } else { RATES.loss[class] };
                    *mass *= f64::from(floor + (1.0 - RATES.gain[class] - RATES.loss[class]) * same);
                }
            }
        }
        forward.iter().sum()
    }

    /// The weight of each phase, whose bit `t` says that heterozygote `t` has the minor allele first.
    fn posterior(&self) -> Vec<f64> {
        let of_clues = |phase: usize| {
            let by_orientation = self.clues.iter().fold([0.5, 0.5], |[same, swapped], clue| {
                let (switch, error) = (f64::from(clue.switch), f64::from(clue.set.source.error()));
                let fits = if (phase >> clue.heterozygote & 1 == 1) == clue.minor_first { 1.0 - error } else { error };
                [(same + switch * (swapped - same)) * fits, (swapped + switch * (same - swapped)) * (1.0 - fits)]
            });
            by_orientation[0] + by_orientation[1]
        };
        (0..1 << (self.steps.len() / 2))
            .map(|phase| self.likelihood(phase) * self.likelihood(!phase) * of_clues(phase))
            .collect()
    }

    fn copying<'a>(&'a self, missing: &'a [MissingSite]) -> Copying<'a> {
        Copying {
            steps: &self.steps,
            comparisons: &self.comparisons,
            weights: std::slice::from_ref(&self.weights),
            tolls: self.tolls.as_slice(),
            allele_rates: &[RATES],
            mismatch: MISMATCH,
            clues: &self.clues,
            missing,
            observed: Observed { every: 4, first: 2 },
        }
    }

    /// One haplotype's probability of the minor allele at a gap in a step. Donors that lack the site have no say.
    fn fill(&self, alleles: usize, step: usize, site: &MissingSite) -> f64 {
        let mean = |value: &dyn Fn(usize, usize) -> f32| {
            let factor = |index, slot, class| if index == step { value(slot, class) } else { 1.0 };
            self.weighted_likelihood(alleles, factor) / self.likelihood(alleles)
        };
        let [gain, loss] = [RATES.gain, RATES.loss].map(|rates| mean(&|_, class| rates[class]));
        let [minor, major] = [site.minor, site.major].map(|slots| mean(&|slot, _| has(slots, slot).into()));
        gain + (1.0 - gain - loss) * minor / (minor + major)
    }

    /// The largest gap between a probability that the sampler drew from and the exact one.
    fn error(&self, level: Level, random: &mut Random) -> f64 {
        let copying = self.copying(&[]);
        let (mut draw, posterior) = (Draw::default(), self.posterior());
        match self.slots {
            ..=32 => Hmm::<2>::default().sample(level, &copying, random, &mut draw),
            33..=64 => Hmm::<4>::default().sample(level, &copying, random, &mut draw),
            _ => Hmm::<8>::default().sample(level, &copying, random, &mut draw),
        }
        let (mut prefix, mut error) = (0, 0.0f64);
        for (at, order) in draw.orders.iter().enumerate() {
            let mass = |bit: usize| {
                posterior
                    .iter()
                    .enumerate()
                    .filter(|(phase, _)| phase % (2 << at) == prefix | bit << at)
                    .map(|(_, weight)| weight)
                    .sum::<f64>()
            };
            error = error.max((f64::from(order.given_earlier) - mass(1) / (mass(0) + mass(1))).abs());
            prefix |= usize::from(order.minor_first) << at;
        }
        error
    }
}

/// The backward pair has nothing to lose at the last heterozygote, and the first is even by symmetry.
#[test]
fn three_heterozygotes_are_drawn_from_the_exact_posterior() {
    let mut random = Seed(1).random();
    for slots in [1, 2, 15, 16, 17, 32, 33, 48, 63, 64, 65, 128] {
        for level in levels() {
            let error = Case::random(slots, 3, &mut random).error(level, &mut random);
            assert!(error < 0.004, "{slots} slots at {level:?}: {error}");
        }
    }
}

#[test]
fn merging_the_backward_messages_loses_little_with_or_without_known_phase() {
    let mut random = Seed(2).random();
    for has_clues in [false, true] {
        let mut errors = 0.0;
        for _ in 0..100 {
            let mut case = Case::random(20, 7, &mut random);
            for heterozygote in [0, 2, 3, 6].into_iter().filter(|_| has_clues) {
                case.clues.push(Clue::new(
                    KnownPhase { sample: 0, set: Set::named(Source::Reads, 1), minor_first: random.random() },
                    heterozygote,
                ));
                case.steps[2 * heterozygote as usize + 1..].iter_mut().for_each(|step| step.clues_end += 1);
            }
            lay_tracks(&mut case.clues);
            errors += case.error(Level::new(), &mut random) / 100.0;
        }
        assert!(errors < 0.1, "with clues {has_clues}: {errors}");
    }
}

#[test]
fn gaps_are_filled_from_the_exact_posterior_in_every_phase() {
    let mut random = Seed(4).random();
    for (slots, has_tolls) in [(3, false), (17, true), (64, false), (128, true)] {
        let mut case = Case::random(slots, 3, &mut random);
        case.tolls = has_tolls.then(|| BySlot([(); 8 * LANES].map(|()| random.random_range(0.3..1.0))));
        let mut missing = Vec::new();
        for step in &mut case.steps {
            let mut site = MissingSite::default();
            for slot in (0..slots).filter(|slot| slot % 4 < 3) {
                if random.random() { &mut site.minor } else { &mut site.major }.insert(slot);
            }
            missing.push(site);
            step.missing_end = missing.len() as u32;
        }
        for (level, phase) in levels().into_iter().flat_map(|level| (0..8).map(move |phase| (level, phase))) {
            let (copying, orders) = (case.copying(&missing), [0, 1, 2].map(|at| phase >> at & 1 == 1));
            let found = match slots {
                ..=32 => Hmm::<2>::default().copy(level, &copying, &orders),
                33..=64 => Hmm::<4>::default().copy(level, &copying, &orders),
                _ => Hmm::<8>::default().copy(level, &copying, &orders),
            };
            for (step, site) in missing.iter().enumerate() {
                for (found, alleles) in found[step].into_iter().zip([phase, !phase]) {
                    let error = (f64::from(found) - case.fill(alleles, step, site)).abs();
                    assert!(error < 0.004, "{slots} slots at {level:?}, step {step}: {error}");
                }
            }
        }
    }
}

#[test]
fn mismatches_are_counted_as_by_a_plain_loop() {
    let mut random = Seed(3).random();
    for level in levels() {
        let (mut words, mut counts) = (BySlot::<u32>::default(), BySlot::<u32>::default());
        words.0.iter_mut().for_each(|word| *word = random.random());
        let bits = 0x0104_0c01;
        let (any, [ones, twos]) = dispatch!(level, simd => {
            let kernel = Kernel::<_, 8> { simd };
            kernel.count(&mut counts, &words, bits);
            (kernel.having(&words, bits), kernel.take_counts(&mut counts))
        });
        for slot in 0..8 * LANES {
            let expected = (words.0[slot] & bits).count_ones().min(3);
            assert_eq!(
                (has(any, slot), u32::from(has(ones, slot)) + 2 * u32::from(has(twos, slot))),
                (expected > 0, expected)
            );
        }
    }
}
