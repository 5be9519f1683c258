//! The positional Burrows-Wheeler transform (Durbin 2014), a byte of sites at a time and in both directions.

use crate::model::packed::CHUNK;

/// Sites sorted in one pass.
pub const STRIDE: usize = 8;
pub const STRIDES_IN_CHUNK: usize = CHUNK / STRIDE;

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
    /// By `boundary * donors + rank`.
    order: Vec<u32>,
    /// By `haplotype * boundaries + boundary`, so that a haplotype's ranks are read together.
    ranks: Vec<u32>,
    boundaries: usize,
}

impl SortedHaplotypes {
    /// Boundary `b` lies before stride `b * spacing`, or at the end. Bits of `ignored` do not count.
    pub fn sort(
        &mut self,
        words: &[u32],
        ignored: &[u32],
        entrants: &Entrants<impl Fn(u32) -> bool>,
        spacing: usize,
        by_left: bool,
    ) {
        let (chunks, members) = (ignored.len(), entrants.haplotypes);
        let (strides, row_length) = (chunks * STRIDES_IN_CHUNK, words.len() / chunks);
        self.donors = members.iter().filter(|&&haplotype| (entrants.is_donor)(haplotype)).count();
        self.boundaries = strides.div_ceil(spacing) + 1;
        self.order.resize(self.boundaries * self.donors, 0);
        self.ranks.resize(self.boundaries * entrants.queries, 0);
        // Each entry holds a haplotype and, above it, its word of the chunk with the next site to sort lowest.
        let mut entries: Vec<u64> = members.iter().map(|&haplotype| haplotype.into()).collect();
        let mut sorted = entries.clone();
        self.keep(if by_left { 0 } else { self.boundaries - 1 }, &entries, entrants);
        for step in 0..chunks {
            let chunk = if by_left { step } else { chunks - 1 - step };
            let row = &words[chunk * row_length..][..row_length];
            for entry in &mut entries {
                let word = row[*entry as u32 as usize] & !ignored[chunk];
                *entry = u64::from(if by_left { word } else { word.reverse_bits() }) << 32 | *entry & 0xffff_ffff;
            }
            for byte in 0..STRIDES_IN_CHUNK {
                counting_sort(&entries, &mut sorted, 32 + STRIDE * byte);
                std::mem::swap(&mut entries, &mut sorted);
                let done = step * STRIDES_IN_CHUNK + byte + 1;
                let position = if by_left { done } else { strides - done };
                if position % spacing == 0 || position == strides {
                    self.keep(position.div_ceil(spacing), &entries, entrants);
                }
            }
        }
    }

    fn keep(&mut self, boundary: usize, entries: &[u64], entrants: &Entrants<impl Fn(u32) -> bool>) {
        let (order, are_all_donors) = (&mut self.order[boundary * self.donors..], self.donors == entries.len());
        let mut rank = 0;
        for haplotype in entries.iter().map(|&entry| entry as u32) {
            if (haplotype as usize) < entrants.queries {
                self.ranks[haplotype as usize * self.boundaries + boundary] = rank as u32;
            }
            if are_all_donors || (entrants.is_donor)(haplotype) {
                order[rank] = haplotype;
                rank += 1;
            }
        }
    }

    pub fn boundaries(&self) -> usize {
        self.boundaries
    }

    /// The donors up to `depth` ranks from a haplotype, which is among them if it is one.
    pub fn around(&self, boundary: usize, haplotype: usize, depth: usize) -> &[u32] {
        let rank = self.ranks[haplotype * self.boundaries + boundary] as usize;
        &self.order[boundary * self.donors..][rank.saturating_sub(depth)..self.donors.min(rank + depth + 1)]
    }

    /// The donors before a haplotype, and the rest, which starts with it if it is one.
    pub fn split_at(&self, boundary: usize, haplotype: usize) -> [&[u32]; 2] {
        let rank = self.ranks[haplotype * self.boundaries + boundary] as usize;
        self.order[boundary * self.donors..][..self.donors].split_at(rank).into()
    }
}

/// A stable sort by one byte. The two halves are counted apart, since most keys are equal and a single counter
/// would wait for its own last store.
fn counting_sort(entries: &[u64], sorted: &mut [u64], shift: usize) {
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
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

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
            sorted.sort(&words, &[0; 3], &entrants, spacing, by_left);
            for boundary in 0..sorted.boundaries() {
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
                    assert_eq!(longest(sorted.around(boundary, target, 1)), longest(donors));
                }
            }
        }
    }
}
