//! The sampler against the exactly enumerated posterior of three individuals at two sites.

use std::collections::BTreeMap;

use statrs::function::beta::ln_beta;
use statrs::function::gamma::{gamma, ln_gamma};

use super::*;
use crate::model::random::Seed;

const TAU: f64 = 2.0;
const PRIORS: Priors =
    Priors { mutation: [1.0, 9.0], mutation_spread: 0.0, genotype_error: [1.0, 19.0], concentration: [2.0, 2.0] };
/// Each individual's population and copies at the two sites.
const CALLS: [(usize, [Option<u32>; 2]); 3] = [(0, [Some(1), Some(1)]), (0, [Some(2), None]), (1, [Some(0), Some(1)])];

/// Each way to give founders to six haplotypes, up to their numbering.
fn partitions() -> Vec<Vec<usize>> {
    let grow = |partition: Vec<usize>| {
        let founders = partition.iter().max().map_or(0, |last| last + 1);
        (0..=founders).map(move |founder| [&partition[..], &[founder]].concat())
    };
    (0..6).fold(vec![Vec::new()], |partitions, _| partitions.into_iter().flat_map(grow).collect())
}

/// Unsigned Stirling numbers of the first kind.
fn stirling(members: usize, tables: usize) -> f64 {
    match (members, tables) {
        (0, 0) => 1.0,
        (0, _) | (_, 0) => 0.0,
        _ => stirling(members - 1, tables - 1) + (members - 1) as f64 * stirling(members - 1, tables),
    }
}

/// The Chinese restaurant franchise, summed over table counts and integrated over γ.
fn partition_prior(partition: &[usize], founders: usize) -> f64 {
    let mut by_tables = BTreeMap::from([(0, 1.0)]);
    for founder in 0..founders {
        let [a, b] = [0, 1]
            .map(|population| (0..6).filter(|&at| partition[at] == founder && CALLS[at / 2].0 == population).count());
        let mut next = BTreeMap::new();
        for (i, j) in (0..=a).flat_map(|i| (0..=b).map(move |j| (i, j))).filter(|(i, j)| i + j > 0) {
            let weight = stirling(a, i) * stirling(b, j) * TAU.powi((i + j) as i32) * gamma((i + j) as f64);
            by_tables.iter().for_each(|(tables, sum)| *next.entry(tables + i + j).or_insert(0.0) += sum * weight);
        }
        by_tables = next;
    }
    let stock = |tables: usize| -> f64 {
        let density = |value: f64| {
            PRIORS.concentration_log_density(value) + (founders + 1) as f64 * value.ln() + ln_gamma(value)
                - ln_gamma(value + tables as f64)
        };
        (-100..200).map(|step| density((f64::from(step) * 0.05).exp()).exp()).sum()
    };
    by_tables.into_iter().map(|(tables, weight)| weight * stock(tables)).sum()
}

/// The probability of `events` among `trials` in a given order, with their rate integrated over its Beta prior.
fn integrated([a, b]: [f64; 2], events: u32, trials: u32) -> f64 {
    (ln_beta(a + f64::from(events), b + f64::from(trials - events)) - ln_beta(a, b)).exp()
}

/// The first individual may have constraints, each wrong with this probability, that put its minor alleles together.
fn genotype_likelihood(haplotypes: &[u64], constraint_error: Option<f64>) -> f64 {
    let of_constraints = |error: f64| match haplotypes[..2] {
        [0, 3] | [3, 0] => error * error + (1.0 - error) * (1.0 - error),
        [1, 2] | [2, 1] => 2.0 * error * (1.0 - error),
        _ => 0.0,
    };
    let (mut errors, mut calls, mut shares) = (0, 0, constraint_error.map_or(1.0, of_constraints));
    for (pair, (_, copies)) in haplotypes.chunks(2).zip(CALLS).skip(constraint_error.is_some().into()) {
        for (site, called) in copies.into_iter().enumerate().filter_map(|(site, called)| Some((site, called?))) {
            let actual = (pair[0] >> site & 1) as u32 + (pair[1] >> site & 1) as u32;
            (errors, calls) = (errors + u32::from(actual != called), calls + 1);
            shares *= [[1.0, 0.9, 0.1], [0.5, 1.0, 0.5], [0.1, 0.9, 1.0]][actual as usize][called as usize];
        }
    }
    shares * integrated(PRIORS.genotype_error, errors, calls)
}

