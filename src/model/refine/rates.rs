//! The copying model's rates, and how they are learned from the posterior (stochastic EM).

use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use super::hmm::Observation;
use super::kernels::{AlleleRates, CLASSES};
use super::steps::Step;
use crate::model::packed::Packed;
use crate::model::tune;

/// Sums are kept as integers in these units, so that the order in which threads add to them does not matter.
const UNIT: f64 = (1u64 << 28) as f64;

pub struct Rates {
    /// Each site's place on the learned map, in cM.
    pub positions: Vec<f64>,
    /// The middle class's recombinations per cM, by population.
    scales: Vec<f64>,
    pub class_shares: [f32; CLASSES],
    /// Mismatches per haplotype and heterozygote.
    mismatch_rate: f64,
    pub mismatch: [f32; CLASSES],
    pub allele_rates: Vec<AlleleRates>,
    /// The given map's length between each site and the one before it.
    given: Vec<f64>,
    /// Jumps seen in each such interval, and those that the given map predicts, over all rounds so far.
    local: Vec<[f64; 2]>,
}

/// What one round of observations adds up to.
pub struct Evidence {
    /// Differences along the sites of the jumps seen and expected per cM.
    local: Vec<[AtomicI64; 2]>,
    /// Jumps seen and expected, by population.
    jumps: Vec<[AtomicI64; 2]>,
    classes: [AtomicI64; CLASSES],
    /// Mismatches and heterozygotes.
    mismatches: [AtomicI64; 2],
}

fn add(sum: &AtomicI64, value: f64) {
    sum.fetch_add((value * UNIT) as i64, Relaxed);
}

fn read(sum: &AtomicI64) -> f64 {
    sum.load(Relaxed) as f64 / UNIT
}

/// How much older each class is than the middle one.
fn ages() -> [f64; CLASSES] {
    [1.0 / tune("ratio", 9.81), 1.0]
}

impl Evidence {
    pub fn new(packed: &Packed) -> Self {
        let pairs = |count| std::iter::repeat_with(Default::default).take(count).collect();
        Self {
            local: pairs(packed.sites.len() + 1),
            jumps: pairs(packed.cohort.groups()),
            classes: Default::default(),
            mismatches: Default::default(),
        }
    }

    pub fn add(&self, rates: &Rates, population: usize, steps: &[Step], observations: &[Observation]) {
        let (mut jumps, mut classes, mut mismatches) = ([0.0; 2], [0.0; CLASSES], [0.0; 2]);
        for observation in observations.iter().filter(|observation| observation.step > 0) {
            let (before, step) = (&steps[observation.step as usize - 1], &steps[observation.step as usize]);
            let expected =
                2.0 * step.leave.iter().zip(rates.class_shares).map(|(leave, share)| leave * share).sum::<f32>();
            let length = (rates.positions[step.site as usize] - rates.positions[before.site as usize]).max(1e-6);
            for (kind, value) in [observation.jumps, expected].map(f64::from).into_iter().enumerate() {
                jumps[kind] += value;
                add(&self.local[before.site as usize + 1][kind], value / length);
                add(&self.local[step.site as usize + 1][kind], -value / length);
            }
            classes = [classes[0] + 2.0 - f64::from(observation.old), classes[1] + f64::from(observation.old)];
            mismatches[0] += f64::from(observation.mismatches);
            mismatches[1] += 2.0 * f64::from(u8::from(step.is_heterozygous));
        }
        let sums = self.jumps[population].iter().chain(&self.classes).chain(&self.mismatches);
        sums.zip(jumps.into_iter().chain(classes).chain(mismatches)).for_each(|(sum, value)| add(sum, value));
    }
}

impl Rates {
    /// A first guess: a donor lasts for a number of heterozygotes that grows with the root of the sample size.
    pub fn new(packed: &Packed) -> Self {
        let sites = &packed.window.sites;
        let mean = ((sites[sites.len() - 1].centimorgans - sites[0].centimorgans) / sites.len() as f64).max(1e-9);
        // No map is exact, so each interval gets a little of the mean length.
        let blend = tune("blend", 0.0867);
        let lengths =
            sites.windows(2).map(|pair| (pair[1].centimorgans - pair[0].centimorgans).max(0.0) + blend * mean);
        let given: Vec<f64> = std::iter::once(0.0).chain(lengths).collect();
        let heterozygosity: f64 =
            packed.sites.iter().map(|site| f64::from(2.0 * site.frequency * (1.0 - site.frequency))).sum();
        let scale = tune("scale0", 1.05) * heterozygosity.max(1.0)
            / (mean * sites.len() as f64)
            / (2.0 * packed.cohort.samples() as f64).sqrt();
        let mut rates = Self {
            positions: Vec::new(),
            scales: vec![scale; packed.cohort.groups()],
            class_shares: [tune("share0", 0.714) as f32, 1.0 - tune("share0", 0.714) as f32],
            mismatch_rate: 0.01,
            mismatch: [0.0; CLASSES],
            allele_rates: Vec::new(),
            local: vec![[0.0; 2]; given.len()],
            given,
        };
        rates.derive(packed);
        rates
    }

