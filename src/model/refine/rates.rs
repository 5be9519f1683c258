//! The copying model's rates, and how they are learned from the posterior (stochastic EM).

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use rayon::prelude::*;

use super::hmm::Observation;
use super::kernels::{AlleleRates, CLASSES};
use super::steps::Step;
use crate::model::packed::{Packed, SiteSummary};

/// The stationary shares of the young and the old class, and their relative recombination rates.
pub const CLASS_SHARES: [f32; CLASSES] = [0.71, 0.29];
const CLASS_AGES: [f64; CLASSES] = [0.1, 1.0];

/// By class, the factor for a mismatch at a homozygous site. It is lenient, because such mismatches come in runs, and
/// because donors have switch errors.
const HOMOZYGOUS_MISMATCH: [f32; CLASSES] = [0.026, 0.13];
/// By class, the probability that an allele of frequency one half is not the donor's, at a heterozygous site.
const ALLELE_CHANGE: [f32; CLASSES] = [1.9e-4, 1.2e-3];
/// Only the ratio matters: it sends a singleton to the haplotype with the older match.
const SINGLETON_GAIN: [f32; CLASSES] = [2.8e-4, 1.4e-3];
/// The mismatches per haplotype and heterozygote up to which data count as clean; beyond it the rates are raised.
const CLEAN_MISMATCHES: f64 = 0.01;

/// Jumps are learned this much more frequent than seen. Sampled haplotypes fit each other better than true ones do.
const JUMP_EXCESS: f64 = 1.2;
/// The weight, in jumps, that shrinks a population's rate to the pooled one, and a stretch of the map to the given one.
const POPULATION_PRIOR: f64 = 100.0;
const MAP_PRIOR: f64 = 20.0;
/// No map is exact, so each interval gets this share of the mean length besides its own.
const MAP_BLEND: f64 = 0.09;

/// Sums are kept as integers in these units, so that the order in which threads add to them does not matter.
const UNIT: f64 = (1u64 << 24) as f64;

pub struct Rates {
    /// Each site's place on the learned map, in cM.
    pub positions: Vec<f64>,
    /// The old class's recombinations per cM, by population.
    scales: Vec<f64>,
    pub mismatch: [f32; CLASSES],
    /// By site.
    pub allele_rates: Vec<AlleleRates>,
    /// Mismatches per haplotype and heterozygote.
    noise: f64,
    /// The given map's length between each site and the one before it.
    given: Vec<f64>,
    /// Jumps seen in each such interval, and those that the given map predicts; earlier sweeps fade.
    local: Vec<[f64; 2]>,
}

/// What one sweep's observations add up to.
pub struct Evidence {
    /// Differences along the sites of the jumps seen and expected per unit of length.
    local: Vec<[AtomicI64; 2]>,
    /// The unit of length in cM: that of an average interval.
    interval: f64,
    /// Jumps seen and expected, by population.
    jumps: Vec<[AtomicI64; 2]>,
    /// Mismatches, and heterozygotes counted for both haplotypes.
    mismatches: [AtomicI64; 2],
}

fn add(sum: &AtomicI64, value: f64) {
    sum.fetch_add((value * UNIT) as i64, Relaxed);
}

fn read(sum: &AtomicI64) -> f64 {
    sum.load(Relaxed) as f64 / UNIT
}

/// The mean distance between neighbouring sites, in cM.
fn mean_interval(packed: &Packed) -> f64 {
    let sites = &packed.window.sites;
    ((sites[sites.len() - 1].centimorgans - sites[0].centimorgans) / sites.len() as f64).max(1e-9)
}

impl Evidence {
    pub fn new(packed: &Packed) -> Self {
        let pairs = |count| std::iter::repeat_with(Default::default).take(count).collect();
        Self {
            local: pairs(packed.sites.len() + 1),
            interval: mean_interval(packed),
            jumps: pairs(packed.cohort.groups()),
            mismatches: Default::default(),
        }
    }

    pub fn add(&self, rates: &Rates, population: usize, steps: &[Step], observations: &[Observation]) {
        let (mut jumps, mut mismatches) = ([0.0; 2], [0.0; 2]);
        for observation in observations.iter().filter(|observation| observation.step > 0) {
            let (before, step) = (&steps[observation.step as usize - 1], &steps[observation.step as usize]);
            let length = ((rates.positions[step.site as usize] - rates.positions[before.site as usize])
                / self.interval)
                .max(1e-3);
            for (kind, value) in [observation.jumps, 2.0 * step.mean_leave()].map(f64::from).into_iter().enumerate() {
                jumps[kind] += value;
                add(&self.local[before.site as usize + 1][kind], value / length);
                add(&self.local[step.site as usize + 1][kind], -value / length);
            }
            mismatches[0] += f64::from(observation.mismatches);
            mismatches[1] += 2.0 * f64::from(step.is_heterozygous);
        }
        self.jumps[population]
            .iter()
            .chain(&self.mismatches)
            .zip(jumps.into_iter().chain(mismatches))
            .for_each(|(sum, value)| add(sum, value));
    }

