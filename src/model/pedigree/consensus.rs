//! Limits what the copied phases of sibs say of each other.
//!
//! Where two untyped parents are opposite homozygotes, all their children are heterozygous in one order, and no call
//! tells which. Their copied orders rest on the same donors, so their agreement is little evidence.
//! And the parents' alleles are only inferred, so no one site overrules a sure copied order.

use rayon::prelude::*;

use super::beliefs::{Beliefs, BlockView, heard_order};
use super::lanes::{LANES, Lanes};
use super::noise::Noise;
use super::peeling::Peeler;
use crate::model::parameters::DESCENT;

/// Call after the last round.
pub fn limit(beliefs: &mut Beliefs, noise: &Noise) {
    let kindred = &beliefs.kindred;
    let orphans: Vec<usize> =
        (0..kindred.members.len()).filter(|&member| kindred.members[member].is_orphan()).collect();
    if orphans.is_empty() {
        return;
    }
    let in_block = |peeler: &mut Peeler, block: usize| {
        BlockView { heeds_orphans: false, ..beliefs.view(block, noise) }.peel(peeler);
        orphans.iter().map(|&member| heard_order(&peeler.verdicts[member])).collect::<Vec<Lanes>>()
    };
    let by_calls: Vec<Vec<Lanes>> = (0..beliefs.blocks()).into_par_iter().map_init(Peeler::default, in_block).collect();
    let odds = |probability: f32| probability / (1.0 - probability);
    for (rank, &member) in orphans.iter().enumerate() {
        let most = if kindred.members[member].children.is_empty() { DESCENT.most_orphan_odds } else { f32::MAX };
        for call in &mut beliefs.heterozygotes[member] {
            let alone = odds(by_calls[call.place / LANES][rank].0[call.place % LANES]);
            let limited = odds(call.heard).clamp(alone / DESCENT.most_sib_odds, alone * DESCENT.most_sib_odds);
            let limited = limited.clamp(1.0 / most, most);
            call.heard = limited / (1.0 + limited);
        }
    }
    beliefs.orient();
}
