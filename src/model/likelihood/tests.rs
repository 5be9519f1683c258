//! The passes against plain loops and exact enumeration, and the correction against planted faults.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::correction::{Cell, Correction, weighed};
use super::donors::{Group, Seats};
use super::passes::{Copying, Outcome, Passes};
use super::rates::{Change, Jumps};
use super::steps::{Step, Steps};
use crate::model::data::genotypes::Likelihoods;
use crate::model::data::packed::CHUNK;
use crate::model::random::{Random, Seed};
use crate::model::vectors::{IDLE_WEIGHT, LANES};

const CHANGE: Change = Change { gain: 0.02, loss: 0.05 };

/// One target, with a step at each site.
struct Case {
    seats: Vec<Seats>,
    steps: Steps,
}

impl Case {
    fn new(donors: usize, sites: usize, random: &mut Random, likelihoods: impl Fn(&mut Random) -> [f32; 3]) -> Self {
        let total = (donors * (donors + 1) / 2) as f32;
        let weight = |slot: usize| if slot < donors { (slot + 1) as f32 / total } else { IDLE_WEIGHT };
        let seats = |_| Seats {
            groups: (0..donors.div_ceil(LANES))
                .map(|group| Group {
                    alleles: std::array::from_fn(|_| random.random()),
                    weights: std::array::from_fn(|lane| weight(group * LANES + lane)),
                })
                .collect(),
            renewed: vec![random.random_range(0..donors as u32)],
            ..Seats::default()
        };
        let seats: Vec<Seats> = (0..sites.div_ceil(CHUNK)).map(seats).collect();
        let step = |site: usize| Step {
            site: site as u32,
            leave: if site == 0 { 1.0 } else { random.random_range(0.01..0.2) },
            likelihoods: likelihoods(random),
            change: CHANGE,
            autozygosity: 0.0,
            drawn: random.random(),
            projected: 0,
        };
        let starts = (0..=seats.len()).map(|chunk| sites.min(chunk * CHUNK)).collect();
        Self { seats, steps: Steps { steps: (0..sites).map(step).collect(), starts } }
    }

    /// Adds to `tally`, and returns the alleles by site.
    fn draw(&self, level: Level, tally: &mut [[f32; 3]], random: &mut Random) -> Vec<[bool; 2]> {
        let (mut words, sites) = (vec![[0; 2]; self.seats.len()], tally.len());
        let copying = Copying { seats: &self.seats, steps: &self.steps, changes: &vec![CHANGE; sites] };
        let outcome = Outcome { words: &mut words, tally, jumps: &mut Jumps::default(), copied: &mut Vec::new() };
        dispatch!(level, simd => Passes::default().sample(simd, copying, random, outcome));
        (0..sites).map(|site| words[site / CHUNK].map(|word| word >> (site % CHUNK) & 1 == 1)).collect()
    }

    /// By slot: its weight, and the probability that it gives a haplotype the counted allele.
    fn slots(&self, site: usize) -> Vec<(f64, f64)> {
        let slots = self.seats[site / CHUNK].groups.iter().flat_map(|group| group.weights.iter().zip(&group.alleles));
        let gives = |word: u32| if word >> (site % CHUNK) & 1 == 1 { 1.0 - CHANGE.loss } else { CHANGE.gain };
        slots.map(|(&weight, &word)| (weight.into(), gives(word).into())).collect()
    }

    /// The share of a slot's message that passes from the previous site.
    fn stay(&self, site: usize, slot: usize) -> f64 {
        let is_renewed = site.is_multiple_of(CHUNK) && self.seats[site / CHUNK].renewed.contains(&(slot as u32));
        if is_renewed { 0.0 } else { 1.0 - f64::from(self.steps.steps[site].leave) }
    }

    /// From a forward message at the previous site to one before this site's allele.
    fn recombine(&self, site: usize, forward: &[f64]) -> Vec<f64> {
        let landing = f64::from(self.steps.steps[site].leave) * forward.iter().sum::<f64>();
        let slots = self.slots(site).into_iter().zip(forward).enumerate();
        slots.map(|(slot, ((weight, _), own))| self.stay(site, slot) * own + landing * weight).collect()
    }

    fn emit(&self, site: usize, message: &[f64], [without, with]: [f64; 2]) -> Vec<f64> {
        self.slots(site)
            .iter()
            .zip(message)
            .map(|((_, gives), own)| own * (without + gives * (with - without)))
            .collect()
    }

