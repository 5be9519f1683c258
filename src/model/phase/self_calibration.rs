//! A window calibrates itself. Over a stretch of it, the decoded haplotypes are paired anew and phased again. Their phase
//! is known, so the errors show how far the qualities can be trusted on such data.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::decode::decode_phase;
use super::tally::{CompactTally, Tally};
use crate::model::calibration::{Calibration, Outcomes};
use crate::model::data::{Call, Cohort, Packed, PhasedSample, SampleSet, Site, State, Window};
use crate::model::parameters::{SELF_CALIBRATION, WORK};
use crate::model::random::Seed;
use crate::model::settings::Settings;

/// Whether a refined window's samples, if paired anew, are as hard to phase as they are now.
pub fn self_calibrates(packed: &Packed) -> bool {
    let (window, targets) = (packed.window, packed.cohort.targets);
    // Such haplotypes are largely the model's own, and fit their donors too well.
    let is_guessed = packed.is_sparse() || window.sites.iter().any(|site| !site.doubts.is_empty());
    // The new samples have no parents and no constraints.
    let children = window.pedigree.parents.iter().take(targets).filter(|parents| **parents != [None; 2]).count();
    let constraints: usize = packed.open.iter().map(|open| open.constraints.len()).sum();
    let heterozygotes: usize = packed.open.iter().map(|open| open.heterozygotes.len()).sum();
    let is_helped =
        2 * children > targets || constraints as f32 > SELF_CALIBRATION.many_constraints * heterozygotes as f32;
    let is_short = heterozygotes < SELF_CALIBRATION.few_heterozygotes * targets;
    // A large cohort's matches are longer than a stretch that it could afford.
    let is_large = packed.cohort.samples() >= WORK.large_cohort;
    // Those of inbred samples would be outbred.
    let outbred = packed.common_heterozygosity() * (packed.common.len() * targets) as f32;
    let is_inbred = (heterozygotes as f32) < SELF_CALIBRATION.least_heterozygosity * outbred;
    !(is_guessed || is_helped || is_short || is_large || is_inbred)
}

pub struct SelfCalibration {
    /// Unphased.
    window: Window,
    /// Its sites, with the targets' calls in their known order.
    truth: Vec<Site>,
    receivers: Vec<usize>,
}

impl SelfCalibration {
    /// `None` if too few switches are expected to learn from.
    pub fn new(packed: &Packed, samples: &[PhasedSample], seed: Seed) -> Option<Self> {
        let receivers = receivers(packed, seed);
        let moved = samples.par_iter().enumerate().filter(|&(sample, _)| receivers[sample] != sample);
        let switches: Vec<f64> = moved.map(|(_, sample)| expected_switches(packed, sample)).collect();
        let switches: f64 = switches.iter().sum();
        let share = (SELF_CALIBRATION.wanted_switches / switches)
            .clamp(*SELF_CALIBRATION.shares.start(), *SELF_CALIBRATION.shares.end());
        if share * switches < SELF_CALIBRATION.least_switches {
            return None;
        }
        let length = (share * packed.sites.len() as f64).ceil() as usize;
        let start = (packed.sites.len() - length) / 2;
        let stretch = packed.window.sites[start..][..length].par_iter().enumerate();
        let (sites, truth) = stretch
            .map(|(offset, site)| {
                let calls = paired_anew(site, (start + offset) as u32, samples, &receivers);
                let of_panel = &site.calls[site.calls.partition_point(|call| call.index() < samples.len())..];
                let unphased = |call: &Call| match call.state() {
                    State::Second => Call::new(call.index(), State::First),
                    _ => *call,
                };
                let hidden = Site {
                    calls: calls.iter().map(unphased).chain(of_panel.iter().copied()).collect(),
                    haploid: site.haploid.clone(),
                    is_absent_from_panel: site.is_absent_from_panel,
                    centimorgans: site.centimorgans,
                    ..Site::default()
                };
                (Arc::new(hidden), Site { calls, ..Site::default() })
            })
            .unzip();
        Some(Self { window: Window { sites, ..Window::default() }, truth, receivers })
    }