/// What is compared: each individual's unordered pair, and the number of founders.
fn features(haplotypes: &[u64], founders: usize) -> Vec<(usize, u64)> {
    haplotypes
        .chunks(2)
        .map(|pair| pair[0].min(pair[1]) * 4 + pair[0].max(pair[1]))
        .chain([founders as u64])
        .enumerate()
        .collect()
}

fn exact_posterior(constraint_error: Option<f64>) -> BTreeMap<(usize, u64), f64> {
    let (mut sums, mut total) = (BTreeMap::new(), 0.0);
    let inheritance: Vec<Vec<f64>> = (0..=6)
        .map(|members| (0..=2 * members).map(|mutations| integrated(PRIORS.mutation, mutations, 2 * members)).collect())
        .collect();
    let states: Vec<Vec<u64>> = (0..4096).map(|state| (0..6).map(|at| state >> (2 * at) & 3).collect()).collect();
    let likelihoods: Vec<f64> =
        states.iter().map(|haplotypes| genotype_likelihood(haplotypes, constraint_error)).collect();
    for partition in partitions() {
        let founders = partition.iter().max().unwrap() + 1;
        let prior = partition_prior(&partition, founders);
        for (haplotypes, likelihood) in states.iter().zip(&likelihoods) {
            let descent = |founder| -> f64 {
                let members = || haplotypes.iter().zip(&partition).filter(|(_, ancestor)| **ancestor == founder);
                let mutations = |alleles: u64| {
                    members().map(|(haplotype, _)| (*haplotype ^ alleles).count_ones() as usize).sum::<usize>()
                };
                (0..4).map(|alleles| inheritance[members().count()][mutations(alleles)] / 4.0).sum()
            };
            let weight = prior * likelihood * (0..founders).map(descent).product::<f64>();
            features(haplotypes, founders)
                .into_iter()
                .for_each(|feature| *sums.entry(feature).or_insert(0.0) += weight);
            total += weight;
        }
    }
    sums.into_iter().map(|(feature, sum)| (feature, sum / total)).collect()
}

#[test]
fn the_sampler_has_the_exact_posterior() {
    check_against_exact(None);
}

#[test]
fn the_sampler_has_the_exact_posterior_with_doubtful_constraints() {
    check_against_exact(Some(0.15));
}

fn check_against_exact(constraint_error: Option<f64>) {
    let individual = |(population, copies): (usize, [Option<u32>; 2])| {
        let bits = |test: fn(Option<u32>) -> bool| u64::from(test(copies[0])) | u64::from(test(copies[1])) << 1;
        let alleles = [bits(|copies| copies >= Some(1)), bits(|copies| copies == Some(2))];
        Individual { population, alleles, missing: bits(|copies| copies.is_none()), ..Individual::default() }
    };
    let mut block =
        Block { length: 2, populations: 2, individuals: CALLS.map(individual).into(), frequencies: Vec::new() };
    block.individuals[0].linked = constraint_error
        .into_iter()
        .map(|error| LinkedSites { sites: 3, minor_first: 3, doubtful: 3, error })
        .collect();
    let (start, exact) = (|| Sampler::new(&block, &PRIORS, None, Seed(1).random()), exact_posterior(constraint_error));
    let mostly_faithful = |most_listed: usize| {
        let mut sampler = start();
        (sampler.full_moves, sampler.most_listed) = (0.4, most_listed);
        sampler
    };
    for sampler in [start(), start().with_splits(4), mostly_faithful(usize::MAX), mostly_faithful(0)] {
        let mut sampler = sampler.warm_up(TAU, 100);
        let (draws, mut shares) = (200_000, BTreeMap::new());
        for _ in 0..draws {
            sampler.iterate();
            let founders = sampler.founders.iter().filter(|founder| founder.members > 0).count();
            features(sampler.haplotypes.as_flattened(), founders)
                .into_iter()
                .for_each(|feature| *shares.entry(feature).or_insert(0.0) += 1.0 / f64::from(draws));
        }
        for (feature, exact) in exact.clone() {
            let sampled = shares.get(&feature).copied().unwrap_or(0.0);
            assert!((sampled - exact).abs() < 0.006, "{feature:?}: sampled {sampled:.4}, exact {exact:.4}");
        }
    }
}