    /// By site, without its own reads.
    fn backward(&self, side: usize) -> Vec<Vec<f64>> {
        let mut messages = vec![vec![1.0; self.slots(0).len()]; self.steps.steps.len()];
        for (site, step) in self.steps.steps.iter().enumerate().skip(1).rev() {
            let reads = [0, 1].map(|own| f64::from(step.likelihoods[own + usize::from(step.drawn[1 - side])]));
            let emitted = self.emit(site, &messages[site], reads);
            let landing: f64 = emitted.iter().zip(self.slots(site)).map(|(own, (weight, _))| own * weight).sum();
            let message = |(slot, own): (usize, &f64)| self.stay(site, slot) * own / landing + f64::from(step.leave);
            messages[site - 1] = emitted.iter().enumerate().map(message).collect();
        }
        messages
    }

    /// The plain twin: each site's probabilities, given the alleles that were drawn before it.
    fn conditionals(&self, drawn: &[[bool; 2]]) -> Vec<[f64; 3]> {
        let (backward, mut forward) =
            ([0, 1].map(|side| self.backward(side)), [0, 1].map(|_| vec![1.0; self.slots(0).len()]));
        let of_site = |(site, step): (usize, &Step)| {
            let priors = [0, 1].map(|side| self.recombine(site, &forward[side]));
            let meeting = |side: usize, other: usize, allele: usize| -> f64 {
                self.emit(site, &priors[side], only(allele == 1))
                    .iter()
                    .zip(&backward[other][site])
                    .map(|(a, b)| a * b)
                    .sum()
            };
            let mut weights = [0.0; 3];
            for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let met = meeting(0, 0, a) * meeting(1, 1, b) + meeting(0, 1, a) * meeting(1, 0, b);
                weights[a + b] += met * f64::from(step.likelihoods[a + b]);
            }
            forward = [0, 1].map(|side| normalised(&self.emit(site, &priors[side], only(drawn[site][side]))));
            normalised(&weights).try_into().unwrap()
        };
        self.steps.steps.iter().enumerate().map(of_site).collect()
    }

    /// Each site's posterior, by a sum over all pairs of haplotypes.
    fn enumerate(&self) -> Vec<Vec<f64>> {
        let sites = self.steps.steps.len();
        let prior = |haplotype: usize| -> f64 {
            let advance = |forward: Vec<f64>, site| {
                self.emit(site, &self.recombine(site, &forward), only(haplotype >> site & 1 == 1))
            };
            (0..sites).fold(vec![1.0; self.slots(0).len()], advance).iter().sum()
        };
        let (priors, mut sums): (Vec<f64>, _) = ((0..1 << sites).map(prior).collect(), vec![[0.0; 3]; sites]);
        for (first, second) in
            (0..1 << sites).flat_map(|first: usize| (0..1 << sites).map(move |own: usize| (first, own)))
        {
            let copies = |site: usize| (first >> site & 1) + (second >> site & 1);
            let reads: f64 =
                (0..sites).map(|site| f64::from(self.steps.steps[site].likelihoods[copies(site)])).product();
            (0..sites).for_each(|site| sums[site][copies(site)] += priors[first] * priors[second] * reads);
        }
        sums.iter().map(|own| normalised(own)).collect()
    }

    /// The differences of a long chain's means from the exact posterior. Steps at the `skipped` sites are projected to.
    fn errors(mut self, skipped: &[usize], random: &mut Random) -> Vec<f64> {
        const DRAWS: usize = 20_000;
        for &site in skipped {
            (self.steps.steps[site].likelihoods, self.steps.steps[site].leave) = ([1.0; 3], 0.0);
            self.steps.steps[site - 1].projected |= 1 << site;
        }
        let (exact, mut tally) = (self.enumerate(), vec![[0.0; 3]; self.steps.steps.len()]);
        self.steps.steps.retain(|step| !skipped.contains(&(step.site as usize)));
        self.steps.starts[1] = self.steps.steps.len();
        for _ in 0..DRAWS {
            let drawn = self.draw(Level::new(), &mut tally, random);
            self.steps.steps.iter_mut().for_each(|step| step.drawn = drawn[step.site as usize]);
        }
        tally
            .as_flattened()
            .iter()
            .zip(exact.concat())
            .map(|(sum, exact)| (f64::from(*sum) / DRAWS as f64 - exact).abs())
            .collect()
    }
}

fn only(allele: bool) -> [f64; 2] {
    [f64::from(!allele), f64::from(allele)]
}

