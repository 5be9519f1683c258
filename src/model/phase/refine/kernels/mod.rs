//! The vector kernels. They are generic over the instruction set, which is chosen at run time, and work in *parts*:
//! as many states as one of its registers holds.
//!
//! Each conditioning state has a donor, in two age classes. A haplotype in class `c` leaves its donor with probability `leave[c]` and
//! lands on donor `k` in class `d` in proportion to `weight[k] × share[d] × leave[d]`. The chain is reversible, so
//! backward messages are kept multiplied by the stationary distribution, and forward ones divided by it.

// Plain loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

mod backward;
mod compare;
mod emissions;
mod forward;
mod layout;
mod state_values;

use fearless_simd::prelude::*;
use fearless_simd::u8x32;

pub use backward::{Mixture, Products, StoredPair};
pub use compare::{Counts, Planes, Riders, StateWords};
pub use emissions::{AlleleRates, AlleleTable, Comparison, EMPTY, Emissions, MismatchTable, UNIT, donor};
pub use forward::MessagePair;
pub use layout::{ByState, Bytes, CLASSES, LANES, MAX_STATES, StateSet};
use layout::{GROUP, Rows};

/// The kernels for `VECTORS` times `LANES` states.
#[derive(Clone, Copy)]
pub struct Kernel<S, const VECTORS: usize> {
    pub simd: S,
}

/// The bits of each byte as lanes of a mask.
#[repr(align(32))]
struct Masks([[i32; 8]; 256]);

static MASKS: Masks = {
    let (mut masks, mut at) = ([[0; 8]; 256], 0);
    while at < 256 * 8 {
        masks[at / 8][at % 8] = -(((at / 8) >> (at % 8) & 1) as i32);
        at += 1;
    }
    Masks(masks)
};

impl<S: Simd, const VECTORS: usize> Kernel<S, VECTORS> {
    const WIDTH: usize = <S::f32s as SimdBase<S>>::LEN;
    const PARTS: usize = VECTORS * LANES / Self::WIDTH;
    const GROUPS: usize = VECTORS * LANES / GROUP;

    #[inline(always)]
    fn bytes(self, bytes: &[u8], group: usize) -> u8x32<S> {
        u8x32::from_slice(self.simd, &bytes[group * GROUP..][..GROUP])
    }

    #[inline(always)]
    fn widen(self, bytes: &Bytes<VECTORS>, part: usize) -> S::u32s {
        let (bytes, mut lanes) = (&bytes.all()[part * Self::WIDTH..][..Self::WIDTH], [0; LANES]);
        for lane in 0..Self::WIDTH {
            lanes[lane] = u32::from(bytes[lane]);
        }
        S::u32s::from_slice(self.simd, &lanes[..Self::WIDTH])
    }

    #[inline(always)]
    fn splat(self, value: f32) -> S::f32s {
        S::f32s::splat(self.simd, value)
    }

    #[inline(always)]
    fn load<V: SimdBase<S>>(self, values: &ByState<V::Element>, part: usize) -> V {
        V::from_slice(self.simd, &values.0[part * V::LEN..][..V::LEN])
    }

    #[inline(always)]
    fn store<V: SimdBase<S>>(self, values: &mut ByState<V::Element>, part: usize, vector: V) {
        vector.store_slice(&mut values.0[part * V::LEN..][..V::LEN]);
    }

    /// AVX-512 takes bits as they are. Elsewhere a table is faster than spreading them over the lanes.
    #[inline(always)]
    fn mask(self, states: &StateSet, part: usize) -> S::mask32s {
        let (byte, bit) = (part * Self::WIDTH / 8, part * Self::WIDTH % 8);
        if Self::WIDTH == 16 {
            S::mask32s::from_bitmask(self.simd, u16::from_le_bytes([states.0[byte], states.0[byte + 1]]).into())
        } else {
            S::mask32s::from_slice(self.simd, &MASKS.0[usize::from(states.0[byte])][bit..][..Self::WIDTH])
        }
    }

    #[inline(always)]
    fn totals<const N: usize>(sums: [S::f32s; N]) -> [f32; N] {
        let mut totals = [0.0; N];
        for index in 0..N {
            totals[index] = sums[index].reduce_sum();
        }
        totals
    }
}
