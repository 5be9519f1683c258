//! Tells polyploids by the shares of their reads.

use crate::format::likelihoods::Balance;

/// The log odds that make a sample, or all together, polyploid.
const DECISIVE: f32 = 20.0;
/// A paralog skews the reads of all samples alike, so no site counts for more than this among all.
const MOST_OF_A_SITE: f32 = 3.0;

#[derive(Clone, Copy, Default)]
struct Evidence {
    log_odds: f32,
    /// Deep calls with reads of two alleles, less those of an ALT alone.
    mixed: i64,
}

impl Evidence {
    fn add(&mut self, balance: Balance) {
        match balance {
            Balance::Homozygous => self.mixed -= 1,
            Balance::Mixed(log_odds) => (self.log_odds, self.mixed) = (self.log_odds + log_odds, self.mixed + 1),
        }
    }

    /// The few heterozygotes of an inbred line are mostly paralogs.
    fn is_polyploid(self) -> bool {
        self.log_odds > DECISIVE && self.mixed > 0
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
        let mut site = Evidence::default();
        for &(sample, balance) in balances {
            self.by_sample[sample as usize].add(balance);
            site.add(balance);
        }
        self.pooled.log_odds += site.log_odds.clamp(-MOST_OF_A_SITE, MOST_OF_A_SITE);
        self.pooled.mixed += site.mixed;
    }

    pub fn polyploids(&self) -> impl Iterator<Item = usize> {
        let is_polyploid = |own: Evidence| own.is_polyploid() || self.pooled.is_polyploid() && own.log_odds > 0.0;
        (0..self.by_sample.len()).filter(move |&sample| is_polyploid(self.by_sample[sample]))
    }
}
