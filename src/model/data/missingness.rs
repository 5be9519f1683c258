//! Finds the chips, from the patterns of the missing calls.

use rayon::prelude::*;

use super::chips::{ChipSet, Chips, MAX_CHIPS};
use super::genotypes::State;
use super::packed::{CHUNK, Packed};
use crate::model::parameters::CHIPS;

impl Packed<'_> {
    /// Finds the chips, and sets apart the calls that are missing because of them.
    pub fn with_chips(mut self) -> Self {
        let chips = Chips::find(&self);
        self.open.par_iter_mut().enumerate().for_each(|(sample, open)| {
            let is_untyped = |site: &mut u32| !chips.having[*site as usize].contains(chips.of(sample));
            open.untyped = open.missing.extract_if(.., is_untyped).collect();
            open.missing.shrink_to_fit();
        });
        Self { chips, ..self }
    }
}

impl Chips {
    fn find(packed: &Packed) -> Self {
        let cohort = packed.cohort;
        let mut by_sample: Vec<u8> = (0..cohort.samples()).map(|sample| u8::from(sample >= cohort.targets)).collect();
        let mut sizes = vec![cohort.targets, cohort.samples() - cohort.targets];
        for members in patterns(packed).into_iter().take(MAX_CHIPS - sizes.len()) {
            for &sample in &members {
                sizes[usize::from(by_sample[sample])] -= 1;
                by_sample[sample] = sizes.len() as u8;
            }
            sizes.push(members.len());
        }
        let mut chips = Self { by_sample, sizes, ..Self::default() };
        chips.having = chips.sites_of_chips(packed);
        let absent = |chip: usize| {
            let lacks = |(bit, &site): (usize, &u32)| u32::from(!chips.having[site as usize].contains(chip)) << bit;
            let mut words: Vec<u32> =
                packed.common.chunks(CHUNK).map(|sites| sites.iter().enumerate().map(lacks).sum()).collect();
            words.resize(packed.chunks(), 0);
            words
        };
        chips.absent = (0..chips.sizes.len()).map(absent).collect();
        chips
    }

    fn sites_of_chips(&self, packed: &Packed) -> Vec<ChipSet> {
        let mut targets = [0; MAX_CHIPS];
        (0..packed.cohort.targets).for_each(|sample| targets[self.of(sample)] += 1);
        let having = packed.window.sites.par_iter().with_min_len(256).map(|site| {
            let mut missing = [0; MAX_CHIPS];
            let uncalled = site.calls.iter().filter(|call| call.state() == State::Missing);
            uncalled.for_each(|call| missing[self.of(call.index())] += 1);
            let has = |&chip: &usize| {
                let typed = if site.is_absent_from_panel { targets[chip] } else { self.sizes[chip] } - missing[chip];
                typed > 0 && (chip < 2 || typed as f32 >= CHIPS.least_typed * self.sizes[chip] as f32)
            };
            (0..self.sizes.len()).filter(has).collect()
        });
        having.collect()
    }
}

/// Groups of samples with the same missing calls, that with the most missing calls first.
fn patterns(packed: &Packed) -> Vec<Vec<usize>> {
    let columns = packed.common.len() as f32;
    let uncalled = |sample: usize| (0..packed.chunks()).map(move |chunk| packed.word(chunk, sample).missing);
    let mut missing = vec![0; packed.cohort.samples()];
    for row in packed.words.chunks(missing.len()) {
        missing.iter_mut().zip(row).for_each(|(count, word)| *count += word.missing.count_ones());
    }
    let are_alike = |a: usize, b: usize| {
        let both: u32 = uncalled(a).zip(uncalled(b)).map(|(a, b)| (a & b).count_ones()).sum();
        let either = missing[a] + missing[b] - both;
        (either - both) as f32 <= CHIPS.tolerance * (either as f32).min(columns - both as f32)
    };
    let mut left: Vec<usize> =
        (0..missing.len()).filter(|&sample| missing[sample] as f32 > CHIPS.least_missing * columns).collect();
    left.sort_by_key(|&sample| missing[sample]);
    let mut patterns = Vec::new();
    for _ in 0..CHIPS.trials {
        // The median is a typical member of a large group, if there is one.
        let Some(&leader) = left.get(left.len() / 2) else { break };
        let (members, others): (Vec<usize>, _) = left.par_iter().partition(|&&sample| are_alike(leader, sample));
        left = others;
        if members.len() > 1 || missing[leader] as f32 >= CHIPS.least_missing_alone * columns {
            patterns.push(members);
        }
    }
    let all_missing = |members: &Vec<usize>| members.iter().map(|&sample| u64::from(missing[sample])).sum::<u64>();
    patterns.sort_by_cached_key(|members| std::cmp::Reverse(all_missing(members)));
    patterns
}
