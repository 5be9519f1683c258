//! Tells polyploids by the shares of their reads.

use crate::io::vcf::{Balance, PloidyFit};

/// The log odds that make a sample, or all together, polyploid: in all, and for each call, so that many calls do not
/// make much of a slight misfit.
const DECISIVE: f64 = 10.0;
const DECISIVE_PER_CALL: f64 = 0.015;
/// A paralog skews the reads of all samples alike, so among all no site counts for more calls than this.
const MOST_OF_A_SITE: f64 = 8.0;

#[derive(Clone, Copy, Default)]
struct Evidence {
    fit: PloidyFit,
    /// Deep calls with reads of two alleles, and of an ALT alone.
    mixed: f64,
    homozygous: f64,
}

impl Evidence {
    fn add(&mut self, balance: Balance, weight: f64) {
        match balance {
            Balance::Homozygous => self.homozygous += weight,
            Balance::Mixed(fit) => {
                self.fit.add(fit, weight);
                self.mixed += weight;
            }
        }
    }

    /// The few heterozygotes of an inbred line are mostly paralogs.
    fn is_polyploid(self) -> bool {
        self.fit.log_odds() > DECISIVE.max(DECISIVE_PER_CALL * self.mixed) && self.mixed > self.homozygous
    }
}

pub struct ReadShares {
    by_sample: Vec<Evidence>,
    pooled: Evidence,
}

impl ReadShares {
    pub fn new(samples: usize) -> Self {
        Self { by_sample: vec![Evidence::default(); samples], pooled: Evidence::default() }
    }

    /// Takes those of one record.
    pub fn add(&mut self, balances: &[(u32, Balance)]) {
        let weight = (MOST_OF_A_SITE / balances.len() as f64).min(1.0);
        for &(sample, balance) in balances {
            self.by_sample[sample as usize].add(balance, 1.0);
            self.pooled.add(balance, weight);
        }
    }

    pub fn polyploids(&self) -> impl Iterator<Item = usize> {
        let is_polyploid =
            |evidence: Evidence| evidence.is_polyploid() || self.pooled.is_polyploid() && evidence.fit.log_odds() > 0.0;
        (0..self.by_sample.len()).filter(move |&sample| is_polyploid(self.by_sample[sample]))
    }
}
