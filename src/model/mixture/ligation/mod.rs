//! Partition and overlapping ligation (Sohn and Xing 2009, section 3 and appendix B).

mod counts;
mod join;
mod pool;
mod urn;

use std::ops::Range;

use rayon::prelude::*;

use crate::model::data::{CHUNK, Packed, low_bits};
use crate::model::mixture::blocks::{Block, Priors, SweepCounter};
use crate::model::parameters::MIXTURE;
use crate::model::random::{Seed, mix};
use counts::Counts;
use join::{Junction, Row};

pub struct Ligation<'a> {
    pub packed: &'a Packed<'a>,
    /// The targets, then any panel samples that lend their haplotypes.
    pub samples: &'a [usize],
    pub priors: &'a Priors,
    /// τ.
    pub concentration: f64,
    pub iterations: usize,
    pub rephases_pairs: bool,
    pub counter: &'a SweepCounter,
}

/// Cuts columns into blocks; the first is `shift` shorter than the rest.
pub fn partition(columns: usize, length: usize, shift: usize) -> Vec<Range<usize>> {
    let starts = (0..columns + shift).step_by(length);
    starts
        .map(|start| start.saturating_sub(shift)..(start + length - shift).min(columns))
        .filter(|block| !block.is_empty())
        .collect()
}

impl Ligation<'_> {
    /// One draw of all haplotypes at the common sites, by `chunk * samples + individual`.
    pub fn phase(&self, blocks: &[Range<usize>], seed: Seed) -> Vec<[u32; 2]> {
        let atomic = |(number, columns): (usize, &Range<usize>)| -> Row {
            let pairs = self.sample_block(columns.clone(), None, seed.child(0).child(number));
            pairs.into_iter().map(|pair| pair.map(|haplotype| haplotype as u32)).collect()
        };
        let mut rows: Vec<Row> = blocks.par_iter().enumerate().map(atomic).collect();
        if rows.len() > 1 {
            rows = self.ligate(rows, blocks, seed.child(1));
        }
        let mut words = vec![[0; 2]; self.packed.chunks() * self.samples.len()];
        for (row, columns) in rows.iter().zip(blocks) {
            for chunk in columns.start / CHUNK..columns.end.div_ceil(CHUNK) {
                let words = words[chunk * self.samples.len()..].as_flattened_mut();
                let (up, down) = (columns.start % CHUNK, (chunk - columns.start / CHUNK) * CHUNK);
                words
                    .iter_mut()
                    .zip(row.as_flattened())
                    .for_each(|(word, &bits)| *word |= (u64::from(bits) << up >> down) as u32);
            }
        }
        words
    }

    fn sample_block(&self, columns: Range<usize>, start: Option<&[[u64; 2]]>, seed: Seed) -> Vec<[u64; 2]> {
        let block = Block::new(self.packed, columns, self.samples);
        if block.is_settled() {
            self.counter.add_settled_block();
            return block.individuals.iter().map(|individual| individual.alleles).collect();
        }
        block.phase(self.priors, self.concentration, self.iterations, start, seed.random(), self.counter)
    }

    /// Step 3: joins two halves that share their middle block, each of them joined in the same way.
    fn ligate(&self, mut atomic: Vec<Row>, columns: &[Range<usize>], seed: Seed) -> Vec<Row> {
        if atomic.len() == 2 {
            return self.ligate_pair(&atomic, columns, seed);
        }
        let middle = atomic.len() / 2;
        let later = atomic.split_off(middle);
        atomic.push(later[0].clone());
        let (mut left, mut right) = rayon::join(
            || self.ligate(atomic, &columns[..=middle], seed.child(0)),
            || self.ligate(later, &columns[middle..], seed.child(1)),
        );
        let overlap = Some([&left[middle], &right[0]]);
        let junction = Junction {
            packed: self.packed,
            samples: self.samples,
            left: &left[..middle],
            overlap,
            right: &right[1..],
            columns,
        };
        let joins = junction.sample(self.iterations, &mut seed.random());
        left[middle] = joins.iter().map(|join| join.overlap).collect();
        for row in &mut right[1..] {
            row.iter_mut()
                .zip(&joins)
                .for_each(|(pair, join)| *pair = if join.swaps_right { [pair[1], pair[0]] } else { *pair });
        }
        left.extend(right.drain(1..));
        left
    }

    /// Step 2: joins two neighbouring blocks, and phases them again as one if the result is too diverse.
    fn ligate_pair(&self, atomic: &[Row], columns: &[Range<usize>], seed: Seed) -> Vec<Row> {
        let junction = Junction {
            packed: self.packed,
            samples: self.samples,
            left: &atomic[..1],
            overlap: None,
            right: &atomic[1..],
            columns,
        };
        let (joins, cut) = (junction.sample(self.iterations, &mut seed.random()), columns[0].len());
        let mut pairs: Vec<[u64; 2]> = (joins.iter().zip(&atomic[0]).zip(&atomic[1]))
            .map(|((join, left), right)| {
                [0, 1].map(|side| u64::from(left[side]) | u64::from(right[side ^ usize::from(join.swaps_right)]) << cut)
            })
            .collect();
        if self.rephases_pairs && entropy(pairs.as_flattened()) > MIXTURE.max_entropy {
            pairs = self.sample_block(columns[0].start..columns[1].end, Some(&pairs), seed.child(0));
        }
        let left = pairs.iter().map(|pair| pair.map(|haplotype| (haplotype & low_bits(cut)) as u32)).collect();
        vec![left, pairs.iter().map(|pair| pair.map(|haplotype| (haplotype >> cut) as u32)).collect()]
    }
}

/// In bits.
fn entropy(haplotypes: &[u64]) -> f64 {
    let mut copies = Counts::with_room(0);
    let distinct: Vec<u64> =
        haplotypes.iter().map(|&haplotype| mix(0, haplotype)).filter(|&key| copies.add(key, 1) == 0).collect();
    let shares = distinct.into_iter().map(|key| f64::from(copies.get(key)) / haplotypes.len() as f64);
    shares.map(|share| -share * share.log2()).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_cover_every_column_once() {
        assert_eq!(partition(10, 4, 0), [0..4, 4..8, 8..10]);
        assert_eq!(partition(10, 4, 3), [0..1, 1..5, 5..9, 9..10]);
        assert_eq!(partition(0, 4, 3), []);
    }

    #[test]
    fn entropy_is_in_bits() {
        assert_eq!((entropy(&[3, 3]), entropy(&[1, 2, 1, 3])), (0.0, 1.5));
    }
}