    /// Each class's recombinations per cM.
    pub fn recombination(&self, population: usize) -> [f32; CLASSES] {
        ages().map(|age| (self.scales[population] * age * tune("ratemul", 1.0)) as f32)
    }

    pub fn learn(&mut self, packed: &Packed, evidence: &Evidence) {
        let jumps: Vec<[f64; 2]> = evidence.jumps.iter().map(|sums| sums.each_ref().map(read)).collect();
        let ratemul = tune("emmul", 1.05);
        let pooled = (jumps.iter().map(|sums| sums[0]).sum::<f64>() + 5.0)
            / (jumps.iter().map(|sums| sums[1]).sum::<f64>() + 5.0);
        for (scale, [seen, expected]) in self.scales.iter_mut().zip(jumps) {
            // Plain EM creeps, so its step is lengthened.
            let prior = tune("popprior", 100.0);
            *scale *= (ratemul * (seen + prior * pooled) / (expected + prior)).powf(tune("accel", 1.5));
        }

        let mut densities = [0.0; 2];
        let keep = tune("keep", 0.5);
        for (site, local) in self.local.iter_mut().enumerate().skip(1) {
            densities = [0, 1].map(|kind| densities[kind] + read(&evidence.local[site][kind]));
            *local = [
                keep * local[0] + densities[0].max(0.0) * (self.positions[site] - self.positions[site - 1]),
                keep * local[1] + densities[1].max(0.0) * self.given[site] * pooled,
            ];
        }

        if tune("learnshares", 0.0) > 0.0 {
            let classes = evidence.classes.each_ref().map(|sum| read(sum) + 100.0);
            self.class_shares = classes.map(|sum| (sum / classes.iter().sum::<f64>()) as f32);
        }
        let [mismatches, heterozygotes] = evidence.mismatches.each_ref().map(read);
        self.mismatch_rate = (mismatches + 1.0) / (heterozygotes + 100.0);
        self.derive(packed);
        if tune("verbose", 0.0) > 0.0 {
            eprintln!(
                "scale {:.2} pooled {pooled:.3} mismatch {:.5} classes {:.0?}",
                self.scales[0],
                self.mismatch_rate,
                evidence.classes.each_ref().map(read)
            );
        }
    }

    fn derive(&mut self, packed: &Packed) {
        self.learn_map();
        let ages = ages();
        let noise = (self.mismatch_rate / 0.01).powf(tune("noisepow", 0.0));
        self.mismatch = ages.map(|age| {
            (tune("hom", 0.158) * noise.powf(tune("noisehom", 0.5)) * age.powf(tune("hompow", 0.903))).min(0.5) as f32
        });
        let by_class = ages.map(|age| (tune("het", 0.00116) * noise * age.powf(tune("hetpow", 1.13))) as f32);
        let singleton = ages.map(|age| (tune("single", 0.00141) * age.powf(tune("singlepow", 0.817))) as f32);
        let (gainpow, losspow, blur, blur0, lossmul) = (
            tune("gainpow", 1.18) as f32,
            tune("losspow", 0.715) as f32,
            tune("blur", 0.34) as f32,
            tune("blur0", 0.00257) as f32,
            tune("lossmul", 0.515) as f32,
        );
        let uninformative = tune("uninf", 0.0634) as f32;
        self.allele_rates = (packed.sites.iter())
            .map(|site| {
                let doubled = (2.0 * site.frequency).clamp(1e-5, 1.0);
                let (gain, loss) = (doubled.powf(gainpow), lossmul * doubled.powf(-losspow));
                AlleleRates {
                    gain: if site.copies == 1 {
                        singleton
                    } else {
                        by_class.map(|rate| (rate * gain).clamp(1e-8, 0.25))
                    },
                    loss: by_class.map(|rate| (rate * loss).clamp(1e-7, 0.25)),
                    blur: blur0 + blur / (site.copies.max(2) - 1) as f32,
                    uninformative: if site.is_common && !site.is_absent_from_panel { uninformative } else { 0.5 },
                }
            })
            .collect();
    }

    /// Stretches the given map by the ratio of jumps seen to jumps expected, which finds the hot spots that it lacks.
    fn learn_map(&mut self) {
        let (prior, span) = (tune("mapprior", 1060.0), tune("mapspan", 10.0));
        let mut position = 0.0;
        self.positions.clear();
        let mut start = 0;
        while start < self.given.len() {
            // Intervals are pooled until they hold enough jumps to say something.
            let (mut end, mut sums) = (start, [0.0f64; 2]);
            while end < self.given.len() && sums[0].max(sums[1]) < span {
                sums = [sums[0] + self.local[end][0], sums[1] + self.local[end][1]];
                end += 1;
            }
            let stretch = (sums[0] + prior) / (sums[1] + prior);
            self.positions.extend(self.given[start..end].iter().map(|length| {
                position += length * stretch;
                position
            }));
            start = end;
        }
    }
}
