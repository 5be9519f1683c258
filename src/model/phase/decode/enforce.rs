//! Makes a sample's phase obey the constraints that are not open to doubt.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::backbone::Backbone;
use crate::model::data::{Constraint, Quality, Set, Source};

type BySet = IndexMap<Set, Vec<Constraint>, FxBuildHasher>;

/// The constraints count heterozygotes of the backbone. A scaffold wins over parents, and both over overlapping alleles.
pub fn enforce(backbone: &mut Backbone, constraints: &[Constraint]) {
    let of = |source| constraints.iter().copied().filter(move |constraint| constraint.set.source == source);
    follow(backbone, of(Source::Descent));
    let mut scaffolded = vec![false; if of(Source::Scaffold).next().is_some() { backbone.orders.len() } else { 0 }];
    if !scaffolded.is_empty() {
        for members in by_set(of(Source::Scaffold)).values() {
            scaffolded[members[0].heterozygote as usize..=members[members.len() - 1].heterozygote as usize].fill(true);
        }
        // Beyond the scaffold's blocks, parents undo a switch that it made.
        let counts = |constraint: &Constraint| {
            constraint.set.source == Source::Scaffold
                || (constraint.set == Set::DESCENT && !scaffolded[constraint.heterozygote as usize])
        };
        follow(backbone, constraints.iter().copied().filter(counts));
    }

    let decisive = constraints.iter().filter(|constraint| constraint.set.source.is_decisive());
    if let Some(leader) =
        decisive.clone().map(|constraint| constraint.set).min_by_key(|set| (!set.fixes_order(), set.source))
    {
        let votes = decisive
            .filter(|constraint| constraint.set == leader)
            .map(|constraint| if is_against(backbone, constraint) { 1 } else { -1 });
        if votes.sum::<i64>() > 0 {
            backbone.orders.iter_mut().for_each(|order| *order = !*order);
        }
    }
    by_set(of(Source::Overlap)).values().for_each(|members| align(backbone, members, constraints));
}

fn by_set(constraints: impl Iterator<Item = Constraint>) -> BySet {
    let mut sets = BySet::default();
    constraints.for_each(|constraint| sets.entry(constraint.set).or_default().push(constraint));
    sets
}

fn is_against(backbone: &Backbone, constraint: &Constraint) -> bool {
    backbone.orders[constraint.heterozygote as usize] != constraint.minor_first
}

/// Wherever a constraint contradicts the earlier ones of its set, switches at the weakest link since the previous constraint.
fn follow(backbone: &mut Backbone, constraints: impl Iterator<Item = Constraint>) {
    let (mut orientations, mut switches, mut previous) = (FxHashMap::default(), Vec::new(), 0);
    for constraint in constraints {
        let (at, is_flipped) =
            (constraint.heterozygote as usize, is_against(backbone, &constraint) != (switches.len() % 2 == 1));
        if *orientations.entry(constraint.set).or_insert(is_flipped) != is_flipped {
            switches.extend((previous + 1..=at).max_by(|&a, &b| backbone.weakness(a).total_cmp(&backbone.weakness(b))));
        }
        previous = at;
    }
    for stretch in switches.chunks(2) {
        let end = stretch.get(1).copied().unwrap_or(backbone.orders.len());
        backbone.orders[stretch[0]..end].iter_mut().for_each(|order| *order = !*order);
    }
}

/// Flips single heterozygotes to fit the surest of their set, but none that parents or a scaffold have placed.
fn align(backbone: &mut Backbone, members: &[Constraint], constraints: &[Constraint]) {
    let is_pinned = |member: &Constraint| {
        let here = constraints
            [constraints.partition_point(|constraint| constraint.heterozygote < member.heterozygote)..]
            .iter();
        here.take_while(|constraint| constraint.heterozygote == member.heterozygote)
            .any(|constraint| constraint.set.source.is_decisive())
    };
    let sureness = |member: &&Constraint| {
        (is_pinned(member), Quality::from_error(backbone.placement_error(member.heterozygote as usize)))
    };
    let Some(is_flipped) = members.iter().max_by_key(sureness).map(|surest| is_against(backbone, surest)) else {
        return;
    };
    for member in members.iter().filter(|member| !is_pinned(member)) {
        backbone.orders[member.heterozygote as usize] = member.minor_first != is_flipped;
    }
}
