//! The copying model for two haplotypes whose phase is given. Each is then alone, and the passes are exact.

use fearless_simd::{Level, Simd, dispatch};

use super::copying::{Copying, carry, dot, minor_probabilities};
use super::{Hmm, OWN};
use crate::model::parameters::REFINEMENT;
use crate::model::phase::refine::kernels::{CLASSES, Emissions, Kernel, Pair, Products};
use crate::model::phase::refine::spares::make_room;
use crate::model::phase::refine::step::Step;

impl<const VECTORS: usize> Hmm<VECTORS> {
    /// Each haplotype's probability of the minor allele at each missing call.
    pub fn copy(&mut self, level: Level, copying: &Copying<VECTORS>, minor_first: &[bool]) -> Vec<[f32; 2]> {
        make_room(&mut self.stored, copying.steps.len().min(copying.missing.len()));
        let mut rest = minor_first;
        let of_centre = |step: &Step| {
            rest.split_off(..step.heterozygotes()).and_then(|own| own.get(usize::from(step.riders[0]))) == Some(&true)
        };
        let orders: &[bool] = &copying.steps.iter().map(of_centre).collect::<Vec<_>>();
        let first_stored = dispatch!(level, simd => self.backward_in_phase(Kernel { simd }, copying, orders));
        dispatch!(level, simd => self.forward_in_phase(Kernel { simd }, copying, first_stored, orders))
    }

    #[inline(always)]
    fn backward_in_phase<S: Simd>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        copying: &Copying<VECTORS>,
        orders: &[bool],
    ) -> usize {
        let (mut products, mut emissions) = (Products::default(), Emissions::default());
        let mut first_stored = self.stored.len();
        let mut masses = [1.0; 2];
        for (index, step) in copying.steps.iter().enumerate().rev() {
            if step.is_heterozygous {
                copying.emit(kernel, index, true, &mut emissions);
            } else {
                copying.emit(kernel, index, false, &mut emissions);
            }
            let mixture = carry(OWN, masses, copying.after(index).leave, REFINEMENT.class_shares);
            let (mixture, emitted) =
                ((&mixture, &copying.weights[step.chunk as usize]), (&emissions, alleles(step, orders[index])));
            let sums = if copying.missing(index).is_empty() {
                kernel.step_back::<1, 1>(&mut products, mixture, emitted, None)
            } else {
                first_stored -= 1;
                kernel.step_back::<1, 1>(&mut products, mixture, emitted, Some(&mut self.stored[first_stored]))
            };
            masses = [dot(sums[OWN[0]], step.relative_leave), dot(sums[OWN[1]], step.relative_leave)];
        }
        first_stored
    }

    #[inline(always)]
    fn forward_in_phase<S: Simd>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        copying: &Copying<VECTORS>,
        mut next_stored: usize,
        orders: &[bool],
    ) -> Vec<[f32; 2]> {
        let mut missing = Vec::with_capacity(copying.missing.len());
        let (mut products, mut emissions, mut posterior) = (Products::default(), Emissions::default(), Pair::default());
        let mut masses = [1.0; 2];
        for (index, step) in copying.steps.iter().enumerate() {
            if step.is_heterozygous {
                copying.emit(kernel, index, true, &mut emissions);
            } else {
                copying.emit(kernel, index, false, &mut emissions);
            }
            let mixture = carry(OWN, masses, step.leave, [1.0; CLASSES]);
            kernel.step_forward::<1>(&mut products, &mixture, (&emissions, alleles(step, orders[index])), None);
            masses = kernel.masses((&products, OWN), copying.leaving(index), &copying.weights[step.chunk as usize]);
            if copying.missing(index).is_empty() {
                continue;
            }
            let by_class = kernel.posterior((&products, OWN), (&self.stored[next_stored], false), &mut posterior);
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

/// Those of the two haplotypes at a step's centre.
#[inline(always)]
fn alleles(step: &Step, minor_first: bool) -> [usize; 2] {
    [minor_first.into(), (step.is_heterozygous & !minor_first).into()]
}
