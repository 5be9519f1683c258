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
mod kindred;
mod lanes;
mod links;
mod map;
mod meiosis;
mod orientation;
mod peeling;
mod rephase;
mod symmetry;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use rayon::prelude::*;

pub use crossovers::Crossover;

use crate::model::data::{Packed, Pedigree, PhasedSample, set_bits};
use crate::model::parameters::{DESCENT, LINKS};
use Round::{Descendants, Founders, Pinning};
use beliefs::Beliefs;
use calls::Calls;
use kindred::Kindred;
use lanes::LANES;
use map::Map;

/// The rounds before the links are checked, and those after, which also learn the map and the rate of wrong calls.
const FIRST_ROUNDS: [Round; 4] = [Pinning, Pinning, Founders, Founders];
const LATER_ROUNDS: [Round; 8] =
    [Descendants, Founders, Descendants, Founders, Founders, Descendants, Founders, Founders];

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
    /// The probability of a wrong call.
    error: f32,
}

impl Descent {
    /// `samples` have the phase that copying gave.
    pub fn infer(packed: &Packed, samples: &[PhasedSample]) -> Self {
        let mut descent = Self::start(packed, Arc::clone(&packed.window.pedigree), samples);
        for _ in (0..LINKS.checks).filter(|_| packed.window.mean_doubt() < LINKS.most_doubt_for_checks) {
            let of_kindred = |beliefs| links::false_links(beliefs, descent.error);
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
            descent.run_round(round, samples);
            descent.learn();
        }
        descent.kindreds.par_iter_mut().for_each(|beliefs| consensus::limit(beliefs, descent.error));
        descent
    }

    /// Runs the first rounds.
    fn start(packed: &Packed, pedigree: Arc<Pedigree>, samples: &[PhasedSample]) -> Self {
        let is_typed: Vec<bool> = (0..packed.cohort.targets).map(|target| packed.called(target) > 0).collect();
        let kindreds = Kindred::all(&pedigree, &is_typed);
        let calls = Calls::of_each(packed, &kindreds);
        let kindreds = kindreds.into_par_iter().zip(calls).filter(|(_, calls)| !calls.sites.is_empty());
        let kindreds = kindreds.map(|(kindred, calls)| Beliefs::new(packed, kindred, calls, samples)).collect();
        let mut descent = Self { pedigree, kindreds, map: Map::new(packed.window), error: DESCENT.prior_error as f32 };
        FIRST_ROUNDS.into_iter().for_each(|round| descent.run_round(round, samples));
        descent
    }

    fn run_round(&mut self, round: Round, samples: &[PhasedSample]) {
        self.kindreds.par_iter_mut().for_each(|beliefs| {
            beliefs.set_map(&self.map);
            if round == Pinning {
                beliefs.break_symmetries(samples);
            }
            beliefs.peel(self.error);
            match round {
                Pinning => {}
                Founders => beliefs.exchange(),
                Descendants => beliefs.exchange_descendants(),
            }
            beliefs.link();
        });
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
        self.error = ((errors + DESCENT.prior_errors) / (called + DESCENT.prior_errors / DESCENT.prior_error))
            .min(DESCENT.most_error) as f32;
    }

    /// Decodes the members' phase again.
    pub fn rephase(&self, packed: &Packed, samples: &mut [PhasedSample]) {
        let phased: Vec<_> =
            self.members().filter_map(|(beliefs, index)| rephase::rephase(beliefs, index, packed)).collect();
        phased.into_iter().for_each(|(sample, phased)| samples[sample].rephase(phased));
    }

    /// Revises the members' filled calls, which copying gave, and notes their doubted ones.
    pub fn fill(&mut self, packed: &Packed, samples: &mut [PhasedSample]) {
        let fill = |beliefs: &mut Beliefs| {
            beliefs.take_phase(samples);
            beliefs.is_anchored.fill(false);
            beliefs.orient();
            fill::fill(beliefs, packed, samples, self.error)
        };
        let filled: Vec<_> = self.kindreds.par_iter_mut().map(fill).collect();
        for (sample, rank, call) in filled.into_iter().flatten().flatten() {
            samples[sample as usize].filled[rank as usize] = call;
        }
        for Beliefs { kindred, doubted, calls, .. } in &self.kindreds {
            for (doubted, sites) in doubted.chunks(kindred.members.len()).zip(calls.sites.chunks(LANES)) {
                for (member, &bits) in kindred.members.iter().zip(doubted).filter(|&(_, &bits)| bits != 0) {
                    samples[member.id].doubted.extend(set_bits(bits.into()).map(|lane| sites[lane]));
                }
            }
        }
    }

    pub fn crossovers(&self) -> Vec<Crossover> {
        let mut all: Vec<Crossover> =
            self.members().flat_map_iter(|(beliefs, member)| crossovers::starting_at(beliefs, member)).collect();
        all.sort_by_key(|crossover| (crossover.between, crossover.child, crossover.side));
        all
    }

    /// Each with its index in its kindred.
    fn members(&self) -> impl ParallelIterator<Item = (&Beliefs, usize)> {
        self.kindreds
            .par_iter()
            .flat_map(|beliefs| (0..beliefs.kindred.members.len()).into_par_iter().map(move |index| (beliefs, index)))
    }
}
