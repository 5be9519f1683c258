//! The chain and its decoding against exact enumeration, and the mending of a phase.

use rand::RngExt;

use super::chain::{Admixture, Posterior, Track};
use super::decode::{PathStep, decode};
use super::mend::{mend, switch_errors};
use crate::model::data::{Heterozygote, PhasedSample, Quality};
use crate::model::parameters::ANCESTRY;
use crate::model::random::{Random, Seed};

const POWER: f32 = 0.7;

fn random_case(sources: usize, segments: usize, random: &mut Random) -> (Track, Admixture) {
    let weights = Vec::from_iter((0..sources).map(|_| random.random_range(0.2..1.0f32)));
    let track = Track {
        lengths: (0..segments).map(|_| random.random_range(0.002..0.05)).collect(),
        scores: (0..2 * sources * segments).map(|_| random.random_range(-5.0..0.0)).collect(),
        switches: (0..segments).map(|_| random.random_range(-0.1..0.5f32).max(0.0)).collect(),
        is_haploid: vec![false; segments],
    };
    (
        track,
        Admixture {
            proportions: weights.iter().map(|weight| weight / weights.iter().sum::<f32>()).collect(),
            generations: 8.0,
        },
    )
}

/// Every sequence of pairs and switches. The first segment has no switch.
fn paths(sources: usize, segments: usize) -> impl Iterator<Item = Vec<PathStep>> {
    let choices = 2 * sources * sources;
    let path = move |code: usize| {
        let step = |choice: usize| PathStep {
            sources: [(choice / 2 / sources) as u8, (choice / 2 % sources) as u8],
            is_switched: choice % 2 == 1,
        };
        Vec::from_iter((0..segments as u32).map(|segment| step(code / choices.pow(segment) % choices)))
    };
    (0..choices.pow(segments as u32)).map(path).filter(|path| !path[0].is_switched)
}

/// The sources that a segment's haplotypes had in the one before.
fn continued(path: &[PathStep], segment: usize) -> [u8; 2] {
    let [first, second] = path[segment - 1].sources;
    if path[segment].is_switched { [second, first] } else { [first, second] }
}

fn changes(path: &[PathStep], segment: usize) -> f64 {
    (0..2).filter(|&side| segment > 0 && continued(path, segment)[side] != path[segment].sources[side]).count() as f64
}

fn weight(path: &[PathStep], track: &Track, admixture: &Admixture) -> f64 {
    let step = |segment: usize| {
        let crossover = if segment == 0 { 1.0 } else { admixture.crossover(track.lengths[segment]) };
        let of_side = |side: usize| {
            let source = path[segment].sources[side];
            let stays = segment > 0 && continued(path, segment)[side] == source;
            let score = track.scores[(2 * segment + side) * admixture.proportions.len() + usize::from(source)];
            (crossover * admixture.proportions[usize::from(source)] + (1.0 - crossover) * f32::from(stays))
                * (POWER * score).exp()
        };
        let error = if segment == 0 { 0.0 } else { track.switches[segment] };
        f64::from(of_side(0) * of_side(1) * if path[segment].is_switched { error } else { 1.0 - error })
    };
    (0..path.len()).map(step).product()
}

#[test]
fn the_chain_gives_the_exact_posterior_of_sources_switches_and_changes() {
    let (mut random, mut posterior) = (Seed(1).random(), Posterior::default());
    for (sources, segments) in [(2, 1), (2, 5), (3, 4), (5, 2)] {
        let (track, admixture) = random_case(sources, segments, &mut random);
        posterior.infer(&track, &admixture, POWER);
        let weighed = Vec::from_iter(paths(sources, segments).map(|path| (weight(&path, &track, &admixture), path)));
        let (total, marginals) = (weighed.iter().map(|path| path.0).sum::<f64>(), posterior.marginals(sources));
        let agrees = |found: f32, value: &dyn Fn(&[PathStep]) -> f64| {
            (weighed.iter().map(|(weight, path)| weight * value(path)).sum::<f64>() / total - f64::from(found)).abs()
                < 1e-4
        };
        for segment in 0..segments {
            assert!(agrees(posterior.switches[segment], &|path| path[segment].is_switched.into()));
            assert!(agrees(posterior.changes[segment], &|path| changes(path, segment)));
            for (side, source) in (0..2).flat_map(|side| (0..sources).map(move |source| (side, source))) {
                let found = marginals[(2 * segment + side) * sources + source];
                assert!(agrees(found, &|path| (usize::from(path[segment].sources[side]) == source).into()));
            }
        }
    }
}

#[test]
fn no_path_gains_more_than_the_decoded_one() {
    let (mut random, mut posterior) = (Seed(2).random(), Posterior::default());
    for (sources, segments) in [(2, 1), (2, 5), (2, 5), (2, 5), (3, 4), (3, 3), (4, 3)] {
        let (track, admixture) = random_case(sources, segments, &mut random);
        posterior.infer(&track, &admixture, POWER);
        let (pairs, switches) = (posterior.pairs.clone(), posterior.switches.clone());
        let gain = |path: &[PathStep]| {
            let of_segment = |segment: usize| {
                let PathStep { sources: [first, second], is_switched } = path[segment];
                let right = |a: usize, b: usize| {
                    f32::from(u8::from(a == usize::from(first)) + u8::from(b == usize::from(second)))
                };
                let of_pair = |(pair, probability): (usize, &f32)| {
                    let (ordered, crossed) =
                        (right(pair / sources, pair % sources), right(pair % sources, pair / sources));
                    probability
                        * (ANCESTRY.order_weight * ordered + (1.0 - ANCESTRY.order_weight) * ordered.max(crossed))
                };
                let expected: f32 =
                    pairs[segment * sources * sources..][..sources * sources].iter().enumerate().map(of_pair).sum();
                let flip = if switches[segment] < ANCESTRY.least_flip {
                    1e9
                } else {
                    ANCESTRY.flip_cost * (1.0 - 2.0 * switches[segment])
                };
                admixture.generations * track.lengths[segment] * expected
                    - ANCESTRY.change_cost * changes(path, segment) as f32
                    - if is_switched { flip } else { 0.0 }
            };
            (0..segments).map(of_segment).sum::<f32>()
        };
        let best = paths(sources, segments).map(|path| gain(&path)).fold(f32::MIN, f32::max);
        assert!((gain(&decode(&track, &admixture, &mut posterior)) - best).abs() < 1e-5);
    }
}

#[test]
fn a_switch_flips_the_rest_from_its_weakest_link_which_then_has_the_other_odds() {
    let call = |(site, phred): (u32, u8)| {
        let quality = Quality::from_phred(phred);
        Heterozygote { site, minor_first: true, junction: quality, placement: quality, bridge: quality }
    };
    let mut sample =
        PhasedSample { heterozygotes: (0..).zip([3, 40, 10, 10]).map(call).collect(), ..PhasedSample::default() };
    let (segments, path) =
        ([0, 1, 1, 2], [false, true, false].map(|is_switched| PathStep { sources: [0, 1], is_switched }));
    let before = switch_errors(&sample.heterozygotes, &segments, 3);
    mend(&mut sample, &segments, &path, [&before, &[0.0, 0.99, 0.001]]);
    let found = Vec::from_iter(sample.heterozygotes.iter().map(|call| (call.minor_first, call.junction.phred())));
    assert_eq!(found, [(true, 3), (true, 40), (false, 20), (false, 30)]);
}
