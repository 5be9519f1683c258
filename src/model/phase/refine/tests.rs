//! The vectorised sampler against a plain forward algorithm run on every phase, at each instruction set.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::hmm::{Copying, Hmm, MissingSite, Observed};
use super::kernels::{
    AlleleRates, AlleleTable, ByState, Comparison, EMPTY, Kernel, LANES, MismatchTable, Planes, Riders, StateSet,
    StateWords, donor,
};
use super::step::PhaseStep;
use crate::model::cost::Cost;
use crate::model::data::constraints::lay_tracks;
use crate::model::data::{Constraint, KnownPhase, Set, Source, Word};
use crate::model::parameters::REFINEMENT;
use crate::model::phase::tally::Draw;
use crate::model::random::{Random, Seed};

const MISMATCH: [f32; 2] = [0.05, 0.3];
const RIDER_MISMATCH: [f32; 2] = [0.2, 0.4];
const RATES: AlleleRates = AlleleRates { gain: [0.01, 0.05], loss: [0.02, 0.1], blur: 0.1, lookalike: 0.2 };

fn levels() -> Vec<Level> {
    let mut levels = vec![Level::new(), Level::baseline()];
    #[cfg(target_arch = "x86_64")]
    levels.extend(Level::new().as_avx2().map(Level::Avx2));
    levels
}

fn has(states: StateSet, state: usize) -> bool {
    states.0[state / 8] >> (state % 8) & 1 == 1
}

/// A donor in one step: its mismatches at homozygous sites, those at riders by allele, and a value of `donor`.
#[derive(Clone, Copy)]
struct Donor {
    homozygous: u8,
    riders: [u8; 2],
    call: u8,
}

impl Donor {
    /// The product of the two factors, each rounded to a cost, and of the toll.
    fn emission(self, allele: Option<usize>, class: usize, toll: u8) -> f32 {
        let mismatches = MISMATCH[class].powi(self.homozygous.into())
            * RIDER_MISMATCH[class].powi(self.riders[allele.unwrap_or(0)].into());
        let of_allele = |allele: usize| {
            let doubt = if self.call & donor::HETEROZYGOUS != 0 { RATES.blur } else { 0.0 };
            let same = match self.call {
                donor::UNKNOWN => 0.5,
                donor::LOOKALIKE => RATES.lookalike,
                call if usize::from(call & donor::MINOR) == allele => 1.0 - doubt,
                _ => doubt,
            };
            [RATES.loss[class], RATES.gain[class]][allele] + (1.0 - RATES.gain[class] - RATES.loss[class]) * same
        };
        Cost(Cost::new(mismatches).0 + Cost::new(allele.map_or(1.0, of_allele)).0 + toll).probability()
    }
}

/// Calls a function with the fewest vectors that hold a case's states.
macro_rules! by_size {
    ($case:ident . $function:ident $arguments:tt) => {
        match $case.states {
            ..=32 => $case.$function::<2> $arguments,
            33..=64 => $case.$function::<4> $arguments,
            _ => $case.$function::<8> $arguments,
        }
    };
}

struct Case {
    states: usize,
    steps: Vec<PhaseStep>,
    /// By step; state `k` has the donor `k % 7`.
    donors: Vec<[Donor; 7]>,
    weights: ByState<f32>,
    constraints: Vec<Constraint>,
    tolls: ByState<u8>,
}

