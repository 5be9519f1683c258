//! Gives a panel's missing calls, and its unphased ones, the alleles of the haplotypes that are most alike around them.
//!
//! No sampler draws those calls. Left as the major allele, each would end the matches of a carrier of the minor one.

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::matrix::HaplotypeMatrix;
use super::pbwt::{Entrants, Pbwt, STRIDES_IN_CHUNK};
use crate::model::data::{CHUNK, Packed, Word, set_bits};
use crate::model::parameters::COMPLETION;

/// The common sites as called, with the panel's likeliest alleles under the mask, and its heterozygotes in their
/// likelier order.
pub fn completed(packed: &Packed) -> HaplotypeMatrix {
    let mut matrix = HaplotypeMatrix::as_called(packed);
    let unphased = || {
        let sites = packed.common.iter().map(|&site| &packed.window.sites[site as usize]).enumerate();
        let all = sites.flat_map(|(column, site)| site.unphased.iter().map(move |&sample| (sample as usize, column)));
        all.filter(|&(sample, _)| sample < packed.cohort.samples())
    };
    let mut heterozygous = FxHashMap::default();
    unphased().for_each(|(sample, column)| {
        *heterozygous.entry((sample, column / CHUNK)).or_default() |= 1 << (column % CHUNK)
    });
    complete_panel(&mut matrix, packed.cohort.targets, &heterozygous);
    unphased().for_each(|(sample, column)| matrix.set_missing(sample, column, false));
    matrix
}

/// The samples from `first` on are the panel's. By sample and chunk, some missing calls are known to be `heterozygous`.
fn complete_panel(matrix: &mut HaplotypeMatrix, first: usize, heterozygous: &FxHashMap<(usize, usize), u32>) {
    let (samples, chunks) = (matrix.samples(), matrix.chunks());
    // By chunk, the sites that some have and some lack.
    let of_chunk = |chunk: usize| {
        let missing = (first..samples).map(|sample| matrix.word(sample, chunk).missing);
        let [some, all] = missing.fold([0, u32::MAX], |[some, all], word| [some | word, all & word]);
        some & !all
    };
    let partial: Vec<u32> = (0..chunks).into_par_iter().map(of_chunk).collect();
    let (haplotypes, mut pbwt) = (&Vec::from_iter(2 * first as u32..2 * samples as u32), Pbwt::default());
    for _ in (0..COMPLETION.rounds).filter(|_| !heterozygous.is_empty() || partial.iter().any(|&sites| sites != 0)) {
        let entrants = Entrants { haplotypes, is_donor: |_| true, queries: 2 * samples };
        pbwt.sort(chunks, |chunk, row| row.extend(matrix.column(chunk).flatten()), &entrants, STRIDES_IN_CHUNK);
        let before = matrix.clone();
        matrix.set_rows(first..samples, |sample, chunk| {
            let Word { alleles, missing } = before.word(sample, chunk);
            if missing == 0 {
                return alleles;
            }
            let known = heterozygous.get(&(sample, chunk)).copied().unwrap_or(0);
            let open = missing & partial[chunk] | known;
            if open == 0 {
                return alleles;
            }
            let [left, right] = [0, 1].map(|side| votes(&before, &pbwt, 2 * sample + side, chunk, open));
            set_bits(open.into()).fold(alleles.map(|word| word & !open), |[first, second], bit| {
                let (left, right) = (left[bit], right[bit]);
                let has = if known >> bit & 1 == 1 { [left >= right, left < right] } else { [left > 0.0, right > 0.0] };
                [first | u32::from(has[0]) << bit, second | u32::from(has[1]) << bit]
            })
        });
    }
}

/// At a haplotype's `open` sites, how far its neighbours in the sorted orders favour the counted allele.
fn votes(matrix: &HaplotypeMatrix, pbwt: &Pbwt, haplotype: usize, chunk: usize, open: u32) -> [f32; CHUNK] {
    let read = |haplotype: usize, chunk: usize| {
        let word = matrix.word(haplotype / 2, chunk);
        (word.alleles[haplotype % 2], word.missing)
    };
    let around = chunk.saturating_sub(COMPLETION.reach)..matrix.chunks().min(chunk + COMPLETION.reach + 1);
    let mut votes = [0.0; CHUNK];
    for (order, boundary) in pbwt.sides.iter().flat_map(|order| [(order, chunk), (order, chunk + 1)]) {
        let [before, rest] = order.split_at(boundary, haplotype);
        for &neighbour in before.iter().rev().take(COMPLETION.depth).chain(rest[1..].iter().take(COMPLETION.depth)) {
            let mismatches = around.clone().map(|other| {
                let ((alleles, missing), (copied, unknown)) = (read(haplotype, other), read(neighbour as usize, other));
                ((alleles ^ copied) & !(missing | unknown)).count_ones() as f32 / (1 + other.abs_diff(chunk)) as f32
            });
            let weight = (1.0 + mismatches.sum::<f32>()).powi(-COMPLETION.sharpness);
            let (alleles, missing) = read(neighbour as usize, chunk);
            for bit in set_bits((open & !missing).into()) {
                votes[bit] += if alleles >> bit & 1 == 1 { weight } else { -weight };
            }
        }
    }
    votes
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn copies_of_a_few_founders_get_their_missing_alleles_back_and_targets_stay() {
        let mut random = Seed(1).random();
        let founders: [[u32; 6]; 5] = random.random();
        let truth = |sample: usize, chunk: usize| [sample % 5, sample / 5 % 5].map(|founder| founders[founder][chunk]);
        let hidden =
            [(); 50].map(|()| [(); 6].map(|()| (0..4).fold(u32::MAX, |word, _| word & random.random::<u32>())));
        let called = |sample: usize, chunk: usize| truth(sample, chunk).map(|word| word & !hidden[sample][chunk]);
        let mut matrix = HaplotypeMatrix::new(50, 6, called);
        let cells = || (0..50).flat_map(|sample| (0..6).map(move |chunk| (sample, chunk)));
        for (sample, chunk) in cells() {
            set_bits(hidden[sample][chunk].into())
                .for_each(|bit| matrix.set_missing(sample, chunk * CHUNK + bit, true));
        }
        let heterozygous = |(sample, chunk): (usize, usize)| {
            let [first, second] = truth(sample, chunk);
            ((sample, chunk), hidden[sample][chunk] & (first ^ second) & 0xffff)
        };
        complete_panel(&mut matrix, 2, &cells().map(heterozygous).collect());
        for (sample, chunk) in cells() {
            assert_eq!(
                matrix.alleles(sample, chunk),
                if sample < 2 { called(sample, chunk) } else { truth(sample, chunk) }
            );
        }
    }
}
