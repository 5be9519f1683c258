//! Places chosen singletons by the ages of their sample's two haplotypes.
//!
//! A singleton arose on the branch that joins its haplotype to the rest of the genealogy, so the odds of the two haplotypes are
//! as their branches' lengths. The longest match with another haplotype is inversely proportional to that length. The
//! refinement knows only two ages, but this search takes time in proportion to all samples for each singleton.

use rayon::prelude::*;

use crate::model::copying::HaplotypeMatrix;
use crate::model::data::{CHUNK, Packed, PhasedSample, Quality, low_bits};
use crate::model::parameters::TRACING;

/// The mismatches that are found on each side.
const FOUND: usize = 5;

/// Only in samples that have a pair of chosen heterozygotes. A singleton with a constraint stays where it is.
pub fn place_by_age(packed: &Packed, samples: &mut [PhasedSample]) {
    let matrix = HaplotypeMatrix::as_called(packed).with_phase(samples, |site| packed.column(site));
    let (columns, least) = (packed.common.len(), TRACING.least_match / packed.common_heterozygosity());
    samples.par_iter_mut().enumerate().for_each(|(sample, PhasedSample { heterozygotes, constraints, .. })| {
        let mut chosen = Vec::from_iter(
            (0..heterozygotes.len()).filter(|&at| packed.window.sites[heterozygotes[at].site as usize].is_chosen),
        );
        let has_pair = chosen.len() > 1;
        chosen.retain(|&at| {
            let is_free = constraints.binary_search_by_key(&(at as u32), |known| known.heterozygote).is_err();
            has_pair && is_free && packed.sites[heterozygotes[at].site as usize].copies == 1
        });
        for at in chosen {
            let call = &mut heterozygotes[at];
            let column = packed.sites[call.site as usize].column as usize;
            let [first, second] = [0, 1].map(|side| {
                let longest = longest_matches(&matrix, columns, 2 * sample + side, column);
                let logs = TRACING.mismatches.map(|mismatches| (longest[mismatches] as f32 + least).ln());
                logs.iter().sum::<f32>() / logs.len() as f32
            });
            let copied = (1.0 / call.placement.error() - 1.0).ln() * if call.minor_first { 1.0 } else { -1.0 };
            let log_odds = second - first + TRACING.copied_power * copied;
            (call.minor_first, call.placement) =
                (log_odds > 0.0, Quality::from_error(1.0 / (1.0 + log_odds.abs().exp())));
            for later in at.max(1)..heterozygotes.len().min(at + 2) {
                heterozygotes[later].junction =
                    heterozygotes[later - 1].placement.followed_by(heterozygotes[later].placement);
            }
        }
    });
}

/// By the mismatches that are allowed on each side, the columns of the longest match with a haplotype of another sample,
/// around the gap before `column`.
fn longest_matches(matrix: &HaplotypeMatrix, columns: usize, haplotype: usize, column: usize) -> [usize; FOUND] {
    let mut longest = [0; FOUND];
    for donor in (0..2 * matrix.samples()).filter(|donor| donor / 2 != haplotype / 2) {
        let differing = |chunk: usize| {
            let [own, other] = [haplotype, donor].map(|haplotype| matrix.word(haplotype / 2, chunk));
            (own.alleles[haplotype % 2] ^ other.alleles[donor % 2]) & !(own.missing | other.missing)
        };
        let before = |chunk: usize| low_bits(column.saturating_sub(chunk * CHUNK).min(CHUNK)) as u32;
        let (mut starts, mut ends) = ([0; FOUND], [columns; FOUND]);
        let (mut left, mut right) = (starts.iter_mut().peekable(), ends.iter_mut().peekable());
        for chunk in (0..column.div_ceil(CHUNK)).rev() {
            let mut bits = differing(chunk) & before(chunk);
            while let Some(start) = left.next_if(|_| bits != 0) {
                *start = chunk * CHUNK + bits.ilog2() as usize + 1;
                bits ^= 1 << bits.ilog2();
            }
            if left.peek().is_none() {
                break;
            }
        }
        for chunk in column / CHUNK..matrix.chunks() {
            let mut bits = differing(chunk) & !before(chunk);
            while let Some(end) = right.next_if(|_| bits != 0) {
                *end = chunk * CHUNK + bits.trailing_zeros() as usize;
                bits &= bits - 1;
            }
            if right.peek().is_none() {
                break;
            }
        }
        longest = std::array::from_fn(|allowed| longest[allowed].max(ends[allowed] - starts[allowed]));
    }
    longest
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn matches_are_those_of_a_plain_search() {
        let (mut random, columns) = (Seed(1).random(), 96);
        let words: Vec<[u32; 2]> =
            (0..12).map(|_| [(); 2].map(|()| (0..4).fold(!0, |word, _| word & random.random::<u32>()))).collect();
        let matrix = HaplotypeMatrix::new(4, 3, |sample, chunk| words[3 * sample + chunk]);
        let allele =
            |haplotype: usize, at: usize| matrix.alleles(haplotype / 2, at / CHUNK)[haplotype % 2] >> (at % CHUNK) & 1;
        for column in 0..=columns {
            let length = |donor: usize, allowed: usize| {
                let differs = |at: &usize| allele(1, *at) != allele(donor, *at);
                (column..columns).filter(differs).nth(allowed).unwrap_or(columns)
                    - (0..column).rev().filter(differs).nth(allowed).map_or(0, |at| at + 1)
            };
            let plain = std::array::from_fn(|allowed| (2..8).map(|donor| length(donor, allowed)).max().unwrap());
            assert_eq!(longest_matches(&matrix, columns, 1, column), plain, "{column}");
        }
    }
}
