//! The passes against exact enumeration, and the projection against plain sums.

use std::sync::Arc;

use fearless_simd::Level;
use rand::RngExt;

use super::donors::{Group, Slots};
use super::interval::{End, Interval, PanelSite};
use super::passes::{Passes, Step};
use super::posterior::{Copied, Copiers};
use super::{Concordance, Imputed, Spread};
use crate::model::data::packed::CHUNK;
use crate::model::random::{Random, Seed};
use crate::model::vectors::{LANES, Pair};

/// Of which the first `donors` have one.
fn random_slots(donors: usize, random: &mut Random) -> Slots {
    let mut groups = vec![Group { weights: [1e-12; LANES], ..Group::default() }; donors.div_ceil(LANES)];
    let has_gaps = random.random();
    for slot in 0..donors {
        let (group, lane) = (&mut groups[slot / LANES], slot % LANES);
        group.gaps[lane] = if has_gaps { random.random::<u32>() & random.random::<u32>() } else { 0 };
        group.alleles[lane] = random.random::<u32>() & !group.gaps[lane];
        group.weights[lane] = random.random_range(0.1..1.0) / donors as f32;
    }
    let renewed = (0..donors as u32).filter(|_| random.random_bool(0.3)).collect();
    Slots { haplotypes: (0..(LANES * groups.len()) as u32).collect(), groups, has_gaps, renewed }
}

fn random_step(random: &mut Random) -> Step {
    let mut likelihood = || random.random_range(0.05..1.0);
    Step { leave: 0.4 * likelihood(), emissions: [(); 2].map(|()| [(); 3].map(|()| likelihood())) }
}

/// The model as it is defined.
struct Plain<'a> {
    chunks: &'a [Slots],
    steps: &'a [Step],
    donors: usize,
    side: usize,
}

impl Plain<'_> {
    /// 0 or 1, or 2 for none.
    fn allele(&self, marker: usize, slot: usize) -> usize {
        let (group, bit) = (&self.chunks[marker / CHUNK].groups[slot / LANES], marker % CHUNK);
        (group.alleles[slot % LANES] >> bit & 1 | (group.gaps[slot % LANES] >> bit & 1) << 1) as usize
    }

    fn emission(&self, marker: usize, slot: usize) -> f64 {
        self.steps[marker].emissions[self.side][self.allele(marker, slot)].into()
    }

    /// Into a marker.
    fn transition(&self, marker: usize, from: usize, to: usize) -> f64 {
        let (slots, leave) = (&self.chunks[marker / CHUNK], if marker == 0 { 1.0 } else { self.steps[marker].leave });
        let is_renewed = marker.is_multiple_of(CHUNK) && slots.renewed.contains(&(to as u32));
        let stays = if from == to && !is_renewed { 1.0 - leave } else { 0.0 };
        f64::from(stays + leave * slots.groups[to / LANES].weights[to % LANES])
    }

    /// By marker and slot, from the probability of every path.
    fn enumerate(&self) -> Vec<Vec<f64>> {
        let mut sums = vec![vec![0.0; self.donors]; self.steps.len()];
        for number in 0..self.donors.pow(self.steps.len() as u32) {
            let slot = |marker: usize| number / self.donors.pow(marker as u32) % self.donors;
            let step =
                |at: usize| self.transition(at, slot(at.saturating_sub(1)), slot(at)) * self.emission(at, slot(at));
            let probability: f64 = (0..self.steps.len()).map(step).product();
            sums.iter_mut().enumerate().for_each(|(marker, sums)| sums[slot(marker)] += probability);
        }
        sums.into_iter().map(normalised).collect()
    }

    /// The same by the textbook's passes.
    fn recurse(&self) -> Vec<Vec<f64>> {
        let (slots, markers) = (|| 0..self.donors, self.steps.len());
        let (mut forward, mut backward) = (vec![vec![1.0; self.donors]], vec![vec![1.0; self.donors]]);
        for (next, last) in (0..markers).zip((0..markers).rev()) {
            let arrive = |to| slots().map(|from| forward[next][from] * self.transition(next, from, to)).sum::<f64>();
            forward.push(normalised(slots().map(|to| arrive(to) * self.emission(next, to)).collect()));
            let onward =
                |from, to: usize| self.transition(last, from, to) * self.emission(last, to) * backward[next][to];
            backward.push(normalised(slots().map(|from| slots().map(|to| onward(from, to)).sum()).collect()));
        }
        let posterior =
            |at: usize| slots().map(|slot| forward[at + 1][slot] * backward[markers - 1 - at][slot]).collect();
        (0..markers).map(posterior).map(normalised).collect()
    }

    fn check(&self, expected: &[Vec<f64>], passes: &Passes) {
        for (marker, (expected, sums)) in
            expected.iter().zip(passes.sums.chunks(self.chunks[0].groups.len())).enumerate()
        {
            for (slot, &expected) in expected.iter().enumerate() {
                let found = f64::from(sums[slot / LANES].0[self.side][slot % LANES]);
                assert!((found - expected).abs() < 1e-4, "marker {marker}, slot {slot}: {found} for {expected}");
            }
            let blind = normalised((0..self.donors).map(|slot| expected[slot] / self.emission(marker, slot)).collect());
            let hidden: f64 =
                (0..self.donors).filter(|&slot| self.allele(marker, slot) == 1).map(|slot| blind[slot]).sum();
            assert!((f64::from(passes.outcomes[marker].hidden[self.side]) - hidden).abs() < 1e-4);
        }
    }
}

