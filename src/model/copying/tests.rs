//! The passes against exact enumeration and the textbook's recursions.

use fearless_simd::{Level, Simd, dispatch};
use rand::RngExt;

use super::donors::{Group, IDLE_WEIGHT, States};
use super::emission::HardCall;
use super::passes::{Messages, Passes, PosteriorSink, Step, Steps};
use super::vectors::LANES;
use crate::model::data::CHUNK;
use crate::model::random::{Random, Seed};

/// In one chunk, with unequal weights.
pub fn random_donors(donors: usize, random: &mut Random) -> States {
    let weight = |state: usize| {
        if state < donors { (2 * state + 2) as f32 / (donors * (donors + 1)) as f32 } else { IDLE_WEIGHT }
    };
    let group = |group: usize| Group {
        alleles: std::array::from_fn(|_| random.random()),
        weights: std::array::from_fn(|lane| weight(group * LANES + lane)),
    };
    let groups = (0..donors.div_ceil(LANES)).map(group).collect();
    States { groups, donors: (0..donors as u32).collect(), offered: u32::MAX, ..States::default() }
}

/// For each chunk of these sites. Some donors change, and in half of the chunks some have missing calls.
pub fn random_states(donors: usize, sites: usize, random: &mut Random) -> Vec<States> {
    let of_chunk = |_| {
        let states = random_donors(donors, random);
        let mut missing = vec![[0; LANES]; if random.random() { states.groups.len() } else { 0 }];
        missing.as_flattened_mut().fill_with(|| random.random::<u32>() & random.random::<u32>());
        States { missing, renewed: (1..donors as u32).filter(|_| random.random_bool(0.2)).collect(), ..states }
    };
    (0..sites.div_ceil(CHUNK)).map(of_chunk).collect()
}

/// One at each site.
pub fn random_steps<E>(sites: usize, random: &mut Random, emission: impl Fn(&mut Random) -> E) -> Steps<E> {
    let step = |site: usize| Step {
        site: site as u32,
        states: (site / CHUNK) as u32,
        leave: if site == 0 { 1.0 } else { random.random_range(0.01..0.2) },
        emission: emission(random),
    };
    let ends = (1..=sites.div_ceil(CHUNK)).map(|chunk| sites.min(chunk * CHUNK)).collect();
    Steps { steps: (0..sites).map(step).collect(), ends }
}

pub fn random_call(random: &mut Random) -> HardCall {
    HardCall([(); 2].map(|()| [(); 3].map(|()| random.random_range(0.05..1.0))))
}

pub fn normalised(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / total).collect()
}

/// The model as it is defined.
pub struct Plain<'a, E> {
    pub chunks: &'a [States],
    pub steps: &'a [Step<E>],
}

impl<E> Plain<'_, E> {
    pub fn states(&self) -> std::ops::Range<usize> {
        0..self.chunks[0].donors.len()
    }

    pub fn allele(&self, site: usize, state: usize) -> usize {
        self.chunks[site / CHUNK].groups[state / LANES].alleles[state % LANES] as usize >> (site % CHUNK) & 1
    }

    /// Into a site.
    fn transition(&self, site: usize, from: usize, to: usize) -> f64 {
        let (states, leave) = (&self.chunks[site / CHUNK], self.steps[site].leave);
        let is_renewed = site.is_multiple_of(CHUNK) && states.renewed.contains(&(to as u32));
        let stays = if from == to && !is_renewed { 1.0 - leave } else { 0.0 };
        f64::from(stays + leave * states.groups[to / LANES].weights[to % LANES])
    }

    /// From the forward message at the previous site to the one before this site's emission.
    pub fn arrive(&self, site: usize, forward: &[f64]) -> Vec<f64> {
        let into = |to| self.states().map(|from| forward[from] * self.transition(site, from, to)).sum();
        self.states().map(into).collect()
    }

    /// By site, without its own emission. `emission` takes a site and a state.
    pub fn backward(&self, emission: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
        let mut messages = vec![vec![1.0; self.states().len()]; self.steps.len()];
        for site in (1..self.steps.len()).rev() {
            let onward = |from, to| self.transition(site, from, to) * emission(site, to) * messages[site][to];
            let message = Vec::from_iter(self.states().map(|from| self.states().map(|to| onward(from, to)).sum()));
            messages[site - 1] = normalised(&message);
        }
        messages
    }
}

