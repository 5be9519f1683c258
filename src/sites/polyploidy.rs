//! Tells polyploids by the shares of their reads.

use std::ops::Range;

use crate::io::vcf::{Balance, PloidyFit, Remarks};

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

/// A cohort shows its ploidy even by few reads. With k copies, two reads of one sample differ 1 − 1/k times as often as two of
/// different samples: 0.5 for outbred diploids, up to 0.67 in a cross, 0.75 for tetraploids, and 1 for clones.
const POLYPLOID_EXCESS: Range<f64> = 0.69..0.93;
/// Hybrids have that excess too, but x(1 − x) is 0.25 for their heterozygotes' share x of an allele, and 0.21 for polyploids.
const POLYPLOID_BALANCE: f64 = 0.225;
/// Of the sites that count: the samples with two reads, and the allele's share. And how many such sites can tell.
const LEAST_SAMPLES: f64 = 10.0;
const COMMON: Range<f64> = 0.15..0.85;
const LEAST_SITES: u32 = 200;
/// Of the sum of x(1 − x) over the calls with four reads or more, which is about 400 such heterozygotes.
const LEAST_DEEP: f64 = 100.0;

/// Sums over common sites of unbiased estimates, with x as a sample's share of the ALT.
#[derive(Default)]
struct Moments {
    sites: u32,
    /// The means of x(1 − x), and of x(1 − y) for two samples.
    within: f64,
    between: f64,
    /// Of the calls with four reads or more: x(1 − x), and its square.
    deep: [f64; 2],
}

impl Moments {
    fn add(&mut self, depths: &[[u32; 2]]) {
        let ([mut samples, mut sum, mut squares, mut within], mut deep) = ([0.0; 4], [0.0; 2]);
        for [first, second] in depths.iter().map(|pair| pair.map(f64::from)).filter(|pair| pair[0] + pair[1] >= 2.0) {
            let reads = first + second;
            let (share, unlike) = (second / reads, first * second / (reads * (reads - 1.0)));
            (samples, sum, squares, within) = (samples + 1.0, sum + share, squares + share * share, within + unlike);
            if reads >= 4.0 {
                deep = [
                    deep[0] + unlike,
                    deep[1] + unlike * (first - 1.0) * (second - 1.0) / ((reads - 2.0) * (reads - 3.0)),
                ];
            }
        }
        if samples >= LEAST_SAMPLES && COMMON.contains(&(sum / samples)) {
            self.sites += 1;
            self.within += within / samples;
            self.between += (sum * (samples - sum) - (sum - squares)) / (samples * (samples - 1.0));
            self.deep = [self.deep[0] + deep[0], self.deep[1] + deep[1]];
        }
    }

    fn are_polyploid(&self) -> bool {
        self.sites >= LEAST_SITES
            && self.deep[0] >= LEAST_DEEP
            && POLYPLOID_EXCESS.contains(&(self.within / self.between))
            && self.deep[1] < POLYPLOID_BALANCE * self.deep[0]
    }
}

pub struct ReadShares {
    moments: Moments,
    by_sample: Vec<Evidence>,
    pooled: Evidence,
}

impl ReadShares {
    pub fn new(samples: usize) -> Self {
        Self { by_sample: vec![Evidence::default(); samples], pooled: Evidence::default(), moments: Moments::default() }
    }

    /// Takes those of one record.
    pub fn add(&mut self, Remarks { balances, depths, .. }: &Remarks) {
        self.moments.add(depths);
        let weight = (MOST_OF_A_SITE / balances.len() as f64).min(1.0);
        for &(sample, balance) in balances {
            self.by_sample[sample as usize].add(balance, 1.0);
            self.pooled.add(balance, weight);
        }
    }

    /// The cohort's moments name all, unless deep reads already name most samples.
    pub fn polyploids(&self) -> Vec<usize> {
        let is_polyploid =
            |evidence: Evidence| evidence.is_polyploid() || self.pooled.is_polyploid() && evidence.fit.log_odds() > 0.0;
        let all = 0..self.by_sample.len();
        let named = Vec::from_iter(all.clone().filter(|&sample| is_polyploid(self.by_sample[sample])));
        if 2 * named.len() < all.len() && self.moments.are_polyploid() { all.collect() } else { named }
    }
}
