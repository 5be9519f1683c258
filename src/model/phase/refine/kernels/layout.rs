//! How sets of states and their values lie in memory.

use fearless_simd::prelude::*;
use fearless_simd::u8x32;
use prefetch_index::prefetch_index;

pub use crate::model::copying::vectors::LANES;

/// Young and old.
pub const CLASSES: usize = 2;

pub const MAX_STATES: usize = 128;
/// The states whose bytes are taken at once.
pub const GROUP: usize = 32;

/// One bit for each state.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(16))]
pub struct StateSet(pub [u8; MAX_STATES / 8]);

impl StateSet {
    pub const ALL: Self = Self([u8::MAX; MAX_STATES / 8]);

    #[inline(always)]
    pub(super) fn group(&self, group: usize) -> u32 {
        u32::from_le_bytes(self.0.as_chunks().0[group])
    }

    #[inline(always)]
    pub(super) fn set_group(&mut self, group: usize, bits: u32) {
        self.0.as_chunks_mut().0[group] = bits.to_le_bytes();
    }

    pub fn insert(&mut self, state: usize) {
        self.0[state / 8] |= 1 << (state % 8);
    }

    pub fn set(&mut self, state: usize, is_member: bool) {
        let bits = &mut self.0[state / 8];
        *bits = *bits & !(1 << (state % 8)) | u8::from(is_member) << (state % 8);
    }

    #[inline(always)]
    pub fn union(self, other: Self) -> Self {
        Self((u128::from_le_bytes(self.0) | u128::from_le_bytes(other.0)).to_le_bytes())
    }

    pub fn intersection(self, other: Self) -> Self {
        self.without(Self::ALL.without(other))
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        Self((u128::from_le_bytes(self.0) & !u128::from_le_bytes(other.0)).to_le_bytes())
    }
}

/// One value for each state.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub struct ByState<T>(pub [T; MAX_STATES]);

impl<T: Copy + Default> Default for ByState<T> {
    fn default() -> Self {
        Self([T::default(); MAX_STATES])
    }
}

/// One byte for each state.
#[derive(Clone, Copy, Debug)]
#[repr(align(32))]
pub struct Bytes<const VECTORS: usize>([[u8; LANES]; VECTORS]);

impl<const VECTORS: usize> Default for Bytes<VECTORS> {
    fn default() -> Self {
        Self([[0; LANES]; VECTORS])
    }
}

impl<const VECTORS: usize> Bytes<VECTORS> {
    #[inline(always)]
    pub fn all(&self) -> &[u8] {
        self.0.as_flattened()
    }

    #[inline(always)]
    pub fn all_mut(&mut self) -> &mut [u8] {
        self.0.as_flattened_mut()
    }

    #[inline(always)]
    pub(super) fn set<S: Simd>(&mut self, group: usize, bytes: u8x32<S>) {
        bytes.store_slice(&mut self.all_mut()[group * GROUP..][..GROUP]);
    }
}

/// `ROWS` values for each class and state.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Rows<T, const ROWS: usize, const VECTORS: usize>([[[[T; LANES]; VECTORS]; CLASSES]; ROWS]);

impl<T: Copy + Default, const ROWS: usize, const VECTORS: usize> Default for Rows<T, ROWS, VECTORS> {
    fn default() -> Self {
        Self([[[[T::default(); LANES]; VECTORS]; CLASSES]; ROWS])
    }
}

impl<T, const ROWS: usize, const VECTORS: usize> Rows<T, ROWS, VECTORS> {
    /// Asks memory for all of it.
    #[inline(always)]
    pub fn prefetch(&self) {
        let lines = self.0.as_flattened().as_flattened();
        (0..lines.len()).for_each(|line| prefetch_index(lines, line));
    }

    #[inline(always)]
    pub(super) fn get<S: Simd, V: SimdBase<S, Element = T>>(
        &self,
        simd: S,
        row: usize,
        class: usize,
        part: usize,
    ) -> V {
        V::from_slice(simd, &self.0[row][class].as_flattened()[part * V::LEN..][..V::LEN])
    }

    #[inline(always)]
    pub(super) fn set<S: Simd, V: SimdBase<S, Element = T>>(
        &mut self,
        row: usize,
        class: usize,
        part: usize,
        vector: V,
    ) {
        vector.store_slice(&mut self.0[row][class].as_flattened_mut()[part * V::LEN..][..V::LEN]);
    }
}
