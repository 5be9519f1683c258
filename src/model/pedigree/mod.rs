//! Descent: a child's haplotype copies its parent's two, and relatives inform each other's phase and missing calls.
//!
//! This is iterative peeling (Meuwissen and Goddard 2010): belief propagation between the sites, each with the whole
//! pedigree, and the chains that run along them. A meiosis has a chain, and so has each member's copied phase.

mod beliefs;
mod calls;
mod consensus;
mod crossovers;
mod exchange;
mod fill;
mod frequencies;
mod judging;
mod kindred;
mod lanes;
mod links;
mod map;
mod meiosis;
mod noise;
mod orientation;
mod peeling;
mod penetrance;
mod recall;
mod rephase;
mod selfing;
mod strangers;
mod symmetry;
#[cfg(test)]
mod tests;
mod transmission;

use std::sync::Arc;

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

pub use crossovers::Crossover;
pub use recall::Recalled;
pub use transmission::{Lineage, Transmission};

use crate::model::calibration::heed_doubts;
use crate::model::data::{Packed, Pedigree, PhasedSample, SiteFit, set_bits};
use crate::model::parameters::{DESCENT, LINKS};
use Round::{Descendants, Founders, Pinning};
use beliefs::Beliefs;
use calls::Calls;
use judging::Judgement;
use kindred::Kindred;
use lanes::LANES;
use map::Map;
use noise::{Noise, Scores};

/// The rounds before the links are checked, and those after, which also learn the map and the rate of wrong calls.
/// Each says whether it judges the calls.
const FIRST_ROUNDS: [(Round, bool); 4] = [(Pinning, false), (Pinning, false), (Founders, true), (Founders, true)];
const LATER_ROUNDS: [(Round, bool); 7] = [
    (Descendants, false),
    (Founders, true),
    (Descendants, false),
    (Founders, false),
    (Descendants, true),
    (Founders, false),
    (Founders, true),
];

/// What a round does besides passing messages: it breaks the symmetries anew, or exchanges someone's haplotypes.
#[derive(Clone, Copy, PartialEq)]
enum Round {
    Pinning,
    Founders,
    Descendants,
}

/// The samples whose paternal haplotype the calls may tell from the maternal one.
pub fn orientable(pedigree: &Pedigree, samples: usize) -> Vec<usize> {
    let members = Kindred::all(pedigree, &vec![true; samples]).into_iter().flat_map(|kindred| kindred.members);
    members.filter(|member| member.is_typed && member.is_oriented).map(|member| member.id).collect()
}

pub struct Descent {
    /// Without the links that proved false.
    pub pedigree: Arc<Pedigree>,
    kindreds: Vec<Beliefs>,
    map: Map,
    noise: Noise,
}

impl Descent {
    /// `samples` have the phase that copying gave.
    pub fn infer(packed: &Packed, samples: &[PhasedSample]) -> Self {
        let mut descent = Self::start(packed, Arc::clone(&packed.window.pedigree), samples);
        for _ in 0..LINKS.checks {
            let of_kindred = |beliefs| links::false_links(beliefs, &descent.noise);
            let false_links: Vec<(usize, usize)> = descent.kindreds.par_iter().flat_map_iter(of_kindred).collect();
            if false_links.is_empty() {
                break;
            }
            let mut pedigree = Arc::unwrap_or_clone(descent.pedigree);
            false_links.into_iter().for_each(|(child, side)| pedigree.parents[child][side] = None);
            links::drop_placeholders(&packed.window.pedigree, &mut pedigree, |member| packed.called(member) > 0);
            descent.kindreds.clear();
            descent = Self::start(packed, Arc::new(pedigree), samples);
        }
        for round in LATER_ROUNDS {
            descent.run_round(round, true, samples);
            descent.learn();
        }
        descent.kindreds.par_iter_mut().for_each(|beliefs| consensus::limit(beliefs, &descent.noise));
        descent
    }

    /// Runs the first rounds.
    fn start(packed: &Packed, pedigree: Arc<Pedigree>, samples: &[PhasedSample]) -> Self {
        let is_typed: Vec<bool> = (0..packed.cohort.targets).map(|target| packed.called(target) > 0).collect();
        let kindreds = Kindred::all(&pedigree, &is_typed);
        let calls = Calls::of_each(packed, &kindreds);
        let kindreds = kindreds.into_par_iter().zip(calls).filter(|(_, calls)| !calls.sites.is_empty());
        let kindreds = kindreds.map(|(kindred, calls)| Beliefs::new(packed, kindred, calls, samples)).collect();
        let mut descent = Self { pedigree, kindreds, map: Map::new(packed.window), noise: Noise::new(packed) };
        FIRST_ROUNDS.into_iter().for_each(|round| descent.run_round(round, false, samples));
        descent
    }

    fn run_round(&mut self, (round, judges): (Round, bool), are_links_checked: bool, samples: &[PhasedSample]) {
        let level = Level::new();
        let of_kindred = |beliefs: &mut Beliefs| {
            beliefs.set_map(&self.map);
            if round == Pinning {
                beliefs.break_symmetries(samples);
            }
            let scores = if judges {
                let judgements =
                    beliefs.peel(&self.noise, |peeler, view| dispatch!(level, _ => Judgement::new(peeler, view)));
                judging::sum_up(beliefs, &judgements, are_links_checked)
            } else {
                beliefs.peel(&self.noise, |_, _| ());
                Vec::new()
            };
            match round {
                Pinning => {}
                Founders => beliefs.exchange(),
                Descendants => beliefs.exchange_descendants(),
            }
            beliefs.link();
            scores
        };
        let by_kindred: Vec<_> = self.kindreds.par_iter_mut().map(of_kindred).collect();
        if judges {
            let mut sums = vec![Scores::<f32>::default(); self.noise.faults.len()];
            for (beliefs, scores) in self.kindreds.iter().zip(by_kindred) {
                for (&site, scores) in beliefs.calls.sites.iter().zip(scores) {
                    sums[site as usize].iter_mut().zip(scores).for_each(|(sum, score)| *sum += score);
                }
            }
            self.noise.judge(&sums);
        }
    }

