//! Counts by a key that is already a hash. A general map takes three times the instructions.

const LEAST_PLACES: usize = 512;

/// Open addressing on 32 bits of the key. The rare keys that share them are counted together.
pub struct Counts {
    /// Tags, of which 0 marks a free place, with their counts.
    places: Vec<(u32, i32)>,
    used: usize,
}

impl Counts {
    pub fn with_room(keys: usize) -> Self {
        Self { places: vec![(0, 0); (4 * keys).next_power_of_two().max(LEAST_PLACES)], used: 0 }
    }

    #[inline]
    pub fn get(&self, key: u64) -> i32 {
        self.places[self.place(tag(key))].1
    }

    /// Returns the earlier count.
    #[inline]
    pub fn add(&mut self, key: u64, more: i32) -> i32 {
        let place = self.place(tag(key));
        let (known, count) = self.places[place];
        self.places[place] = (tag(key), count + more);
        self.used += usize::from(known == 0);
        if self.used > self.places.len() / 4 {
            self.grow();
        }
        count
    }

    #[inline]
    fn place(&self, tag: u32) -> usize {
        let last = self.places.len() - 1;
        let mut place = (tag >> 1) as usize & last;
        // One branch for both ends, since whether a key is present is hard to predict.
        while (self.places[place].0 ^ tag).min(self.places[place].0) != 0 {
            place = (place + 1) & last;
        }
        place
    }

    #[cold]
    fn grow(&mut self) {
        let larger = vec![(0, 0); 4 * self.places.len()];
        for entry in std::mem::replace(&mut self.places, larger).into_iter().filter(|entry| entry.0 != 0) {
            let place = self.place(entry.0);
            self.places[place] = entry;
        }
    }
}

fn tag(key: u64) -> u32 {
    key as u32 | 1
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use rand::RngExt;

    use super::*;
    use crate::model::random::{Seed, mix};

    #[test]
    fn the_counts_are_those_of_a_plain_map() {
        let (mut counts, mut plain, mut random) = (Counts::with_room(0), HashMap::new(), Seed(1).random());
        for _ in 0..20_000 {
            let (key, more) = (mix(1, random.random_range(0..3000)), random.random_range(-1..3));
            let count = plain.entry(key).or_insert(0);
            assert_eq!(counts.add(key, more), *count);
            *count += more;
        }
        assert!((0..4000).map(|value| mix(1, value)).all(|key| counts.get(key) == *plain.get(&key).unwrap_or(&0)));
    }
}
