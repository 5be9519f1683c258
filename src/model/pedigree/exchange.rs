//! Mends switch errors that the messages cannot.
//!
//! Nothing says which haplotype of a founder is the first. If its two are exchanged from some site on, all its children
//! seem to cross over there, and each of them vouches for that to the others. So the likelihood of exchanging them
//! back, in the founder and all children at once, is worked out for every site. The same can befall any parent in a
//! stretch where its own parents fit either order.

use std::ops::Range;

use rayon::prelude::*;

use super::beliefs::Beliefs;
use super::lanes::{LANES, Lanes, normalised, product, set_lane};
use super::meiosis::{Messages, relabelled};
use super::orientation;
use super::orientation::Copied;
use super::symmetry::Symmetry;
use crate::model::data::PhasedSample;
use crate::model::parameters::DESCENT;

impl Beliefs {
    /// Chooses one of the labellings that no call can tell apart, which the messages then keep up by themselves:
    /// a typed member's is its copied phase, and an untyped founder's first haplotype is the one that a child has.
    pub fn break_symmetries(&mut self, samples: &[PhasedSample]) {
        let blocks = self.blocks();
        for symmetry in &self.symmetries {
            let calls = |member: usize| self.heterozygotes[member].len();
            let Some(member) = symmetry.members.iter().copied().max_by_key(|&member| calls(member)) else { continue };
            let chosen = &self.kindred.members[member];
            if chosen.is_typed {
                self.is_anchored[member] = true;
                for (copied, call) in self.heterozygotes[member].iter().zip(&samples[chosen.id].heterozygotes) {
                    self.orders[member * blocks + copied.place / LANES].0[copied.place % LANES] =
                        Copied::new(0, call).order();
                }
            } else if let Some(&child) = chosen.children.iter().max_by_key(|&&child| calls(child)) {
                let side = usize::from(self.kindred.members[child].parents[0] != Some(member));
                let is_first =
                    [0, 1, 2, 3].map(|state| Lanes::splat(if state >> side & 1 == 0 { 1.0 } else { DESCENT.pin }));
                for segregation in &mut self.segregations[(child - self.kindred.founders) * blocks..][..blocks] {
                    *segregation = normalised(product(*segregation, is_first), 0.0);
                }
            }
        }
    }

    /// By site, the odds that a symmetry's members should be exchanged from there on. They must be oriented.
    pub fn odds(&self, symmetry: &Symmetry, messages: &mut Vec<Messages>) -> Vec<f64> {
        let mut odds = vec![1.0; self.calls.sites.len()];
        let weigh = |odds: &mut f64, gain: f32| *odds = (*odds * f64::from(gain)).clamp(1e-250, 1e250);
        for &(child, labels) in &symmetry.children {
            self.follow(child, messages);
            odds.iter_mut().zip(&*messages).for_each(|(odds, messages)| weigh(odds, messages.gain(labels)));
        }
        for &member in &symmetry.members {
            for pair in orientation::settled(&self.heterozygotes[member]).windows(2) {
                let gain = pair[1].gain();
                odds[pair[0].place + 1..=pair[1].place].iter_mut().for_each(|odds| weigh(odds, gain));
            }
        }
        odds
    }

    /// That of a founder, or the one that a child is a member of.
    pub fn symmetry_of(&self, member: usize) -> Option<&Symmetry> {
        let at = self.symmetries.partition_point(|symmetry| symmetry.members[0] <= member);
        self.symmetries[..at].last().filter(|symmetry| symmetry.members.binary_search(&member).is_ok())
    }

    /// Makes the exchanges that the odds call for.
    pub fn exchange(&mut self) {
        self.orient();
        let find = |messages: &mut _, symmetry: &Symmetry| match symmetry.is_hidden {
            true => Vec::new(),
            false => best_places(&self.odds(symmetry, messages), DESCENT.least_exchange_odds),
        };
        let found: Vec<Vec<usize>> = self.symmetries.par_iter().map_init(Vec::new, find).collect();
        let symmetries = std::mem::take(&mut self.symmetries);
        for (symmetry, places) in symmetries.iter().zip(found) {
            self.stretches(&places).into_iter().for_each(|stretch| self.exchange_within(symmetry, stretch));
        }
        self.symmetries = symmetries;
    }

    /// The same for members with parents. Their own meioses are forgotten there, and then found anew.
    pub fn exchange_descendants(&mut self) {
        self.orient();
        let (members, founders) = (&self.kindred.members, self.kindred.founders);
        let is_parent = |&member: &usize| {
            members[member].is_typed && members[member].is_oriented && !members[member].children.is_empty()
        };
        let find = |messages: &mut _, member: usize| {
            let below = Symmetry::below(&self.kindred, member);
            (best_places(&self.odds(&below, messages), DESCENT.least_descendant_odds), below)
        };
        let found: Vec<_> =
            (founders..members.len()).into_par_iter().filter(is_parent).map_init(Vec::new, find).collect();
        let children = self.kindred.children().len();
        for (places, below) in found {
            for stretch in self.stretches(&places) {
                for place in stretch.clone() {
                    let likelihoods = &mut self.likelihoods[place / LANES * children + below.members[0] - founders];
                    set_lane(likelihoods, place % LANES, [0.25; 4]);
                }
                self.exchange_within(&below, stretch);
            }
        }
    }

    /// From each second place to the next, or to the end.
    fn stretches(&self, places: &[usize]) -> Vec<Range<usize>> {
        places.chunks(2).map(|ends| ends[0]..ends.get(1).copied().unwrap_or(self.calls.sites.len())).collect()
    }

    fn exchange_within(&mut self, symmetry: &Symmetry, places: Range<usize>) {
        let children = self.kindred.children().len();
        for block in places.start / LANES..places.end.div_ceil(LANES) {
            let lanes = (0..LANES)
                .filter(|lane| places.contains(&(block * LANES + lane)))
                .fold(0, |bits, lane| bits | 1 << lane);
            for &(child, labels) in &symmetry.children {
                let likelihoods = &mut self.likelihoods[block * children + child - self.kindred.founders];
                let new = relabelled(*likelihoods, labels);
                *likelihoods = std::array::from_fn(|state| likelihoods[state].or_where(lanes, new[state]));
            }
        }
        for &member in &symmetry.members {
            self.heterozygotes[member]
                .iter_mut()
                .filter(|call| places.contains(&call.place))
                .for_each(Copied::exchange);
        }
    }
}

/// The places from which to exchange: the best of each stretch with good odds.
fn best_places(odds: &[f64], least: f64) -> Vec<usize> {
    let places: Vec<usize> = (1..odds.len()).filter(|&place| odds[place] > DESCENT.same_exchange_odds).collect();
    let best = |stretch: &[usize]| stretch.iter().copied().max_by(|&a, &b| odds[a].total_cmp(&odds[b]));
    places.chunk_by(|a, b| a + 1 == *b).filter_map(best).filter(|&place| odds[place] > least).collect()
}