fn normalised(values: Vec<f64>) -> Vec<f64> {
    let total: f64 = values.iter().sum();
    values.into_iter().map(|value| value / total).collect()
}

#[test]
fn the_passes_give_the_exact_posterior() {
    let (mut random, mut passes) = (Seed(1).random(), Passes::default());
    for (donors, markers) in [(1, 3), (2, 1), (3, 6), (4, 5), (15, 33), (16, 64), (17, 70), (40, 97)] {
        let chunks: Vec<Slots> = (0..markers).step_by(CHUNK).map(|_| random_slots(donors, &mut random)).collect();
        let steps: Vec<Step> = (0..markers).map(|_| random_step(&mut random)).collect();
        for level in [Level::baseline(), Level::new()] {
            passes.sums.clear();
            passes.run(level, &chunks, &steps);
            for side in 0..2 {
                let plain = Plain { chunks: &chunks, steps: &steps, donors, side };
                plain.check(&if markers < 7 { plain.enumerate() } else { plain.recurse() }, &passes);
            }
        }
    }
}

#[test]
fn a_phase_that_is_only_turned_adds_to_the_same_haplotypes() {
    let (mut random, mut passes) = (Seed(2).random(), Passes::default());
    let (chunks, mut steps) = ([random_slots(20, &mut random)], [(); 20].map(|()| random_step(&mut random)));
    passes.run(Level::new(), &chunks, &steps);
    let once = passes.sums.clone();
    steps.iter_mut().for_each(|step| step.emissions.reverse());
    passes.run(Level::new(), &chunks, &steps);
    let values = |sums: &[Pair]| sums.iter().flat_map(|pair| pair.0.concat()).collect::<Vec<f32>>();
    assert!(values(&once).iter().zip(values(&passes.sums)).all(|(once, twice)| (2.0 * once - twice).abs() < 1e-5));
}

/// For 3 targets and 80 donors: the posteriors by haplotype, and as they are stored.
fn random_posteriors(random: &mut Random) -> (Vec<Vec<f64>>, Copiers) {
    let weight = |random: &mut Random| if random.random_bool(0.2) { random.random_range(0.1..1.0) } else { 0.0 };
    let plain: Vec<Vec<f64>> = (0..6).map(|_| normalised((0..80).map(|_| weight(random)).collect())).collect();
    let store = |pair: &[Vec<f64>]| {
        let group =
            |group| Pair([0, 1].map(|side| std::array::from_fn(|lane| pair[side][LANES * group + lane] as f32)));
        let mut copied = Copied::new();
        copied.push(&Slots { haplotypes: (0..80).collect(), ..Slots::default() }, &[0, 1, 2, 3, 4].map(group), 1);
        copied
    };
    let copiers = Copiers::new(&plain.chunks(2).map(store).collect::<Vec<_>>(), 0, 80);
    (plain, copiers)
}