#[test]
fn the_sampler_has_the_exact_posterior_of_likelihoods() {
    const MUTATION: f32 = 0.05;
    const FREQUENCIES: [f32; 2] = [0.3, 0.45];
    let likelihoods =
        [[[0.02, 1.0, 0.02], [0.01, 0.5, 1.0]], [[0.01, 0.5, 1.0], [1.0; 3]], [[1.0, 0.25, 0.001], [1.0, 0.5, 0.01]]];
    let reads = |individual: usize, site: usize, pair: &[u64]| -> f64 {
        let [a, b] = [0, 1].map(|side| if pair[side] >> site & 1 == 1 { 1.0 - MUTATION } else { MUTATION });
        let [none, one, two] = likelihoods[individual][site];
        ((1.0 - a) * (1.0 - b) * none + (a * (1.0 - b) + b * (1.0 - a)) * one + a * b * two).into()
    };
    let (mut exact, mut total) = (BTreeMap::new(), 0.0);
    for partition in partitions() {
        let founders = partition.iter().max().unwrap() + 1;
        let prior = partition_prior(&partition, founders);
        for state in 0..1u64 << (2 * founders) {
            let base =
                |bit: usize| f64::from([1.0 - FREQUENCIES[bit % 2], FREQUENCIES[bit % 2]][(state >> bit & 1) as usize]);
            let inherited: Vec<u64> = partition.iter().map(|founder| state >> (2 * founder) & 3).collect();
            let likelihood: f64 = (0..6).map(|at| reads(at / 2, at % 2, &inherited[at / 2 * 2..])).product();
            let weight = prior * (0..2 * founders).map(base).product::<f64>() * likelihood;
            features(&inherited, founders)
                .into_iter()
                .for_each(|feature| *exact.entry(feature).or_insert(0.0) += weight);
            total += weight;
        }
    }

    let individual = |index: usize| Individual {
        population: CALLS[index].0,
        reads: Reads::new(likelihoods[index].into_iter(), MUTATION),
        ..Individual::default()
    };
    let block = Block {
        length: 2,
        populations: 2,
        individuals: (0..3).map(individual).collect(),
        frequencies: FREQUENCIES.into(),
    };
    let mut sampler = Sampler::new(&block, &PRIORS, None, Seed(1).random()).warm_up(TAU, 100);
    let (draws, mut shares) = (200_000, BTreeMap::new());
    for _ in 0..draws {
        sampler.iterate();
        let founders = sampler.founders.iter().filter(|founder| founder.members > 0).count();
        features([0, 1, 2].map(|index| sampler.founder_alleles(index)).as_flattened(), founders)
            .into_iter()
            .for_each(|feature| *shares.entry(feature).or_insert(0.0) += 1.0 / f64::from(draws));
    }
    for (feature, weight) in exact {
        let (sampled, exact) = (shares.get(&feature).copied().unwrap_or(0.0), weight / total);
        assert!((sampled - exact).abs() < 0.008, "{feature:?}: sampled {sampled:.4}, exact {exact:.4}");
    }
}

