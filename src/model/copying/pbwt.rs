//! The positional Burrows-Wheeler transform (Durbin 2014), a byte of sites at a time and in both directions.

use prefetch_index::prefetch_index;
use rayon::prelude::*;

use crate::model::data::CHUNK;

/// Sites sorted in one pass.
pub const STRIDE: usize = 8;
pub const STRIDES_IN_CHUNK: usize = CHUNK / STRIDE;
/// Haplotypes that one thread sorts.
const PART: usize = 1 << 15;
/// Neighbours are copied this many at a time.
pub const RUN: usize = 8;
/// Room for the deepest search and a run.
const MARGIN: usize = 32;
/// The boundaries that are read while memory serves one.
const AHEAD: usize = 8;

/// The haplotypes that are sorted. Only donors are kept in the order, and ranks only for those below `queries`.
pub struct Entrants<'a, F> {
    pub haplotypes: &'a [u32],
    pub is_donor: F,
    pub queries: usize,
}

/// The donors at regular boundaries, sorted so that those which match longest on one side lie together.
#[derive(Default)]
pub struct SortedHaplotypes {
    donors: usize,
    /// By `boundary * donors + rank`, between two margins.
    order: Vec<u32>,
    /// By `boundary * queries + haplotype`.
    ranks: Vec<u32>,
    queries: usize,
    boundaries: usize,
}

/// Sorted by the matches on the left, and by those on the right.
#[derive(Default)]
pub struct Pbwt {
    pub sides: [SortedHaplotypes; 2],
}

impl Pbwt {
    /// Boundary `b` lies before stride `b * spacing`, or at the end. `read_chunk` gives all haplotypes' words.
    pub fn sort(
        &mut self,
        chunks: usize,
        read_chunk: impl Fn(usize, &mut Vec<u32>) + Sync,
        entrants: &Entrants<impl Fn(u32) -> bool + Sync>,
        spacing: usize,
    ) {
        let sides = self.sides.par_iter_mut().zip([true, false]);
        sides.for_each(|(side, by_left)| side.sort(chunks, &read_chunk, entrants, spacing, by_left));
    }

    pub fn boundaries(&self) -> usize {
        self.sides[0].boundaries
    }
}

impl SortedHaplotypes {
    fn sort(
        &mut self,
        chunks: usize,
        read_chunk: impl Fn(usize, &mut Vec<u32>),
        entrants: &Entrants<impl Fn(u32) -> bool>,
        spacing: usize,
        by_left: bool,
    ) {
        let (strides, members, mut row) = (chunks * STRIDES_IN_CHUNK, entrants.haplotypes, Vec::new());
        self.donors = members.iter().filter(|&&haplotype| (entrants.is_donor)(haplotype)).count();
        self.boundaries = strides.div_ceil(spacing) + 1;
        let any_donor = members.iter().copied().find(|&haplotype| (entrants.is_donor)(haplotype));
        // Exactly, since the donors of a biobank grow in number between sweeps.
        let length = self.boundaries * self.donors + 2 * MARGIN;
        self.order.reserve_exact(length.saturating_sub(self.order.len()));
        self.order.resize(length, any_donor.unwrap_or(0));
        self.queries = entrants.queries;
        self.ranks.resize(self.boundaries * entrants.queries, 0);
        // Each entry holds a haplotype and, above it, its word of the chunk with the next site to sort lowest.
        let mut entries: Vec<u64> = members.iter().map(|&haplotype| haplotype.into()).collect();
        let mut sorted = entries.clone();
        self.keep(if by_left { 0 } else { self.boundaries - 1 }, &entries, entrants);
        for step in 0..chunks {
            let chunk = if by_left { step } else { chunks - 1 - step };
            row.clear();
            read_chunk(chunk, &mut row);
            entries.par_chunks_mut(PART).for_each(|entries| {
                for entry in entries {
                    let word = row[*entry as u32 as usize];
                    *entry = u64::from(if by_left { word } else { word.reverse_bits() }) << 32 | *entry & 0xffff_ffff;
                }
            });
            for byte in 0..STRIDES_IN_CHUNK {
                sort_by_byte(&mut entries, &mut sorted, 32 + STRIDE * byte, PART);
                let done = step * STRIDES_IN_CHUNK + byte + 1;
                let position = if by_left { done } else { strides - done };
                if position % spacing == 0 || position == strides {
                    self.keep(position.div_ceil(spacing), &entries, entrants);
                }
            }
        }
    }

