//! A kindred's calls, in blocks of sites.

use rayon::prelude::*;

use super::kindred::Kindred;
use super::lanes::{LANES, Lanes};
use super::penetrance::Evidence;
use crate::model::data::ordered::{by_copies, independent};
use crate::model::data::{Packed, Site, State};
use crate::model::faults::likelihood_of_depths;
use crate::model::parameters::{DESCENT, FAULTS};

/// Callers cap their likelihoods, so those of deep reads say little more of their share.
const MOST_BIASED: f32 = 1e3;
/// Keeps the arithmetic clear of subnormal numbers.
const LEAST_LIKELIHOOD: f32 = 1e-12;

/// One member's calls in one block, a bit for each site. Those that are in no set are homozygous major.
#[derive(Clone, Copy, Debug, Default)]
pub struct BlockCalls {
    pub heterozygous: u8,
    pub minor: u8,
    pub missing: u8,
    pub is_haploid: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Calls {
    /// The window's sites at which some member is not homozygous major. The others say nothing of descent.
    pub sites: Vec<u32>,
    /// By `block * members + member`.
    pub blocks: Vec<BlockCalls>,
    /// Laid out alike, if the calls were made from likelihoods.
    pub likelihoods: Vec<Evidence>,
}

impl BlockCalls {
    /// Biased reads give a heterozygote or the homozygote of the favoured allele.
    #[inline(always)]
    pub fn evidence(self) -> Evidence {
        let allowed = |bits: u8| Lanes::ZERO.or_where(bits | self.missing, Lanes::ONE);
        let looks = [allowed(!(self.heterozygous | self.minor)), allowed(self.heterozygous), allowed(self.minor)];
        Evidence {
            looks,
            biased: [(looks[0] + looks[1]) * Lanes::splat(0.5), (looks[2] + looks[1]) * Lanes::splat(0.5)],
        }
    }
}

impl Calls {
    pub fn of_each(packed: &Packed, kindreds: &[Kindred]) -> Vec<Self> {
        let mut places = vec![None; packed.cohort.targets];
        for (number, kindred) in kindreds.iter().enumerate() {
            for (index, member) in kindred.members.iter().enumerate().filter(|(_, member)| member.is_typed) {
                places[member.id] = Some((number, index));
            }
        }
        let mut all = vec![Self::default(); kindreds.len()];
        for (index, site) in (0..).zip(&packed.window.sites) {
            for call in site.calls.iter().take_while(|call| call.index() < places.len()) {
                if let Some((kindred, member)) = places[call.index()] {
                    all[kindred].add(&kindreds[kindred], index, member, call.state());
                }
            }
        }
        let has_haploids = packed.window.sites.iter().any(|site| !site.haploid.is_empty());
        let has_readings = packed.window.sites.iter().any(|site| !site.readings.is_empty());
        all.par_iter_mut().zip(kindreds).for_each(|(calls, kindred)| {
            calls.finish(packed, kindred, has_haploids);
            if has_readings {
                calls.read_likelihoods(packed, kindred);
            }
        });
        all
    }

    fn add(&mut self, kindred: &Kindred, site: u32, member: usize, state: State) {
        if self.sites.last() != Some(&site) {
            if self.sites.len().is_multiple_of(LANES) {
                let missing = |is_typed: bool| if is_typed { 0 } else { u8::MAX };
                let empty = kindred.members.iter().map(|member| missing(member.is_typed));
                self.blocks.extend(empty.map(|missing| BlockCalls { missing, ..BlockCalls::default() }));
            }
            self.sites.push(site);
        }
        let (at, bit) = (self.blocks.len() - kindred.members.len() + member, 1 << ((self.sites.len() - 1) % LANES));
        let calls = &mut self.blocks[at];
        *match state {
            State::Missing => &mut calls.missing,
            State::First | State::Second => &mut calls.heterozygous,
            State::Both => &mut calls.minor,
        } |= bit;
    }

