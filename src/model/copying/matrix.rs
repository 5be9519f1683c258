//! Haplotypes as bits, with a mask of the missing calls.

use std::sync::Arc;

use prefetch_index::prefetch_index;
use rayon::prelude::*;

use crate::model::data::{CHUNK, Packed, PhasedSample, Word};

/// The chunks of a sample that are read at once.
pub const TILE: usize = 4;

/// A sample's two haplotypes in some chunks. It lies within one line of the cache.
#[derive(Clone, Copy, Default)]
#[repr(align(32))]
pub struct Tile(pub [[u32; 2]; TILE]);

/// Each sample's words lie together, since a donor is read along the window. Sample `s` has haplotypes `2s` and `2s + 1`.
#[derive(Clone)]
pub struct HaplotypeMatrix {
    chunks: usize,
    /// Tiles in a sample's row. Their number is odd, lest the rows share a few sets of the cache.
    width: usize,
    tiles: Vec<Tile>,
    /// Laid out as the tiles, or empty if nothing is missing. Clones share it.
    missing: Arc<Vec<[u32; TILE]>>,
}

impl HaplotypeMatrix {
    /// `alleles` takes a sample and a chunk.
    pub fn new(samples: usize, chunks: usize, alleles: impl Fn(usize, usize) -> [u32; 2] + Sync) -> Self {
        let width = chunks.div_ceil(TILE) | 1;
        let mut matrix = Self { chunks, width, tiles: vec![Tile::default(); samples * width], missing: Arc::default() };
        matrix.set_rows(0..samples, alleles);
        matrix
    }

    /// The common sites as called. Only the panel's heterozygotes are in order.
    pub fn as_called(packed: &Packed) -> Self {
        let word = |sample, chunk| packed.word(chunk, sample);
        let matrix = Self::new(packed.cohort.samples(), packed.chunks(), |sample, chunk| word(sample, chunk).alleles);
        if packed.words.par_iter().all(|word| word.missing == 0) {
            return matrix;
        }
        let mut missing = vec![[0; TILE]; matrix.tiles.len()];
        missing.par_chunks_mut(matrix.width).enumerate().for_each(|(sample, row)| {
            (0..matrix.chunks).for_each(|chunk| row.as_flattened_mut()[chunk] = word(sample, chunk).missing);
        });
        Self { missing: Arc::new(missing), ..matrix }
    }

    /// Gives the targets their phase, and their likeliest fills under the mask. `column` takes a site of theirs.
    pub fn with_phase(mut self, targets: &[PhasedSample], column: impl Fn(u32) -> Option<usize> + Sync) -> Self {
        self.tiles.par_chunks_mut(self.width).zip(targets).for_each(|(row, phased)| {
            let called = phased.heterozygotes.iter().map(|call| (call.site, [call.minor_first, !call.minor_first]));
            for (site, alleles) in called.chain(phased.filled.iter().map(|call| (call.site, call.likeliest()))) {
                let Some((chunk, bit)) = column(site).map(|column| (column / CHUNK, column % CHUNK)) else { continue };
                let words = row[chunk / TILE].0[chunk % TILE].iter_mut().zip(alleles);
                words.for_each(|(word, allele)| *word = *word & !(1 << bit) | u32::from(allele) << bit);
            }
        });
        self
    }

    /// These samples, in this order.
    pub fn select(&self, samples: &[usize]) -> Self {
        let rows = || samples.iter().flat_map(|sample| sample * self.width..(sample + 1) * self.width);
        let missing = Arc::new(rows().filter_map(|place| self.missing.get(place).copied()).collect());
        Self { tiles: rows().map(|place| self.tiles[place]).collect(), missing, ..*self }
    }

    pub fn samples(&self) -> usize {
        self.tiles.len() / self.width
    }

    pub fn chunks(&self) -> usize {
        self.chunks
    }

    pub fn has_missing(&self) -> bool {
        !self.missing.is_empty()
    }

    /// Where a sample's tile with this chunk lies. The next follows it.
    #[inline(always)]
    pub fn place(&self, sample: usize, chunk: usize) -> usize {
        sample * self.width + chunk / TILE
    }

    /// With its missing calls, if they are asked for.
    #[inline(always)]
    pub fn tile(&self, place: usize, with_missing: bool) -> (&Tile, &[u32; TILE]) {
        (&self.tiles[place], self.missing.get(place).filter(|_| with_missing).unwrap_or(&[0; TILE]))
    }

    /// Asks memory for the same. The tile need not exist.
    #[inline(always)]
    pub fn prefetch(&self, place: usize, with_missing: bool) {
        prefetch_index(&self.tiles, place);
        if with_missing {
            prefetch_index(&self.missing[..], place);
        }
    }

    #[inline(always)]
    pub fn alleles(&self, sample: usize, chunk: usize) -> [u32; 2] {
        self.tiles[self.place(sample, chunk)].0[chunk % TILE]
    }

    #[inline(always)]
    pub fn word(&self, sample: usize, chunk: usize) -> Word {
        let (Tile(alleles), missing) = self.tile(self.place(sample, chunk), true);
        Word { alleles: alleles[chunk % TILE], missing: missing[chunk % TILE] }
    }

    /// All haplotypes' words of a chunk.
    pub fn column(&self, chunk: usize) -> impl Iterator<Item = [u32; 2]> {
        self.tiles.chunks_exact(self.width).map(move |row| row[chunk / TILE].0[chunk % TILE])
    }

    pub fn set_missing(&mut self, sample: usize, column: usize, is_missing: bool) {
        let (place, bit, missing) =
            (self.place(sample, column / CHUNK), column % CHUNK, Arc::make_mut(&mut self.missing));
        missing.resize(self.tiles.len(), [0; TILE]);
        let word = &mut missing[place][column / CHUNK % TILE];
        *word = *word & !(1 << bit) | u32::from(is_missing) << bit;
    }

    /// `alleles` takes a sample and a chunk.
    pub fn set_rows(&mut self, samples: std::ops::Range<usize>, alleles: impl Fn(usize, usize) -> [u32; 2] + Sync) {
        let rows = self.tiles[samples.start * self.width..].par_chunks_mut(self.width).zip(samples);
        rows.for_each(|(row, sample)| {
            (0..self.chunks).for_each(|chunk| row[chunk / TILE].0[chunk % TILE] = alleles(sample, chunk));
        });
    }
}
