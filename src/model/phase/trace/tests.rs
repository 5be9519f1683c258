use rand::RngExt;

use super::*;
use crate::model::data::{Filled, KnownPhase};
use crate::model::mixture::frequencies::rank_pairs;
use crate::model::random::Seed;

fn heterozygote(site: u32, [junction, placement, bridge]: [f32; 3]) -> Heterozygote {
    let [junction, placement, bridge] = [junction, placement, bridge].map(Quality::from_error);
    Heterozygote { site, minor_first: true, junction, placement, bridge }
}

fn trace(phased: &PhasedSample, sites: u32, chosen: &[u32]) -> Trace {
    let chosen = (0..sites).map(|site| chosen.contains(&site).then_some((site, false))).collect();
    let mut trace = Trace::default();
    trace.extend(phased, false, &Core { start: 0, offset: 0, chosen });
    trace
}

/// Of the first and the last chosen call.
fn verdict(trace: &Trace) -> Verdict {
    trace.verdicts(0, trace.calls.len()).last().unwrap().1
}

fn constraint(set: Set, heterozygote: u32, minor_first: bool) -> Constraint {
    Constraint::new(KnownPhase { sample: 0, set, minor_first, doubts: None }, heterozygote)
}

#[test]
fn verdicts_and_draws_are_those_of_enumerated_switches_and_flips() {
    let mut random = Seed(1).random();
    for _ in 0..20 {
        let [switches, flips] = [(); 2].map(|()| [(); 5].map(|()| 0.15 * random.random::<f32>().powi(2)));
        let call = |at: usize| {
            let junction = either(switches[at], either(flips[at.saturating_sub(1)], flips[at]));
            heterozygote(at as u32, [junction, flips[at], switches[at]])
        };
        let phased = PhasedSample { heterozygotes: (0..5).map(call).collect(), ..PhasedSample::default() };
        let events = [&switches[1..], &[flips[0], flips[4]]].concat();
        let probability = |happened: u32| -> f32 {
            events.iter().enumerate().map(|(at, p)| if happened >> at & 1 == 1 { *p } else { 1.0 - p }).product()
        };
        let exact: f32 = (0..64u32).filter(|happened| happened.count_ones() % 2 == 1).map(probability).sum();
        let trace = trace(&phased, 5, &[0, 2, 4]);
        assert!((verdict(&trace).apart - exact).abs() < 0.03, "{exact}");
        let drawn = |_| Drawer::new(&trace, &[0, 4], &[0]).draw(&Stock::default(), &|_| true, &mut random);
        let apart =
            (0..10).flat_map(drawn).filter(|pair| pair.haplotypes[0][0] == 1).map(|pair| pair.probability / 10.0);
        assert!((apart.sum::<f64>() as f32 - verdict(&trace).apart).abs() < 0.03);
    }
}

#[test]
fn a_doubtful_heterozygote_hides_neither_a_sure_link_across_it_nor_a_switch() {
    for bridge in [1e-4, 0.3] {
        let calls = [[0.5, 1e-4, 0.5], [0.5, 0.5, 0.0], [0.5, 1e-4, bridge]];
        let heterozygotes = (0..).zip(calls).map(|(site, errors)| heterozygote(site, errors)).collect();
        let found = verdict(&trace(&PhasedSample { heterozygotes, ..PhasedSample::default() }, 3, &[0, 2])).apart;
        assert!((found - bridge).abs() < 1e-3 + 0.1 * bridge, "{found}");
    }
}

#[test]
fn two_doubtful_heterozygotes_with_a_sure_junction_flip_together() {
    let heterozygotes = vec![heterozygote(0, [0.5, 0.4, 0.0]), heterozygote(1, [1e-3, 0.4, 1e-3])];
    let trace = trace(&PhasedSample { heterozygotes, ..PhasedSample::default() }, 2, &[0, 1]);
    let pairs = Drawer::new(&trace, &[0, 1], &[0]).draw(&Stock::default(), &|_| true, &mut Seed(1).random());
    assert!(verdict(&trace).apart < 2e-3 && pairs[0].probability > 0.98);
}

#[test]
fn switches_between_anchors_cancel_and_a_set_links_across_any() {
    let heterozygotes = Vec::from_iter((0..9).map(|site| heterozygote(site, [0.2, 1e-4, 0.2])));
    let with = |constraints: Vec<Constraint>| {
        verdict(&trace(
            &PhasedSample { heterozygotes: heterozygotes.clone(), constraints, ..PhasedSample::default() },
            9,
            &[0, 8],
        ))
    };
    assert!(with(Vec::new()).apart > 0.45);
    let parents = with([0, 8].map(|at| constraint(Set::DESCENT, at, true)).into());
    assert!(parents.apart < 1e-3 && parents.source == Some(Source::Descent));
    let beside = with([1, 8].map(|at| constraint(Set::DESCENT, at, true)).into());
    assert!((beside.apart - 0.2).abs() < 0.01 && beside.source.is_none());
    let reads = with([0, 8].map(|at| constraint(Set::named(Source::Reads, 7), at, at == 0)).into());
    assert!((0.95..0.99).contains(&reads.apart) && reads.source == Some(Source::Reads));
}

#[test]
fn missing_calls_keep_their_probabilities_but_make_common_haplotypes() {
    let fill = |site| Filled::from_ordered(site, [0.7, 0.3, 0.0, 0.0]);
    let trace =
        trace(&PhasedSample { filled: (0..4).map(fill).collect(), ..PhasedSample::default() }, 4, &[0, 1, 2, 3]);
    let pairs =
        [[0, 0], [0, 0], [0, 15], [0, 15]].map(|pair| rank_pairs([(pair.map(|bits| [bits].into()), 1)].into_iter()));
    let [alone, among] = [Stock::default(), Stock::new(&pairs)]
        .map(|stock| Drawer::new(&trace, &[0, 1, 2, 3], &[0]).draw(&stock, &|_| true, &mut Seed(1).random()));
    assert!(alone.len() > 10 && among.len() == 2 && *among[1].haplotypes[1] == [15]);
    assert!((among[1].probability - 0.3).abs() < 0.07);
}
