//! Random streams that depend on what is sampled and not on which thread samples it.

use rand::{RngExt, SeedableRng, rngs::Xoshiro256PlusPlus};

pub type Random = Xoshiro256PlusPlus;

/// A node in a tree of seeds.
#[derive(Clone, Copy, Debug)]
pub struct Seed(pub u64);

impl Seed {
    pub fn child(self, number: usize) -> Self {
        Self(mix(self.0, number as u64))
    }

    pub fn random(self) -> Random {
        Random::seed_from_u64(self.0)
    }
}

/// Hashes a value onto a key.
pub fn mix(key: u64, value: u64) -> u64 {
    let product = u128::from(key ^ 0x9e37_79b9_7f4a_7c15) * u128::from(value ^ 0xd1b5_4a32_d192_ed03);
    (product >> 64) as u64 ^ product as u64
}

/// An index drawn in proportion to weights, given their running sums.
pub fn draw_from_sums(sums: &[f64], random: &mut Random) -> usize {
    let point = random.random::<f64>() * sums[sums.len() - 1];
    sums.iter().position(|&sum| sum > point).unwrap_or(sums.len() - 1)
}

/// Replaces weights by their running sums and draws an index in proportion to them.
pub fn draw(weights: &mut [f64], random: &mut Random) -> usize {
    for index in 1..weights.len() {
        weights[index] += weights[index - 1];
    }
    draw_from_sums(weights, random)
}

/// One slice-sampling update (Neal 2003) of a positive value on the log scale. `log_density` is that of the value.
pub fn slice_sample(value: f64, log_density: impl Fn(f64) -> f64, random: &mut Random) -> f64 {
    const WIDTH: f64 = 4.0;
    let height = |log_value: f64| log_density(log_value.exp()) + log_value;
    let start = value.ln();
    let level = height(start) + random.random::<f64>().ln();
    let mut low = start - WIDTH * random.random::<f64>();
    let mut high = low + WIDTH;
    while high - low > 1e-9 {
        let point = low + (high - low) * random.random::<f64>();
        if height(point) >= level {
            return point.exp();
        }
        *(if point < start { &mut low } else { &mut high }) = point;
    }
    value
}