fn normalised(weights: &[f64]) -> Vec<f64> {
    weights.iter().map(|own| own / weights.iter().sum::<f64>()).collect()
}

/// Of up to two reads of each allele.
fn of_reads(random: &mut Random) -> [f32; 3] {
    let [reference, alternate] = [0; 2].map(|_| (random.random_range(0..5i32) - 2).max(0));
    [0.01f32, 0.5, 0.99].map(|share| share.powi(alternate) * (1.0 - share).powi(reference))
}

fn largest(errors: &[f64]) -> f64 {
    errors.iter().copied().fold(0.0, f64::max)
}

#[test]
fn the_passes_agree_with_plain_loops() {
    let mut random = Seed(1).random();
    for (donors, sites) in [(1, 1), (3, 31), (16, 33), (17, 256), (40, 700), (128, 290)] {
        let case = Case::new(donors, sites, &mut random, of_reads);
        for level in [Level::baseline(), Level::new()] {
            let mut tally = vec![[0.0; 3]; sites];
            let drawn = case.draw(level, &mut tally, &mut random);
            for (fast, plain) in tally.as_flattened().iter().zip(case.conditionals(&drawn).as_flattened()) {
                assert!((f64::from(*fast) - plain).abs() < 1e-3, "{donors} × {sites}: {fast} against {plain}");
            }
        }
    }
}

/// Neither backward message then depends on the other haplotype.
#[test]
fn the_sampler_is_exact_where_the_likelihoods_are_a_product_over_the_haplotypes() {
    let mut random = Seed(2).random();
    for skipped in [&[][..], &[1, 4]] {
        let product = |random: &mut Random| {
            [0, 1, 2].map({
                let ratio: f32 = random.random_range(0.2..3.0);
                move |copies| ratio.powi(copies)
            })
        };
        let errors = Case::new(4, 6, &mut random, product).errors(skipped, &mut random);
        assert!(largest(&errors) < 0.01, "{errors:.3?}");
    }
}

#[test]
fn the_sampler_is_near_the_exact_posterior_of_reads() {
    let mut random = Seed(3).random();
    let errors: Vec<f64> =
        (0..12).flat_map(|_| Case::new(5, 6, &mut random, of_reads).errors(&[], &mut random)).collect();
    let mean = errors.iter().sum::<f64>() / errors.len() as f64;
    assert!(mean < 0.01 && largest(&errors) < 0.08, "{mean} and {}", largest(&errors));
}

/// Calls of four reads with known genotypes, whose likelihoods assume 0.5% wrong reads and no dropout.
fn learned_powers(wrong_reads: f64, dropout: f64, factor: f64) -> [f32; 2] {
    let mut random = Seed(4).random();
    let cell = |index: usize| {
        let genotype = [0, 0, 0, 0, 0, 1, 1, 2][index % 8];
        let seen = if genotype == 1 && random.random_bool(dropout) { 2 * random.random_range(0..2) } else { genotype };
        let alternate =
            (0..4).filter(|_| random.random_bool([wrong_reads, 0.5, 1.0 - wrong_reads][seen])).count() as f64;
        let phreds = [0.005f64, 0.5, 0.995]
            .map(|own| -10.0 * (alternate * own.log10() + (4.0 - alternate) * (1.0 - own).log10()));
        let least = phreds.into_iter().fold(f64::MAX, f64::min);
        Cell {
            likelihoods: Likelihoods(phreds.map(|own| (factor * (own - least)).round() as u8)),
            shares: [5.0, 2.0, 1.0],
            posterior: weighed([1.0; 3], [0, 1, 2].map(|own| f32::from(own == genotype))),
        }
    };
    let (cells, mut correction): (Vec<Cell>, _) = ((0..40_000).map(cell).collect(), Correction::default());
    (0..4).for_each(|_| correction.learn(&cells));
    correction.powers
}

#[test]
fn the_correction_finds_what_was_done_to_the_likelihoods() {
    let (sound, doubled) = (learned_powers(0.005, 0.0, 1.0), learned_powers(0.005, 0.0, 2.0));
    assert!(sound.iter().all(|&own| own > 0.93), "{sound:?}");
    assert!(doubled.iter().all(|own| (0.45..0.55).contains(own)), "{doubled:?}");
    let (mismapped, dropped) = (learned_powers(0.04, 0.0, 1.0), learned_powers(0.005, 0.3, 1.0));
    assert!(mismapped[0] < 0.7 && mismapped[1] > 0.9 && dropped[1] < 0.65, "{mismapped:?} and {dropped:?}");
}
