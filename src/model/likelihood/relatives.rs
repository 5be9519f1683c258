//! The relatives that are always among a target's donors.

use crate::model::data::Pedigree;
use crate::model::parameters::CALLING;

/// By target. Parents come first, and full sibs stand in for one that was not sequenced.
pub fn relatives(pedigree: &Pedigree, targets: usize) -> Vec<Vec<u32>> {
    let children = pedigree.children();
    let of_target = |target: usize| {
        let parents = pedigree.parents.get(target).into_iter().flatten().flatten();
        let sibs = parents.clone().filter(|&&parent| parent >= targets).flat_map(|&parent| &children[parent]);
        let all = parents.chain(children.get(target).into_iter().flatten()).chain(sibs);
        all.filter(|&&relative| relative < targets && relative != target)
            .take(CALLING.relatives)
            .map(|&relative| relative as u32)
            .collect()
    };
    (0..targets).map(of_target).collect()
}