    /// `None` if the stretch is so unlike its window that it cannot stand for it.
    pub fn pack<'a>(&'a self, cohort: &'a Cohort, settings: &Settings) -> Option<Packed<'a>> {
        let misses_panel = cohort.samples() > cohort.targets && self.window.lacks_panel();
        let packed = Packed::new(&self.window, cohort, settings.common_copies(cohort)).with_chips();
        (self_calibrates(&packed) && !misses_panel).then_some(packed)
    }

    /// Holds the tallies of its window against the known phase.
    pub fn judge(&self, packed: &Packed, tallies: &[CompactTally], calibration: Calibration) -> Outcomes {
        let judge = |tally: &mut Tally, (sample, kept): (usize, &CompactTally)| {
            let (open, mut outcomes) = (&packed.open[sample], Outcomes::default());
            kept.expand(packed, open, tally);
            let calls = decode_phase(tally, open, &[], calibration).heterozygotes;
            let is_right = |at: usize| {
                calls[at].minor_first == (self.truth[calls[at].site as usize].state(sample) == Some(State::First))
            };
            let counts = |at: usize| tally.is_backbone[at] && tally.surprise(at) < SELF_CALIBRATION.most_surprise;
            for at in (1..calls.len()).filter(|&at| counts(at - 1) && counts(at)) {
                outcomes.add(calls[at].junction, is_right(at - 1) != is_right(at));
            }
            outcomes
        };
        // A sample that kept its haplotypes would only repeat itself.
        let moved = tallies.par_iter().enumerate().filter(|&(sample, _)| self.receivers[sample] != sample);
        moved.map_init(Tally::default, judge).reduce(Outcomes::default, Outcomes::merged)
    }
}

/// Between heterozygotes other than singletons.
fn expected_switches(packed: &Packed, sample: &PhasedSample) -> f64 {
    let links = sample.heterozygotes.windows(2);
    let shared = links.filter(|pair| pair.iter().all(|call| packed.sites[call.site as usize].copies > 1));
    shared.map(|pair| f64::from(pair[1].junction.error())).sum()
}

/// For each target, the one that gets its second haplotype: another of its chip and population. Those that are alone in
/// theirs count as one population. A sample with haploid calls keeps its own.
fn receivers(packed: &Packed, seed: Seed) -> Vec<usize> {
    let (cohort, mut haploid) = (packed.cohort, SampleSet::default());
    packed.window.sites.iter().for_each(|site| haploid.extend(&site.haploid));
    let mut receivers: Vec<usize> = (0..cohort.targets).collect();
    let mut diploids: Vec<usize> = (0..cohort.targets).filter(|&sample| !haploid.contains(sample)).collect();
    let mut sizes = vec![0; cohort.groups()];
    diploids.iter().for_each(|&sample| sizes[cohort.populations[sample] as usize] += 1);
    let kind = |&sample: &usize| {
        (Some(cohort.populations[sample]).filter(|&population| sizes[population as usize] > 1), packed.chips.of(sample))
    };
    diploids.shuffle(&mut seed.random());
    diploids.sort_by_key(kind);
    for ring in diploids.chunk_by(|a, b| kind(a) == kind(b)) {
        ring.iter().zip(ring.iter().cycle().skip(1)).for_each(|(&giver, &receiver)| receivers[giver] = receiver);
    }
    receivers
}

