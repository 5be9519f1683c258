//! The mean over passes, and the projection against plain sums.

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use rand::RngExt;

use super::interval::{End, Interval, PanelSite};
use super::mean::PosteriorMean;
use super::posterior::{Copied, Copiers};
use super::{Concordance, Imputed, Spread};
use crate::model::copying::Passes;
use crate::model::copying::tests::{normalised, random_call, random_states, random_steps};
use crate::model::copying::vectors::{LANES, Values};
use crate::model::random::{Random, Seed};

#[test]
fn a_phase_that_is_only_flipped_adds_to_the_same_haplotypes() {
    let (mut random, mut mean) = (Seed(2).random(), PosteriorMean::default());
    let (chunks, mut steps) = (random_states(20, 20, &mut random), random_steps(20, &mut random, random_call));
    let [once, twice] = [(); 2].map(|()| {
        steps.steps.iter_mut().for_each(|step| step.emission.0.reverse());
        mean.start(20, 2);
        dispatch!(Level::new(), simd => Passes::default().forward_backward(simd, &chunks, &steps, &mut mean));
        mean.sums.iter().flat_map(|values| values.0.concat()).collect::<Vec<f32>>()
    });
    assert!(once.iter().zip(twice).all(|(once, twice)| (2.0 * once - twice).abs() < 1e-5));
}

/// For 3 targets and 80 donors: the posteriors by haplotype, and as they are stored.
fn random_posteriors(random: &mut Random) -> (Vec<Vec<f64>>, Copiers) {
    let weight = |random: &mut Random| if random.random_bool(0.2) { random.random_range(0.1..1.0) } else { 0.0 };
    let plain: Vec<Vec<f64>> = (0..6).map(|_| normalised(&[(); 80].map(|()| weight(random)))).collect();
    let store = |pair: &[Vec<f64>]| {
        let group =
            |group| Values([0, 1].map(|side| std::array::from_fn(|lane| pair[side][LANES * group + lane] as f32)));
        let mut copied = Copied::new(0);
        copied.push(&Vec::from_iter(0..80), &[0, 1, 2, 3, 4].map(group), 1);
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
            let expected: f64 = plain.iter().zip(carriers).filter(|donor| donor.1).map(|donor| 0.5 * donor.0).sum();
            assert!((f64::from(sum) - expected).abs() < 0.005, "{sum} for {expected}");
        }
    }
}

fn after_one_marker(random: &mut Random) -> Interval {
    let end = End { copiers: Arc::new(random_posteriors(random).1), place: 0.0 };
    Interval {
        relatives: Default::default(),
        ends: [Some(end), None],
        rate: 1.0,
        tail: Default::default(),
        autozygosity: vec![0.0; 3],
    }
}

#[test]
fn alleles_have_proper_probabilities_that_fade_to_their_frequencies() {
    let mut random = Seed(4).random();
    let interval = after_one_marker(&mut random);
    // 20 have REF, 30 and 20 an ALT, and 10 are unknown.
    let of = |range: std::ops::Range<usize>| bits(|donor| range.contains(&donor));
    let site = PanelSite { haplotypes: 80, carriers: vec![of(20..50), of(50..70)], unknown: of(70..80) };
    let [near, far] = [0.0, 50.0].map(|place| {
        let mut probabilities = Vec::new();
        interval.project(&site, place, &mut probabilities);
        assert!((0..6).all(|haplotype| (probabilities[haplotype..].iter().step_by(6).sum::<f32>() - 1.0).abs() < 1e-5));
        probabilities
    });
    assert!(far[12..].iter().all(|probability| (probability - 20.0 / 70.0).abs() < 0.04), "{far:?}");
    assert!(near[12..].iter().any(|probability| (probability - 20.0 / 70.0).abs() > 0.1), "{near:?}");
}

#[test]
fn two_doubtful_haplotypes_are_a_heterozygote_unless_they_are_one() {
    let apart = Imputed {
        has_relatives: false,
        probabilities: &[0.6, 0.55, 0.4, 0.45],
        haplotypes: 2,
        alleles: 2,
        autozygosity: 0.0,
    };
    let as_one = Imputed { autozygosity: 1.0, ..apart };
    assert_eq!([apart.likeliest(), as_one.likeliest()], [[0, 1], [0, 0]]);
    assert_eq!(
        [apart, as_one].map(|call| call.by_copies().map(|share| (1000.0 * share).round())),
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
    [(0, 0, 0.5), (1, 2, 1.5), (2, 2, 2.0)].into_iter().for_each(|call| calls.add_minor(0.9, call.0, call.1, call.2));
    assert_eq!((calls.discordance(), calls.r2().map(|r2| (28.0 * r2).round())), (Some(0.5), Some(27.0)));
}

#[test]
fn an_allele_without_a_carrier_is_less_likely_than_one_copy_but_possible() {
    let interval = after_one_marker(&mut Seed(5).random());
    let mut probabilities = Vec::new();
    interval.project(&PanelSite { haplotypes: 80, carriers: vec![vec![]], unknown: vec![] }, 0.0, &mut probabilities);
    assert!(probabilities[6..].iter().all(|allele| (0.1..1.0).contains(&(80.0 * allele))), "{probabilities:?}");
}
