//! The labellings of haplotypes that no call can tell apart.

use super::kindred::Kindred;
use super::meiosis::{EXCHANGED, PARENTS_EXCHANGED, Relabelling, relabelled};

/// Members whose two haplotypes can be exchanged together without any call seeing it.
#[derive(Clone, Debug)]
pub struct Symmetry {
    /// Ascending.
    pub members: Vec<usize>,
    /// The children whose segregation is then relabelled.
    pub children: Vec<(usize, Relabelling)>,
    /// It is that of an untyped parent of two gametes, so nothing tells in which of them a crossover lies.
    pub is_hidden: bool,
}

impl Symmetry {
    /// Those of founders, of selfed children, and of sibs whose parents cannot be told apart.
    pub fn all(kindred: &Kindred) -> Vec<Self> {
        let mut all: Vec<Self> = (0..kindred.founders).map(|founder| Self::of(kindred, vec![founder])).collect();
        for mating in kindred.matings.iter().filter(|mating| !mating.parents.contains(&None)) {
            let first = &kindred.members[mating.children.start];
            if first.is_selfed() {
                all.extend(mating.children.clone().map(|child| Self::of(kindred, vec![child])));
            } else if !first.is_oriented {
                all.push(Self::of(kindred, mating.children.clone().collect()));
            }
        }
        all
    }

    /// The exchange of a member whose parents tell its haplotypes apart, as its children alone see it.
    pub fn below(kindred: &Kindred, member: usize) -> Self {
        let mut symmetry = Self::of(kindred, vec![member]);
        symmetry.children.retain(|&(child, _)| child != member);
        symmetry
    }

    fn of(kindred: &Kindred, members: Vec<usize>) -> Self {
        let of_members =
            members.iter().filter(|&&member| member >= kindred.founders).map(|&member| (member, PARENTS_EXCHANGED));
        let mut children: Vec<usize> =
            members.iter().flat_map(|&member| &kindred.members[member].children).copied().collect();
        children.sort_unstable();
        children.dedup();
        let relabel = |child: usize| {
            let sides = (0..2).filter(|&side| {
                kindred.members[child].parents[side].is_some_and(|parent| members.binary_search(&parent).is_ok())
            });
            (child, sides.fold([0, 1, 2, 3], |labels, side| relabelled(labels, EXCHANGED[side])))
        };
        let gametes: usize = children.iter().map(|&child| 1 + usize::from(kindred.members[child].is_selfed())).sum();
        let is_hidden = members[0] < kindred.founders && !kindred.members[members[0]].is_typed && gametes <= 2;
        Self { children: of_members.chain(children.into_iter().map(relabel)).collect(), members, is_hidden }
    }
}
