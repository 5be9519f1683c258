//! Checks the links that no conflicts of hard calls can: those of members that were not typed, and those of reads.

use rayon::prelude::*;

use super::beliefs::{Beliefs, BlockView};
use super::lanes::{Lanes, product, sum};
use super::noise::Noise;
use super::peeling::{Block, Peeler};
use crate::model::data::Pedigree;
use crate::model::link::{LinkEvidence, LinkTest, bounded};
use crate::model::parameters::{DESCENT, LINKS};

/// By a child's index in the kindred, and the parent's side.
type Link = (usize, usize);

/// As members of the pedigree and sides. One false link makes those around it look bad too, so only the worst link
/// of each untyped member counts, and in a large family those that come near it.
pub fn false_links(beliefs: &Beliefs, noise: &Noise) -> Vec<(usize, usize)> {
    let members = &beliefs.kindred.members;
    let untyped = |(child, side): Link| {
        [Some(child), members[child].parents[side]].into_iter().flatten().filter(|&member| !members[member].is_typed)
    };
    let has_reads = beliefs.has_reads();
    let all = (0..members.len()).flat_map(|child| [(child, 0), (child, 1)]);
    let links: Vec<Link> = all
        .filter(|&link| members[link.0].parents[link.1].is_some() && (has_reads || untyped(link).next().is_some()))
        .collect();
    if links.is_empty() {
        return Vec::new();
    }
    let failed =
        tests(beliefs, &links, noise).into_iter().zip(links).filter(|(test, _)| test.fails(LINKS.most_unshared));
    let mut scored: Vec<(f32, Link)> = failed.map(|(test, link)| (-test.unshared.log_odds, link)).collect();
    let blame =
        |&(ratio, (child, _)): &(f32, Link)| if members[child].is_typed { ratio } else { LINKS.upward_blame * ratio };
    scored.sort_by(|a, b| blame(a).total_cmp(&blame(b)));
    let (mut worst, mut found) = (vec![None::<f32>; members.len()], Vec::new());
    for (ratio, link) in scored {
        let is_large = |member: usize| members[link.0].is_typed && members[member].children.len() >= LINKS.large_family;
        let stands =
            |member: usize| worst[member].is_none_or(|worst| is_large(member) && ratio < LINKS.near_worst * worst);
        found.extend(untyped(link).all(stands).then_some((members[link.0].id, link.1)));
        untyped(link).for_each(|member| _ = worst[member].get_or_insert(ratio));
    }
    // Its children overrule such a parent, and so none of their links looks bad.
    let is_stranger = |parent: usize| {
        has_reads && beliefs.strangers[parent].iter().sum::<f32>() > LINKS.most_stranger * beliefs.blocks() as f32
    };
    let all = (0..members.len()).flat_map(|child| [(child, 0), (child, 1)]);
    found.extend(
        all.filter(|&(child, side)| members[child].parents[side].is_some_and(is_stranger))
            .map(|(child, side)| (members[child].id, side)),
    );
    found
}

/// Drops the remaining links to each untyped parent that has lost over a third of a large family: its name is a placeholder.
/// It need not lose most, since the blame for a stranger among full sibs falls on either parent.
pub fn drop_placeholders(given: &Pedigree, kept: &mut Pedigree, is_typed: impl Fn(usize) -> bool) {
    let families = given.children().into_iter().zip(kept.children()).enumerate();
    for (parent, (all, left)) in families.filter(|&(parent, _)| !is_typed(parent)) {
        for child in left.iter().filter(|_| all.len() >= LINKS.large_family && 3 * left.len() < 2 * all.len()) {
            kept.parents[*child].iter_mut().for_each(|named| _ = named.take_if(|named| *named == parent));
        }
    }
}

fn tests(beliefs: &Beliefs, links: &[Link], noise: &Noise) -> Vec<LinkTest> {
    let in_block = |peeler: &mut Peeler, block: usize| {
        let mut view = beliefs.view(block, noise);
        view.heeds_frequencies = true;
        view.peel(peeler);
        let log_ratio = |&(child, side): &Link| match view.calls(child).is_haploid {
            true => 0.0,
            false => ratios(peeler, &view, child, side).0.map(bounded).iter().product::<f32>().ln(),
        };
        links.iter().map(log_ratio).collect::<Vec<f32>>()
    };
    let blocks: Vec<Vec<f32>> = (0..beliefs.blocks()).into_par_iter().map_init(Peeler::default, in_block).collect();
    let test = |link: usize| {
        let mut test = LinkTest::default();
        test.add(blocks.iter().map(|block| LinkEvidence { log_odds: -LINKS.tempering * block[link], length: 1.0 }));
        test
    };
    (0..links.len()).map(test).collect()
}

/// The likelihood of a child's and its descendants' calls, over that with one gamete drawn by the frequencies.
fn ratios(peeler: &Peeler, view: &BlockView, child: usize, side: usize) -> Lanes {
    let (verdict, minor) = (&peeler.verdicts[child], view.beliefs.frequencies[view.block]);
    // A stretch in the wrong order is no false link.
    let order = Lanes::splat(0.5) + (view.order(child) - Lanes::splat(0.5)) * Lanes::splat(DESCENT.order_weight);
    let (anterior, likelihood) = (verdict.anterior, verdict.likelihood_given(order));
    let unlinked = std::array::from_fn(|genotype| {
        (anterior[genotype] + anterior[genotype ^ 1 << side])
            * if genotype >> side & 1 == 1 { minor } else { Lanes::ONE - minor }
    });
    sum(product(anterior, likelihood)) / sum(product(unlinked, likelihood))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_untyped_parent_that_lost_over_a_third_of_a_large_family_loses_the_rest() {
        let left = |children: usize, lost: usize, is_typed: bool| {
            let family = |lost: usize| {
                let parents = (0..=children).map(|member| [(member > lost).then_some(0), None]);
                Pedigree { parents: parents.collect() }
            };
            let mut kept = family(lost);
            drop_placeholders(&family(0), &mut kept, |member| is_typed || member > 0);
            kept.children()[0].len()
        };
        assert_eq!([left(6, 2, false), left(6, 3, false), left(6, 3, true), left(5, 3, false)], [4, 0, 3, 2]);
    }
}
