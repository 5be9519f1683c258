//! Holds each call against what the relatives and the other sites predict without it.

use rayon::prelude::*;

use super::beliefs::{Beliefs, BlockView};
use super::kindred::Member;
use super::lanes::{LANES, Lanes};
use super::noise::{Scores, kinds};
use super::peeling::{Block, Peeler, Verdict};
use super::strangers::{stranger_stretches, stray_share};
use crate::model::parameters::DESCENT;

/// The product of so many calls' factors stays within the range of a float.
const FACTORS: usize = 5;

/// Of one block.
pub struct Judgement {
    of_sites: Scores<Lanes>,
    /// The expected number of calls that are wrong by chance.
    errors: f32,
    /// By member: how much likelier a stranger would give its calls, and a bit for each that is doubted.
    of_strangers: Vec<Lanes>,
    doubted: Vec<u8>,
}

impl Judgement {
    /// The peeler has peeled the block.
    #[inline(always)]
    pub fn new(peeler: &mut Peeler, view: &BlockView) -> Self {
        let (kindred, mut errors) = (&view.beliefs.kindred, Lanes::ZERO);
        let is_typed = |parent: Option<usize>| parent.is_some_and(|parent| kindred.members[parent].is_typed);
        // Even odds for the gamete of an unknown parent would make every rare allele look stray.
        let is_open = |Member { parents, .. }: &Member| is_typed(parents[0]) != is_typed(parents[1]);
        let is_stale = !view.heeds_frequencies && kindred.children().iter().any(is_open);
        let view = &BlockView { heeds_frequencies: true, ..*view };
        if is_stale {
            view.peel(peeler);
        }
        let (members, mut of_sites) = (kindred.members.len(), Scores::<Lanes>::default());
        let (mut of_strangers, mut doubted) = (Vec::with_capacity(members), Vec::with_capacity(members));
        for start in (0..members).step_by(FACTORS) {
            let mut factors = of_sites.map(|_| Lanes::ONE);
            for member in start..members.min(start + FACTORS) {
                let Verdict { anterior, by_linkage: [linked, unlinked], unordered, .. } = peeler.verdicts[member];
                let (trial, missing) = (peeler.trial(kindred, view, member, anterior), view.calls(member).missing);
                let [wrong, differs] = view.noise(member).doubts(trial, unordered);
                errors += wrong.or_where(missing, Lanes::ZERO);
                doubted.push(differs.above(DESCENT.doubted) & !missing);
                of_strangers.push(view.noise.ratio_of_stranger(trial));
                // A founder's conflict is its own, unless its children show a fault too.
                if member < kindred.founders {
                    continue;
                }
                let gains = view
                    .noise
                    .gains(peeler.trial(kindred, view, member, linked), peeler.trial(kindred, view, member, unlinked));
                let descends = 1.0 - view.beliefs.stranger(member, view.block);
                for (factor, (way, degree)) in factors.iter_mut().zip(kinds()) {
                    *factor += *factor * Lanes::splat(descends * degree) * gains[way];
                }
            }
            for (score, factor) in of_sites.iter_mut().zip(factors) {
                *score += factor.ln();
            }
        }
        Self { of_sites, errors: errors.0.iter().sum(), of_strangers, doubted }
    }
}

/// Keeps what the blocks' judgements say of the members. Returns the scores of the kindred's sites.
/// Until the links are checked, a childless member has no stranger's stretches, since those would hide a false link.
pub fn sum_up(beliefs: &mut Beliefs, judgements: &[Judgement], are_links_checked: bool) -> Vec<Scores<f32>> {
    beliefs.errors = judgements.iter().map(|block| f64::from(block.errors)).sum();
    beliefs.doubted = judgements.iter().flat_map(|block| &block.doubted).copied().collect();
    let members = beliefs.strangers.par_iter_mut().zip(&mut beliefs.stray_shares).zip(&beliefs.kindred.members);
    members.enumerate().filter(|(_, (_, member))| member.is_typed).for_each(|(index, ((stretches, share), member))| {
        let ratios = &Vec::from_iter(judgements.iter().map(|block| block.of_strangers[index]));
        if member.children.is_empty() {
            *share = stray_share(ratios);
        }
        if are_links_checked || !member.children.is_empty() {
            *stretches = stranger_stretches(ratios);
        }
    });
    let of_site = |place: usize| judgements[place / LANES].of_sites.map(|scores| scores.0[place % LANES]);
    (0..beliefs.calls.sites.len()).map(of_site).collect()
}
