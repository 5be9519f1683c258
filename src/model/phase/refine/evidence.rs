//! What one sweep's posterior adds up to, from which the rates are learned.

use super::step::PhaseStep;
use crate::model::copying::Jumps;
use crate::model::data::Packed;
use crate::model::parameters::REFINEMENT;

/// Sums are kept as integers in these units, so that the order in which threads add to them does not matter.
const UNIT: f64 = (1u64 << 24) as f64;

/// The posterior at one step, summed over both haplotypes, from which the rates are learned.
#[derive(Clone, Copy, Debug, Default)]
pub struct Observation {
    pub step: u32,
    pub jumps: f32,
}

#[derive(Clone, Copy, Default)]
pub struct Sum(i64);

impl Sum {
    fn add(&mut self, value: f64) {
        self.0 += (value * UNIT) as i64;
    }

    pub fn value(&self) -> f64 {
        self.0 as f64 / UNIT
    }
}

impl Jumps<Sum> {
    fn add(&mut self, jumps: Jumps) {
        self.seen.add(jumps.seen);
        self.expected.add(jumps.expected);
    }

    pub fn value(&self) -> Jumps {
        Jumps { seen: self.seen.value(), expected: self.expected.value() }
    }
}

pub struct Evidence {
    /// Differences along the sites of the jumps per unit of length.
    pub local: Vec<Jumps<Sum>>,
    /// The unit of length in cM: that of an average interval.
    pub interval: f64,
    pub by_population: Vec<Jumps<Sum>>,
    /// Counted for both haplotypes.
    pub heterozygotes: Sum,
}

impl Evidence {
    pub fn new(packed: &Packed) -> Self {
        let zeros = |count| std::iter::repeat_with(Default::default).take(count).collect();
        Self {
            local: zeros(packed.sites.len() + 1),
            interval: packed.window.mean_interval(),
            by_population: zeros(packed.cohort.groups()),

            heterozygotes: Sum::default(),
        }
    }

    /// `positions` are the sites' places on the map that the steps were laid by.
    pub fn add(&mut self, positions: &[f64], population: usize, steps: &[PhaseStep], observations: &[Observation]) {
        let (mut total, mut heterozygotes) = (Jumps::default(), 0.0);
        for observation in observations.iter().filter(|observation| observation.step > 0) {
            let (before, step) = (&steps[observation.step as usize - 1], &steps[observation.step as usize]);
            let length = ((positions[step.site as usize] - positions[before.site as usize]) / self.interval).max(1e-3);
            let [seen, expected] = [observation.jumps, 2.0 * step.mean_leave()].map(f64::from);
            total += Jumps { seen, expected };
            for (site, length) in [(before.site, length), (step.site, -length)] {
                self.local[site as usize + 1].add(Jumps { seen: seen / length, expected: expected / length });
            }
            heterozygotes += 2.0 * step.heterozygotes() as f64;
        }
        self.by_population[population].add(total);

        self.heterozygotes.add(heterozygotes);
    }

    /// Adds another thread's.
    pub fn merged(mut self, other: Self) -> Self {
        let jumps =
            self.local.iter_mut().zip(other.local).chain(self.by_population.iter_mut().zip(other.by_population));
        for (sum, other) in jumps {
            sum.seen.0 += other.seen.0;
            sum.expected.0 += other.expected.0;
        }

        self.heterozygotes.0 += other.heterozygotes.0;

        self
    }

    /// Heterozygotes in a donor's segment.
    pub fn segment_length(&self) -> f64 {
        let jumps: f64 = self.by_population.iter().map(|jumps| jumps.seen.value()).sum();
        (self.heterozygotes.value() + REFINEMENT.prior_segment_length) / (jumps + 1.0)
    }
}
