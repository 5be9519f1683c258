//! States in groups of the widest register.

use fearless_simd::prelude::*;

pub const LANES: usize = 16;

/// A value for each of a sample's two haplotypes in each state of a group.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Values(pub [[f32; LANES]; 2]);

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