fn bits(is_member: impl Fn(usize) -> bool) -> Vec<u64> {
    let word = |word: usize| {
        (0..64).filter(|bit| 64 * word + bit < 80 && is_member(64 * word + bit)).map(|bit| 1 << bit).sum()
    };
    vec![word(0), word(1)]
}

#[test]
fn walking_the_carriers_sums_each_haplotypes_posterior() {
    let mut random = Seed(3).random();
    for _ in 0..50 {
        let ((plain, copiers), carriers) = (random_posteriors(&mut random), [(); 80].map(|()| random.random_bool(0.4)));
        let mut sums = [0.0; 6];
        copiers.add(&bits(|donor| carriers[donor]), 0.5, &mut sums);
        for (plain, sum) in plain.iter().zip(sums) {
            let expected: f64 = plain.iter().zip(carriers).filter(|own| own.1).map(|own| 0.5 * own.0).sum();
            assert!((f64::from(sum) - expected).abs() < 0.005, "{sum} for {expected}");
        }
    }
}

#[test]
fn alleles_have_proper_probabilities_that_fade_to_their_frequencies() {
    let mut random = Seed(4).random();
    let end = End { copiers: Arc::new(random_posteriors(&mut random).1), place: 0.0 };
    let interval = Interval { ends: [Some(end), None], rate: 1.0, autozygosity: vec![0.0; 3] };
    // 20 have REF, 30 and 20 an ALT, and 10 are unknown.
    let of = |range: std::ops::Range<usize>| bits(|donor| range.contains(&donor));
    let site = PanelSite { haplotypes: 80, carriers: vec![of(20..50), of(50..70)], unknown: of(70..80) };
    let [near, far] = [0.0, 50.0].map(|place| {
        let mut probabilities = Vec::new();
        interval.project(&site, place, &mut probabilities);
        assert!((0..6).all(|own| (probabilities[own..].iter().step_by(6).sum::<f32>() - 1.0).abs() < 1e-5));
        probabilities
    });
    assert!(far[12..].iter().all(|own| (own - 20.0 / 70.0).abs() < 0.04), "{far:?}");
    assert!(near[12..].iter().any(|own| (own - 20.0 / 70.0).abs() > 0.1), "{near:?}");
}

#[test]
fn two_doubtful_haplotypes_are_a_heterozygote_unless_they_are_one() {
    let apart = Imputed { probabilities: &[0.6, 0.55, 0.4, 0.45], haplotypes: 2, alleles: 2, autozygosity: 0.0 };
    let as_one = Imputed { autozygosity: 1.0, ..apart };
    assert_eq!([apart.likeliest(), as_one.likeliest()], [[0, 1], [0, 0]]);
    assert_eq!(
        [apart, as_one].map(|own| own.by_copies().map(|share| (1000.0 * share).round())),
        [[330.0, 490.0, 180.0], [575.0, 0.0, 425.0]]
    );
}

#[test]
fn the_measures_are_those_of_their_definitions() {
    let mut spread = Spread::default();
    [0.0, 0.0, 0.5, 1.0].into_iter().for_each(|probability| spread.add(probability));
    assert_eq!((spread.frequency(), (15.0 * spread.r2()).round()), (Some(0.375), 11.0));
    // The allele is the major one, so the last call has no minor allele.
    let mut calls = Concordance::default();
    [(0, 0, 0.5), (1, 2, 1.5), (2, 2, 2.0)].into_iter().for_each(|own| calls.add_minor(0.9, own.0, own.1, own.2));
    assert_eq!((calls.discordance(), calls.r2().map(|r2| (28.0 * r2).round())), (Some(0.5), Some(27.0)));
}