#[test]
fn a_common_mutant_becomes_a_founder_in_every_chain() {
    let individual = |index: usize| Individual { alleles: [u64::from(index % 10 == 9); 2], ..Individual::default() };
    let block =
        Block { length: 24, populations: 1, individuals: (0..300).map(individual).collect(), frequencies: Vec::new() };
    let priors = Priors { mutation: [1.0, 100.0], genotype_error: [1.0, 1e6], ..PRIORS };
    for seed in 0..10 {
        let sampler = Sampler::new(&block, &priors, None, Seed(seed).random()).with_splits(4).warm_up(TAU, 50);
        assert!(sampler.founders.iter().any(|founder| founder.alleles == 1 && founder.members >= 55), "{seed}");
    }
}

#[test]
fn the_prior_of_theta_is_learned_as_by_integration() {
    // One founder beyond doubt, with 24 mutations among 12 × 40 alleles.
    let individual = |index: usize| Individual {
        alleles: [3 << (2 * index); 2],
        certain: low_bits(40),
        is_haploid: true,
        ..Individual::default()
    };
    let block =
        Block { length: 40, populations: 1, individuals: (0..12).map(individual).collect(), frequencies: Vec::new() };
    let priors = Priors { mutation: [1.0, 500.0], mutation_spread: 1.0, ..PRIORS };
    let (mut sum, mut total) = (0.0, 0.0);
    for log in (-100..100).map(|step| f64::from(step) * 0.05) {
        let weight = (-0.5 * log * log).exp() * integrated([log.exp(), 500.0], 24, 480);
        (sum, total) = (sum + weight * (log.exp() + 24.0) / (log.exp() + 980.0), total + weight);
    }
    let mut sampler = Sampler::new(&block, &priors, None, Seed(1).random()).warm_up(TAU, 100);
    let draw = |_| {
        sampler.iterate();
        sampler.founders[sampler.ancestors[0][0]].mutation_rate / 5000.0
    };
    let sampled: f64 = (0..5000).map(draw).sum();
    assert!((sampled - sum / total).abs() < 0.001 && sampled > 0.035, "{sampled} against {}", sum / total);
}

#[test]
fn tau_is_large_where_the_labels_mean_nothing() {
    let learned = |label: fn(usize) -> usize| {
        let individual = |index: usize| Individual {
            population: label(index),
            alleles: [[0b000111, 0b111000, 0b101010, 0b010101][index % 4]; 2],
            ..Individual::default()
        };
        let block = Block {
            length: 6,
            populations: 2,
            individuals: (0..80).map(individual).collect(),
            frequencies: Vec::new(),
        };
        learn_concentration(&vec![block; 8], &PRIORS, 60, Seed(2))
    };
    let (informative, shuffled) = (learned(|index| index % 2), learned(|index| index / 40));
    assert!(informative < 3.0 && shuffled > 30.0, "{informative} and {shuffled}");
}

/// The plain twin seats each copy alone, and its draws count where the copies of a bundle sit together.
#[test]
fn bundles_have_the_posterior_of_their_copies_held_together() {
    let haplotypes = [(0, 0), (0, 0), (1, 0), (1, 0), (1, 1), (3, 1), (3, 1)];
    let bundled = Block::of_haplotypes(2, 2, haplotypes.into_iter());
    let single = |(alleles, population)| Individual {
        population,
        alleles: [alleles; 2],
        certain: 3,
        is_haploid: true,
        ..Individual::default()
    };
    let plain = Block { individuals: haplotypes.map(single).into(), ..bundled.clone() };
    assert_eq!(bundled.individuals.len(), 4);
    let founder_counts = |block: &Block, together: &[usize]| {
        let (mut sampler, mut counts) =
            (Sampler::new(block, &PRIORS, None, Seed(1).random()).with_splits(2).warm_up(TAU, 20), [0.0; 5]);
        for _ in 0..40_000 {
            sampler.iterate();
            if together.iter().all(|&at| sampler.ancestors[at][0] == sampler.ancestors[at + 1][0]) {
                counts[sampler.founders.iter().filter(|founder| founder.members > 0).count()] += 1.0;
            }
        }
        counts.map(|count| count / counts.iter().sum::<f64>())
    };
    let (found, expected) = (founder_counts(&bundled, &[]), founder_counts(&plain, &[0, 2, 5]));
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 0.025), "{found:?} {expected:?}");
}
