//! The copying model's rates, and how they are learned from the posterior (stochastic EM).

use rayon::prelude::*;

use super::evidence::{Evidence, Jumps};
use super::kernels::{AlleleRates, AlleleTable, CLASSES, MismatchTable};
use super::unseen::UnseenAlleles;
use crate::model::data::packed::{Packed, SiteSummary};

/// The relative recombination rates of the young and the old class.
const CLASS_AGES: [f64; CLASSES] = [0.1, 1.0];

/// By class, the factor for a mismatch at a homozygous site. It is lenient, because such mismatches come in runs, and
/// because donors have switch errors.
const HOMOZYGOUS_MISMATCH: [f32; CLASSES] = [0.026, 0.13];
/// By class, the probability that an allele of frequency one half is not the donor's, at a heterozygous site.
const ALLELE_CHANGE: [f32; CLASSES] = [5.7e-4, 3.6e-3];
/// It rises with the squared excess of mismatches, of which it already allows for this much.
const NOISE_IN_CHANGE: f32 = 3.0;
/// By class, the factor for a mismatch at a tied heterozygote. It also stands for a recombination inside the step.
const RIDER_MISMATCH: [f32; CLASSES] = [0.003, 0.01];
/// Only the ratio matters: it sends a singleton to the haplotype with the older match.
const SINGLETON_GAIN: [f32; CLASSES] = [2.8e-4, 1.4e-3];
/// The mismatches per haplotype and heterozygote up to which data count as clean; beyond it the rates are raised.
const CLEAN_MISMATCHES: f64 = 0.01;
/// The rates rise for up to this many times as many; more would let any donor fit.
const MAX_NOISE_EXCESS: f64 = 8.0;
/// The weight, in heterozygotes, of the belief that data are clean.
const NOISE_PRIOR: f64 = 100.0;
/// A donor's allele of frequency f is lost `LOSS_SCALE / (2f)^LOSS_POWER` times as often as `ALLELE_CHANGE` says.
const LOSS_SCALE: f32 = 0.5;
const LOSS_POWER: f32 = 0.6;
const LEAST_GAIN: f32 = 1e-8;
/// Keeps a carrier the better donor of the rarest allele.
const MAX_LOSS: f32 = 0.25;
/// A heterozygous donor is out of phase with probability `COMMON_BLUR + RARE_BLUR / other carriers`.
const COMMON_BLUR: f32 = 0.0026;
const RARE_BLUR: f32 = 0.15;
/// A look-alike is all but ruled out, while an allele that is unknown is either.
const LOOKALIKE_EMISSION: f32 = 0.06;

/// The first sweep holds its donors for longer than they last, which mends more of the start's switches.
const FIRST_RATE: f64 = 0.5;
/// Jumps are learned this much more frequent than seen. Sampled haplotypes fit each other better than true ones do.
const JUMP_EXCESS: f64 = 1.3;
/// The weight, in jumps, that shrinks a population's rate to the pooled one, and a stretch of the map to the given one.
const POPULATION_PRIOR: f64 = 100.0;
const MAP_PRIOR: f64 = 20.0;
/// The same for the pooled rate, toward that of the previous sweep.
const POOLED_PRIOR: f64 = 5.0;
/// Plain EM creeps, so its step is lengthened by this power.
const STEP_POWER: f64 = 1.8;
/// A longer step comes from the switches of a poor start, and is lengthened no more than this one.
const LONGEST_RAISED_STEP: f64 = 4.0;
/// The weight that earlier sweeps keep in the learned map; their haplotypes had more errors.
const MAP_MEMORY: f64 = 0.5;
/// No map is exact, so each interval gets this share of the mean length besides its own.
const MAP_BLEND: f64 = 0.09;

pub struct Rates {
    /// Each site's place on the learned map, in cM.
    pub positions: Vec<f64>,
    /// The old class's recombinations per cM, by population.
    scales: Vec<f64>,
    mismatch: [f32; CLASSES],
    pub mismatches: MismatchTable,
    /// By site.
    pub allele_rates: Vec<AlleleRates>,
    pub allele_tables: Vec<AlleleTable>,
    unseen: UnseenAlleles,
    /// Mismatches per haplotype and heterozygote.
    noise: f64,
    /// The given map's length between each site and the one before it.
    given: Vec<f64>,
    /// Jumps seen in each such interval, and those that the given map predicts; earlier sweeps fade.
    local: Vec<Jumps>,
}

