//! The donors of one sample, in a fixed number of slots. A new donor takes the slot that was wanted least recently.

use prefetch_index::prefetch_index;

use super::kernels::MAX_SLOTS;

/// Stand-ins for a slot: of a haplotype that has none, and of the sample's own, which never get one.
const ABSENT: u8 = u8::MAX;
const OWN: u8 = u8::MAX - 1;

#[derive(Default)]
pub struct Slots {
    /// The haplotype in each slot.
    pub donors: Vec<u32>,
    /// For each haplotype.
    slot_of: Vec<u8>,
    /// When each slot's donor was last wanted, shifted left of the slot's own index.
    wanted: Vec<u32>,
    sample: usize,
}

impl Slots {
    /// Starts a sample with these donors, which must differ from each other.
    pub fn reset(&mut self, haplotypes: usize, sample: usize, donors: impl Iterator<Item = u32>) {
        self.donors.drain(..).for_each(|donor| self.slot_of[donor as usize] = ABSENT);
        self.slot_of.resize(haplotypes, ABSENT);
        self.slot_of[2 * self.sample..][..2].fill(ABSENT);
        self.slot_of[2 * sample..][..2].fill(OWN);
        self.sample = sample;
        self.donors.extend(donors.take(MAX_SLOTS));
        self.donors.iter().enumerate().for_each(|(slot, &donor)| self.slot_of[donor as usize] = slot as u8);
        self.wanted.clear();
        self.wanted.extend(0..self.donors.len() as u32);
        self.wanted.resize(usize::from(ABSENT) + 1, u32::MAX);
    }

    pub fn slot(&self, haplotype: usize) -> Option<usize> {
        Some(self.slot_of[haplotype]).filter(|&slot| slot < OWN).map(usize::from)
    }

    /// Asks memory for a haplotype's slot.
    #[inline(always)]
    pub fn prefetch(&self, haplotype: u32) {
        prefetch_index(&self.slot_of, haplotype as usize);
    }

    /// Keeps or puts these donors in slots, as far as there are slots not wanted at this time, which counts from 1.
    /// `donors` is used up, and `on_change` is told each slot that gets a new donor.
    #[inline(always)]
    pub fn want(&mut self, donors: &mut Vec<u32>, time: u32, mut on_change: impl FnMut(usize, u32)) {
        // Without a branch, since whether a donor is present is hard to predict.
        let mut absent = 0;
        for at in 0..donors.len() {
            let slot = self.slot_of[donors[at] as usize];
            self.wanted[usize::from(slot)] = time << 8 | u32::from(slot);
            donors[absent] = donors[at];
            absent += usize::from(slot == ABSENT);
        }
        for donor in donors.drain(..).take(absent) {
            if self.slot_of[donor as usize] != ABSENT {
                continue;
            }
            let oldest = self.wanted[..MAX_SLOTS].iter().fold(u32::MAX, |oldest, &wanted| oldest.min(wanted));
            if oldest >> 8 >= time {
                break;
            }
            let slot = usize::from(oldest as u8);
            self.slot_of[self.donors[slot] as usize] = ABSENT;
            (self.donors[slot], self.slot_of[donor as usize]) = (donor, slot as u8);
            self.wanted[slot] = time << 8 | slot as u32;
            on_change(slot, donor);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_donor_wanted_least_recently_leaves() {
        let mut slots = Slots::default();
        slots.reset(10, 2, [0, 1, 2].into_iter());
        for (mut donors, time) in [(vec![0, 2], 1), (vec![4, 7, 2], 2), (vec![8, 7, 2, 9], 3)] {
            slots.want(&mut donors, time, |_, _| ());
        }
        assert_eq!(slots.donors, [8, 7, 2]);
        assert_eq!((slots.slot(7), slots.slot(0), slots.slot(9)), (Some(1), None, None));
    }
}
