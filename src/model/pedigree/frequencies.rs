//! The frequency of each minor allele in the gametes of unknown parents.
//!
//! What half sibs got from their one typed parent is taken out of the cohort's count, or a sire of thousands would pass for half
//! of the population. The children alone say what that was: by the parent's own calls, the mates would make up for a false parent.

use super::calls::{BlockCalls, Calls};
use super::kindred::{Kindred, Member};
use super::lanes::{LANES, Lanes};
use crate::model::data::ordered::{by_copies, independent};
use crate::model::data::{Packed, SiteSummary};
use crate::model::parameters::DESCENT;

/// By block.
pub fn frequencies(packed: &Packed, kindred: &Kindred, calls: &Calls) -> Vec<Lanes> {
    let typed_parents = |child: usize| {
        kindred.members[child].parents.iter().flatten().filter(|&&parent| kindred.members[parent].is_typed).count()
    };
    let half_sibs =
        |parent: &Member| Vec::from_iter(parent.children.iter().copied().filter(|&child| typed_parents(child) == 1));
    let families = kindred.members.iter().filter(|member| member.is_typed).map(half_sibs);
    let families = Vec::from_iter(families.filter(|children| !children.is_empty()));
    let of_site = |row: &[BlockCalls], lane: usize, site: u32| {
        let SiteSummary { copies, called, .. } = packed.sites[site as usize];
        let (all, bit) = ([copies as f32, 2.0 * called as f32], |bits: u8| usize::from(bits >> lane & 1));
        let mut rest = all;
        for children in &families {
            let mut genotypes = [0.0; 3];
            for calls in children.iter().map(|&child| row[child]).filter(|calls| bit(calls.missing) == 0) {
                genotypes[bit(calls.heterozygous) + 2 * bit(calls.minor)] += 1.0;
            }
            let count: f32 = genotypes.iter().sum();
            rest = [rest[0] - count * parent_share(genotypes, all), rest[1] - count];
        }
        frequency(rest)
    };
    let of_block = |(row, sites): (&[BlockCalls], &[u32])| {
        Lanes(std::array::from_fn(|lane| sites.get(lane).map_or(0.5, |&site| of_site(row, lane, site))))
    };
    calls.blocks.chunks(kindred.members.len()).zip(calls.sites.chunks(LANES)).map(of_block).collect()
}

fn frequency([copies, gametes]: [f32; 2]) -> f32 {
    (copies / gametes.max(1.0)).clamp(DESCENT.least_frequency, 1.0 - DESCENT.least_frequency)
}

/// The posterior mean of the minor allele's share in a parent's gametes. It takes how many children have each genotype, and
/// the cohort's copies and gametes.
fn parent_share(genotypes: [f32; 3], [copies, gametes]: [f32; 2]) -> f32 {
    let count: f32 = genotypes.iter().sum();
    let logs = [0, 1, 2].map(|own| {
        let share = own as f32 / 2.0;
        let mates = frequency([copies - count * share, gametes - count]);
        let children =
            by_copies(independent([share, mates])).map(|probability| (probability + DESCENT.most_error as f32).ln());
        by_copies(independent([mates; 2]))[own].ln()
            + children.iter().zip(genotypes).map(|(log, count)| log * count).sum::<f32>()
    });
    let weights = logs.map(|log| (log - logs.into_iter().fold(f32::MIN, f32::max)).exp());
    (weights[1] / 2.0 + weights[2]) / weights.iter().sum::<f32>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_thousand_half_sibs_tell_their_parents_genotype_from_their_other_parents_frequency() {
        for (share, mates) in [(0.0, 0.1), (0.0, 0.8), (0.5, 0.2), (0.5, 0.4), (1.0, 0.1)] {
            let genotypes = by_copies(independent([share, mates])).map(|probability| 1000.0 * probability);
            assert!(
                (parent_share(genotypes, [1000.0 * (share + mates), 2000.0]) - share).abs() < 0.01,
                "{share} {mates}"
            );
        }
    }
}