    /// Heterozygotes in a donor's segment.
    pub fn segment_length(&self) -> f64 {
        (read(&self.mismatches[1]) + 10.0) / (self.jumps.iter().map(|[seen, _]| read(seen)).sum::<f64>() + 1.0)
    }
}

impl Rates {
    /// A first guess: an old donor lasts for as many heterozygotes as the root of the number of haplotypes.
    pub fn new(packed: &Packed) -> Self {
        let (sites, mean) = (&packed.window.sites, mean_interval(packed));
        let lengths =
            sites.windows(2).map(|pair| (pair[1].centimorgans - pair[0].centimorgans).max(0.0) + MAP_BLEND * mean);
        let given: Vec<f64> = std::iter::once(0.0).chain(lengths).collect();
        let heterozygotes: f64 = packed.sites.iter().map(|site| f64::from(site.heterozygosity())).sum();
        let scale =
            heterozygotes.max(1.0) / (mean * sites.len() as f64) / (2.0 * packed.cohort.samples() as f64).sqrt();
        let (scales, local) = (vec![scale; packed.cohort.groups()], vec![[0.0; 2]; given.len()]);
        let mut rates = Self {
            positions: Vec::new(),
            scales,
            mismatch: HOMOZYGOUS_MISMATCH,
            allele_rates: Vec::new(),
            noise: 0.0,
            given,
            local,
        };
        rates.stretch_map();
        rates.set_emissions(packed);
        rates
    }

    /// Each class's recombinations per cM.
    pub fn recombination(&self, population: usize) -> [f32; CLASSES] {
        CLASS_AGES.map(|age| (self.scales[population] * age) as f32)
    }

    /// Returns the factor by which the evidence moves the pooled recombination rate.
    pub fn learn(&mut self, packed: &Packed, evidence: &Evidence) -> f64 {
        let jumps: Vec<[f64; 2]> = evidence.jumps.iter().map(|sums| sums.each_ref().map(read)).collect();
        let [seen, expected] = [0, 1].map(|kind| jumps.iter().map(|sums| sums[kind]).sum::<f64>() + 5.0);
        let pooled = seen / expected;
        for (scale, [seen, expected]) in self.scales.iter_mut().zip(jumps) {
            // Plain EM creeps, so its step is lengthened.
            *scale *= (JUMP_EXCESS * (seen + POPULATION_PRIOR * pooled) / (expected + POPULATION_PRIOR)).powf(1.5);
        }

        let mut densities = [0.0; 2];
        for (site, local) in self.local.iter_mut().enumerate().skip(1) {
            densities = [0, 1].map(|kind| densities[kind] + read(&evidence.local[site][kind]));
            let lengths = [self.positions[site] - self.positions[site - 1], self.given[site] * pooled];
            *local =
                [0, 1].map(|kind| local[kind] / 2.0 + densities[kind].max(0.0) * lengths[kind] / evidence.interval);
        }
        self.stretch_map();

        let [mismatches, heterozygotes] = evidence.mismatches.each_ref().map(read);
        self.noise = mismatches / (heterozygotes + 100.0);
        self.set_emissions(packed);
        pooled * JUMP_EXCESS
    }

    fn set_emissions(&mut self, packed: &Packed) {
        let excess = (self.noise / CLEAN_MISMATCHES).clamp(1.0, 8.0) as f32;
        self.mismatch = HOMOZYGOUS_MISMATCH.map(|rate| rate * excess.sqrt());
        let change = ALLELE_CHANGE.map(|rate| rate * excess * excess);
        let of_site = |site: &SiteSummary| {
            // The rarer an allele, the less likely a haplotype has it when its donor does not, and the likelier the reverse.
            let doubled = (2.0 * site.frequency).clamp(1e-5, 1.0);
            let loss = 0.5 * doubled.powf(-0.6);
            AlleleRates {
                gain: if site.copies == 1 { SINGLETON_GAIN } else { change.map(|rate| (rate * doubled).max(1e-8)) },
                loss: change.map(|rate| (rate * loss).min(0.25)),
                // The fewer the carriers, the less sure their phase.
                blur: 0.0026 + 0.15 / (site.copies.max(2) - 1) as f32,
                // A look-alike is all but ruled out, while an allele that is unknown is either.
                uninformative: if site.is_common && !site.is_absent_from_panel { 0.06 } else { 0.5 },
            }
        };
        self.allele_rates = packed.sites.par_iter().with_min_len(4096).map(of_site).collect();
    }

    /// Stretches the given map by the ratio of jumps seen to jumps expected, which finds the hot spots that it lacks.
    fn stretch_map(&mut self) {
        let (mut start, mut position) = (0, 0.0);
        self.positions.clear();
        while start < self.given.len() {
            // Intervals are pooled until they hold enough jumps to say something.
            let (mut end, mut sums) = (start, [0.0f64; 2]);
            while end < self.given.len() && sums[0].max(sums[1]) < MAP_PRIOR {
                sums = [sums[0] + self.local[end][0], sums[1] + self.local[end][1]];
                end += 1;
            }
            for length in &self.given[start..end] {
                position += length * (sums[0] + MAP_PRIOR) / (sums[1] + MAP_PRIOR);
                self.positions.push(position);
            }
            start = end;
        }
    }
}
