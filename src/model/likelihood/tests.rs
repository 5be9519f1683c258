//! The passes against plain loops and exact enumeration, and the correction against planted faults.

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::correction::{Cell, Correction, weighed};
use super::draw::{Draw, Reading};
use crate::model::copying::tests::{Plain, normalised, random_donors, random_steps};
use crate::model::copying::{Change, Jumps, Passes, States, Step, Steps};
use crate::model::data::{CHUNK, Likelihoods};
use crate::model::random::{Random, Seed};

const CHANGE: Change = Change { gain: 0.02, loss: 0.05 };

/// One target, with a step at each site.
struct Case {
    chunks: Vec<States>,
    steps: Steps<Reading>,
}

impl Case {
    fn new(donors: usize, sites: usize, random: &mut Random, likelihoods: impl Fn(&mut Random) -> [f32; 3]) -> Self {
        let reading = |random: &mut Random| Reading {
            likelihoods: likelihoods(random),
            change: CHANGE,
            autozygosity: 0.0,
            drawn: random.random(),
            projected: 0,
        };
        let mut of_chunk = |_| {
            let states = random_donors(donors, random);
            States { renewed: vec![random.random_range(0..donors as u32)], ..states }
        };
        Self {
            chunks: (0..sites.div_ceil(CHUNK)).map(&mut of_chunk).collect(),
            steps: random_steps(sites, random, reading),
        }
    }

    /// Adds to `tally`, and returns the alleles by site.
    fn draw(&self, level: Level, tally: &mut [[f32; 3]], random: &mut Random) -> Vec<[bool; 2]> {
        let (mut words, sites) = (vec![[0; 2]; self.chunks.len()], tally.len());
        let draw = &mut Draw {
            tallies_priors: false,
            changes: &vec![CHANGE; sites],
            random,
            observed: 0,
            words: &mut words,
            tally,
            jumps: &mut Jumps::default(),
            run_ratios: &mut vec![1.0; self.chunks.len()],
            copied: &mut Vec::new(),
            leaving: None,
        };
        dispatch!(level, simd => Passes::default().forward_backward(simd, &self.chunks, &self.steps, draw));
        (0..sites).map(|site| words[site / CHUNK].map(|word| word >> (site % CHUNK) & 1 == 1)).collect()
    }