/// The targets' ordered calls at the site of this index. Each keeps its missing calls, and gives its fills away as alleles.
fn paired_anew(site: &Site, index: u32, samples: &[PhasedSample], receivers: &[usize]) -> Vec<Call> {
    let mut parts = Vec::with_capacity(2 * site.calls.len());
    for call in site.calls.iter().take_while(|call| call.index() < samples.len()) {
        let (sample, state) = (call.index(), call.state());
        let [first, second] = if state == State::Both { [true; 2] } else { samples[sample].alleles(index) };
        if state == State::Missing {
            parts.push(Call::new(sample, State::Missing));
        } else if first {
            parts.push(Call::new(sample, State::First));
        }
        parts.extend(second.then(|| Call::new(receivers[sample], State::Second)));
    }
    parts.sort_unstable_by_key(|part| (part.index(), part.state().alleles()));
    let joined = |parts: &[Call]| match parts {
        [first, _] if first.state() == State::First => Call::new(first.index(), State::Both),
        _ => parts[0],
    };
    parts.chunk_by(|a, b| a.index() == b.index()).map(joined).collect()
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use rand::RngExt;

    use super::*;
    use crate::model::data::constraints::{KnownPhase, Set};
    use crate::model::data::genotypes::Doubt;
    use crate::model::data::pedigree::Pedigree;
    use crate::model::data::phased::{Filled, Heterozygote};
    use crate::model::data::quality::Quality;

    const TARGETS: usize = 12;
    const SITES: usize = 400;

    /// Random haplotypes of two populations and a panel of two, with missing calls; and the targets' phase, at this quality.
    fn phased(quality: Quality) -> (Window, Cohort, Vec<PhasedSample>) {
        let (mut random, mut samples) = (Seed(1).random(), vec![PhasedSample::default(); TARGETS]);
        let mut window = Window::default();
        for site in 0..SITES as u32 {
            let mut calls = Vec::new();
            for sample in 0..TARGETS + 2 {
                let is_missing = random.random_bool(0.05);
                let state = if is_missing { Some(State::Missing) } else { State::from_alleles(random.random()) };
                let Some(state) = state else { continue };
                let open = samples.get_mut(sample).filter(|_| state.is_heterozygous());
                calls.push(Call::new(sample, if open.is_some() { State::First } else { state }));
                if let Some(target) = open {
                    let (minor_first, [junction, placement, bridge]) = (state == State::First, [quality; 3]);
                    target.heterozygotes.push(Heterozygote { site, minor_first, junction, placement, bridge });
                }
            }
            window.sites.push(Site { calls, ..Site::default() }.into());
        }
        let populations = (0..TARGETS as u32 + 2).map(|sample| sample % 2).collect();
        (window, Cohort { targets: TARGETS, populations, labels: 2 }, samples)
    }

    #[test]
    fn second_haplotypes_move_within_a_population_and_their_phase_is_hidden() {
        let (window, cohort, samples) = phased(Quality::COIN);
        let packed = Packed::new(&window, &cohort, 2).with_chips();
        let (self_calibration, receivers) =
            (SelfCalibration::new(&packed, &samples, Seed(2)).unwrap(), receivers(&packed, Seed(2)));
        assert!(receivers.iter().enumerate().all(|(giver, &receiver)| giver != receiver && giver % 2 == receiver % 2));
        assert_eq!(self_calibration.truth.len(), SITES / 10);
        for (index, (truth, hidden)) in
            (9 * SITES / 20..).zip(self_calibration.truth.iter().zip(&self_calibration.window.sites))
        {
            let site = &window.sites[index];
            let alleles = |sample: usize| match site.state(sample) {
                Some(State::First) => samples[sample].alleles(index as u32).map(u8::from),
                state => [u8::from(state == Some(State::Both)); 2],
            };
            for (giver, &receiver) in receivers.iter().enumerate() {
                let missing = site.state(receiver).filter(|&state| state == State::Missing);
                let expected = missing.or(State::from_alleles(alleles(receiver)[0] + 2 * alleles(giver)[1]));
                let unphased = expected.map(|state| if state == State::Second { State::First } else { state });
                assert_eq!((truth.state(receiver), hidden.state(receiver)), (expected, unphased));
            }
            assert!((TARGETS..TARGETS + 2).all(|of_panel| hidden.state(of_panel) == site.state(of_panel)));
        }
    }

    #[test]
    fn lone_samples_exchange_with_each_other_and_the_partly_haploid_with_none() {
        let (mut window, mut cohort, _) = phased(Quality::COIN);
        Arc::make_mut(&mut window.sites[7]).haploid.insert(0);
        cohort.populations[9..TARGETS].copy_from_slice(&[2, 3, 4]);
        cohort.labels = 5;
        let receivers = receivers(&Packed::new(&window, &cohort, 2).with_chips(), Seed(2));
        assert!(
            receivers[0] == 0
                && (1..TARGETS).all(|giver| receivers[giver] != giver && (giver < 9) == (receivers[giver] < 9))
        );
    }

    #[test]
    fn a_missing_call_stays_and_its_fill_is_given_away() {
        let filled = vec![Filled::from_ordered(0, [0.0, 0.0, 1.0, 0.0])];
        let samples = [PhasedSample { filled, ..PhasedSample::default() }, PhasedSample::default()];
        let site = Site { calls: vec![Call::new(0, State::Missing)], ..Site::default() };
        assert_eq!(
            paired_anew(&site, 0, &samples, &[1, 0]),
            [Call::new(0, State::Missing), Call::new(1, State::Second)]
        );
    }

    #[test]
    fn only_a_window_that_new_samples_can_stand_for_is_self_calibrated() {
        let (window, cohort, _) = phased(Quality::COIN);
        let self_calibrates = |window: &Window| self_calibrates(&Packed::new(window, &cohort, 2));
        let with = |change: fn(&mut Site)| {
            let mut sites = window.sites.clone();
            sites.iter_mut().for_each(|site| change(Arc::make_mut(site)));
            Window { sites, ..Window::default() }
        };
        let first = |sites: usize| Window { sites: window.sites[..sites].to_vec(), ..Window::default() };
        let children = |children: usize| {
            let parents = (0..TARGETS + 2).map(|member| [(member < children).then_some(TARGETS), None]);
            Window { pedigree: Arc::new(Pedigree { parents: parents.collect() }), ..first(SITES) }
        };
        let constrained = with(|site| {
            site.known_phase.extend((0..3).map(|sample| KnownPhase {
                sample,
                set: Set::DESCENT,
                minor_first: true,
                doubts: None,
            }))
        });
        let called = with(|site| site.doubts = vec![Doubt::new(0.1); TARGETS]);
        let sparse =
            with(|site| site.calls.iter_mut().take(4).for_each(|call| *call = Call::new(call.index(), State::Missing)));
        let inbred = with(|site| site.calls.retain(|call| call.state() == State::Both || call.index() < 2));
        assert_eq!([first(SITES), first(30), children(TARGETS / 2)].each_ref().map(self_calibrates), [true; 3]);
        let unlike = [first(15), children(TARGETS / 2 + 1), constrained, called, sparse, inbred];
        assert_eq!(unlike.each_ref().map(self_calibrates), [false; 6]);
    }

    #[test]
    fn a_large_cohort_is_not_self_calibrated() {
        let (window, mut cohort, _) = phased(Quality::COIN);
        for (samples, is_self_calibrated) in [(2499, true), (2500, false)] {
            cohort.populations.resize(samples, 0);
            assert_eq!(self_calibrates(&Packed::new(&window, &cohort, 2)), is_self_calibrated);
        }
    }

    #[test]
    fn a_stretch_that_is_too_short_or_beyond_the_panel_is_refused() {
        let is_taken = |sites: usize, absent: Range<usize>| {
            let (mut window, cohort, mut samples) = phased(Quality::COIN);
            window.sites.truncate(sites);
            samples.iter_mut().for_each(|sample| sample.heterozygotes.retain(|call| call.site < sites as u32));
            for site in window.sites[absent].iter_mut().map(Arc::make_mut) {
                site.calls.retain(|call| call.index() < TARGETS);
                site.is_absent_from_panel = true;
            }
            let (packed, settings) = (Packed::new(&window, &cohort, 2).with_chips(), Settings::default());
            assert!(self_calibrates(&packed) && !window.lacks_panel());
            SelfCalibration::new(&packed, &samples, Seed(2)).unwrap().pack(&cohort, &settings).is_some()
        };
        assert_eq!([is_taken(SITES, 0..40), is_taken(SITES, 180..220), is_taken(160, 0..0)], [true, false, false]);
    }

    #[test]
    fn a_window_with_hardly_a_switch_is_not_self_calibrated() {
        let (window, cohort, samples) = phased(Quality::from_phred(20));
        assert!(SelfCalibration::new(&Packed::new(&window, &cohort, 2).with_chips(), &samples, Seed(2)).is_none());
    }
}