impl Case {
    /// Every second step has a heterozygote. Donors come in a few kinds, so that phases differ much in likelihood.
    fn random(states: usize, heterozygotes: usize, random: &mut Random) -> Self {
        let mut case = Self {
            states,
            steps: Vec::new(),
            donors: Vec::new(),
            weights: Default::default(),
            constraints: Vec::new(),
            tolls: ByState(std::array::from_fn(|state| if state < states { 0 } else { EMPTY })),
        };
        let weights: Vec<f32> = (0..states).map(|_| random.random_range(0.2..1.0)).collect();
        (0..states).for_each(|state| case.weights.0[state] = weights[state] / weights.iter().sum::<f32>());
        for index in 0..2 * heterozygotes + 1 {
            let leave =
                if index == 0 { [1.0; 2] } else { [0.1, 1.0].map(|rate| rate * random.random_range(0.01..0.2)) };
            let relative_leave = leave.map(|of_class| {
                of_class / (leave[0] * REFINEMENT.class_shares[0] + leave[1] * REFINEMENT.class_shares[1])
            });
            case.steps.push(PhaseStep {
                is_heterozygous: index % 2 == 1,
                leave,
                relative_leave,
                alleles: AlleleTable::new(&RATES),
                ..PhaseStep::default()
            });
            case.donors.push([(); 7].map(|()| {
                let mut has = |share: f64| u8::from(random.random_bool(share));
                let homozygous = has(0.15) + 2 * has(0.05);
                let riders = [(); 2].map(|()| u8::from(index % 4 == 1) * (has(0.2) + 2 * has(0.1)));
                let (minor, heterozygous) = (has(0.5), has(0.3));
                let call = if has(0.1) == 1 {
                    donor::UNKNOWN + heterozygous
                } else {
                    minor + donor::HETEROZYGOUS * heterozygous
                };
                Donor { homozygous, riders, call }
            }));
        }
        case
    }

    /// The textbook forward algorithm for one haplotype, whose allele at heterozygote `t` is bit `t`.
    fn likelihood(&self, alleles: usize) -> f64 {
        self.weighted_likelihood(alleles, |_, _, _| 1.0)
    }

    /// The same with a factor for each step, state and class.
    fn weighted_likelihood(&self, alleles: usize, factor: impl Fn(usize, usize, usize) -> f32) -> f64 {
        let stationary = |aged: usize| f64::from(self.weights.0[aged / 2] * REFINEMENT.class_shares[aged % 2]);
        let mut forward: Vec<f64> = (0..2 * self.states).map(stationary).collect();
        for (index, (step, donors)) in self.steps.iter().zip(&self.donors).enumerate() {
            let leave = |aged: usize| f64::from(step.leave[aged % 2]);
            let left: f64 = forward.iter().enumerate().map(|(aged, mass)| mass * leave(aged)).sum();
            let landing: f64 = (0..forward.len()).map(|aged| stationary(aged) * leave(aged)).sum();
            for (aged, mass) in forward.iter_mut().enumerate() {
                let (state, class) = (aged / 2, aged % 2);
                *mass = *mass * (1.0 - leave(aged)) + left * stationary(aged) * leave(aged) / landing;
                let allele = step.is_heterozygous.then_some(alleles >> (index / 2) & 1);
                let emission = donors[state % 7].emission(allele, class, self.tolls.0[state]);
                *mass *= f64::from(emission * factor(index, state, class));
            }
        }
        forward.iter().sum()
    }

    /// The weight of each phase, whose bit `t` says that heterozygote `t` has the minor allele first.
    fn posterior(&self) -> Vec<f64> {
        let of_constraints = |phase: usize| {
            let by_orientation = self.constraints.iter().fold([0.5, 0.5], |[same, swapped], constraint| {
                let (switch, error) = (f64::from(constraint.switch), f64::from(constraint.set.source.error()));
                let fits = if (phase >> constraint.heterozygote & 1 == 1) == constraint.minor_first {
                    1.0 - error
                } else {
                    error
                };
                [(same + switch * (swapped - same)) * fits, (swapped + switch * (same - swapped)) * (1.0 - fits)]
            });
            by_orientation[0] + by_orientation[1]
        };
        (0..1 << (self.steps.len() / 2))
            .map(|phase| self.likelihood(phase) * self.likelihood(!phase) * of_constraints(phase))
            .collect()
    }

    fn comparisons<const VECTORS: usize>(&self) -> Vec<Comparison<VECTORS>> {
        let comparison = |donors: &[Donor; 7]| {
            let mut comparison = Comparison::default();
            for (state, donor) in donors.iter().cycle().take(self.states).enumerate() {
                comparison.donors.all_mut()[state] = donor.call;
                (0..2).for_each(|allele| {
                    comparison.mismatches[allele].all_mut()[state] = donor.homozygous + 4 * donor.riders[allele]
                });
            }
            comparison
        };
        self.donors.iter().map(comparison).collect()
    }

