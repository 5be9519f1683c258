//! Makes a sample's phase obey the clues that are not open to doubt.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::backbone::Backbone;
use super::quality::Quality;
use crate::model::data::constraints::{Clue, Set, Source};

type BySet = IndexMap<Set, Vec<Clue>, FxBuildHasher>;

/// The clues count heterozygotes of the backbone. A scaffold wins over parents, and both over overlapping alleles.
pub fn enforce(backbone: &mut Backbone, clues: &[Clue]) {
    let of = |source| clues.iter().copied().filter(move |clue| clue.set.source == source);
    follow(backbone, of(Source::Descent));
    let mut scaffolded = vec![false; if of(Source::Scaffold).next().is_some() { backbone.orders.len() } else { 0 }];
    if !scaffolded.is_empty() {
        for members in by_set(of(Source::Scaffold)).values() {
            scaffolded[members[0].heterozygote as usize..=members[members.len() - 1].heterozygote as usize].fill(true);
        }
        // Beyond the scaffold's blocks, parents undo a switch that it made.
        let counts = |clue: &Clue| {
            clue.set.source == Source::Scaffold || (clue.set == Set::DESCENT && !scaffolded[clue.heterozygote as usize])
        };
        follow(backbone, clues.iter().copied().filter(counts));
    }

    let decisive = clues.iter().filter(|clue| clue.set.source.is_decisive());
    if let Some(leader) = decisive.clone().map(|clue| clue.set).min_by_key(|set| (!set.fixes_order(), set.source)) {
        let votes =
            decisive.filter(|clue| clue.set == leader).map(|clue| if is_against(backbone, clue) { 1 } else { -1 });
        if votes.sum::<i64>() > 0 {
            backbone.orders.iter_mut().for_each(|order| *order = !*order);
        }
    }
    by_set(of(Source::Overlap)).values().for_each(|members| align(backbone, members, clues));
}

fn by_set(clues: impl Iterator<Item = Clue>) -> BySet {
    let mut sets = BySet::default();
    clues.for_each(|clue| sets.entry(clue.set).or_default().push(clue));
    sets
}

fn is_against(backbone: &Backbone, clue: &Clue) -> bool {
    backbone.orders[clue.heterozygote as usize] != clue.minor_first
}

/// Wherever a clue contradicts the earlier ones of its set, switches at the weakest link since the previous clue.
fn follow(backbone: &mut Backbone, clues: impl Iterator<Item = Clue>) {
    let (mut orientations, mut switches, mut previous) = (FxHashMap::default(), Vec::new(), 0);
    for clue in clues {
        let (at, is_turned) = (clue.heterozygote as usize, is_against(backbone, &clue) != (switches.len() % 2 == 1));
        if *orientations.entry(clue.set).or_insert(is_turned) != is_turned {
            switches.extend((previous + 1..=at).max_by(|&a, &b| backbone.weakness(a).total_cmp(&backbone.weakness(b))));
        }
        previous = at;
    }
    for stretch in switches.chunks(2) {
        let end = stretch.get(1).copied().unwrap_or(backbone.orders.len());
        backbone.orders[stretch[0]..end].iter_mut().for_each(|order| *order = !*order);
    }
}

/// Turns single heterozygotes to fit the surest of their set, but none that parents or a scaffold have placed.
fn align(backbone: &mut Backbone, members: &[Clue], clues: &[Clue]) {
    let is_pinned = |member: &Clue| {
        let here = clues[clues.partition_point(|clue| clue.heterozygote < member.heterozygote)..].iter();
        here.take_while(|clue| clue.heterozygote == member.heterozygote).any(|clue| clue.set.source.is_decisive())
    };
    let sureness = |member: &&Clue| {
        (is_pinned(member), Quality::from_error(backbone.placement_error(member.heterozygote as usize)))
    };
    let Some(is_turned) = members.iter().max_by_key(sureness).map(|surest| is_against(backbone, surest)) else {
        return;
    };
    for member in members.iter().filter(|member| !is_pinned(member)) {
        backbone.orders[member.heterozygote as usize] = member.minor_first != is_turned;
    }
}