    fn keep(&mut self, boundary: usize, entries: &[u64], entrants: &Entrants<impl Fn(u32) -> bool>) {
        let (order, are_all_donors) =
            (&mut self.order[MARGIN + boundary * self.donors..], self.donors == entries.len());
        let mut rank = 0;
        for haplotype in entries.iter().map(|&entry| entry as u32) {
            if (haplotype as usize) < entrants.queries {
                self.ranks[boundary * self.queries + haplotype as usize] = rank as u32;
            }
            if are_all_donors || (entrants.is_donor)(haplotype) {
                order[rank] = haplotype;
                rank += 1;
            }
        }
    }

    /// The donors from `depth` ranks before a haplotype on, which is among them if it is one. At least a `RUN` follows
    /// those up to `depth` ranks after it. Beyond an end of the order there are others.
    #[inline(always)]
    pub fn around(&self, boundary: usize, haplotype: usize, depth: usize) -> &[u32] {
        debug_assert!(depth + RUN < MARGIN);
        let rank = self.ranks[boundary * self.queries + haplotype] as usize;
        &self.order[MARGIN + boundary * self.donors + rank - depth..]
    }

    /// Asks memory for what `around` will read some boundaries later.
    #[inline(always)]
    pub fn prefetch(&self, boundary: usize, haplotype: usize, depth: usize) {
        prefetch_index(&self.ranks, (boundary + 2 * AHEAD) * self.queries + haplotype);
        self.prefetch_around(boundary + AHEAD, haplotype, depth);
    }

    /// The same for the first boundaries, to which none looks ahead.
    pub fn prefetch_start(&self, haplotype: usize, depth: usize) {
        for boundary in 0..AHEAD {
            prefetch_index(&self.ranks, (boundary + AHEAD) * self.queries + haplotype);
            self.prefetch_around(boundary, haplotype, depth);
        }
    }

    #[inline(always)]
    fn prefetch_around(&self, boundary: usize, haplotype: usize, depth: usize) {
        if let Some(&rank) = self.ranks.get(boundary * self.queries + haplotype) {
            let place = MARGIN + boundary * self.donors + rank as usize - depth;
            prefetch_index(&self.order, place);
            prefetch_index(&self.order, place + RUN - 1);
        }
    }

    /// The donors before a haplotype, and the rest, which starts with it if it is one.
    pub fn split_at(&self, boundary: usize, haplotype: usize) -> [&[u32]; 2] {
        let rank = self.ranks[boundary * self.queries + haplotype] as usize;
        self.order[MARGIN + boundary * self.donors..][..self.donors].split_at(rank).into()
    }
}

/// A stable sort. Threads sort the parts, and then gather each key's runs from all of them.
fn sort_by_byte(entries: &mut Vec<u64>, room: &mut Vec<u64>, shift: usize, part: usize) {
    if entries.len() <= part {
        counting_sort(entries, room, shift);
        return std::mem::swap(entries, room);
    }
    let parts = entries.par_chunks(part).zip(room.par_chunks_mut(part));
    let ends: Vec<_> = parts.map(|(entries, sorted)| counting_sort(entries, sorted, shift)).collect();
    let (mut rest, mut runs) = (&mut entries[..], Vec::new());
    for key in 0..256usize {
        for (sorted, ends) in room.chunks(part).zip(&ends) {
            let run = &sorted[key.checked_sub(1).map_or(0, |before| ends[before][1] as usize)..ends[key][1] as usize];
            runs.extend(rest.split_off_mut(..run.len()).filter(|_| !run.is_empty()).map(|place| (place, run)));
        }
    }
    runs.into_par_iter().for_each(|(place, run)| place.copy_from_slice(run));
}