    fn copying<'a, const VECTORS: usize>(
        &'a self,
        comparisons: &'a [Comparison<VECTORS>],
        missing: &'a [MissingSite],
    ) -> Copying<'a, VECTORS> {
        Copying {
            steps: &self.steps,
            comparisons,
            weights: std::slice::from_ref(&self.weights),
            tolls: std::slice::from_ref(&self.tolls),
            allele_rates: &[RATES],
            mismatches: MismatchTable::new(MISMATCH, RIDER_MISMATCH),
            constraints: &self.constraints,
            missing,
            observed: Observed { every: 4, first: 2 },
        }
    }

    fn sample<const VECTORS: usize>(&self, level: Level, random: &mut Random) -> Draw {
        let mut draw = Draw::default();
        Hmm::<VECTORS>::default().sample(level, &self.copying(&self.comparisons(), &[]), true, random, &mut draw);
        draw
    }

    fn fills<const VECTORS: usize>(&self, level: Level, missing: &[MissingSite], random: &mut Random) -> Vec<[f32; 2]> {
        let mut draw = Draw::default();
        Hmm::<VECTORS>::default().sample(level, &self.copying(&self.comparisons(), missing), true, random, &mut draw);
        draw.missing
    }

    /// One haplotype's probability of the minor allele at a missing call in a step. Donors that lack the site have no say.
    fn fill(&self, step: usize, site: &MissingSite) -> f64 {
        let mean = |value: &dyn Fn(usize, usize) -> f32| {
            let factor = |index, state, class| if index == step { value(state, class) } else { 1.0 };
            self.weighted_likelihood(0, factor) / self.likelihood(0)
        };
        let [gain, loss] = [RATES.gain, RATES.loss].map(|rates| mean(&|_, class| rates[class]));
        let [minor, major] = [site.minor, site.major].map(|states| mean(&|state, _| has(states, state).into()));
        gain + (1.0 - gain - loss) * minor / (minor + major)
    }

    /// The largest gap between a probability that the sampler drew from and the exact one.
    fn error(&self, level: Level, random: &mut Random) -> f64 {
        let (draw, posterior) = (by_size!(self.sample(level, random)), self.posterior());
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
    for states in [1, 2, 15, 16, 17, 32, 33, 48, 63, 64, 65, 128] {
        for level in levels() {
            let error = Case::random(states, 3, &mut random).error(level, &mut random);
            assert!(error < 0.004, "{states} states at {level:?}: {error}");
        }
    }
}

#[test]
fn surprise_is_that_of_the_exact_probability_of_a_heterozygote() {
    let mut random = Seed(5).random();
    for (level, states) in levels().into_iter().flat_map(|level| [1, 3, 17, 64, 128].map(|states| (level, states))) {
        let case = Case::random(states, 2, &mut random);
        // The second call may be any genotype, given the first's order.
        let [with_major, with_minor] = [0, 1].map(|first| [0, 2].map(|second| case.likelihood(first + second)));
        let heterozygous = with_major[0] * with_minor[1] + with_major[1] * with_minor[0];
        let exact = -(heterozygous / ((with_major[0] + with_major[1]) * (with_minor[0] + with_minor[1]))).log2();
        let found = by_size!(case.sample(level, &mut random)).orders[1].surprise;
        assert!((f64::from(found) - exact).abs() < 0.22, "{states} states at {level:?}: {found} for {exact}");
    }
}

#[test]
fn merging_the_backward_messages_loses_little_with_or_without_known_phase() {
    let mut random = Seed(2).random();
    for has_constraints in [false, true] {
        let mut errors = 0.0;
        for _ in 0..100 {
            let mut case = Case::random(20, 7, &mut random);
            for heterozygote in [0, 2, 3, 6].into_iter().filter(|_| has_constraints) {
                case.constraints.push(Constraint::new(
                    KnownPhase {
                        sample: 0,
                        set: Set::named(Source::Reads, 1),
                        minor_first: random.random(),
                        doubts: None,
                    },
                    heterozygote,
                ));
                case.steps[2 * heterozygote as usize + 1..].iter_mut().for_each(|step| step.constraints_end += 1);
            }
            lay_tracks(&mut case.constraints);
            errors += case.error(Level::new(), &mut random) / 100.0;
        }
        assert!(errors < 0.1, "with constraints {has_constraints}: {errors}");
    }
}

