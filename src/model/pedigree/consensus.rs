//! Limits what the copied phases of sibs say of each other.
//!
//! Where two untyped parents are opposite homozygotes, all their children are heterozygous in one order, and no call
//! tells which. Their copied orders rest on the same donors, so their agreement is little evidence.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::beliefs::{Beliefs, BlockView, heard_order};
use super::calls::BlockCalls;
use super::kindred::Kindred;
use super::lanes::{Four, LANES, Lanes};
use super::peeling::{Block, Peeler};
use crate::model::parameters::DESCENT;

/// A block without the copied orders of the children that have no typed parent.
struct Unordered<'a> {
    view: BlockView<'a>,
    kindred: &'a Kindred,
}

impl Block for Unordered<'_> {
    #[inline(always)]
    fn calls(&self, member: usize) -> BlockCalls {
        self.view.calls(member)
    }

    #[inline(always)]
    fn order(&self, member: usize) -> Lanes {
        if self.kindred.members[member].is_orphan() { Lanes::splat(0.5) } else { self.view.order(member) }
    }

    #[inline(always)]
    fn segregation(&self, child: usize) -> Four {
        self.view.segregation(child)
    }

    #[inline(always)]
    fn prior(&self, member: usize) -> Four {
        self.view.prior(member)
    }
}

/// Call after the last round.
pub fn limit(beliefs: &mut Beliefs, error: f32) {
    let (kindred, level) = (&beliefs.kindred, Level::new());
    let orphans: Vec<usize> =
        (0..kindred.members.len()).filter(|&member| kindred.members[member].is_orphan()).collect();
    if orphans.is_empty() {
        return;
    }
    let in_block = |peeler: &mut Peeler, block: usize| {
        dispatch!(level, _ => peeler.peel(kindred, &Unordered { view: beliefs.view(block), kindred }, error));
        orphans.iter().map(|&member| heard_order(&peeler.verdicts[member])).collect::<Vec<Lanes>>()
    };
    let by_calls: Vec<Vec<Lanes>> = (0..beliefs.blocks()).into_par_iter().map_init(Peeler::default, in_block).collect();
    let odds = |probability: f32| probability / (1.0 - probability);
    for (rank, &member) in orphans.iter().enumerate() {
        for call in &mut beliefs.heterozygotes[member] {
            let alone = odds(by_calls[call.place / LANES][rank].0[call.place % LANES]);
            let limited = odds(call.heard).clamp(alone / DESCENT.most_sib_odds, alone * DESCENT.most_sib_odds);
            call.heard = limited / (1.0 + limited);
        }
    }
    beliefs.orient();
}