impl Plain<'_, HardCall> {
    /// 0 or 1, or 2 for a missing call.
    fn call(&self, site: usize, state: usize) -> usize {
        let missing = self.chunks[site / CHUNK].missing.as_flattened().get(state);
        if missing.is_some_and(|word| word >> (site % CHUNK) & 1 == 1) { 2 } else { self.allele(site, state) }
    }

    fn emission(&self, side: usize, site: usize, state: usize) -> f64 {
        self.steps[site].emission.0[side][self.call(site, state)].into()
    }

    /// By site and state, from the probability of every path.
    fn enumerate(&self, side: usize) -> Vec<Vec<f64>> {
        let (states, sites) = (self.states().len(), self.steps.len());
        let mut sums = vec![vec![0.0; states]; sites];
        for path in 0..states.pow(sites as u32) {
            let state = |site: usize| path / states.pow(site as u32) % states;
            let step = |site: usize| {
                self.transition(site, state(site.saturating_sub(1)), state(site))
                    * self.emission(side, site, state(site))
            };
            let probability: f64 = (0..sites).map(step).product();
            sums.iter_mut().enumerate().for_each(|(site, sums)| sums[state(site)] += probability);
        }
        sums.iter().map(|sums| normalised(sums)).collect()
    }

    /// The same by the textbook's passes.
    fn recurse(&self, side: usize) -> Vec<Vec<f64>> {
        let mut forward = vec![1.0; self.states().len()];
        let posterior = |(site, backward): (usize, Vec<f64>)| {
            let prior = self.arrive(site, &forward);
            forward = normalised(&Vec::from_iter(self.states().map(|at| prior[at] * self.emission(side, site, at))));
            normalised(&Vec::from_iter(self.states().map(|state| forward[state] * backward[state])))
        };
        self.backward(|site, state| self.emission(side, site, state)).into_iter().enumerate().map(posterior).collect()
    }
}

/// By step and haplotype: the posterior of the states, and the probability of the counted allele were the call hidden.
struct Found(Vec<[(Vec<f32>, f32); 2]>);

impl PosteriorSink<HardCall> for Found {
    fn visit<S: Simd>(&mut self, _: usize, step: &Step<HardCall>, messages: Messages<S>) {
        let posterior = messages.posterior(step.emission.0, false);
        self.0.push([0, 1].map(|side| {
            let values = posterior.values.iter().flat_map(|values| values.0[side]);
            (values.map(|value| value * posterior.scales[side]).collect(), posterior.hidden[side])
        }));
    }
}

#[test]
fn the_passes_give_the_exact_posterior() {
    let (mut random, mut passes) = (Seed(1).random(), Passes::default());
    for (donors, sites) in [(1, 3), (2, 1), (3, 6), (4, 5), (15, 33), (16, 64), (17, 600), (40, 97)] {
        let (chunks, steps) =
            (random_states(donors, sites, &mut random), random_steps(sites, &mut random, random_call));
        let plain = Plain { chunks: &chunks, steps: &steps.steps };
        for (level, side) in [Level::baseline(), Level::new()].into_iter().flat_map(|level| [(level, 0), (level, 1)]) {
            let mut found = Found(Vec::new());
            dispatch!(level, simd => passes.forward_backward(simd, &chunks, &steps, &mut found));
            let exact = if sites < 7 { plain.enumerate(side) } else { plain.recurse(side) };
            for (site, exact) in exact.iter().enumerate() {
                let (posterior, hidden) = &found.0[site][side];
                assert!(posterior.iter().zip(exact).all(|(&found, exact)| (f64::from(found) - exact).abs() < 1e-4));
                let mut by_call = [0.0; 3];
                plain
                    .states()
                    .for_each(|at| by_call[plain.call(site, at)] += exact[at] / plain.emission(side, site, at));
                let has_calls = by_call[0] + by_call[1] > 0.0;
                assert!(!has_calls || (f64::from(*hidden) - normalised(&by_call[..2])[1]).abs() < 1e-4, "site {site}");
            }
        }
    }
}

#[test]
fn each_step_is_predicted_from_both_sides_as_the_textbook_has_it() {
    let (mut random, mut passes, mut predicted) = (Seed(2).random(), Passes::default(), Vec::new());
    for (donors, sites) in [(1, 3), (3, 6), (17, 600), (40, 97)] {
        let (chunks, steps) =
            (random_states(donors, sites, &mut random), random_steps(sites, &mut random, random_call));
        let plain = Plain { chunks: &chunks, steps: &steps.steps };
        for (level, side) in [Level::baseline(), Level::new()].into_iter().flat_map(|level| [(level, 0), (level, 1)]) {
            dispatch!(level, simd => passes.predict(simd, &chunks, &steps, &mut predicted));
            let (mut forward, backward) =
                (vec![1.0 / donors as f64; donors], plain.backward(|site, state| plain.emission(side, site, state)));
            assert_eq!(predicted.len(), sites);
            // Of the steps from a site on, if a donor is drawn before it.
            let afresh = |site: usize| {
                let weight =
                    |state: usize| f64::from(chunks[site / CHUNK].groups[state / LANES].weights[state % LANES]);
                Vec::from_iter(
                    plain
                        .states()
                        .map(|state| weight(state) * plain.emission(side, site, state) * backward[site][state]),
                )
            };
            for (site, predicted) in predicted.iter().enumerate() {
                let prior = plain.arrive(site, &forward);
                let joint =
                    Vec::from_iter(plain.states().map(|state| prior[state] * plain.emission(side, site, state)));
                // Where donors change, the weights of the two chunks differ, and the backward message has no plain scale.
                let is_inner = !(site + 1).is_multiple_of(CHUNK) || site + 1 == sites;
                let without: f64 = afresh(site)
                    .iter()
                    .zip(plain.states())
                    .map(|(with, state)| with / plain.emission(side, site, state))
                    .sum();
                let exact = joint.iter().sum::<f64>() * afresh(site).iter().sum::<f64>() / without;
                assert!(!is_inner || (f64::from(predicted[side]) - exact).abs() < 1e-4, "site {site}");
                forward = normalised(&joint);
            }
        }
    }
}