    /// A child's are those of its reads alone, since what copying adds comes mostly from its relatives.
    fn read_likelihoods(&mut self, packed: &Packed, kindred: &Kindred) {
        self.likelihoods = self.blocks.iter().map(|calls| calls.evidence()).collect();
        let rows = self.likelihoods.par_chunks_mut(kindred.members.len()).zip(self.sites.par_chunks(LANES));
        rows.for_each(|(row, sites)| {
            for (lane, &site) in sites.iter().enumerate() {
                let Site { readings, depths, is_inverted, .. } = &*packed.window.sites[site as usize];
                let frequency = packed.sites[site as usize].frequency;
                let prior = by_copies(independent(
                    [frequency.clamp(DESCENT.least_frequency, 1.0 - DESCENT.least_frequency); 2],
                ));
                for (index, (evidence, member)) in row.iter_mut().zip(&kindred.members).enumerate() {
                    let Some(reading) = readings.get(member.id).filter(|_| member.is_typed) else { continue };
                    let mut weights = reading.reads.weights();
                    let biased = match depths.get(member.id).filter(|&&depths| depths != [0; 2] && weights[1] > 0.0) {
                        Some(&depths) => by_depths(depths, *is_inverted).map(|biased| biased / weights[1]),
                        None => odds_of_bias(weights),
                    };
                    if index < kindred.founders {
                        let (posterior, weight) = (reading.posterior.weights(), DESCENT.founder_weight);
                        weights = [0, 1, 2]
                            .map(|at| weights[at].powf(1.0 - weight) * (posterior[at] / prior[at]).powf(weight));
                    }
                    let best = weights.into_iter().fold(0.0, f32::max);
                    (0..3).for_each(|copies| {
                        evidence.looks[copies].0[lane] = (weights[copies] / best).max(LEAST_LIKELIHOOD)
                    });
                    (0..2).for_each(|allele| {
                        evidence.biased[allele].0[lane] = (biased[allele] * weights[1] / best).min(MOST_BIASED)
                    });
                }
            }
        });
    }

    /// Pads the last block, and gives each block the ploidy of the latest call, or else of the next.
    fn finish(&mut self, packed: &Packed, kindred: &Kindred, has_haploids: bool) {
        let members = kindred.members.len();
        let padding = (u16::MAX << ((self.sites.len() + LANES - 1) % LANES + 1)) as u8;
        self.blocks.iter_mut().rev().take(members).for_each(|calls| calls.missing |= padding);
        for (index, member) in kindred.members.iter().enumerate().filter(|_| has_haploids) {
            let ploidy = |(calls, sites): (&BlockCalls, &[u32])| {
                let called = (0..sites.len()).rfind(|lane| calls.missing >> lane & 1 == 0)?;
                Some(calls.heterozygous == 0 && packed.window.sites[sites[called] as usize].haploid.contains(member.id))
            };
            let of_member = self.blocks.iter().skip(index).step_by(members);
            let known: Vec<Option<bool>> = of_member.zip(self.sites.chunks(LANES)).map(ploidy).collect();
            let mut is_haploid = known.iter().flatten().next() == Some(&true);
            for (calls, known) in self.blocks.iter_mut().skip(index).step_by(members).zip(known) {
                is_haploid = known.unwrap_or(is_haploid);
                calls.is_haploid = is_haploid;
            }
        }
    }
}

/// The likelihood of a heterozygote whose reads favour each allele, over that of the likeliest genotype.
fn by_depths(depths: [u8; 2], is_inverted: bool) -> [f32; 2] {
    let of_minor = |share: f32| likelihood_of_depths(depths, usize::from(!is_inverted), share);
    let best = of_minor(0.5).max(of_minor(FAULTS.wrong_reads)).max(of_minor(1.0 - FAULTS.wrong_reads));
    [FAULTS.biased_share, 1.0 - FAULTS.biased_share].map(|share| (of_minor(share) / best) as f32)
}

/// The same without depths, and over the likelihood of a balanced heterozygote.
///
/// The log likelihood of any share of reads is linear in the two alleles' depths, which the three given ones determine.
fn odds_of_bias(likelihoods: [f32; 3]) -> [f32; 2] {
    let [none, one, two] = likelihoods.map(|likelihood| likelihood.max(f32::MIN_POSITIVE).ln());
    // Of a read of each allele, against a balanced heterozygote.
    let logs = |share: f32| [(2.0 * (1.0 - share)).ln(), (2.0 * share).ln()];
    let ([right, wrong], [favoured, other]) = (logs(FAULTS.wrong_reads), logs(FAULTS.biased_share));
    let depth =
        |own: f32, opposite: f32| (wrong * (opposite - one) - right * (own - one)) / (wrong * wrong - right * right);
    // Where the worst likelihood was capped, the heterozygote's still shows the favoured allele's depth.
    let depths =
        [[none, two], [two, none]].map(|[own, opposite]| depth(own, opposite).max((own - one) / right).max(0.0));
    [0, 1].map(|allele| (favoured * depths[allele] + other * depths[1 - allele]).min(30.0).exp())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_likelihoods_of_biased_reads_follow_from_the_three_given_ones() {
        for [major, minor] in [[0, 0], [3, 0], [7, 1], [2, 2], [1, 9]] {
            let likelihood = |share: f32| (1.0 - share).powi(major) * share.powi(minor);
            let found = odds_of_bias([FAULTS.wrong_reads, 0.5, 1.0 - FAULTS.wrong_reads].map(likelihood));
            let exact =
                [FAULTS.biased_share, 1.0 - FAULTS.biased_share].map(|share| likelihood(share) / likelihood(0.5));
            assert!((0..2).all(|allele| (found[allele] / exact[allele] - 1.0).abs() < 1e-3), "{found:?} {exact:?}");
        }
    }
}
