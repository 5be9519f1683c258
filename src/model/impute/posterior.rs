//! Whom the targets copy: first by target, as it is found, and then by donor, as a site's carriers ask for it.

use crate::model::copying::vectors::{LANES, Values};
use crate::model::parameters::IMPUTATION;

/// A donor in the upper 23 bits, and its probability as a float of 9 bits: 4 for the power, and 5 for the fraction.
#[derive(Clone, Copy)]
struct Entry(u32);

impl Entry {
    const DROPPED_BITS: u32 = 18;
    /// The bits of 2⁻¹⁵.
    const LEAST: u32 = (127 - 15) << 23;

    fn new(donor: u32, probability: f32) -> Self {
        Self(donor << 9 | (probability.to_bits() - Self::LEAST + (1 << (Self::DROPPED_BITS - 1))) >> Self::DROPPED_BITS)
    }

    fn donor(self) -> usize {
        (self.0 >> 9) as usize
    }

    fn probability(self) -> f32 {
        f32::from_bits(((self.0 & 511) << Self::DROPPED_BITS) + Self::LEAST)
    }
}

/// The likely donors of one target's haplotypes, at consecutive markers.
pub struct Copied {
    entries: Vec<Entry>,
    /// By marker and haplotype, where its entries start, and then where the last end.
    starts: Vec<u32>,
    /// The panel's first haplotype, from which the entries count.
    first: u32,
}

impl Copied {
    pub fn new(first: usize) -> Self {
        Self { entries: Vec::new(), starts: vec![0], first: first as u32 }
    }

    /// Adds the next marker, from the sums of this many posteriors.
    pub fn push(&mut self, donors: &[u32], sums: &[Values], count: usize) {
        let scale = 1.0 / count as f32;
        let least = IMPUTATION.least_probability.min(0.5 / donors.len() as f32) * count as f32;
        for side in 0..2 {
            for (Values(sums), donors) in sums.iter().zip(donors.chunks(LANES)) {
                let mut likely = (0..LANES).map(|lane| u32::from(sums[side][lane] >= least) << lane).sum::<u32>();
                likely &= (1 << donors.len()) - 1;
                while likely != 0 {
                    let lane = likely.trailing_zeros() as usize;
                    self.entries.push(Entry::new(donors[lane] - self.first, sums[side][lane] * scale));
                    likely &= likely - 1;
                }
            }
            self.starts.push(self.entries.len() as u32);
        }
    }

    pub fn finish(mut self) -> Self {
        self.entries.shrink_to_fit();
        self
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.entries[..]) + size_of_val(&self.starts[..])
    }

    fn of(&self, marker: usize, side: usize) -> &[Entry] {
        let [start, end] = [0, 1].map(|next| self.starts[2 * marker + side + next] as usize);
        &self.entries[start..end]
    }
}

/// A target's haplotype, and the probability with which it copies some donor.
#[derive(Clone, Copy, Default)]
struct Copier {
    haplotype: u32,
    probability: f32,
}

/// The posteriors at one marker.
pub struct Copiers {
    /// The donors that anyone copies, as bits, and how many of them come before each word.
    copied: Vec<u64>,
    ranks: Vec<u32>,
    /// By the rank of a donor, where its copiers start.
    starts: Vec<u32>,
    copiers: Vec<Copier>,
}

impl Copiers {
    /// `marker` counts from the first that the targets have.
    pub fn new(targets: &[Copied], marker: usize, donors: usize) -> Self {
        let haplotypes = || targets.iter().flat_map(|target| [0, 1].map(|side| target.of(marker, side)));
        let mut copied = vec![0u64; donors.div_ceil(64)];
        haplotypes().flatten().for_each(|entry| copied[entry.donor() / 64] |= 1 << (entry.donor() % 64));
        let mut count = 0;
        let rank = |word: &u64| {
            count += word.count_ones();
            count - word.count_ones()
        };
        let ranks = copied.iter().map(rank).collect();
        let mut by_donor = Self { copied, ranks, starts: Vec::new(), copiers: Vec::new() };

        // Each donor's place is first counted one late, and then moves on to where the next donor starts.
        let mut starts = vec![0u32; count as usize + 2];
        haplotypes().flatten().for_each(|entry| starts[by_donor.rank(entry.donor()) + 2] += 1);
        (2..starts.len()).for_each(|rank| starts[rank] += starts[rank - 1]);
        by_donor.copiers = vec![Copier::default(); starts[starts.len() - 1] as usize];
        for (haplotype, entries) in (0..).zip(haplotypes()) {
            let scale = 1.0 / entries.iter().map(|entry| entry.probability()).sum::<f32>();
            for entry in entries {
                let place = &mut starts[by_donor.rank(entry.donor()) + 1];
                by_donor.copiers[*place as usize] = Copier { haplotype, probability: scale * entry.probability() };
                *place += 1;
            }
        }
        Self { starts, ..by_donor }
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.copiers[..]) + size_of_val(&self.starts[..]) + 2 * size_of_val(&self.copied[..])
    }

    fn rank(&self, donor: usize) -> usize {
        (self.ranks[donor / 64] + (self.copied[donor / 64] & ((1 << (donor % 64)) - 1)).count_ones()) as usize
    }

    /// Adds to each haplotype's sum the probability that it copies one of these donors, times `share`.
    pub fn add(&self, donors: &[u64], share: f32, sums: &mut [f32]) {
        for (word, (donors, copied)) in donors.iter().zip(&self.copied).enumerate() {
            let mut bits = donors & copied;
            while bits != 0 {
                let rank = self.rank(64 * word + bits.trailing_zeros() as usize);
                for copier in &self.copiers[self.starts[rank] as usize..self.starts[rank + 1] as usize] {
                    sums[copier.haplotype as usize] += share * copier.probability;
                }
                bits &= bits - 1;
            }
        }
    }
}
