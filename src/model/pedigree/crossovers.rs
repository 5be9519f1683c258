//! Reads the crossovers off a meiosis.

use super::beliefs::Beliefs;
use super::kindred::Member;
use super::meiosis::Messages;
use super::symmetry::Symmetry;
use crate::model::parameters::DESCENT;

/// The probability that lies beyond each end of the interval.
const TAIL: f32 = 0.025;

/// A change of the parent's haplotype that a child copies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Crossover {
    /// Members of the pedigree.
    pub child: usize,
    pub parent: usize,
    /// 0 in the father's gamete, 1 in the mother's.
    pub side: usize,
    /// It lies between these two sites with a probability of 95%, given that it happened.
    pub between: [u32; 2],
    pub probability: f32,
}

/// A place at which the copied haplotype is surest.
#[derive(Clone, Copy)]
struct Peak {
    place: usize,
    is_second: bool,
    sureness: f32,
}

/// A crossover among the kindred's sites.
struct Change {
    between: [usize; 2],
    /// The first at which the later haplotype is the likelier one.
    middle: usize,
    probability: f32,
}

/// Those in the gametes of a member of the kindred, or of all in the symmetry that it is the first of.
pub fn starting_at(beliefs: &Beliefs, member: usize) -> Vec<Crossover> {
    let has_children = |&member: &usize| !beliefs.kindred.members[member].children.is_empty();
    match beliefs.symmetry_of(member) {
        None if beliefs.kindred.members[member].is_typed && has_children(&member) => {
            let odds = beliefs.odds(&Symmetry::below(&beliefs.kindred, member), &mut Vec::new());
            of_parent(beliefs, member, &Vec::from_iter(odds.into_iter().map(|odds| odds * DESCENT.against_ancestors)))
        }
        None => of_parent(beliefs, member, &[]),
        Some(symmetry)
            if symmetry.members[0] == member && !symmetry.is_hidden && symmetry.members.iter().any(has_children) =>
        {
            let odds = beliefs.odds(symmetry, &mut Vec::new());
            symmetry.members.iter().flat_map(|&parent| of_parent(beliefs, parent, &odds)).collect()
        }
        Some(_) => Vec::new(),
    }
}

/// `odds` are those of its symmetry.
fn of_parent(beliefs: &Beliefs, parent: usize, odds: &[f64]) -> Vec<Crossover> {
    let (members, mut messages, mut found) = (&beliefs.kindred.members, Vec::new(), Vec::new());
    for &child in &members[parent].children {
        beliefs.follow(child, &mut messages);
        let Member { parents, has_typed_parent, .. } = members[child];
        for side in (0..2).filter(|&side| parents[side] == Some(parent)) {
            // Only the sibs tell which of two untyped parents gave what. Where they err, both gametes seem to cross over at once.
            let is_guessed = !has_typed_parent && parents[1 - side].is_some_and(|other| other != parent);
            let of_other = if is_guessed { find(&messages, 1 - side, &[]) } else { Vec::new() };
            let is_alone = |change: &Change| of_other.iter().all(|other| other.middle != change.middle);
            found.extend(find(&messages, side, odds).into_iter().filter(is_alone).map(|change| Crossover {
                child: members[child].id,
                parent: members[parent].id,
                side,
                between: change.between.map(|place| beliefs.calls.sites[place]),
                probability: change.probability,
            }));
        }
    }
    found
}

/// Those of a side. `doubts` are the odds before each site that the parent's phase has a switch there instead.
fn find(messages: &[Messages], side: usize, doubts: &[f64]) -> Vec<Change> {
    let mut peaks: Vec<Peak> = Vec::new();
    for (place, second) in messages.iter().map(|messages| messages.copies_second(side)).enumerate() {
        let peak = Peak { place, is_second: second > 0.5, sureness: second.max(1.0 - second) };
        match peaks.last_mut() {
            _ if peak.sureness < DESCENT.least_sureness => {}
            Some(last) if last.is_second == peak.is_second => {
                *last = if peak.sureness > last.sureness { peak } else { *last }
            }
            _ => peaks.push(peak),
        }
    }
    let locate = |pair: &[Peak]| {
        // The steps of the probability of the later haplotype tell where the change is.
        let later = |place: usize| (messages[place].copies_second(side) - f32::from(pair[0].is_second)).abs();
        let (low, high) = (later(pair[0].place), later(pair[1].place));
        let places = pair[0].place..=pair[1].place;
        let middle = places.clone().find(|&place| later(place) >= 0.5)?;
        let from = (pair[0].place..middle).rfind(|&place| later(place) <= low + TAIL * (high - low))?;
        let to = (middle..=pair[1].place).find(|&place| later(place) >= high - TAIL * (high - low))?;
        let doubt = doubts.get(from + 1..=to).map_or(0.0, |doubts| doubts.iter().copied().fold(0.0, f64::max)) as f32;
        Some(Change { between: [from, to], middle, probability: (high - low) / (1.0 + doubt) })
            .filter(|change| change.probability >= DESCENT.least_crossover_probability)
    };
    peaks.windows(2).filter_map(locate).collect()
}
