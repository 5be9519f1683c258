//! Groups a window's missing calls by the donors that can fill them.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::donors::Panel;
use super::sample::{Buffers, Filling};
use crate::model::copying::{Carriers, Policy, Pool, Sorted, completed, covering};
use crate::model::data::{ChipSet, Packed, PhasedSample};
use crate::model::parameters::FILLING;
use crate::model::phase::refine::{Plan, Rates};
use crate::model::random::Seed;
use crate::model::settings::Settings;
use crate::model::sharing::Sharing;
use crate::model::spares::{Spares, TASKS};

/// Samples, each with the sites to fill.
type Missing = Vec<(usize, Vec<u32>)>;

/// Revises the calls that the sampler filled, and adds those that the samples' chips lack.
pub fn fill_by_copying(
    packed: &Packed,
    settings: &Settings,
    (rates, sharing): (&Rates, &Sharing),
    samples: &mut [PhasedSample],
    seed: Seed,
) {
    let groups = missing_by_pool(packed);
    if groups.is_empty() {
        return;
    }
    let (carriers, affinities) = (&Carriers::new(packed), &sharing.affinities(packed.cohort));
    let haplotypes = &completed(packed).with_phase(samples, |site| packed.column(site));
    let plan = Plan::new(settings, packed);
    // A missing call needs the neighbours at its very place.
    let policy = Policy {
        states: settings.effort.pick(FILLING.states),
        depth: FILLING.depth,
        spacing: plan.donors.spacing.div_ceil(2),
        lead: plan.donors.lead,
    };
    let (buffers, mut filled) = (Spares::<Buffers>::default(), Vec::new());
    for (number, ((chip, donor_chips), missing)) in groups.into_iter().enumerate() {
        let (pool, mut sorted) = (&Pool::new(packed, chip, donor_chips), Sorted::new());
        if pool.overfills(policy.states) {
            pool.sort(packed, haplotypes, policy.spacing, None, &mut sorted);
        }
        let filling = Filling {
            panel: Panel { packed, samples, haplotypes, carriers, pool, sorted: &sorted, policy, affinities },
            rates,
            passes: FILLING.passes[usize::from(!donor_chips.contains(chip))],
            sampler_weight: (FILLING.chain_weight * plan.chains as f32).min(FILLING.most_sampler_weight),
            seed: seed.child(number),
        };
        let fill =
            |(sample, sites): (usize, Vec<u32>)| (sample, buffers.lend(|space| filling.fill(sample, &sites, space)));
        let longest = missing.len().div_ceil(TASKS);
        filled.par_extend(missing.into_par_iter().with_max_len(longest).map(fill));
    }
    filled.into_iter().for_each(|(sample, filled)| samples[sample].filled.extend(filled));
    samples.par_iter_mut().for_each(|sample| {
        sample.filled.sort_by_key(|call| call.site);
        sample.filled.dedup_by(|new, old| (new.site == old.site).then(|| *old = *new).is_some());
    });
}

/// By a chip and the chips that it copies: its samples, with their missing calls at the sites of those chips.
fn missing_by_pool(packed: &Packed) -> BTreeMap<(usize, ChipSet), Missing> {
    let chips = &packed.chips;
    let covering: Vec<ChipSet> = (0..chips.sizes.len()).map(|chip| covering(packed, chip)).collect();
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