    fn learn(&mut self) {
        let meioses = |kindred: &Kindred| kindred.members.iter().flat_map(|member| member.parents).flatten().count();
        self.map.learn(
            self.kindreds
                .iter()
                .map(|beliefs| (&beliefs.calls.sites[..], &beliefs.seen[..], meioses(&beliefs.kindred))),
        );
        let errors: f64 = self.kindreds.iter().map(|beliefs| beliefs.errors).sum();
        let called = self.kindreds.iter().flat_map(|beliefs| &beliefs.called).sum::<usize>() as f64;
        self.noise.error = ((errors + DESCENT.prior_errors) / (called + DESCENT.prior_errors / DESCENT.prior_error))
            .min(DESCENT.most_error) as f32;
    }

    /// Decodes the members' phase again.
    pub fn rephase(&self, packed: &Packed, samples: &mut [PhasedSample]) {
        let phased: Vec<_> =
            self.members().filter_map(|(beliefs, index)| rephase::rephase(beliefs, index, packed)).collect();
        let has_doubts = packed.window.sites.iter().any(|site| !site.doubts.is_empty());
        for (sample, mut phased) in phased {
            // Relatives settle the order of a call, and not whether it is right.
            if has_doubts {
                heed_doubts(packed.window, sample, &mut phased);
            }
            samples[sample].rephase(phased);
        }
    }

    /// Revises the members' filled calls, which copying gave, and notes their doubted ones.
    pub fn fill(&mut self, packed: &Packed, samples: &mut [PhasedSample]) {
        let noise = &self.noise.for_fills();
        let fill = |beliefs: &mut Beliefs| {
            beliefs.take_phase(samples);
            beliefs.is_anchored.fill(false);
            beliefs.orient();
            fill::fill(beliefs, packed, samples, noise)
        };
        let filled: Vec<_> = self.kindreds.par_iter_mut().map(fill).collect();
        for (sample, rank, call) in filled.into_iter().flatten().flatten() {
            samples[sample as usize].filled[rank as usize] = call;
        }
        self.doubted().for_each(|(sample, site)| samples[sample].doubted.push(site));
    }

    /// By site, whether it has a fault or a doubted call.
    pub fn contested(&self) -> Vec<bool> {
        let mut contested: Vec<bool> =
            self.noise.faults.iter().map(|fault| fault.iter().sum::<f32>() > self.noise.error).collect();
        self.doubted().for_each(|(_, site)| contested[site as usize] = true);
        contested
    }

    /// Calls, as a member of the pedigree and a site. Each member's ascend.
    fn doubted(&self) -> impl Iterator<Item = (usize, u32)> {
        self.kindreds.iter().flat_map(|Beliefs { kindred, doubted, calls, .. }| {
            doubted.chunks(kindred.members.len()).zip(calls.sites.chunks(LANES)).flat_map(|(doubted, sites)| {
                let members = kindred.members.iter().zip(doubted);
                members.flat_map(move |(member, &bits)| set_bits(bits.into()).map(move |lane| (member.id, sites[lane])))
            })
        })
    }

    /// The window's sites must have readings.
    pub fn recall(&self, packed: &Packed) -> Vec<Recalled> {
        self.kindreds.par_iter().flat_map_iter(|beliefs| recall::recall(beliefs, packed.window, &self.noise)).collect()
    }

    pub fn add_verdicts(&self, fits: &mut [SiteFit]) {
        fits.iter_mut().enumerate().for_each(|(site, fit)| fit.verdict = fit.verdict.max(self.noise.verdict(site)));
    }

    /// Those of the targets at these sites, each after its parents'. The missing calls must have been filled.
    pub fn lineages(&self, sites: &[u32], targets: usize) -> Vec<Lineage> {
        self.members().filter_map(|(beliefs, member)| Lineage::new(beliefs, member, sites, targets)).collect()
    }

    /// With the ends of the intervals in which they pile up.
    pub fn crossovers(&self) -> (Vec<Crossover>, Vec<[u32; 2]>) {
        let mut all: Vec<Crossover> =
            self.members().flat_map_iter(|(beliefs, member)| crossovers::starting_at(beliefs, member)).collect();
        let plausible = self.map.plausible(all.iter().map(|crossover| crossover.between));
        for Crossover { between: [from, to], probability, .. } in &mut all {
            *probability *=
                plausible[*from as usize + 1..=*to as usize].iter().fold(1.0f32, |least, &share| least.min(share));
        }
        all.retain(|crossover| crossover.probability >= DESCENT.least_crossover_probability);
        all.sort_by_key(|crossover| (crossover.between, crossover.child, crossover.side));
        let piled =
            (1..plausible.len() as u32).filter(|&site| plausible[site as usize] < DESCENT.least_crossover_probability);
        let piled = Vec::from_iter(piled);
        (all, piled.chunk_by(|a, b| a + 1 == *b).map(|run| [run[0] - 1, run[run.len() - 1]]).collect())
    }

    /// Each with its index in its kindred.
    fn members(&self) -> impl ParallelIterator<Item = (&Beliefs, usize)> {
        self.kindreds
            .par_iter()
            .flat_map(|beliefs| (0..beliefs.kindred.members.len()).into_par_iter().map(move |index| (beliefs, index)))
    }
}
