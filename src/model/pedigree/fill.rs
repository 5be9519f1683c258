//! Fills the members' missing calls from their relatives.

use rayon::prelude::*;

use super::beliefs::{Beliefs, BlockView, independent};
use super::lanes::{Four, LANES, Lanes, lane, set_lane};
use super::meiosis::{PARENTS_EXCHANGED, relabelled};
use super::noise::Noise;
use super::orientation::flipped_near;
use super::peeling::Peeler;
use crate::model::data::ordered::{self, Ordered, by_copies, normalised};
use crate::model::data::{Filled, Packed, PhasedSample};
use crate::model::parameters::DESCENT;

const VERDICT_FLOOR: f32 = 1e-6;
/// Below a half, so that the likeliest genotype stays.
const NEARLY_HALF: f32 = 0.49;

/// A missing call of a block.
struct MissingCall {
    member: usize,
    lane: usize,
    /// Among the sample's.
    rank: usize,
    /// That the sample's first haplotype is the maternal one there.
    flipped: f32,
    copied: Ordered,
}

fn mixed(genotypes: Ordered, flipped: f32) -> Ordered {
    ordered::mixed(genotypes, relabelled(genotypes, PARENTS_EXCHANGED), flipped)
}

/// Returns new verdicts as a sample, the call's rank among its filled ones, and the call.
pub fn fill(
    beliefs: &Beliefs,
    packed: &Packed,
    samples: &[PhasedSample],
    noise: &Noise,
) -> Vec<Vec<(u32, u32, Filled)>> {
    let members = beliefs.kindred.members.len();
    let fill = |(peeler, priors): &mut (Peeler, Vec<Four>), (block, sites): (usize, &[u32])| {
        let missing = missing_calls(beliefs, samples, sites, block);
        if missing.is_empty() {
            return Vec::new();
        }
        let frequency = |lane: usize| {
            sites
                .get(lane)
                .map_or(0.5, |&site| packed.sites[site as usize].frequency.max(DESCENT.least_filled_frequency))
        };
        let population = independent(Lanes(std::array::from_fn(frequency)));
        // The haplotypes without a known parent have the alleles that copying gave them.
        priors.clear();
        priors.resize(members, population);
        for call in &missing {
            let prior = mixed(call.copied, call.flipped).map(|weight| weight + DESCENT.prior_floor);
            set_lane(&mut priors[call.member], call.lane, prior);
        }
        BlockView { priors, ..beliefs.view(block, noise) }.peel(peeler);
        let trusts = trusts(beliefs, block);
        let filled = |call: &MissingCall| {
            let of_member = |member: usize| lane(&peeler.verdicts[member].genotypes(), call.lane);
            let double = beliefs.kindred.double_of(call.member).unwrap_or(call.member);
            let inherited = mixed(ordered::mixed(of_member(call.member), of_member(double), NEARLY_HALF), call.flipped);
            // A founder's has the copied one as its prior already.
            let joined = if call.member < beliefs.kindred.founders {
                inherited
            } else {
                let member = &beliefs.kindred.members[call.member];
                let weight = if member.has_typed_ancestor { DESCENT.ancestors_weight } else { DESCENT.sibs_weight };
                let both = pooled(inherited, call.copied, weight * trusts[call.member]);
                let is_called = |parent: usize| beliefs.calls_of(block, parent).missing >> call.lane & 1 == 0;
                match member.parents.into_iter().all(|parent| parent.is_some_and(is_called)) {
                    true => with_doubt_of(inherited, both),
                    false => both,
                }
            };
            let joined = ordered::mixed(joined, call.copied, beliefs.stranger(call.member, block));
            let genotypes = noise.with_strays(sites[call.lane] as usize, joined, beliefs.stray_shares[call.member]);
            (
                beliefs.kindred.members[call.member].id as u32,
                call.rank as u32,
                Filled::from_ordered(sites[call.lane], genotypes),
            )
        };
        missing.iter().map(filled).collect()
    };
    beliefs.calls.sites.par_chunks(LANES).enumerate().map_init(Default::default, fill).collect()
}

/// By member, the probability that none of its ancestors' calls in a block are a stranger's.
fn trusts(beliefs: &Beliefs, block: usize) -> Vec<f32> {
    let mut trusts = Vec::<f32>::with_capacity(beliefs.kindred.members.len());
    for member in &beliefs.kindred.members {
        // A parent with calls of its own vouches for itself.
        let of_parent =
            |&parent: &usize| beliefs.strangers[parent].get(block).map_or(trusts[parent], |stranger| 1.0 - stranger);
        trusts.push(member.parents.iter().flatten().map(of_parent).fold(1.0, f32::min));
    }
    trusts
}

/// Both verdicts rest largely on the same relatives, so they are joined by a geometric mean and not their product.
/// Descent takes less from copying where it has little to say itself.
fn pooled(inherited: Ordered, copied: Ordered, weight: f32) -> Ordered {
    let sureness = by_copies(inherited).into_iter().fold(0.0, f32::max);
    let share = weight / (weight + 1.0 - weight * sureness);
    normalised(std::array::from_fn(|at| {
        (copied[at] + VERDICT_FLOOR).powf(1.0 - share) * (inherited[at] + VERDICT_FLOOR).powf(share)
    }))
}

/// Copying takes the parents' decoded phase as true, so it cannot lift the doubt that descent has of it.
fn with_doubt_of(inherited: Ordered, pooled: Ordered) -> Ordered {
    let doubts =
        by_copies(pooled).into_iter().zip(by_copies(inherited)).map(|(joined, other)| (1.0 - joined, 1.0 - other));
    let (joined, other) = doubts.fold((1.0, 1.0), |least, doubts| if doubts.0 < least.0 { doubts } else { least });
    let kept = (DESCENT.kept_doubt * other).min(NEARLY_HALF);
    let share = if kept > joined.max(0.0) { (kept - joined) / (other - joined) } else { 0.0 };
    ordered::mixed(pooled, inherited, share)
}

fn missing_calls(beliefs: &Beliefs, samples: &[PhasedSample], sites: &[u32], block: usize) -> Vec<MissingCall> {
    let mut missing = Vec::new();
    for (index, member) in beliefs.kindred.members.iter().enumerate() {
        let Some(sample) = samples.get(member.id).filter(|_| beliefs.calls_of(block, index).missing != 0) else {
            continue;
        };
        let (first, copied) =
            (sample.filled.partition_point(|call| call.site < sites[0]), &beliefs.heterozygotes[index]);
        for (rank, call) in
            (first..).zip(&sample.filled[first..]).take_while(|(_, call)| Some(&call.site) <= sites.last())
        {
            let Ok(lane) = sites.binary_search(&call.site) else { continue };
            let flipped = flipped_near(copied, block * LANES + lane);
            missing.push(MissingCall { member: index, lane, rank, flipped, copied: call.ordered() });
        }
    }
    missing
}
