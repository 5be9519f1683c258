//! Holds what two overlapping alleles imply against their calls.

use super::variant::AlleleSite;
use crate::io::vcf::Relation;
use crate::model::data::State;

/// A relation does not hold in a file where this many samples go against it, and a share of those that could.
const LEAST_AGAINST: usize = 2;
/// Of the samples with both of two alleles that exclude each other, those with three or four copies. Reads that miss a
/// deletion make a SNP of it, on the same haplotype.
const OVERFULL_SHARE: f64 = 0.02;
/// Of the carriers in either of two records of one allele, those whose calls differ. Unplaced markers share a position.
const DIFFERING_SHARE: f64 = 0.1;

/// Whether the first `targets` samples show that two ALTs do not lie as their records say.
pub fn is_refuted(relation: Relation, alleles: [&AlleleSite; 2], targets: usize) -> bool {
    let called = (0..targets).filter_map(|sample| copies(alleles[0], sample).zip(copies(alleles[1], sample)));
    let are_many =
        |(against, all): (usize, usize), share: f64| against >= LEAST_AGAINST && against as f64 >= share * all as f64;
    let count = |(against, all), is_against: bool| (against + usize::from(is_against), all + 1);
    match relation {
        Relation::Apart => are_many(
            called.filter(|&(a, b)| a > 0 && b > 0).map(|(a, b)| a + b > 2).fold((0, 0), count),
            OVERFULL_SHARE,
        ),
        Relation::Together if alleles[0].change == alleles[1].change => {
            are_many(called.filter(|&(a, b)| a + b > 0).map(|(a, b)| a != b).fold((0, 0), count), DIFFERING_SHARE)
        }
        _ => false,
    }
}

/// Of the ALT, unless the call is missing.
fn copies(allele: &AlleleSite, sample: usize) -> Option<u8> {
    match (allele.site.state(sample), allele.site.is_inverted) {
        (Some(State::Missing), _) => None,
        (Some(State::First | State::Second), _) => Some(1),
        (Some(State::Both), false) | (None, true) => Some(2),
        _ => Some(0),
    }
}
