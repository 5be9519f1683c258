//! The mean of a target's posteriors over several passes.

// Plain loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

use fearless_simd::prelude::*;

use crate::model::copying::vectors::{Values, load, parts, splat, store};
use crate::model::copying::{HardCall, Jumps, Messages, PosteriorSink, Step};

#[derive(Default)]
pub struct PosteriorMean {
    /// By marker and group, the posteriors of all passes since it was cleared.
    pub sums: Vec<Values>,
    /// Of the latest pass. By marker, each haplotype's probability of the counted allele, were its own hidden.
    pub hidden: Vec<[f32; 2]>,
    pub jumps: Jumps<f32>,
    /// At the previous marker.
    leaving: f32,
}

impl PosteriorMean {
    /// Starts a pass.
    pub fn start(&mut self, markers: usize, groups: usize) {
        self.sums.resize(markers * groups, Values::default());
        self.hidden.clear();
        self.jumps = Jumps::default();
    }
}

impl PosteriorSink<HardCall> for PosteriorMean {
    /// The two haplotypes are taken in the order that is most like the sums so far.
    #[inline(always)]
    fn visit<S: Simd>(&mut self, index: usize, step: &Step<HardCall>, messages: Messages<S>) {
        let posterior = messages.posterior(step.emission.0, false);
        let (simd, values, scales) = (posterior.simd, posterior.values, posterior.scales);
        let (sums, mut likeness) = (&mut self.sums[index * values.len()..], splat(simd, 0.0));
        for (values, sums) in values.iter().zip(&*sums) {
            for part in 0..parts::<S>() {
                let difference =
                    load(simd, &values.0[0], part) * scales[0] - load(simd, &values.0[1], part) * scales[1];
                likeness += difference * (load(simd, &sums.0[0], part) - load(simd, &sums.0[1], part));
            }
        }
        let flip = usize::from(likeness.reduce_sum() < 0.0);
        for (values, sums) in values.iter().zip(sums) {
            for side in 0..2 {
                let sums = &mut sums.0[side ^ flip];
                for part in 0..parts::<S>() {
                    let value = load(simd, &values.0[side], part);
                    store::<S>(value.mul_add(splat(simd, scales[side]), load(simd, sums, part)), sums, part);
                }
            }
        }
        self.hidden.push(posterior.hidden);
        let leaving = std::mem::replace(&mut self.leaving, posterior.leaving[0] + posterior.leaving[1]);
        if index > 0 {
            self.jumps.seen += step.leave * leaving;
            self.jumps.expected += 2.0 * step.leave;
        }
    }
}
