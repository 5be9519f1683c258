//! Which donor has which conditioning state. A new donor takes the state that was wanted least recently.

use prefetch_index::prefetch_index;

use super::vectors::LANES;

const STATE_BITS: u32 = 10;
/// Stand-ins for a state: of a haplotype that has none, and of the target's own, which never get one.
const ABSENT: u16 = (1 << STATE_BITS) - 1;
const OF_TARGET: u16 = ABSENT - 1;

#[derive(Default)]
pub struct Assignment {
    /// The haplotype in each state.
    pub donors: Vec<u32>,
    /// For each haplotype.
    state_of: Vec<u16>,
    /// When each state's donor was last wanted, shifted left of the state's own index.
    wanted: Vec<u32>,
    target: usize,
}

impl Assignment {
    /// Starts a target with these donors, which must differ from each other.
    pub fn reset(&mut self, haplotypes: usize, target: usize, donors: impl Iterator<Item = u32>) {
        self.wanted.resize(1 << STATE_BITS, u32::MAX);
        self.wanted[..self.donors.len()].fill(u32::MAX);
        self.donors.drain(..).for_each(|donor| self.state_of[donor as usize] = ABSENT);
        self.state_of.resize(haplotypes, ABSENT);
        self.state_of[2 * self.target..][..2].fill(ABSENT);
        self.state_of[2 * target..][..2].fill(OF_TARGET);
        self.target = target;
        self.donors.extend(donors);
        for (state, &donor) in self.donors.iter().enumerate() {
            (self.state_of[donor as usize], self.wanted[state]) = (state as u16, state as u32);
        }
    }

    pub fn state(&self, haplotype: usize) -> Option<usize> {
        Some(self.state_of[haplotype]).filter(|&state| state < OF_TARGET).map(usize::from)
    }

    /// Asks memory for a haplotype's state.
    #[inline(always)]
    pub fn prefetch(&self, haplotype: u32) {
        prefetch_index(&self.state_of, haplotype as usize);
    }

    /// Keeps or puts these donors in states, as far as there are states not wanted at this time, which counts from 1.
    /// `donors` is used up, and `on_change` is told each state that gets a new donor.
    #[inline(always)]
    pub fn want(&mut self, donors: &mut Vec<u32>, time: u32, mut on_change: impl FnMut(usize, u32)) {
        // Without a branch, since whether a donor is present is hard to predict.
        let mut absent = 0;
        for at in 0..donors.len() {
            let state = self.state_of[donors[at] as usize];
            self.wanted[usize::from(state)] = time << STATE_BITS | u32::from(state);
            donors[absent] = donors[at];
            absent += usize::from(state == ABSENT);
        }
        let states = self.donors.len().next_multiple_of(2 * LANES);
        for donor in donors.drain(..).take(absent) {
            if self.state_of[donor as usize] != ABSENT {
                continue;
            }
            let oldest = self.wanted[..states].iter().fold(u32::MAX, |oldest, &wanted| oldest.min(wanted));
            if oldest >> STATE_BITS >= time {
                break;
            }
            let state = oldest as usize % (1 << STATE_BITS);
            self.state_of[self.donors[state] as usize] = ABSENT;
            (self.donors[state], self.state_of[donor as usize]) = (donor, state as u16);
            self.wanted[state] = time << STATE_BITS | state as u32;
            on_change(state, donor);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_donor_wanted_least_recently_leaves() {
        let mut assignment = Assignment::default();
        assignment.reset(10, 2, [0, 1, 2].into_iter());
        for (mut donors, time) in [(vec![0, 2], 1), (vec![4, 7, 2], 2), (vec![8, 7, 2, 9], 3)] {
            assignment.want(&mut donors, time, |_, _| ());
        }
        assert_eq!(assignment.donors, [8, 7, 2]);
        assert_eq!([7, 0, 9].map(|donor| assignment.state(donor)), [Some(1), None, None]);
    }
}
