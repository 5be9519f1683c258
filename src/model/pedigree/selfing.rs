//! The meioses of an inbred line that is listed as the selfed child of its F1, though several generations lie between.
//!
//! After t generations a share h = 2⁻ᵗ of it has both of the parent's haplotypes. Any of 2t meioses ends such a stretch,
//! and each haplotype has 2 (1 − h) junctions for each Morgan (Haldane and Waddington 1931), most of them shared by both.

use super::meiosis::{Messages, States, scaled, times};
use crate::model::parameters::DESCENT;

#[derive(Clone, Copy)]
pub struct Selfing {
    heterozygosity: f32,
    /// For each Morgan: the ends of a heterozygous stretch, and the changes from one homozygous state to the other.
    ends: f32,
    swaps: f32,
}

impl Selfing {
    /// From the sum of the children's heterozygous shares. `None` if one generation explains it.
    pub fn of_family(heterozygous: f32, children: usize) -> Option<Self> {
        let share = (heterozygous + DESCENT.selfing_prior / 2.0) / (children as f32 + DESCENT.selfing_prior);
        let ends = -2.0 * share.log2();
        let swaps = 2.0 - ends * share / (1.0 - share);
        (share < DESCENT.inbred_heterozygosity).then_some(Self { heterozygosity: share, ends, swaps })
    }

    /// From each state to each, over an interval with this probability of a crossover.
    fn transitions(self, crossover: f32) -> [States; 4] {
        let saturating = |rate: f32, most: f32| rate * crossover / (1.0 + rate * crossover / most);
        let end = saturating(self.ends, 1.0 - self.heterozygosity) / 2.0;
        let start = end * self.heterozygosity / (1.0 - self.heterozygosity);
        let swap = saturating(self.swaps, 0.5 - start);
        let (homozygous, heterozygous) = (1.0 - swap - 2.0 * start, 1.0 - 2.0 * end);
        [
            [homozygous, start, start, swap],
            [end, heterozygous, 0.0, end],
            [end, 0.0, heterozygous, end],
            [swap, start, start, homozygous],
        ]
    }

    /// As `meiosis::pass`.
    pub fn pass(self, messages: &mut [Messages], crossovers: &[f32]) {
        let (share, mut later) = (self.heterozygosity, [0.25; 4]);
        let mut earlier = scaled([1.0 - share, share, share, 1.0 - share]);
        for (messages, &crossover) in messages.iter_mut().zip(crossovers) {
            let rows = self.transitions(crossover);
            messages.earlier = std::array::from_fn(|to| (0..4).map(|from| earlier[from] * rows[from][to]).sum());
            earlier = scaled(times(messages.earlier, messages.here));
        }
        for (messages, &crossover) in messages.iter_mut().zip(crossovers).rev() {
            messages.later = later;
            later = scaled(self.transitions(crossover).map(|row| times(row, times(messages.here, later)).iter().sum()));
        }
    }

    /// Adds the crossovers that two meioses would have, by the junctions before each site.
    pub fn add_crossovers(self, messages: &[Messages], crossovers: &[f32], seen: &mut [f32]) {
        for ((pair, &crossover), seen) in messages.windows(2).zip(&crossovers[1..]).zip(&mut seen[1..]) {
            let (before, onward) = (times(pair[0].earlier, pair[0].here), times(pair[1].here, pair[1].later));
            let (rows, mut all, mut junctions) = (self.transitions(crossover), 0.0, 0.0);
            for (from, to) in (0..16usize).map(|pair| (pair / 4, pair % 4)) {
                let weight = before[from] * rows[from][to] * onward[to];
                (all, junctions) = (all + weight, junctions + weight * (from ^ to).count_ones() as f32);
            }
            *seen += junctions / all / (2.0 * (1.0 - self.heterozygosity));
        }
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn the_passes_and_the_junctions_are_those_of_an_enumeration() {
        let (mut random, selfing) = (Seed(1).random(), Selfing::of_family(10.0, 100).unwrap());
        let crossovers = [(); 5].map(|()| random.random_range(0.01..0.3));
        let mut messages = [(); 5].map(|()| Messages { here: random.random(), ..Messages::default() });
        let (mut seen, share) = ([0.0; 5], selfing.heterozygosity);
        selfing.pass(&mut messages, &crossovers);
        selfing.add_crossovers(&messages, &crossovers, &mut seen);
        let state = |path: usize, site: usize| path >> (2 * site) & 3;
        let weight = |path: usize| {
            let step = |site: usize| selfing.transitions(crossovers[site])[state(path, site - 1)][state(path, site)];
            let emitted: f32 = (0..5).map(|site| messages[site].here[state(path, site)]).product();
            [1.0 - share, share, share, 1.0 - share][state(path, 0)] * (1..5).map(step).product::<f32>() * emitted
        };
        let mean = |of: &dyn Fn(usize) -> usize| {
            (0..1 << 10).map(|path| weight(path) * of(path) as f32).sum::<f32>() / (0..1 << 10).map(weight).sum::<f32>()
        };
        for site in 1..5 {
            assert!((messages[site].copies_second(0) - mean(&|path| state(path, site) & 1)).abs() < 1e-4);
            let junctions = mean(&|path| (state(path, site) ^ state(path, site - 1)).count_ones() as usize);
            assert!((seen[site] * 2.0 * (1.0 - share) - junctions).abs() < 1e-4);
        }
    }

    #[test]
    fn an_f2_is_no_family_of_lines() {
        assert!(Selfing::of_family(47.0, 100).is_none() && Selfing::of_family(0.0, 1).is_none());
    }
}
