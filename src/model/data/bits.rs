//! Words as sets of sites.

/// A word with its lowest `count` bits set.
pub fn low_bits(count: usize) -> u64 {
    ((1u128 << count) - 1) as u64
}

/// The positions of a word's set bits, ascending.
pub fn set_bits(mut word: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros() as usize);
        word &= word.wrapping_sub(1);
        bit
    })
}

/// The word with these bits, the lowest first.
pub fn word_of(bits: impl Iterator<Item = bool>) -> u32 {
    bits.enumerate().fold(0, |word, (bit, is_set)| word | u32::from(is_set) << bit)
}
