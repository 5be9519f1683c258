//! The ALTs of a position's split records, of which a sample has two at most.

use crate::io::vcf::Relation;
use crate::sites::{AlleleSite, Variant};

/// Of more sites at one position, the rest are called each on its own.
const MOST_SITES: usize = 64;
/// Evidence is never taken to rule a genotype out.
const UNSEEN: f64 = 1e-12;

/// Groups of sites whose ALTs exclude each other. Each site has its index, and whether it counts the other alleles.
pub struct Rivals(Vec<Vec<(usize, bool)>>);

struct Member<'a> {
    index: usize,
    record: usize,
    position: u64,
    site: &'a AlleleSite,
}

impl Rivals {
    /// Takes the variants whose sites make up a window.
    pub fn find<'a>(variants: impl Iterator<Item = &'a Variant>) -> Self {
        let of_variant = |(record, variant): (usize, &'a Variant)| {
            variant.sites.iter().map(move |site| (record, variant.place.position, site))
        };
        let member = |(index, (record, position, site))| Member { index, record, position, site };
        let sites: Vec<Member> = variants.enumerate().flat_map(of_variant).enumerate().map(member).collect();
        let mut groups = Vec::new();
        // Unplaced markers are at position 0.
        for here in
            sites.chunk_by(|a, b| a.position == b.position).filter(|here| here.len() > 1 && here[0].position > 0)
        {
            let mut found: Vec<Vec<&Member>> = Vec::new();
            for member in here.iter().take(MOST_SITES) {
                let is_rival =
                    |other: &&Member| member.site.change.relation(&other.site.change) == Some(Relation::Apart);
                match found.iter_mut().find(|group| group.iter().all(is_rival)) {
                    Some(group) => group.push(member),
                    None => found.push(vec![member]),
                }
            }
            // The ALTs of one record are weighed together anyway.
            found.retain(|group| group.iter().any(|member| member.record != group[0].record));
            groups.extend(
                found
                    .iter()
                    .map(|group| group.iter().map(|member| (member.index, member.site.site.is_inverted)).collect()),
            );
        }
        Self(groups)
    }

    /// Takes one sample's probabilities of 0, 1 and 2 copies at each site, and conditions them on each other.
    pub fn share_out(&self, probabilities: &mut [[f32; 3]]) {
        for group in &self.0 {
            let oriented = |mut by_copies: [f32; 3], is_inverted: bool| {
                by_copies[..if is_inverted { 3 } else { 0 }].reverse();
                by_copies
            };
            let given: Vec<[f32; 3]> =
                group.iter().map(|&(site, is_inverted)| oriented(probabilities[site], is_inverted)).collect();
            for (&(site, is_inverted), by_copies) in group.iter().zip(at_most_two(&given)) {
                probabilities[site] = oriented(by_copies, is_inverted);
            }
        }
    }
}

/// The probabilities of each allele's copies, given that there are two at most in all. The likeliest counts, too, add
/// up to no more: those of the less sure alleles yield.
fn at_most_two(given: &[[f32; 3]]) -> Vec<[f32; 3]> {
    let odds: Vec<[f64; 2]> = given
        .iter()
        .map(|of_site| [1, 2].map(|copies| f64::from(of_site[copies]).max(UNSEEN) / f64::from(of_site[0]).max(UNSEEN)))
        .collect();
    let conditioned = |site: usize| {
        // The weights of one and of two copies among the others.
        let others = odds.iter().enumerate().filter(|(other, _)| *other != site);
        let [one, two] =
            others.fold([0.0; 2], |[one, two], (_, of_site)| [one + of_site[0], two + one * of_site[0] + of_site[1]]);
        let weights = [1.0 + one + two, odds[site][0] * (1.0 + one), odds[site][1]];
        weights.map(|weight| (weight / weights.iter().sum::<f64>()) as f32)
    };
    let mut shared: Vec<[f32; 3]> = (0..given.len()).map(conditioned).collect();
    let likeliest = |by_copies: &[f32]| {
        (0..by_copies.len()).rev().max_by(|&a, &b| by_copies[a].total_cmp(&by_copies[b])).unwrap_or(0)
    };
    let mut surest: Vec<&mut [f32; 3]> = shared.iter_mut().collect();
    surest.sort_by(|a, b| b[likeliest(&b[..])].total_cmp(&a[likeliest(&a[..])]));
    let mut left = 2;
    for by_copies in surest {
        let (allowed, best) = (likeliest(&by_copies[..=left]), likeliest(&by_copies[..]));
        by_copies.swap(allowed, best);
        left -= allowed;
    }
    shared
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_conditioned_probabilities_are_those_of_an_enumeration() {
        let given = [[0.1, 0.8, 0.1], [0.1, 0.3, 0.6], [0.9, 0.05, 0.05]];
        let mut expected = [[0.0f32; 3]; 3];
        for copies in
            (0..27).map(|code| [code % 3, code / 3 % 3, code / 9]).filter(|counts| counts.iter().sum::<usize>() <= 2)
        {
            let weight: f32 = (0..3).map(|site| given[site][copies[site]]).product();
            (0..3).for_each(|site| expected[site][copies[site]] += weight);
        }
        for (found, expected) in at_most_two(&given).into_iter().zip(expected) {
            assert!(
                (0..3).all(|copies| (found[copies] - expected[copies] / expected.iter().sum::<f32>()).abs() < 1e-5)
            );
        }
        let heterozygotes =
            at_most_two(&[[0.01, 0.99, 0.0]; 3]).into_iter().filter(|by_copies| by_copies[1] > by_copies[0]).count();
        assert_eq!(heterozygotes, 2);
    }
}
