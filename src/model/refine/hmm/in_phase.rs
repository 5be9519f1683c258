//! The copying model for two haplotypes whose phase is given. Each is then alone, and the passes are exact.

use fearless_simd::{Level, Simd, dispatch};

use super::Hmm;
use super::copying::{Copying, dot, minor_probabilities, stay, times};
use crate::model::refine::kernels::{CLASSES, Emissions, Kernel, Mixture, Pair, Products};
use crate::model::refine::step::{CLASS_SHARES, Step};

impl<const VECTORS: usize> Hmm<VECTORS> {
    /// Each haplotype's probability of the minor allele at each missing call.
    pub fn copy(&mut self, level: Level, copying: &Copying, minor_first: &[bool]) -> Vec<[f32; 2]> {
        if self.stored.len() < copying.steps.len() {
            self.stored.resize(copying.steps.len(), Default::default());
        }
        let first_stored = dispatch!(level, simd => self.backward_in_phase(Kernel { simd }, copying, minor_first));
        dispatch!(level, simd => self.forward_in_phase(Kernel { simd }, copying, first_stored, minor_first))
    }

    #[inline(always)]
    fn backward_in_phase<S: Simd>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        copying: &Copying,
        minor_first: &[bool],
    ) -> usize {
        let (mut products, mut emissions) = (Products::default(), Emissions::default());
        let (mut first_stored, mut orders) = (self.stored.len(), minor_first.iter().rev());
        let (mut kept, mut masses) = ([0, 2], [1.0; 2]);
        for (index, (step, comparison)) in copying.steps.iter().zip(copying.comparisons).enumerate().rev() {
            copying.emit(kernel, step, comparison, &mut emissions);
            let leave = copying.after(index).leave;
            let stay = stay(leave, masses);
            let mixture = Mixture {
                terms: [[(kept[0], stay[0]), (0, [0.0; CLASSES])], [(kept[1], stay[1]), (0, [0.0; CLASSES])]],
                land: times(leave, CLASS_SHARES),
            };
            let (weights, stored) = (&copying.weights[step.chunk as usize], &mut self.stored[first_stored - 1]);
            first_stored -= usize::from(!copying.missing(index).is_empty());
            let sums = match step.is_heterozygous {
                true => kernel.step_back::<2>(&mut products, &mixture, weights, &emissions, stored),
                false => kernel.step_back::<1>(&mut products, &mixture, weights, &emissions, stored),
            };
            let [first, second] = alleles(step, &mut orders);
            kept = [first, 2 + second];
            masses = [dot(sums[kept[0]], step.relative_leave), dot(sums[kept[1]], step.relative_leave)];
        }
        first_stored
    }

    #[inline(always)]
    fn forward_in_phase<S: Simd>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        copying: &Copying,
        mut next_stored: usize,
        minor_first: &[bool],
    ) -> Vec<[f32; 2]> {
        let mut missing = Vec::with_capacity(copying.missing.len());
        let [mut emissions, mut messages, mut recombined, mut posterior] = [Pair::default(); 4];
        let (mut masses, mut orders) = ([1.0; 2], minor_first.iter());
        for (index, (step, comparison)) in copying.steps.iter().zip(copying.comparisons).enumerate() {
            copying.emit(kernel, step, comparison, &mut emissions);
            kernel.recombine(&messages, stay(step.leave, masses), step.leave, &mut recombined);
            let leaving =
                (times(copying.after(index).relative_leave, CLASS_SHARES), &copying.weights[step.chunk as usize]);
            masses = kernel.advance(&recombined, &emissions, alleles(step, &mut orders), leaving, &mut messages);
            if copying.missing(index).is_empty() {
                continue;
            }
            let by_class = kernel.posterior(&messages, &self.stored[next_stored], false, &mut posterior);
            next_stored += 1;
            let scales: [f32; 2] =
                std::array::from_fn(|side| 1.0 / (by_class[side][0] + by_class[side][1]).max(f32::MIN_POSITIVE));
            for site in copying.missing(index) {
                let rates = &copying.allele_rates[site.site as usize];
                missing.push(minor_probabilities(kernel, &posterior, by_class, scales, site, rates));
            }
        }
        missing
    }
}

/// Those of the two haplotypes at a step, which takes the next order if it has a heterozygote.
#[inline(always)]
fn alleles<'a>(step: &Step, minor_first: &mut impl Iterator<Item = &'a bool>) -> [usize; 2] {
    let order = if step.is_heterozygous { minor_first.next() } else { None };
    order.map_or([0, 0], |&minor_first| [minor_first.into(), (!minor_first).into()])
}