    fn plain(&self) -> Plain<'_, Reading> {
        Plain { chunks: &self.chunks, steps: &self.steps.steps }
    }

    /// The probability that a state gives a haplotype an allele.
    fn gives(&self, site: usize, state: usize, allele: usize) -> f64 {
        let counted = f64::from([CHANGE.gain, 1.0 - CHANGE.loss][self.plain().allele(site, state)]);
        [1.0 - counted, counted][allele]
    }

    /// From the forward message at the previous site to the one after this allele.
    fn advance(&self, site: usize, forward: &[f64], allele: usize) -> Vec<f64> {
        let prior = self.plain().arrive(site, forward).into_iter().enumerate();
        prior.map(|(state, prior)| prior * self.gives(site, state, allele)).collect()
    }

    /// The plain twin: each site's probabilities, given the alleles that were drawn before it.
    fn conditionals(&self, drawn: &[[bool; 2]]) -> Vec<Vec<f64>> {
        let backward = [0, 1].map(|side| {
            self.plain().backward(|site, state| {
                let Reading { likelihoods, drawn, .. } = self.steps.steps[site].emission;
                let reads = |allele: usize| f64::from(likelihoods[allele + usize::from(drawn[1 - side])]);
                (0..2).map(|allele| self.gives(site, state, allele) * reads(allele)).sum()
            })
        });
        let mut forward = [0, 1].map(|_| vec![1.0; self.plain().states().len()]);
        let of_site = |(site, step): (usize, &Step<Reading>)| {
            let next = [0, 1].map(|side| [0, 1].map(|allele| self.advance(site, &forward[side], allele)));
            let meeting = |side: usize, other: usize, allele: usize| -> f64 {
                next[side][allele].iter().zip(&backward[other][site]).map(|(a, b)| a * b).sum()
            };
            let mut weights = [0.0; 3];
            for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let met = meeting(0, 0, a) * meeting(1, 1, b) + meeting(0, 1, a) * meeting(1, 0, b);
                weights[a + b] += met * f64::from(step.emission.likelihoods[a + b]);
            }
            forward = [0, 1].map(|side| normalised(&next[side][usize::from(drawn[site][side])]));
            normalised(&weights)
        };
        self.steps.steps.iter().enumerate().map(of_site).collect()
    }

    /// Each site's posterior, by a sum over all pairs of haplotypes.
    fn enumerate(&self) -> Vec<Vec<f64>> {
        let (sites, start) = (self.steps.steps.len(), vec![1.0; self.plain().states().len()]);
        let prior = |haplotype: usize| -> f64 {
            let advance = |forward: Vec<f64>, site| self.advance(site, &forward, haplotype >> site & 1);
            (0..sites).fold(start.clone(), advance).iter().sum()
        };
        let (priors, mut sums): (Vec<f64>, _) = ((0..1 << sites).map(prior).collect(), vec![[0.0; 3]; sites]);
        for (first, second) in (0..1usize << (2 * sites)).map(|pair| (pair >> sites, pair % (1 << sites))) {
            let copies = |site: usize| (first >> site & 1) + (second >> site & 1);
            let reads = |site: usize| f64::from(self.steps.steps[site].emission.likelihoods[copies(site)]);
            let weight = priors[first] * priors[second] * (0..sites).map(reads).product::<f64>();
            (0..sites).for_each(|site| sums[site][copies(site)] += weight);
        }
        sums.iter().map(|sums| normalised(sums)).collect()
    }

    /// The differences of a long chain's means from the exact posterior. Steps at the `skipped` sites are projected to.
    fn errors(mut self, skipped: &[usize], random: &mut Random) -> Vec<f64> {
        const DRAWS: usize = 20_000;
        for &site in skipped {
            (self.steps.steps[site].emission.likelihoods, self.steps.steps[site].leave) = ([1.0; 3], 0.0);
            self.steps.steps[site - 1].emission.projected |= 1 << site;
        }
        let (exact, mut tally) = (self.enumerate(), vec![[0.0; 3]; self.steps.steps.len()]);
        self.steps.steps.retain(|step| !skipped.contains(&(step.site as usize)));
        self.steps.ends[0] = self.steps.steps.len();
        for _ in 0..DRAWS {
            let drawn = self.draw(Level::new(), &mut tally, random);
            self.steps.steps.iter_mut().for_each(|step| step.emission.drawn = drawn[step.site as usize]);
        }
        let means = tally.as_flattened().iter().map(|&sum| f64::from(sum) / DRAWS as f64);
        means.zip(exact.concat()).map(|(mean, exact)| (mean - exact).abs()).collect()
    }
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
            for (fast, plain) in tally.as_flattened().iter().zip(case.conditionals(&drawn).concat()) {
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
            .map(|share| -10.0 * (alternate * share.log10() + (4.0 - alternate) * (1.0 - share).log10()));
        let least = phreds.into_iter().fold(f64::MAX, f64::min);
        Cell {
            likelihoods: Likelihoods(phreds.map(|phred| (factor * (phred - least)).round() as u8)),
            shares: [5.0, 2.0, 1.0],
            posterior: weighed([1.0; 3], [0, 1, 2].map(|copies| f32::from(copies == genotype))),
        }
    };
    let (cells, mut correction): (Vec<Cell>, _) = ((0..40_000).map(cell).collect(), Correction::default());
    (0..4).for_each(|_| correction.learn(&cells));
    correction.powers
}

#[test]
fn the_correction_finds_what_was_done_to_the_likelihoods() {
    let (sound, doubled) = (learned_powers(0.005, 0.0, 1.0), learned_powers(0.005, 0.0, 2.0));
    assert!(sound.iter().all(|&power| power > 0.93), "{sound:?}");
    assert!(doubled.iter().all(|power| (0.45..0.55).contains(power)), "{doubled:?}");
    let (mismapped, dropped) = (learned_powers(0.04, 0.0, 1.0), learned_powers(0.005, 0.3, 1.0));
    assert!(mismapped[0] < 0.7 && mismapped[1] > 0.9 && dropped[1] < 0.65, "{mismapped:?} and {dropped:?}");
}
