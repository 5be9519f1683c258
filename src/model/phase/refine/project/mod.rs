//! Fills missing calls once the phase is decoded: each haplotype copies the donors that were typed at the site.

mod filling;
mod lookalikes;

use std::collections::BTreeMap;

use rayon::prelude::*;

use crate::model::Sharing;
use crate::model::data::chips::ChipSet;
use crate::model::data::packed::Packed;
use crate::model::parameters::FILLING;
use crate::model::phase::decode::{Filled, Heterozygote, PhasedSample};
use crate::model::phase::refine::chain::{Carriers, Chain, Update};
use crate::model::phase::refine::kernels::LANES;
use crate::model::phase::refine::plan::Plan;
use crate::model::phase::refine::pool::{Pool, covering};
use crate::model::phase::refine::rates::Rates;
use crate::model::phase::refine::spacing::Target;
use crate::model::phase::refine::spares::Spares;
use crate::model::phase::refine::sweep::TASKS;
use crate::model::phase::tally::{Draw, Order};
use crate::model::random::Seed;
use filling::{Filling, Workspace};

/// Samples, each with the sites to fill.
type Gaps = Vec<(usize, Vec<u32>)>;

/// Revises the samples' filled calls, and adds those that their chips lack.
pub fn project(
    packed: &Packed,
    plan: &Plan,
    rates: &Rates,
    sharing: &Sharing,
    samples: &mut [PhasedSample],
    seed: Seed,
) {
    let groups = gaps_by_pool(packed);
    if groups.is_empty() {
        return;
    }
    let (carriers, affinities) = (&Carriers::new(packed), &sharing.affinities(packed.cohort));
    let (mut chain, mut filled) = (decoded_chain(packed, carriers, samples, seed), Vec::new());
    for (number, ((chip, donor_chips), gaps)) in groups.into_iter().enumerate() {
        let pools = [Pool::new(packed, chip, donor_chips)];
        let (plan, passes) = match donor_chips.contains(chip) {
            true => (
                &plan.for_single_gaps(packed.cohort.donors()),
                if plan.fills_briefly { &FILLING.briefly[..] } else { &FILLING.among_calls[..] },
            ),
            false => (&plan.for_gaps(), &FILLING.off_the_chip[..]),
        };
        chain.sorted.clear();
        chain.sort(packed, &pools, plan, None);
        let filling = Filling {
            packed,
            plan,
            carriers,
            chain: &chain,
            pool: &pools[0],
            rates,
            affinities,
            samples,
            passes,
            seed: seed.child(1 + number),
        };
        filled.extend(match plan.slots.div_ceil(LANES) {
            ..=2 => fill_each::<2>(&filling, gaps),
            3..=4 => fill_each::<4>(&filling, gaps),
            _ => fill_each::<8>(&filling, gaps),
        });
    }
    filled.into_iter().for_each(|(sample, filled)| samples[sample].filled.extend(filled));
    samples.par_iter_mut().for_each(|sample| {
        sample.filled.sort_by_key(|call| call.site);
        sample.filled.dedup_by(|new, old| (new.site == old.site).then(|| *old = *new).is_some());
    });
}

fn fill_each<const VECTORS: usize>(filling: &Filling, gaps: Gaps) -> Vec<(usize, Vec<Filled>)> {
    let workspaces = Spares::<Workspace<VECTORS>>::default();
    let fill = |(sample, sites): (usize, Vec<u32>)| (sample, workspaces.lend(|own| filling.fill(sample, &sites, own)));
    let longest = gaps.len().div_ceil(TASKS);
    gaps.into_par_iter().with_max_len(longest).map(fill).collect()
}

/// By a chip and the chips that it copies: its samples, with their missing calls at the sites of those chips.
fn gaps_by_pool(packed: &Packed) -> BTreeMap<(usize, ChipSet), Gaps> {
    let chips = &packed.chips;
    let covering: Vec<ChipSet> = (0..chips.sizes.len()).map(|chip| covering(packed, chip)).collect();
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (sample, open) in packed.open.iter().enumerate() {
        let (chip, mut own) = (chips.of(sample), BTreeMap::<ChipSet, Vec<u32>>::new());
        for &site in open.missing.iter().chain(&open.untyped) {
            let having = chips.having[site as usize];
            let donors = match having.intersection(covering[chip]) {
                _ if having.is_empty() => chips.used(),
                dense if chips.samples_on(dense) >= FILLING.enough_samples => dense,
                _ => having,
            };
            own.entry(donors).or_default().push(site);
        }
        for (donors, mut sites) in own {
            sites.sort_unstable();
            groups.entry((chip, donors)).or_default().push((sample, sites));
        }
    }
    groups
}

/// The haplotypes as decoded, with the sampler's likeliest fills.
fn decoded_chain(packed: &Packed, carriers: &Carriers, samples: &[PhasedSample], seed: Seed) -> Chain {
    let update = |target: &mut Target, (sample, phased): (usize, &PhasedSample)| {
        let order = |call: &Heterozygote| Order { minor_first: call.minor_first, ..Order::default() };
        let draw = Draw {
            orders: phased.heterozygotes.iter().map(order).collect(),
            missing: phased.filled.iter().map(|call| call.likeliest().map(f32::from)).collect(),
        };
        target.start(packed, sample);
        Update::new(packed, carriers, target, &draw, &mut seed.child(0).child(sample).random())
    };
    let updates: Vec<Update> = samples.par_iter().enumerate().map_init(Target::default, update).collect();
    let mut chain = Chain::new(packed, carriers, &[]);
    chain.apply(packed, |sample| &updates[sample]);
    chain
}
