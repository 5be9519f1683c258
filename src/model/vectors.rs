//! Slots in groups of the widest register, for the passes that take one site at a time.

use fearless_simd::prelude::*;

pub const LANES: usize = 16;
/// A slot without a donor has a weight all the same, since that bounds its messages.
pub const IDLE_WEIGHT: f32 = 1e-12;

/// A value for each of a sample's two haplotypes in each slot of a group.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Pair(pub [[f32; LANES]; 2]);

/// No message passes from one donor of a slot to the next.
#[inline(always)]
pub fn renew(messages: &mut [Pair], slots: &[u32]) {
    for &slot in slots {
        let Pair([first, second]) = &mut messages[slot as usize / LANES];
        (first[slot as usize % LANES], second[slot as usize % LANES]) = (0.0, 0.0);
    }
}

/// The registers that a group takes.
pub const fn parts<S: Simd>() -> usize {
    LANES / <S::f32s as SimdBase<S>>::LEN
}

#[inline(always)]
pub fn splat<S: Simd>(simd: S, value: f32) -> S::f32s {
    S::f32s::splat(simd, value)
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, values: &[f32; LANES], part: usize) -> S::f32s {
    let width = LANES / parts::<S>();
    S::f32s::from_slice(simd, &values[part * width..][..width])
}

#[inline(always)]
pub fn store<S: Simd>(vector: S::f32s, values: &mut [f32; LANES], part: usize) {
    let width = LANES / parts::<S>();
    vector.store_slice(&mut values[part * width..][..width]);
}

/// The lanes whose words have a bit.
#[inline(always)]
pub fn having<S: Simd>(simd: S, words: &[u32; LANES], bit: u32, part: usize) -> S::mask32s {
    let width = LANES / parts::<S>();
    (S::u32s::from_slice(simd, &words[part * width..][..width]) & bit).simd_eq(bit)
}
