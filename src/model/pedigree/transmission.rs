//! Which of its parents' decoded haplotypes each of a child's is, so that imputed alleles descend as typed ones do.

use super::beliefs::Beliefs;
use super::lanes::LANES;
use super::orientation::flipped_near;
use crate::model::data::either;
use crate::model::mendel;

/// One child's two haplotypes, at some sites.
pub struct Lineage {
    child: u32,
    /// Those that are targets.
    parents: [Option<u32>; 2],
    /// By site and decoded haplotype.
    origins: Vec<[Option<Origin>; 2]>,
}

#[derive(Clone, Copy)]
struct Origin {
    is_maternal: bool,
    /// The probability of the parent's second haplotype, in 255ths.
    second: u8,
}

/// A haplotype between two sites.
#[derive(Clone, Copy, Debug)]
pub struct Transmission {
    /// As `2 × target + side`.
    pub haplotype: u32,
    pub parent: u32,
    /// The probability that it is the parent's second.
    pub second: f32,
}

impl Lineage {
    /// `None` unless the member and one of its parents are targets.
    pub(super) fn new(beliefs: &Beliefs, index: usize, sites: &[u32], targets: usize) -> Option<Self> {
        let (members, mut messages) = (&beliefs.kindred.members, Vec::new());
        let target = |member: usize| Some(members[member].id as u32).filter(|&id| (id as usize) < targets);
        let (child, named) = (target(index)?, members[index].parents);
        let parents = Some(named.map(|parent| target(parent?))).filter(|parents| *parents != [None; 2])?;
        beliefs.follow(index, &mut messages);
        let at_site = |&site: &u32| {
            let place = beliefs.calls.sites.partition_point(|&other| other < site).min(messages.len() - 1);
            let is_haploid = |member: usize| beliefs.calls_of(place / LANES, member).is_haploid;
            let is_diploid = |side: usize| named[side].is_some_and(|at| members[at].is_typed && !is_haploid(at));
            let flipped = |member: usize| flipped_near(&beliefs.heterozygotes[member], place);
            let sides = match mendel::Gametes::of_child(is_haploid(index), is_diploid) {
                mendel::Gametes::Both => [0, 1].map(|side| Some(side ^ usize::from(flipped(index) > 0.5))),
                mendel::Gametes::One(side) => [Some(side); 2],
                mendel::Gametes::Either => [None; 2],
            };
            sides.map(|side| {
                let (side, parent) = side.zip(named[side?].filter(|&at| beliefs.stranger(at, place / LANES) < 0.5))?;
                let second = either(messages[place].copies_second(side), flipped(parent));
                Some(Origin { is_maternal: side == 1, second: (255.0 * second).round() as u8 })
            })
        };
        Some(Self { child, parents, origins: sites.iter().map(at_site).collect() })
    }

    /// Takes the indexes of two of its sites.
    pub fn between(&self, ends: [usize; 2]) -> impl Iterator<Item = Transmission> {
        (0..2).filter_map(move |side| {
            let (left, right) = self.origins[ends[0]][side].zip(self.origins[ends[1]][side])?;
            Some(Transmission {
                haplotype: 2 * self.child + side as u32,
                parent: self.parents[usize::from(left.is_maternal)]
                    .filter(|_| left.is_maternal == right.is_maternal)?,
                second: (f32::from(left.second) + f32::from(right.second)) / 510.0,
            })
        })
    }
}
