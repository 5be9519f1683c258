//! How often a haplotype changes its donor, and how that rate is learned (EM).

use std::ops::{Add, AddAssign};

use crate::model::parameters::{COPYING, Learning};

/// However close two sites are; it keeps the messages within the range of a float.
const LEAST_LENGTH: f32 = 1e-6;

/// The probability of leaving a donor over a length of so many expected recombinations.
///
/// It is x / (1 + x) for 1 − exp(−x): the same for short steps, and as if the rate were uncertain for long ones.
#[inline(always)]
pub fn leave(length: f32) -> f32 {
    let length = length.clamp(LEAST_LENGTH, 1.0 / LEAST_LENGTH);
    length / (1.0 + length)
}

/// Changes of donor: those in the posterior, and those that the rates predict.
#[derive(Clone, Copy, Default)]
pub struct Jumps<T = f64> {
    pub seen: T,
    pub expected: T,
}

impl Add for Jumps {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { seen: self.seen + other.seen, expected: self.expected + other.expected }
    }
}

impl AddAssign for Jumps {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Jumps {
    /// The factor by which they move a rate. A few jumps move it little.
    pub fn ratio(self) -> f64 {
        (self.seen + COPYING.rate_prior) / (self.expected + COPYING.rate_prior)
    }
}

/// One step of EM for the rates of some groups of haplotypes, each of which is shrunk toward their mean. Returns the
/// pooled ratio of the jumps.
pub fn learn(rates: &mut [f64], jumps: &[Jumps], learning: Learning) -> f64 {
    let Learning { excess, group_prior, step_power } = learning;
    let pooled = jumps.iter().copied().fold(Jumps::default(), Add::add).ratio();
    let mean = rates.iter().sum::<f64>() / rates.len() as f64;
    let lengthened = excess * (excess * pooled).min(COPYING.longest_raised_step).powf(step_power - 1.0);
    for (rate, Jumps { seen, expected }) in rates.iter_mut().zip(jumps) {
        *rate *= lengthened * (seen + group_prior * pooled) / (expected + group_prior * *rate / mean);
    }
    pooled
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn groups_reach_their_own_rates_and_one_without_jumps_the_mean() {
        let (mut rates, lengths, truth) = ([1.0; 3], [1e4, 1e4, 0.0], [0.5, 4.0, 9.0]);
        for _ in 0..20 {
            let jumps = [0, 1, 2].map(|at| Jumps { seen: truth[at] * lengths[at], expected: rates[at] * lengths[at] });
            learn(&mut rates, &jumps, Learning { excess: 1.0, group_prior: 10.0, step_power: 1.5 });
        }
        assert_eq!(rates.map(|rate| (20.0 * rate).round() / 20.0), [0.5, 4.0, 2.25]);
    }
}