impl Rates {
    /// A first guess: an old donor lasts for as many heterozygotes as the root of the number of haplotypes.
    pub fn new(packed: &Packed) -> Self {
        let (sites, mean) = (&packed.window.sites, packed.window.mean_interval());
        let lengths =
            sites.windows(2).map(|pair| (pair[1].centimorgans - pair[0].centimorgans).max(0.0) + MAP_BLEND * mean);
        let given: Vec<f64> = std::iter::once(0.0).chain(lengths).collect();
        let heterozygotes: f64 = packed.sites.iter().map(|site| f64::from(site.heterozygosity())).sum();
        let scale = FIRST_RATE * heterozygotes.max(1.0)
            / (mean * sites.len() as f64)
            / (2.0 * packed.cohort.samples() as f64).sqrt();
        let (scales, local) = (vec![scale; packed.cohort.groups()], vec![Jumps::default(); given.len()]);
        let mut rates = Self {
            positions: Vec::new(),
            scales,
            mismatch: HOMOZYGOUS_MISMATCH,
            mismatches: MismatchTable::new(HOMOZYGOUS_MISMATCH, RIDER_MISMATCH),
            allele_rates: Vec::new(),
            allele_tables: Vec::new(),
            unseen: UnseenAlleles::new(packed),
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

    /// With a mismatch at a homozygous site this many times as likely.
    pub fn scaled_mismatches(&self, scale: f32) -> MismatchTable {
        MismatchTable::new(self.mismatch.map(|rate| rate * scale), RIDER_MISMATCH)
    }

    /// Returns the factor by which the evidence moves the pooled recombination rate.
    pub fn learn(&mut self, packed: &Packed, evidence: &Evidence) -> f64 {
        let pooled = self.learn_scales(evidence);
        self.learn_map(evidence, pooled);
        self.noise = evidence.mismatches.value() / (evidence.exposure.value() + NOISE_PRIOR);
        self.set_emissions(packed);
        pooled * JUMP_EXCESS
    }

    /// Returns the pooled ratio of jumps seen to jumps expected.
    fn learn_scales(&mut self, evidence: &Evidence) -> f64 {
        let by_population = evidence.by_population.iter().map(|jumps| jumps.value());
        let mut all = Jumps::default();
        by_population.clone().for_each(|jumps| all += jumps);
        let pooled = (all.seen + POOLED_PRIOR) / (all.expected + POOLED_PRIOR);
        for (scale, Jumps { seen, expected }) in self.scales.iter_mut().zip(by_population) {
            let step = JUMP_EXCESS * (seen + POPULATION_PRIOR * pooled) / (expected + POPULATION_PRIOR);
            *scale *= step * step.min(LONGEST_RAISED_STEP).powf(STEP_POWER - 1.0);
        }
        pooled
    }

    fn learn_map(&mut self, evidence: &Evidence, pooled: f64) {
        let mut density = Jumps::default();
        let faded = |earlier: f64, density: f64, length: f64| {
            earlier * MAP_MEMORY + density.max(0.0) * length / evidence.interval
        };
        for (site, local) in self.local.iter_mut().enumerate().skip(1) {
            density += evidence.local[site].value();
            local.seen = faded(local.seen, density.seen, self.positions[site] - self.positions[site - 1]);
            local.expected = faded(local.expected, density.expected, self.given[site] * pooled);
        }
        self.stretch_map();
    }

    fn set_emissions(&mut self, packed: &Packed) {
        let excess = (self.noise / CLEAN_MISMATCHES).clamp(1.0, MAX_NOISE_EXCESS) as f32;
        self.mismatch = HOMOZYGOUS_MISMATCH.map(|rate| rate * excess.sqrt());
        self.mismatches = self.scaled_mismatches(1.0);
        let change = ALLELE_CHANGE.map(|rate| rate * (excess * excess / NOISE_IN_CHANGE).max(1.0));
        let of_site = |(index, site): (usize, &SiteSummary)| {
            // The rarer an allele, the less likely a haplotype has it when its donor does not, and the likelier the reverse.
            let doubled = (2.0 * site.frequency).clamp(1e-5, 1.0);
            let loss = LOSS_SCALE * doubled.powf(-LOSS_POWER);
            AlleleRates {
                gain: match site.copies {
                    0 => [self.unseen.at(packed, index).max(LEAST_GAIN); CLASSES],
                    1 => SINGLETON_GAIN,
                    _ => change.map(|rate| (rate * doubled).max(LEAST_GAIN)),
                },
                loss: change.map(|rate| (rate * loss).min(MAX_LOSS)),
                blur: COMMON_BLUR + RARE_BLUR / (site.copies.max(2) - 1) as f32,
                lookalike: if site.is_common { LOOKALIKE_EMISSION } else { 0.5 },
            }
        };
        self.allele_rates = packed.sites.par_iter().enumerate().with_min_len(4096).map(of_site).collect();
        self.allele_tables = self.allele_rates.par_iter().with_min_len(1024).map(AlleleTable::new).collect();
    }

    /// Stretches the given map by the ratio of jumps seen to jumps expected, which finds the hot spots that it lacks.
    fn stretch_map(&mut self) {
        let (mut start, mut position) = (0, 0.0);
        self.positions.clear();
        while start < self.given.len() {
            // Intervals are pooled until they hold enough jumps to say something.
            let (mut end, mut sums) = (start, Jumps::<f64>::default());
            while end < self.given.len() && sums.seen.max(sums.expected) < MAP_PRIOR {
                sums += self.local[end];
                end += 1;
            }
            for length in &self.given[start..end] {
                position += length * (sums.seen + MAP_PRIOR) / (sums.expected + MAP_PRIOR);
                self.positions.push(position);
            }
            start = end;
        }
    }
}
