//! Decodes a member's phase from its copied one and its relatives' messages.

use super::beliefs::Beliefs;
use super::lanes::LANES;
use super::orientation;
use crate::model::calibration::Calibration;
use crate::model::data::{Constraint, KnownPhase, Packed, PhasedSample, Set};
use crate::model::mendel::{Gametes, Inheritance, inherit};
use crate::model::parameters::DESCENT;
use crate::model::phase::decode::decode_phase;
use crate::model::phase::tally::Tally;

/// The member's sample and its phase, if it has heterozygotes.
pub fn rephase(beliefs: &Beliefs, index: usize, packed: &Packed) -> Option<(usize, PhasedSample)> {
    let (member, copied) = (&beliefs.kindred.members[index], &mut beliefs.heterozygotes[index].clone());
    let open = packed.open.get(member.id).filter(|_| !copied.is_empty())?;
    let mut constraints = open.constraints.clone();
    for (rank, call) in (0..).zip(&mut *copied).filter(|_| member.is_oriented) {
        if may_be_new(beliefs, index, call.place) {
            call.heard = 0.5;
            continue;
        }
        let order = call.final_order();
        let sure = (order.max(1.0 - order) >= DESCENT.sure_order).then_some(order > 0.5);
        let minor_first = sure.or_else(|| mendelian_order(beliefs, index, call.place));
        let known = minor_first.map(|minor_first| KnownPhase {
            sample: member.id as u32,
            set: Set::DESCENT,
            minor_first,
            doubts: None,
        });
        constraints.extend(known.map(|known| Constraint::new(known, rank)));
    }
    constraints.sort_by_key(|constraint| constraint.heterozygote);
    let mut is_backbone: Vec<bool> =
        open.heterozygotes.iter().map(|&site| packed.sites[site as usize].copies > 1).collect();
    constraints.iter().for_each(|constraint| is_backbone[constraint.heterozygote as usize] = true);
    let links = orientation::links(copied, &is_backbone, &unseen_switches(beliefs, index));
    let tally = Tally { draws: 1.0, links, is_backbone, missing: Vec::new() };
    Some((member.id, decode_phase(&tally, open, &constraints, Calibration::of_descent())))
}

/// Whether both parents are called without a heterozygote's minor allele, and no other relative has it. Descent blames a
/// parent's call for that, but a new mutation may lie on either haplotype.
fn may_be_new(beliefs: &Beliefs, index: usize, place: usize) -> bool {
    let is_set = |lanes| lanes >> (place % LANES) & 1 == 1;
    let calls = |member: usize| beliefs.calls_of(place / LANES, member);
    let carries = |member: usize| is_set((calls(member).heterozygous | calls(member).minor) & !calls(member).missing);
    let lacks =
        |parent: &Option<usize>| parent.is_some_and(|parent| !is_set(calls(parent).missing) && !carries(parent));
    beliefs.kindred.members[index].parents.iter().all(lacks)
        && !(0..beliefs.kindred.members.len()).any(|other| other != index && carries(other))
}

/// Whether a heterozygote's minor allele is paternal, if a homozygous parent says so and the other does not object.
fn mendelian_order(beliefs: &Beliefs, index: usize, place: usize) -> Option<bool> {
    let can_give = |side: usize, is_minor: bool| {
        beliefs.kindred.members[index].parents[side].is_none_or(|parent| {
            let calls = beliefs.calls_of(place / LANES, parent);
            (calls.missing | calls.heterozygous | if is_minor { calls.minor } else { !calls.minor }) >> (place % LANES)
                & 1
                == 1
        })
    };
    if let Inheritance::Possible([paternal, _]) = inherit([false, true], Gametes::Both, can_give) {
        paternal
    } else {
        None
    }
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
