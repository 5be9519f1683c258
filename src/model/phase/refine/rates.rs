//! The copying model's rates, and how they are learned from the posterior (stochastic EM).

use rayon::prelude::*;

use super::evidence::Evidence;
use super::kernels::{AlleleRates, AlleleTable, CLASSES, MismatchTable};
use super::unseen::UnseenAlleles;
use crate::model::copying::{Change, Jumps, learn};
use crate::model::data::{Packed, SiteSummary};
use crate::model::parameters::REFINEMENT;

const LEAST_GAIN: f32 = 1e-8;

pub struct Rates {
    /// Each site's place on the learned map, in cM.
    pub positions: Vec<f64>,
    /// The old class's recombinations per cM, by population.
    scales: Vec<f64>,
    /// The factor by which a run with more donors has lowered those.
    pub slowing: Option<f32>,
    pub mismatches: MismatchTable,
    /// By site.
    pub allele_rates: Vec<AlleleRates>,
    pub allele_tables: Vec<AlleleTable>,
    /// The given map's length between each site and the one before it.
    given: Vec<f64>,
    /// Jumps seen in each such interval, and those that the given map predicts; earlier sweeps fade.
    local: Vec<Jumps>,
}

impl Rates {
    /// A first guess: an old donor lasts for as many heterozygotes as the root of the number of haplotypes.
    pub fn new(packed: &Packed) -> Self {
        let (sites, mean) = (&packed.window.sites, packed.window.mean_interval());
        let given = packed.window.lengths();
        let heterozygotes: f64 = packed.sites.iter().map(|site| f64::from(site.heterozygosity())).sum();
        let scale = REFINEMENT.first_rate * heterozygotes.max(1.0)
            / (mean * sites.len() as f64)
            / (2.0 * packed.cohort.samples() as f64).sqrt();
        let (scales, local) = (vec![scale; packed.cohort.groups()], vec![Jumps::default(); given.len()]);
        let allele_rates = allele_rates(packed);
        let mut rates = Self {
            positions: Vec::new(),
            scales,
            slowing: None,
            mismatches: MismatchTable::new(REFINEMENT.homozygous_mismatch, REFINEMENT.rider_mismatch),
            allele_tables: allele_rates.par_iter().with_min_len(1024).map(AlleleTable::new).collect(),
            allele_rates,
            given,
            local,
        };
        rates.stretch_map();

        rates
    }

    /// Each class's recombinations per cM.
    pub fn recombination(&self, population: usize) -> [f32; CLASSES] {
        REFINEMENT.class_ages.map(|age| (self.scales[population] * age) as f32)
    }

    /// That of the old class.
    pub fn scale(&self, population: usize) -> f32 {
        self.scales[population] as f32
    }

    /// Takes the lower rates of a run that had more donors.
    pub fn slow_to(&mut self, other: &Self) {
        let before: f64 = self.scales.iter().sum();
        self.scales.iter_mut().zip(&other.scales).for_each(|(scale, &other)| *scale = scale.min(other));
        self.slowing = Some((self.scales.iter().sum::<f64>() / before) as f32);
    }

    /// For a donor of either age.
    #[inline(always)]
    pub fn change(&self, site: u32) -> Change {
        let AlleleRates { gain, loss, .. } = self.allele_rates[site as usize];
        let mean = |[young, old]: [f32; CLASSES]| young + REFINEMENT.class_shares[1] * (old - young);
        Change { gain: mean(gain), loss: mean(loss) }
    }

    /// Returns the factor by which the evidence moves the pooled recombination rate.
    pub fn learn(&mut self, evidence: &Evidence) -> f64 {
        let by_population: Vec<Jumps> = evidence.by_population.iter().map(|jumps| jumps.value()).collect();
        let pooled = learn(&mut self.scales, &by_population, REFINEMENT.learning);
        self.learn_map(evidence, pooled);
        pooled * REFINEMENT.learning.excess
    }

    fn learn_map(&mut self, evidence: &Evidence, pooled: f64) {
        let mut density = Jumps::default();
        let faded = |earlier: f64, density: f64, length: f64| {
            earlier * REFINEMENT.map_memory + density.max(0.0) * length / evidence.interval
        };
        for (site, local) in self.local.iter_mut().enumerate().skip(1) {
            density += evidence.local[site].value();
            local.seen = faded(local.seen, density.seen, self.positions[site] - self.positions[site - 1]);
            local.expected = faded(local.expected, density.expected, self.given[site] * pooled);
        }
        self.stretch_map();
    }

    /// Stretches the given map by the ratio of jumps seen to jumps expected, which finds the hot spots that it lacks.
    fn stretch_map(&mut self) {
        let (mut start, mut position) = (0, 0.0);
        self.positions.clear();
        while start < self.given.len() {
            // Intervals are pooled until they hold enough jumps to say something.
            let (mut end, mut sums) = (start, Jumps::<f64>::default());
            while end < self.given.len() && sums.seen.max(sums.expected) < REFINEMENT.map_prior {
                sums += self.local[end];
                end += 1;
            }
            for length in &self.given[start..end] {
                position += length * (sums.seen + REFINEMENT.map_prior) / (sums.expected + REFINEMENT.map_prior);
                self.positions.push(position);
            }
            start = end;
        }
    }
}

/// By site. The rarer an allele, the less likely a haplotype has it when its donor does not, and the likelier the reverse.
fn allele_rates(packed: &Packed) -> Vec<AlleleRates> {
    let (unseen, change) = (UnseenAlleles::new(packed), REFINEMENT.allele_change);
    let of_site = |(index, site): (usize, &SiteSummary)| {
        let doubled = (2.0 * site.frequency).clamp(1e-5, 1.0);
        AlleleRates {
            gain: match site.copies {
                0 => [unseen.at(packed, index).max(LEAST_GAIN); CLASSES],
                1 => REFINEMENT.singleton_gain,
                _ => change.map(|rate| (rate * doubled).max(LEAST_GAIN)),
            },
            loss: change.map(|rate| (rate * REFINEMENT.loss_scale / doubled.sqrt()).min(REFINEMENT.max_loss)),
            blur: REFINEMENT.blur / (site.copies.max(2) - 1) as f32,
            lookalike: if site.is_common { REFINEMENT.lookalike_emission } else { 0.5 },
        }
    };
    packed.sites.par_iter().enumerate().with_min_len(4096).map(of_site).collect()
}
