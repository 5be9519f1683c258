//! Draws a sample's two haplotypes at some of the chosen sites.

use rand::RngExt;
use rustc_hash::FxHashMap;

use super::{Path, Stock, Trace, spread};
use crate::model::data::ordered::Ordered;
use crate::model::mixture::frequencies::{Pair, rank_pairs};
use crate::model::random::{Random, draw};

/// Of a sample whose phase is in doubt.
const DRAWS: u32 = 400;

/// A call among those that are drawn.
struct Step {
    /// In the haplotypes.
    bit: usize,
    /// From the step before.
    path: Path,
    /// `None` for a missing call.
    minor_first: Option<bool>,
    /// The probability of a flip, if the heterozygote before it has none and if it has one.
    flips: [f32; 2],
}

/// One sample at some sites.
pub struct Drawer<'a> {
    steps: Vec<Step>,
    /// Of the missing calls among them, each with its bit.
    fills: Vec<(usize, Ordered)>,
    homozygous: &'a [u64],
}

/// Makes a haplotype one that can exist, and returns whether it was one.
pub type Restriction<'a> = &'a dyn Fn(&mut [u64]) -> bool;

impl<'a> Drawer<'a> {
    /// `sites` ascend, and give the haplotypes their bits. `homozygous` has those of the sample's minor homozygotes.
    pub fn new(trace: &Trace, sites: &[u32], homozygous: &'a [u64]) -> Self {
        let (mut steps, mut fills, mut path, mut before) = (Vec::new(), Vec::new(), Path::default(), None::<f32>);
        for at in trace.within(sites[0]..sites[sites.len() - 1] + 1) {
            let call = &trace.calls[at];
            path = path.then(call.path());
            let Ok(bit) = sites.binary_search(&call.site) else { continue };
            fills.extend(trace.fills.binary_search_by_key(&at, |fill| fill.0).map(|found| (bit, trace.fills[found].1)));
            let (flip, untied) = (call.flip.error(), if call.is_missing { path.untied } else { 0.0 });
            let slope = before.map_or(0.0, |before| (1.0 - 2.0 * path.untied) * spread(flip) / spread(before));
            let flips = [0.0, 1.0].map(|is_flipped| flip + slope * (is_flipped - before.unwrap_or(0.0)));
            before = if call.is_missing { before } else { Some(flip) };
            let path = std::mem::replace(&mut path, Path { untied, ..Path::default() });
            steps.push(Step { bit, path, minor_first: (!call.is_missing).then_some(call.minor_first), flips });
        }
        Self { steps, fills, homozygous }
    }

    /// The phase as written, with the likeliest state of each missing call.
    pub fn likeliest(&self, restrict: Restriction) -> Vec<Pair> {
        let both = self.as_written(restrict);
        self.ranked([(&both[..], 1)].into_iter())
    }

    /// The pairs that are drawn, the likeliest first.
    pub fn draw(mut self, stock: &Stock, restrict: Restriction, random: &mut Random) -> Vec<Pair> {
        let (mut both, words) = (self.as_written(restrict), self.homozygous.len());
        let templates = if self.fills.is_empty() {
            Vec::new()
        } else {
            stock.templates([&both[..words], &both[words..]], &mut self.fills)
        };
        let (written, mut states) = (self.ranked([(&both[..], 1)].into_iter()), Vec::new());
        let mut counts = FxHashMap::<Box<[u64]>, u32>::default();
        for _ in 0..if self.steps.is_empty() { 0 } else { DRAWS } {
            let mut point = random.random::<f32>();
            let template = templates.iter().find(|template| {
                point -= template.probability;
                point < 0.0
            });
            states.clear();
            states.extend(
                self.fills
                    .iter()
                    .filter(|_| template.is_none())
                    .map(|(_, fill)| draw(&mut fill.map(f64::from), random)),
            );
            let states = template.map_or(&states, |template| &template.states);
            self.walk(states, |probability| probability > 1e-5 && random.random::<f32>() < probability, &mut both);
            let (first, second) = both.split_at_mut(words);
            if restrict(first) & restrict(second) {
                if first > second {
                    first.swap_with_slice(second);
                }
                match counts.get_mut(&both[..]) {
                    Some(count) => *count += 1,
                    None => drop(counts.insert(both[..].into(), 1)),
                }
            }
        }
        if counts.is_empty() { written } else { self.ranked(counts.iter().map(|(both, &count)| (&both[..], count))) }
    }

    /// Both haplotypes, one after the other.
    fn as_written(&self, restrict: Restriction) -> Vec<u64> {
        let likeliest = |(_, fill): &(usize, Ordered)| (0..4).max_by(|&a, &b| fill[a].total_cmp(&fill[b])).unwrap_or(0);
        let mut both = vec![0; 2 * self.homozygous.len()];
        self.walk(&Vec::from_iter(self.fills.iter().map(likeliest)), |_| false, &mut both);
        both.chunks_mut(self.homozygous.len()).for_each(|haplotype| _ = restrict(haplotype));
        both
    }

    fn ranked<'b>(&self, counts: impl Iterator<Item = (&'b [u64], u32)>) -> Vec<Pair> {
        let words = self.homozygous.len();
        rank_pairs(counts.map(|(both, count)| ([&both[..words], &both[words..]].map(Box::from), count)))
    }

    /// Sets both haplotypes, given the states of the missing calls. `happens` decides an event of some probability.
    fn walk(&self, states: &[usize], mut happens: impl FnMut(f32) -> bool, both: &mut [u64]) {
        let (mut is_switched, mut is_flipped, mut at_anchors, mut states) = (false, false, None, states.iter());
        let (first, second) = both.split_at_mut(self.homozygous.len());
        first.copy_from_slice(self.homozygous);
        second.copy_from_slice(self.homozygous);
        for step in &self.steps {
            is_switched ^= happens(step.path.switches[0]);
            if step.path.is_anchored {
                is_switched = *at_anchors.get_or_insert(is_switched) ^ happens(step.path.switches[1]);
            }
            let state = match step.minor_first {
                Some(minor_first) => {
                    is_flipped = happens(step.flips[usize::from(is_flipped)]);
                    if minor_first != is_flipped { 1 } else { 2 }
                }
                None => states.next().map_or(0, |&state| state as u64),
            };
            first[step.bit / 64] |= (state >> u8::from(is_switched) & 1) << (step.bit % 64);
            second[step.bit / 64] |= (state >> u8::from(!is_switched) & 1) << (step.bit % 64);
        }
    }
}