#[test]
fn missing_calls_among_homozygotes_are_filled_from_the_exact_posterior() {
    let mut random = Seed(4).random();
    for (states, has_tolls) in [(3, false), (17, true), (64, false), (128, true)] {
        let mut case = Case::random(states, 3, &mut random);
        case.tolls.0[..states * usize::from(has_tolls)].fill_with(|| random.random_range(0..8));
        let mut missing = Vec::new();
        case.donors.as_flattened_mut().iter_mut().for_each(|donor| donor.riders = [0; 2]);
        for step in &mut case.steps {
            step.is_heterozygous = false;
            let mut site = MissingSite::default();
            for state in (0..states).filter(|state| state % 4 < 3) {
                if random.random() { &mut site.minor } else { &mut site.major }.insert(state);
            }
            missing.push(site);
            step.missing_end = missing.len() as u32;
        }
        for level in levels() {
            let found = by_size!(case.fills(level, &missing, &mut random));
            for (step, site) in missing.iter().enumerate() {
                let errors = found[step].map(|found| (f64::from(found) - case.fill(step, site)).abs());
                assert!(errors[0].max(errors[1]) < 0.004, "{states} states at {level:?}, step {step}: {errors:?}");
            }
        }
    }
}

#[test]
fn donors_are_compared_as_by_a_plain_loop() {
    let mut random = Seed(3).random();
    for level in levels().into_iter().cycle().take(30) {
        let (mut words, mut sparse) = (StateWords::default(), || random.random::<u32>() & random.random::<u32>());
        for state in 0..8 * LANES {
            (words.alleles.0[state], words.partners.0[state]) = (sparse(), sparse());
            words.missing.0[state] = sparse() & sparse();
            words.untyped.0[state] = words.missing.0[state] & sparse();
        }
        let (target, columns) = (Word { alleles: [sparse(), sparse()], missing: sparse() & sparse() }, sparse());
        let riders = Riders { columns: target.heterozygous() & columns, together: sparse() };
        let (centre, mut comparison) = (sparse() as usize % 32, Comparison::<8>::default());
        let differing = dispatch!(level, simd => {
            let (kernel, mut planes) = (Kernel::<_, 8> { simd }, Planes::default());
            let mut counts = kernel.no_counts();
            kernel.contrast(&words, target, [true; 2], &mut planes);
            for (stride, bits) in columns.to_le_bytes().into_iter().enumerate() {
                kernel.count(&mut counts, &planes, stride, bits);
                kernel.count_riders(&mut counts, &planes, stride, bits, riders);
            }
            kernel.take_mismatches(&mut counts, riders.columns.count_ones() as u8, &mut comparison);
            kernel.read_donors(&planes, centre, &ByState([donor::HETEROZYGOUS; 8 * LANES]), &mut comparison.donors);
            kernel.mark(kernel.having(&planes.untyped, centre), donor::UNKNOWN, &mut comparison.donors);
            kernel.take_differing(&mut counts)
        });
        for state in 0..8 * LANES {
            let (mut homozygous, mut of_riders, mut differs, mut call) = (0, [0, 0], false, 0);
            for column in 0..32 {
                let has = |word: u32| word >> column & 1 == 1;
                let [allele, partner, missing, untyped] =
                    [words.alleles, words.partners, words.missing, words.untyped].map(|words| has(words.0[state]));
                if column == centre {
                    call = if untyped { donor::UNKNOWN } else { u8::from(allele) + 2 * u8::from(allele != partner) };
                }
                let (is_called, is_heterozygous) = (has(columns & !target.missing), has(target.heterozygous()));
                let counts = !missing || !untyped && column % 2 == 0;
                let mismatches = is_called && !is_heterozygous && counts && allele != has(target.alleles[0]);
                homozygous += u8::from(mismatches);
                differs |= mismatches || is_called && !missing && is_heterozygous != (allele != partner);
                of_riders[usize::from(allele != has(riders.together))] += u8::from(has(riders.columns));
            }
            let expected = of_riders.map(|count| homozygous.min(3) + 4 * count.min(3));
            assert_eq!(comparison.mismatches.map(|by_state| by_state.all()[state]), expected);
            assert_eq!((comparison.donors.all()[state], has(differing, state)), (call, differs));
        }
    }
}
