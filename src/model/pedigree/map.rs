//! The genetic map, as the crossovers of the pedigree show it.

use crate::model::data::Window;
use crate::model::parameters::DESCENT;

/// Keeps some chance of a crossover between sites that the map puts together.
const LEAST_CROSSOVER: f32 = 1e-7;
const MOST_CROSSOVER: f32 = 0.45;

pub struct Map {
    /// By site, in Morgans: the given length of the interval before it, and its learned place.
    given: Vec<f64>,
    places: Vec<f64>,
    /// By site, the crossovers that were last seen up to it, in so many meioses.
    seen: Vec<f64>,
    meioses: f64,
}

impl Map {
    pub fn new(window: &Window) -> Self {
        let given: Vec<f64> = window.lengths().into_iter().map(|centimorgans| centimorgans / 100.0).collect();
        let places = running_sums(given.iter().copied());
        Self { seen: vec![0.0; places.len()], meioses: 0.0, places, given }
    }

    /// The probability of a crossover before each of these sites, by Haldane's function.
    pub fn crossovers(&self, sites: &[u32]) -> Vec<f32> {
        let lengths = sites.windows(2).map(|pair| self.places[pair[1] as usize] - self.places[pair[0] as usize]);
        let probabilities = lengths.map(|morgans| (-0.5 * (-2.0 * morgans).exp_m1()) as f32);
        std::iter::once(0.0)
            .chain(probabilities)
            .map(|crossover| crossover.clamp(LEAST_CROSSOVER, MOST_CROSSOVER))
            .collect()
    }

    /// By site, the share of the crossovers before it that a hot spot can explain, if they pile up in one of these intervals.
    pub fn plausible(&self, intervals: impl Iterator<Item = [u32; 2]>) -> Vec<f32> {
        let lengths = self.given[1..].iter().zip(self.places.windows(2));
        let mut stretches: Vec<f64> = lengths.map(|(given, pair)| (pair[1] - pair[0]) / given).collect();
        stretches.sort_by(f64::total_cmp);
        let usual = stretches.get(stretches.len() / 2).map_or(1.0, |median| median.max(1.0));
        let (given, [times, more]) = (running_sums(self.given.iter().copied()), DESCENT.hottest);
        let mut shares = vec![1.0f32; given.len()];
        for [from, to] in intervals.map(|between| between.map(|site| site as usize)) {
            let most = (times * usual * (given[to] - given[from]) + more) * self.meioses + DESCENT.local_crossovers;
            let share = (most / (self.seen[to] - self.seen[from])) as f32;
            if share < 1.0 {
                shares[from + 1..=to].iter_mut().for_each(|kept| *kept = kept.min(share));
            }
        }
        shares
    }

    /// Learns from the crossovers that each kindred saw before each of its sites, in its number of meioses.
    pub fn learn<'a>(&mut self, kindreds: impl Iterator<Item = (&'a [u32], &'a [f32], usize)>) {
        // Differences along the sites of the crossovers per Morgan.
        let (mut density, mut meioses) = (vec![0.0; self.given.len() + 1], 0.0);
        for (sites, seen, count) in kindreds {
            meioses += count as f64;
            // Beyond its sites a kindred sees what the map says.
            density[0] += count as f64;
            for (pair, &seen) in sites.windows(2).zip(seen.iter().skip(1)) {
                let [from, to] = [pair[0], pair[1]].map(|site| site as usize);
                let excess = f64::from(seen) / (self.places[to] - self.places[from]) - count as f64;
                density[from + 1] += excess;
                density[to + 1] -= excess;
            }
        }
        let lengths = std::iter::once(0.0).chain(self.places.windows(2).map(|pair| pair[1] - pair[0]));
        let densities = running_sums(density.into_iter());
        let seen = running_sums(densities.into_iter().zip(lengths).map(|(density, length)| density.max(0.0) * length));
        let expected = running_sums(self.given.iter().map(|length| length * meioses));
        let last = seen.len() - 1;
        let scale = (seen[last] + DESCENT.scale_prior) / (expected[last] + DESCENT.scale_prior);
        // Each interval is stretched as are those around it, out to where enough crossovers are expected.
        let reach = DESCENT.local_crossovers / scale;
        let stretched = self.given.iter().zip(&expected).map(|(length, &here)| {
            let from = expected.partition_point(|&sum| sum < here - reach).saturating_sub(1);
            let to = expected.partition_point(|&sum| sum <= here + reach) - 1;
            length * scale * (seen[to] - seen[from] + DESCENT.local_crossovers)
                / (scale * (expected[to] - expected[from]) + DESCENT.local_crossovers)
        });
        (self.places, self.seen, self.meioses) = (running_sums(stretched), seen, meioses);
    }
}

fn running_sums(values: impl Iterator<Item = f64>) -> Vec<f64> {
    let add = |sum: &mut f64, value: f64| {
        *sum += value;
        Some(*sum)
    };
    values.scan(0.0, add).collect()
}