/// Returns where each key's run of each half ends. The halves are counted apart, since most keys are equal and a
/// single counter would wait for its own last store.
fn counting_sort(entries: &[u64], sorted: &mut [u64], shift: usize) -> [[u32; 2]; 256] {
    let key = |entry: u64| usize::from((entry >> shift) as u8);
    let (front, back) = entries.split_at(entries.len() / 2);
    let mut places = [[0u32; 2]; 256];
    for (&first, &second) in front.iter().zip(back) {
        places[key(first)][0] += 1;
        places[key(second)][1] += 1;
    }
    let odd = back.get(front.len());
    odd.inspect(|&&last| places[key(last)][1] += 1);
    let mut total = 0;
    for place in places.as_flattened_mut() {
        total += std::mem::replace(place, total);
    }
    let mut put = |entry: u64, half: usize| {
        let place = &mut places[key(entry)][half];
        sorted[*place as usize] = entry;
        *place += 1;
    };
    for (&first, &second) in front.iter().zip(back) {
        put(first, 0);
        put(second, 1);
    }
    odd.inspect(|&&last| put(last, 1));
    places
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    #[test]
    fn sorting_in_parts_is_stable() {
        let mut random = Seed(2).random();
        for part in [1, 7, 100, 1000] {
            let mut entries: Vec<u64> = (0..501).map(|index| random.random::<u64>() << 32 | index).collect();
            let mut expected = entries.clone();
            expected.sort_by_key(|entry| (entry >> 40) as u8);
            sort_by_byte(&mut entries, &mut vec![0; 501], 40, part);
            assert_eq!(entries, expected);
        }
    }

    #[test]
    fn the_longest_match_of_a_naive_search_is_a_neighbour() {
        let (haplotypes, chunks, spacing) = (31, 3, 5);
        let mut random = Seed(1).random();
        let words: Vec<u32> = (0..haplotypes * chunks)
            .map(|_| random.random::<u32>() & random.random::<u32>() & random.random::<u32>())
            .collect();
        let allele = |haplotype: usize, site: usize| words[site / CHUNK * haplotypes + haplotype] >> (site % CHUNK) & 1;
        let members: Vec<u32> = (0..haplotypes as u32).collect();
        let some: Vec<u32> = members.iter().copied().step_by(3).collect();
        for (by_left, donors) in [(true, &members), (false, &members), (true, &some), (false, &some)] {
            let mut sorted = SortedHaplotypes::default();
            let entrants = Entrants {
                haplotypes: &members,
                is_donor: |haplotype| donors.contains(&haplotype),
                queries: haplotypes,
            };
            sorted.sort(
                chunks,
                |chunk, row| row.extend(&words[chunk * haplotypes..][..haplotypes]),
                &entrants,
                spacing,
                by_left,
            );
            for boundary in 0..sorted.boundaries {
                let edge = (boundary * spacing * STRIDE).min(chunks * CHUNK);
                let sites: Vec<usize> =
                    if by_left { (0..edge).rev().collect() } else { (edge..chunks * CHUNK).collect() };
                for target in 0..haplotypes {
                    let longest = |donors: &[u32]| {
                        let others = donors.iter().map(|&donor| donor as usize).filter(|&donor| donor != target);
                        others
                            .map(|donor| {
                                sites.iter().take_while(|&&site| allele(donor, site) == allele(target, site)).count()
                            })
                            .max()
                    };
                    assert_eq!(longest(&sorted.around(boundary, target, 1)[..3]), longest(donors));
                }
            }
        }
    }
}
