//! The vector kernels. They are generic over the instruction set, which is chosen at run time.

// Plain loops over constant ranges unroll, which lets values stay in registers.
#![allow(clippy::needless_range_loop)]

mod messages;
mod slot_values;

use fearless_simd::{f32x16, mask32x16, prelude::*, u32x16};

pub use messages::{AlleleRates, CLASSES, Comparison, Messages, StoredPair};
pub use slot_values::{Kernel, SlotWords};

pub const LANES: usize = 16;
pub const MAX_VECTORS: usize = 8;
pub const MAX_SLOTS: usize = LANES * MAX_VECTORS;

/// One bit for each slot.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[repr(align(16))]
pub struct SlotSet(pub [u16; MAX_VECTORS]);

impl SlotSet {
    pub fn insert(&mut self, slot: usize) {
        self.0[slot / LANES] |= 1 << (slot % LANES);
    }

    pub fn set(&mut self, slot: usize, is_member: bool) {
        let bits = &mut self.0[slot / LANES];
        *bits = *bits & !(1 << (slot % LANES)) | u16::from(is_member) << (slot % LANES);
    }

    #[inline(always)]
    pub fn union(self, other: Self) -> Self {
        Self(std::array::from_fn(|vector| self.0[vector] | other.0[vector]))
    }

    #[inline(always)]
    pub fn without(self, other: Self) -> Self {
        Self(std::array::from_fn(|vector| self.0[vector] & !other.0[vector]))
    }

    #[inline(always)]
    pub(super) fn mask<S: Simd>(&self, simd: S, vector: usize) -> mask32x16<S> {
        mask32x16::from_bitmask(simd, self.0[vector].into())
    }
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(64))]
pub struct Lanes<T>(pub [T; LANES]);

impl Lanes<f32> {
    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S) -> f32x16<S> {
        f32x16::load_array_ref(simd, &self.0)
    }
}

impl Lanes<u32> {
    #[inline(always)]
    pub(super) fn load<S: Simd>(&self, simd: S) -> u32x16<S> {
        u32x16::load_array_ref(simd, &self.0)
    }
}

pub type BySlot<T> = [Lanes<T>; MAX_VECTORS];
