//! Makes the calls of parents and children agree.
//!
//! Each call's probabilities have heard its relatives, but the likeliest genotypes of a family need not fit together.
//! So the surest calls are made first, and a doubtful one yields to them. A sure one stays, as a new mutation must,
//! and so do those of a faulty site.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::data::{Pedigree, Site, SiteFit, Window};
use crate::model::mendel::{Gametes, Inheritance, YIELDED_SHARE, inherit};
use crate::model::parameters::DESCENT;

/// `probabilities` are by target and site.
pub fn reconcile(window: &Window, pedigree: &Pedigree, fits: &[SiteFit], probabilities: &mut [Vec<[f32; 3]>]) {
    let targets = probabilities.len();
    let typed = |child: usize| pedigree.parents[child].map(|parent| parent.filter(|&parent| parent < targets));
    let parents = Vec::from_iter((0..targets).map(typed));
    // By target, the children of the families that it is in.
    let mut families = vec![Vec::new(); targets];
    for child in (0..targets).filter(|&child| parents[child] != [None; 2]) {
        parents[child].into_iter().flatten().chain([child]).for_each(|member| families[member].push(child));
    }
    let members = Vec::from_iter((0..targets).filter(|&target| !families[target].is_empty()));
    let of_site = |(index, site): (usize, &Arc<Site>)| {
        let ranked = |target: usize| {
            let (of_call, mut ranked) = (probabilities[target][index], [0, 1, 2]);
            ranked.sort_by(|&a, &b| of_call[b].total_cmp(&of_call[a]));
            ranked.map(|copies| (copies, of_call[copies]))
        };
        let (mut calls, mut changes) = (vec![None; targets], Vec::new());
        let mut order = Vec::from_iter(members.iter().map(|&member| (member, ranked(member))));
        order.sort_by(|a, b| b.1[0].1.total_cmp(&a.1[0].1));
        for (member, ranked) in order {
            let mut open =
                ranked.into_iter().filter(|(_, probability)| probability * DESCENT.yielding_odds > ranked[0].1);
            let chosen = open.position(|(copies, _)| {
                calls[member] = Some(copies);
                families[member].iter().all(|&child| agrees(site, child, parents[child], &calls))
            });
            // One that fits no way binds nobody.
            calls[member] = chosen.map(|rank| ranked[rank].0);
            changes.extend(chosen.filter(|&rank| rank > 0).map(|rank| (member, index, yielded(ranked, rank))));
        }
        changes
    };
    let sound = window.sites.par_iter().enumerate().filter(|&(index, _)| !fits[index].verdict.is_faulty());
    let changes: Vec<_> = sound.flat_map_iter(of_site).collect();
    changes.into_iter().for_each(|(target, site, changed)| probabilities[target][site] = changed);
}

/// `calls` are the copies of those that have been made.
fn agrees(site: &Site, child: usize, parents: [Option<usize>; 2], calls: &[Option<usize>]) -> bool {
    let can_give = |side: usize, is_counted: bool| {
        parents[side].and_then(|parent| calls[parent]).is_none_or(|copies| copies != if is_counted { 0 } else { 2 })
    };
    let is_diploid = |side: usize| parents[side].is_some_and(|parent| !site.haploid.contains(parent));
    let gametes = Gametes::of_child(site.haploid.contains(child), is_diploid);
    calls[child].is_none_or(|copies| inherit([copies > 0, copies > 1], gametes, can_give) != Inheritance::Impossible)
}

/// The probabilities once the genotypes before `rank` have yielded to it.
fn yielded(ranked: [(usize, f32); 3], rank: usize) -> [f32; 3] {
    let (ahead, mut probabilities) = (ranked[..rank].iter().map(|call| call.1).sum::<f32>(), [0.0; 3]);
    let shared = ahead + ranked[rank].1;
    for (place, (copies, probability)) in ranked.into_iter().enumerate() {
        probabilities[copies] = match place.cmp(&rank) {
            std::cmp::Ordering::Less => (1.0 - YIELDED_SHARE) * shared * probability / ahead,
            std::cmp::Ordering::Equal => YIELDED_SHARE * shared,
            std::cmp::Ordering::Greater => probability,
        };
    }
    probabilities
}
