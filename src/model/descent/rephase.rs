//! Decodes a member's phase from its copied one and its relatives' messages.

use super::beliefs::Beliefs;
use super::orientation;
use crate::model::decode::{Calibration, PhasedSample, decode_phase};
use crate::model::known_phase::{Clue, KnownPhase, Set};
use crate::model::packed::Packed;
use crate::model::tally::Tally;

/// A heterozygote is written paternal first if that is so with this probability.
const SURE_ORDER: f32 = 0.99;

/// The member's sample and its phase, if it has heterozygotes.
pub fn rephase(beliefs: &Beliefs, index: usize, packed: &Packed) -> Option<(usize, PhasedSample)> {
    let (member, copied) = (&beliefs.kindred.members[index], &beliefs.heterozygotes[index]);
    let open = packed.open.get(member.id).filter(|_| !copied.is_empty())?;
    let mut clues = open.clues.clone();
    for (rank, order) in (0..).zip(copied.iter().map(|call| call.final_order())).filter(|_| member.is_oriented) {
        let known = KnownPhase { sample: member.id as u32, set: Set::DESCENT, minor_first: order > 0.5 };
        clues.extend((order.max(1.0 - order) >= SURE_ORDER).then(|| Clue::new(known, rank)));
    }
    clues.sort_by_key(|clue| clue.heterozygote);
    let mut is_backbone: Vec<bool> =
        open.heterozygotes.iter().map(|&site| packed.sites[site as usize].copies > 1).collect();
    clues.iter().for_each(|clue| is_backbone[clue.heterozygote as usize] = true);
    let links = orientation::links(copied, &is_backbone, &unseen_switches(beliefs, index));
    let tally = Tally { draws: 1.0, links, is_backbone, missing: Vec::new() };
    Some((member.id, decode_phase(&tally, &open.heterozygotes, &clues, Calibration::of_descent())))
}

/// Before each heterozygote, the probability of a switch that the member shares with all its children.
fn unseen_switches(beliefs: &Beliefs, index: usize) -> Vec<f32> {
    let copied = &beliefs.heterozygotes[index];
    let mut doubts = vec![0.0; copied.len()];
    if let Some(symmetry) = beliefs.symmetry_of(index).filter(|symmetry| symmetry.members.len() == 1) {
        let odds = beliefs.odds(symmetry, &mut Vec::new());
        for (doubt, pair) in doubts[1..].iter_mut().zip(copied.windows(2)) {
            let odds = odds[pair[0].place + 1..=pair[1].place].iter().copied().fold(0.0, f64::max);
            *doubt = (odds / (1.0 + odds)) as f32;
        }
    }
    doubts
}
