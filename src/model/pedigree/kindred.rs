//! Splits a pedigree into groups of relatives that inform each other.

use std::ops::Range;

use indexmap::IndexMap;

use crate::model::data::Pedigree;

#[derive(Clone, Debug)]
pub struct Member {
    /// Its index in the pedigree, which is its sample's if it is a target.
    pub id: usize,
    /// It has calls in the window.
    pub is_typed: bool,
    pub has_typed_parent: bool,
    pub has_typed_ancestor: bool,
    /// Indexes in the kindred, like the children.
    pub parents: [Option<usize>; 2],
    pub children: Vec<usize>,
    /// The calls can tell its paternal haplotype from its maternal one.
    pub is_oriented: bool,
}

/// Two parents with their full sibs. A child with an unknown parent is alone in its mating.
#[derive(Clone, Debug)]
pub struct Mating {
    pub parents: [Option<usize>; 2],
    pub children: Range<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Kindred {
    /// The founders, and then the children of each mating.
    pub members: Vec<Member>,
    pub founders: usize,
    /// Each comes after those of its parents.
    pub matings: Vec<Mating>,
}

impl Member {
    /// Whether it is typed, and has parents of which none is.
    pub fn is_orphan(&self) -> bool {
        self.is_typed && !self.has_typed_parent && self.parents != [None; 2]
    }

    pub fn is_selfed(&self) -> bool {
        self.parents[0].is_some() && self.parents[0] == self.parents[1]
    }
}

impl Kindred {
    /// `is_typed` is by target.
    pub fn all(pedigree: &Pedigree, is_typed: &[bool]) -> Vec<Self> {
        let (pedigree, is_anchored) = pruned(pedigree, is_typed);
        let children = pedigree.children();
        let mut matings = IndexMap::<_, Vec<usize>>::new();
        for child in pedigree.oldest_first().into_iter().filter(|&child| pedigree.parents[child] != [None; 2]) {
            let parents = pedigree.parents[child];
            matings.entry((parents, parents.contains(&None).then_some(child))).or_default().push(child);
        }
        let (group, groups) = connected_groups(&pedigree, &children);
        let (mut kindreds, mut index) = (vec![Self::default(); groups], vec![0; group.len()]);
        let founders = (0..group.len()).filter(|&id| pedigree.parents[id] == [None; 2]).map(|id| vec![id]);
        for ids in founders.chain(matings.into_values()) {
            let Some(kindred) = group[ids[0]].map(|group| &mut kindreds[group]) else { continue };
            let (named, first) = (pedigree.parents[ids[0]], kindred.members.len());
            let parents = named.map(|parent| parent.map(|parent| index[parent]));
            // Untyped parents differ only if one has children with a third.
            let is_distinct = |&parent: &usize| is_anchored[parent] || children[parent].len() > ids.len();
            let is_oriented = named[0] != named[1] && named.iter().flatten().any(is_distinct);
            let has_typed_parent = named.iter().flatten().any(|&parent| is_typed.get(parent) == Some(&true));
            let has_typed_ancestor = named.iter().flatten().any(|&parent| is_anchored[parent]);
            for &id in &ids {
                index[id] = kindred.members.len();
                let is_typed = is_typed.get(id) == Some(&true);
                kindred.members.push(Member {
                    id,
                    is_typed,
                    has_typed_parent,
                    has_typed_ancestor,
                    parents,
                    children: Vec::new(),
                    is_oriented,
                });
            }
            kindred.add_mating(Mating { parents, children: first..first + ids.len() });
        }
        kindreds
    }

    fn add_mating(&mut self, mating: Mating) {
        let [father, mother] = mating.parents;
        if father.or(mother).is_none() {
            self.founders += 1;
            return;
        }
        for parent in father.into_iter().chain(mother.filter(|_| mother != father)) {
            self.members[parent].children.extend(mating.children.clone());
        }
        self.matings.push(mating);
    }

    /// The mate from which no call tells an untyped parent apart.
    pub fn double_of(&self, parent: usize) -> Option<usize> {
        let child = &self.members[*self.members[parent].children.first()?];
        child.parents.into_iter().flatten().find(|&mate| mate != parent).filter(|_| !child.is_oriented)
    }

    pub fn children(&self) -> &[Member] {
        &self.members[self.founders..]
    }
}

/// The pedigree without the links that carry nothing, and whether each member or an ancestor of it is typed.
///
/// Above a member with neither, nothing tells its father from its mother; copying finds what it shares with its sibs.
fn pruned(pedigree: &Pedigree, is_typed: &[bool]) -> (Pedigree, Vec<bool>) {
    let (mut parents, order) = (pedigree.parents.clone(), pedigree.oldest_first());
    let mut is_anchored = vec![false; parents.len()];
    for &member in &order {
        is_anchored[member] =
            is_typed.get(member) == Some(&true) || parents[member].iter().flatten().any(|&parent| is_anchored[parent]);
    }
    let mut gametes = vec![0; parents.len()];
    for &member in order.iter().rev() {
        if !is_anchored[member] || (member >= is_typed.len() && gametes[member] == 0) {
            parents[member] = [None; 2];
        }
        parents[member].iter().flatten().for_each(|&parent| gametes[parent] += 1);
    }
    for parent in parents.as_flattened_mut() {
        parent.take_if(|parent| !is_anchored[*parent] && gametes[*parent] == 1);
    }
    (Pedigree { parents }, is_anchored)
}

/// Each member's group, unless it has no link, and the number of groups.
fn connected_groups(pedigree: &Pedigree, children: &[Vec<usize>]) -> (Vec<Option<usize>>, usize) {
    let (mut group, mut groups) = (vec![None; children.len()], 0);
    for start in (0..children.len()).filter(|&start| !children[start].is_empty()) {
        let mut open = Vec::from_iter(group[start].is_none().then_some(start));
        groups += open.len();
        while let Some(member) = open.pop() {
            if group[member].replace(groups - 1).is_none() {
                open.extend(children[member].iter().chain(pedigree.parents[member].iter().flatten()));
            }
        }
    }
    (group, groups)
}
