//! Makes a sample's missing calls agree with each other.
//!
//! Each fill has its own probabilities, and drawn one by one they would give haplotypes that nobody has. So as much of those
//! probabilities as fits is given to pairs of common haplotypes, the commonest first. Only the rest is drawn site by site.
//! Every fill keeps its probabilities.

use rustc_hash::FxHashMap;

use crate::model::data::ordered::Ordered;
use crate::model::mixture::frequencies::{Haplotype, Pair};

/// Of the haplotypes that fit one side of a sample, so many are tried.
const TRIED: usize = 16;

/// The haplotypes of a cohort.
#[derive(Default)]
pub struct Stock {
    /// Those that several samples have, each with their number. The commonest comes first.
    recurring: Vec<(Haplotype, u32)>,
    pub distinct: usize,
    /// The share of the copies that are of no other sample, which estimates that of unseen haplotypes (Good 1953).
    unique_share: f32,
}

impl Stock {
    /// From each sample's likeliest pair.
    pub fn new(pairs: &[Vec<Pair>]) -> Self {
        let mut carriers = FxHashMap::<&Haplotype, u32>::default();
        for [first, second] in pairs.iter().map(|pairs| &pairs[0].haplotypes) {
            *carriers.entry(first).or_default() += 1;
            *carriers.entry(second).or_default() += u32::from(first != second);
        }
        let recurring = carriers.iter().filter(|(_, count)| **count > 1);
        let mut recurring = Vec::from_iter(recurring.map(|(&haplotype, &count)| (haplotype.clone(), count)));
        recurring.sort_unstable_by(|a, b| b.1.cmp(&a.1).then_with(|| a.0.cmp(&b.0)));
        let unique_share = (carriers.len() - recurring.len()) as f32 / (2 * pairs.len()) as f32;
        Self { recurring, distinct: carriers.len(), unique_share }
    }

    /// Takes the templates out of the `fills`, each of which comes with its bit. `likeliest` are the sample's haplotypes.
    pub(super) fn templates(&self, likeliest: [&[u64]; 2], fills: &mut [(usize, Ordered)]) -> Vec<Template> {
        let mut missing = vec![0u64; likeliest[0].len()];
        fills.iter().for_each(|(bit, _)| missing[bit / 64] |= 1 << (bit % 64));
        let [firsts, seconds] = likeliest.map(|own| {
            let fits =
                |other: &Haplotype| own.iter().zip(other).zip(&missing).all(|((a, b), open)| (a ^ b) & !open == 0);
            Vec::from_iter(self.recurring.iter().filter(|(other, _)| fits(other)).take(TRIED))
        });
        let mut pairs =
            Vec::from_iter(firsts.iter().flat_map(|&first| seconds.iter().map(move |&second| [first, second])));
        pairs.sort_by_key(|[first, second]| std::cmp::Reverse(u64::from(first.1) * u64::from(second.1)));
        let take = |pair: [&(Haplotype, u32); 2]| {
            let state = |bit: usize| {
                (0..2).map(|side| (pair[side].0[bit / 64] >> (bit % 64) & 1) << side).sum::<u64>() as usize
            };
            let room =
                fills.iter().map(|(bit, fill)| fill[state(*bit)]).reduce(f32::min).filter(|&room| room > 1e-4)?;
            let probability = room * (1.0 - self.unique_share);
            fills.iter_mut().for_each(|(bit, fill)| fill[state(*bit)] -= probability);
            Some(Template { probability, states: fills.iter().map(|(bit, _)| state(*bit)).collect() })
        };
        pairs.into_iter().filter_map(take).collect()
    }
}

pub(super) struct Template {
    pub probability: f32,
    /// By fill, an index into its ordered genotypes.
    pub states: Vec<usize>,
}
