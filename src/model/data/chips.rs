//! Groups samples by the sites at which they were typed.
//!
//! A *chip* is any such group: an array, a panel that lacks sites, or one batch of a merged file. Samples whose missing calls
//! follow no pattern are on the first chip, or on the second if they are the panel's.

pub const MAX_CHIPS: usize = 8;

/// A set of chips, as bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChipSet(u8);

impl ChipSet {
    pub fn contains(self, chip: usize) -> bool {
        self.0 >> chip & 1 == 1
    }

    pub fn chips(self) -> impl Iterator<Item = usize> + Clone {
        (0..MAX_CHIPS).filter(move |&chip| self.contains(chip))
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }

    pub fn includes(self, other: Self) -> bool {
        self.intersection(other) == other
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl FromIterator<usize> for ChipSet {
    fn from_iter<I: IntoIterator<Item = usize>>(chips: I) -> Self {
        Self(chips.into_iter().fold(0, |set, chip| set | 1 << chip))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Chips {
    pub(super) by_sample: Vec<u8>,
    /// Samples on each chip. Some may have none.
    pub sizes: Vec<usize>,
    /// By site, the chips that have it.
    pub having: Vec<ChipSet>,
    /// By chip and chunk, the columns that it lacks.
    pub absent: Vec<Vec<u32>>,
}

impl Chips {
    pub fn of(&self, sample: usize) -> usize {
        self.by_sample[sample].into()
    }

    /// Those with samples.
    pub fn used(&self) -> ChipSet {
        (0..self.sizes.len()).filter(|&chip| self.sizes[chip] > 0).collect()
    }

    pub fn samples_on(&self, chips: ChipSet) -> usize {
        chips.chips().filter_map(|chip| self.sizes.get(chip)).sum()
    }
}
