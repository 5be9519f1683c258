//! Groups a window's missing calls by the donors that can fill them.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::donors::Decoded;
use super::sample::{Buffers, Filling};
use crate::model::calibration::Tail;
use crate::model::copying::{Pool, containing, sharing};
use crate::model::data::{ChipSet, Filled, Packed, SiteFit};
use crate::model::parameters::{FILLING, Pass};
use crate::model::random::Seed;
use crate::model::spares::{Spares, TASKS};

/// Samples, each with the sites to fill.
type Missing = Vec<(usize, Vec<u32>)>;

/// Revises the calls that the sampler filled, and adds those that the samples' chips lack. Each come with their sample.
pub fn fill_by_copying(decoded: &Decoded, fits: &[SiteFit], seed: Seed) -> Vec<(usize, Vec<Filled>)> {
    let Decoded { packed, rates, policy, chains, .. } = *decoded;
    let (buffers, mut filled) = (Spares::<Buffers>::default(), Vec::new());
    for (number, ((chip, donor_chips), missing)) in missing_by_pool(packed).into_iter().enumerate() {
        let pool = &Pool::new(packed, chip, donor_chips);
        let sorted = &decoded.sort(&decoded.haplotypes, pool, policy);
        // The share of these donors that the sampler had.
        let seen = packed.chips.samples_on(pool.donor_chips.intersection(containing(packed, chip))) as f32
            / packed.chips.samples_on(pool.donor_chips) as f32;
        // The others add little if they did not lengthen the matches.
        let seen = rates.slowing.filter(|_| donor_chips.contains(chip)).map_or(seen, |factor| seen.max(factor.powi(2)));
        let mut filling = Filling {
            panel: decoded.panel(pool, sorted, policy),
            rates,
            fits,
            range: FILLING.rates,
            passes: FILLING.passes[usize::from(!donor_chips.contains(chip))],
            sampler_weight: (FILLING.chain_weight * chains as f32).min(FILLING.most_sampler_weight) * seen,
            tail: Tail::default(),
            seed: seed.child(number),
        };
        if !donor_chips.contains(chip) {
            filling.range = learned_range(&filling, &missing, &buffers);
        }
        filling.tail = learned_tail(&filling, &missing, &buffers);
        let fill =
            |(sample, sites): (usize, Vec<u32>)| (sample, buffers.lend(|space| filling.fill(sample, &sites, space)));
        let longest = missing.len().div_ceil(TASKS);
        filled.par_extend(missing.into_par_iter().with_max_len(longest).map(fill));
    }
    filled
}

/// Phasing has learned its rates from other donors than those of a denser chip. So they are scaled to those that
/// predict some samples' typed calls best.
fn learned_range(filling: &Filling, missing: &Missing, buffers: &Spares<Buffers>) -> [Pass; 2] {
    let scaled = |pass: Pass, by: Pass| Pass {
        recombination: pass.recombination * by.recombination,
        mismatch: pass.mismatch * by.mismatch,
    };
    let factor = |step: i32| Pass { recombination: 1.6f32.powi(step / 3 - 3), mismatch: 4f32.powi(step % 3 - 1) };
    let tried = Vec::from_iter((0..7 * 3).map(|step| scaled(FILLING.pilot, factor(step))));
    let pilots = missing.par_iter().step_by(missing.len().div_ceil(FILLING.pilots));
    let scores: Vec<_> =
        pilots.map(|&(sample, _)| buffers.lend(|space| filling.scores(sample, &tried, space))).collect();
    // Few calls must not move them far.
    let total = |step: i32| {
        let Pass { recombination, mismatch } = factor(step);
        scores.iter().map(|scores| scores[step as usize]).sum::<f32>()
            - recombination.ln().powi(2)
            - mismatch.ln().powi(2)
    };
    let best = (0..tried.len() as i32).max_by(|&a, &b| total(a).total_cmp(&total(b))).unwrap_or(0);
    FILLING.rates.map(|pass| scaled(pass, factor(best)))
}

/// From some samples' typed calls, each hidden in turn.
fn learned_tail(filling: &Filling, missing: &Missing, buffers: &Spares<Buffers>) -> Tail {
    let pilots = missing.par_iter().step_by(missing.len().div_ceil(FILLING.pilots).max(FILLING.tail_step));
    let ratios = pilots.flat_map_iter(|&(sample, _)| buffers.lend(|space| filling.tail_ratios(sample, space)));
    Tail::learn(&ratios.collect::<Vec<_>>()).times(FILLING.tail_factor)
}

/// By a chip and the chips that it copies: its samples, with their missing calls at the sites of those chips.
fn missing_by_pool(packed: &Packed) -> BTreeMap<(usize, ChipSet), Missing> {
    let chips = &packed.chips;
    let covering: Vec<ChipSet> =
        (0..chips.sizes.len()).map(|chip| sharing(packed, chip, FILLING.least_shared)).collect();
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (sample, open) in packed.open.iter().enumerate() {
        let (chip, mut by_donors) = (chips.of(sample), BTreeMap::<ChipSet, Vec<u32>>::new());
        for &site in open.missing.iter().chain(&open.untyped) {
            let having = chips.having[site as usize];
            let donors = match having.intersection(covering[chip]) {
                _ if having.is_empty() => chips.used(),
                dense if !dense.is_empty() => dense,
                _ => having,
            };
            by_donors.entry(donors).or_default().push(site);
        }
        for (donors, mut sites) in by_donors {
            sites.sort_unstable();
            groups.entry((chip, donors)).or_default().push((sample, sites));
        }
    }
    groups
}
