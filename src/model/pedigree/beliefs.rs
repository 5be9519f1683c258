//! What is believed of one kindred, and how the messages between its sites and its chains revise that.

use fearless_simd::{Level, dispatch};
use rayon::prelude::*;

use super::calls::{BlockCalls, Calls};
use super::frequencies::frequencies;
use super::kindred::{Kindred, Member};
use super::lanes::{Four, LANES, Lanes, lane, normalised, set_lane};
use super::map::Map;
use super::meiosis::Messages;
use super::noise::Noise;
use super::orientation::Copied;
use super::peeling::{Block, Peeler, Verdict};
use super::penetrance::{BlockNoise, Evidence};
use super::selfing::Selfing;
use super::symmetry::Symmetry;
use super::{meiosis, orientation};
use crate::model::data::{Packed, PhasedSample};
use crate::model::parameters::DESCENT;

/// No relative rules an order out.
const LEAST_ORDER: f32 = 1e-6;
/// Blocks or members in one task.
const TASK: usize = 16;

pub struct Beliefs {
    pub kindred: Kindred,
    pub calls: Calls,
    pub symmetries: Vec<Symmetry>,
    /// By block, the minor allele's.
    pub frequencies: Vec<Lanes>,
    /// Before each site: the probability of a crossover, and the crossovers seen in all meioses.
    pub crossovers: Vec<f32>,
    pub seen: Vec<f32>,
    /// From the sites to the chains: by `block * children + child`, the likelihood of each segregation, and by
    /// `block * members + member`, the probability that a heterozygote's minor allele is paternal.
    pub likelihoods: Vec<Four>,
    heard: Vec<Lanes>,
    /// From the chains to the sites, the same by `child * blocks + block` and `member * blocks + block`.
    pub segregations: Vec<Four>,
    pub orders: Vec<Lanes>,
    /// By member.
    pub heterozygotes: Vec<Vec<Copied>>,
    /// By member, whether its first heterozygote keeps the copied order, lest a symmetry return where calls are few.
    pub is_anchored: Vec<bool>,
    /// By `block * members + member`, a bit for each call that the relatives put in doubt.
    pub doubted: Vec<u8>,
    /// The calls that the posterior takes to be wrong.
    pub errors: f64,
    /// By member, its calls in the whole window. Among the kindred's sites alone, wrong ones would be too common.
    pub called: Vec<usize>,
    /// By member: the share of a childless one's calls that are stray; and by block, the probability that they are a
    /// stranger's, or nothing.
    pub stray_shares: Vec<f32>,
    pub strangers: Vec<Vec<f32>>,
    /// By member, whether it is a parent whose calls from likelihoods are often in doubt.
    is_vague: Vec<bool>,
    /// By member, if it is an inbred line from its parent.
    selfing: Vec<Option<Selfing>>,
}

/// A block, as the beliefs have it.
pub struct BlockView<'a> {
    pub beliefs: &'a Beliefs,
    pub block: usize,
    pub noise: BlockNoise,
    /// Also for the gametes that copying has weighed.
    pub heeds_frequencies: bool,
    /// By member, in place of the allele frequencies; or empty.
    pub priors: &'a [Four],
    /// Whether the copied orders of the children without a typed parent count.
    pub heeds_orphans: bool,
}

impl BlockView<'_> {
    /// The one place where peeling is compiled for each instruction set.
    #[inline(never)]
    pub fn peel(&self, peeler: &mut Peeler) {
        dispatch!(Level::new(), _ => peeler.peel(&self.beliefs.kindred, self));
    }
}

impl Block for BlockView<'_> {
    #[inline(always)]
    fn calls(&self, member: usize) -> BlockCalls {
        self.beliefs.calls_of(self.block, member)
    }

    #[inline(always)]
    fn evidence(&self, member: usize) -> Evidence {
        match self.beliefs.calls.likelihoods.get(self.block * self.beliefs.kindred.members.len() + member) {
            Some(&likelihoods) => likelihoods,
            None => self.calls(member).evidence(),
        }
    }

    #[inline(always)]
    fn noise(&self, member: usize) -> BlockNoise {
        self.noise.of_member(self.beliefs.stranger(member, self.block).max(self.beliefs.stray_shares[member]))
    }

    #[inline(always)]
    fn order(&self, member: usize) -> Lanes {
        match self.heeds_orphans || !self.beliefs.kindred.members[member].is_orphan() {
            true => self.beliefs.orders[member * self.beliefs.blocks() + self.block],
            false => Lanes::splat(0.5),
        }
    }

    /// Copying errs in runs of heterozygotes, and alike in sibs. At full weight such a run would be a sure double crossover.
    /// From reads it says nothing that peeling has not heard, unless it alone tells the child's two gametes apart.
    #[inline(always)]
    fn order_for_segregation(&self, child: usize) -> Lanes {
        let weight = if self.beliefs.has_reads() && self.beliefs.kindred.members[child].is_oriented {
            0.0
        } else {
            DESCENT.order_weight
        };
        Lanes::splat(0.5) + (self.order(child) - Lanes::splat(0.5)) * Lanes::splat(weight)
    }

    #[inline(always)]
    fn segregation(&self, child: usize) -> Four {
        self.beliefs.segregations[(child - self.beliefs.kindred.founders) * self.beliefs.blocks() + self.block]
    }

    #[inline(always)]
    fn prior(&self, member: usize) -> Four {
        if let Some(&prior) = self.priors.get(member) {
            return prior;
        }
        // Copying has weighed a gamete whose mate is known, and as a haplotype rather than site by site.
        let (kindred, relative) = (&self.beliefs.kindred, &self.beliefs.kindred.members[member]);
        let has_typed_mate = || relative.children.first().is_some_and(|&child| kindred.members[child].has_typed_parent);
        let is_weighed = member >= kindred.founders || (!relative.is_typed && has_typed_mate());
        independent(if !is_weighed || self.heeds_frequencies {
            self.beliefs.frequencies[self.block]
        } else {
            Lanes::splat(0.5)
        })
    }
}

/// Hardy and Weinberg's proportions.
#[inline(always)]
pub fn independent(minor: Lanes) -> Four {
    let major = Lanes::ONE - minor;
    [major * major, major * minor, major * minor, minor * minor]
}

/// Keeps what a conflict says of a segregation, and little of what an agreement does. Taken site by site, two haplotypes
/// that merely agree for a stretch would pass for one.
#[inline(always)]
fn by_conflicts(likelihoods: Four) -> Four {
    let scale = Lanes::ONE / likelihoods[0].max(likelihoods[1]).max(likelihoods[2].max(likelihoods[3]));
    let mut kept = likelihoods;
    for likelihood in &mut kept {
        let ratio = *likelihood * scale;
        *likelihood = (ratio * Lanes::splat(DESCENT.conflict_odds))
            .min(Lanes::ONE - (Lanes::ONE - ratio) * Lanes::splat(DESCENT.agreement_weight));
    }
    normalised(kept, 0.0)
}

/// The relatives' probability that a heterozygote's minor allele is paternal.
#[inline(always)]
pub fn heard_order(verdict: &Verdict) -> Lanes {
    let [_, first, second, _] = verdict.by_relatives();
    first / (first + second) * Lanes::splat(1.0 - 2.0 * LEAST_ORDER) + Lanes::splat(LEAST_ORDER)
}

impl Beliefs {
    /// The kindred must have sites.
    pub fn new(packed: &Packed, kindred: Kindred, calls: Calls, samples: &[PhasedSample]) -> Self {
        let frequencies = frequencies(packed, &kindred, &calls);
        let (blocks, members, children) = (frequencies.len(), kindred.members.len(), kindred.children().len());
        let is_vague = |member: &Member| {
            let doubts =
                calls.sites.iter().filter_map(|&site| packed.window.sites[site as usize].doubts.get(member.id));
            !member.children.is_empty()
                && doubts.map(|doubt| doubt.error()).sum::<f32>() > DESCENT.vague * calls.sites.len() as f32
        };
        let mut beliefs = Self {
            is_vague: kindred.members.iter().map(is_vague).collect(),
            symmetries: Symmetry::all(&kindred),
            called: kindred.members.iter().map(|member| packed.called(member.id)).collect(),
            frequencies,
            crossovers: Vec::new(),
            seen: Vec::new(),
            likelihoods: vec![[Lanes::splat(0.25); 4]; blocks * children],
            heard: vec![Lanes::splat(0.5); blocks * members],
            segregations: vec![[Lanes::splat(0.25); 4]; blocks * children],
            orders: vec![Lanes::splat(0.5); blocks * members],
            heterozygotes: vec![Vec::new(); members],
            is_anchored: vec![false; members],
            selfing: vec![None; members],
            strangers: vec![Vec::new(); members],
            stray_shares: vec![0.0; members],
            errors: 0.0,
            doubted: Vec::new(),
            kindred,
            calls,
        };
        beliefs.take_phase(samples);
        beliefs
    }

    #[inline(always)]
    pub fn blocks(&self) -> usize {
        self.frequencies.len()
    }

    #[inline(always)]
    pub fn has_reads(&self) -> bool {
        !self.calls.likelihoods.is_empty()
    }

    #[inline(always)]
    pub fn calls_of(&self, block: usize, member: usize) -> BlockCalls {
        self.calls.blocks[block * self.kindred.members.len() + member]
    }

    #[inline(always)]
    pub fn stranger(&self, member: usize, block: usize) -> f32 {
        self.strangers[member].get(block).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    pub fn view(&self, block: usize, noise: &Noise) -> BlockView<'_> {
        let (noise, heeds_frequencies) = (noise.at(&self.calls.sites[block * LANES..]), self.has_reads());
        BlockView { beliefs: self, block, noise, heeds_frequencies, priors: &[], heeds_orphans: true }
    }

    /// Takes the members' phase for the copied one, in either orientation.
    pub fn take_phase(&mut self, samples: &[PhasedSample]) {
        let sites = &self.calls.sites;
        let members = self.heterozygotes.par_iter_mut().zip(&self.kindred.members);
        members.filter(|(_, member)| member.is_typed).for_each(|(copied, member)| {
            let mut place = 0;
            let calls = samples[member.id].heterozygotes.iter().enumerate().map(|(rank, call)| {
                place += sites[place..].iter().take_while(|&&site| site < call.site).count();
                let mut new = Copied::new(place, call);
                new.heard = copied.get(rank).map_or(0.5, |old| old.heard);
                new
            });
            *copied = calls.collect();
        });
    }

    /// Peels every site, given what the chains say. `inspect` then sees each block, and its results are returned.
    pub fn peel<T: Send>(&mut self, noise: &Noise, inspect: impl Fn(&mut Peeler, &BlockView) -> T + Sync) -> Vec<T> {
        let (mut likelihoods, mut heard) = (std::mem::take(&mut self.likelihoods), std::mem::take(&mut self.heard));
        let (members, founders, level) = (self.kindred.members.len(), self.kindred.founders, Level::new());
        let rows = likelihoods.par_chunks_mut(members - founders).zip(heard.par_chunks_mut(members)).enumerate();
        let peel = |peeler: &mut Peeler, (block, (likelihoods, heard))| {
            let view = &self.view(block, noise);
            view.peel(peeler);
            dispatch!(level, _ => self.keep(peeler, likelihoods, heard));
            inspect(peeler, view)
        };
        let found = rows.with_min_len(TASK).map_init(Peeler::default, peel).collect();
        (self.likelihoods, self.heard) = (likelihoods, heard);
        let heard = &self.heard;
        self.heterozygotes.par_iter_mut().enumerate().with_min_len(TASK).for_each(|(member, copied)| {
            copied
                .iter_mut()
                .for_each(|call| call.heard = heard[call.place / LANES * members + member].0[call.place % LANES]);
        });
        found
    }

    #[inline(always)]
    fn keep(&self, peeler: &Peeler, likelihoods: &mut [Four], heard: &mut [Lanes]) {
        let children = peeler.verdicts[self.kindred.founders..].iter().zip(self.kindred.children());
        for (kept, (verdict, child)) in likelihoods.iter_mut().zip(children) {
            let has_untyped_parent =
                child.parents.iter().flatten().any(|&parent| !self.kindred.members[parent].is_typed);
            let damping = Lanes::splat(if has_untyped_parent { DESCENT.damping } else { 0.0 });
            let segregation = if has_untyped_parent && child.has_typed_parent {
                by_conflicts(verdict.segregation)
            } else if self.has_reads()
                && child.parents.iter().any(|parent| parent.is_none_or(|parent| self.is_vague[parent]))
            {
                // What is unknown of a parent's alleles is linked, and is taken site by site.
                normalised(verdict.segregation.map(Lanes::sqrt), 0.0)
            } else {
                verdict.segregation
            };
            for (kept, &new) in kept.iter_mut().zip(&segregation) {
                *kept = new + (*kept - new) * damping;
            }
        }
        for (heard, verdict) in heard.iter_mut().zip(&peeler.verdicts) {
            *heard = heard_order(verdict);
        }
    }

    /// Sets `messages` to those of a child's chain.
    pub fn follow(&self, child: usize, messages: &mut Vec<Messages>) {
        let of_child = self.likelihoods[child - self.kindred.founders..].iter().step_by(self.kindred.children().len());
        messages.resize(self.blocks() * LANES, Messages::default());
        for (messages, likelihoods) in messages.chunks_exact_mut(LANES).zip(of_child) {
            messages.iter_mut().enumerate().for_each(|(at, messages)| messages.here = lane(likelihoods, at));
        }
        messages.truncate(self.calls.sites.len());
        match self.selfing[child] {
            Some(selfing) => selfing.pass(messages, &self.crossovers),
            None => meiosis::pass(messages, &self.crossovers),
        }
    }

    pub fn set_map(&mut self, map: &Map) {
        self.crossovers = map.crossovers(&self.calls.sites);
    }

    pub fn orient(&mut self) {
        let members = self.heterozygotes.par_iter_mut().zip(&self.is_anchored).with_min_len(TASK);
        members.for_each(|(copied, &is_anchored)| orientation::pass(copied, is_anchored));
    }

    /// A family from selfing shows by its heterozygosity how many generations lie in its links.
    fn learn_selfing(&mut self) {
        let (blocks, founders, sites) = (self.blocks(), self.kindred.founders, self.calls.sites.len());
        for mating in
            self.kindred.matings.iter().filter(|mating| self.kindred.members[mating.children.start].is_selfed())
        {
            let of_child = |child: usize| {
                let row = &self.segregations[(child - founders) * blocks..][..blocks];
                row.iter().flat_map(|states| (states[1] + states[2]).0).take(sites).sum::<f32>() / sites as f32
            };
            let selfing = Selfing::of_family(mating.children.clone().map(of_child).sum(), mating.children.len());
            self.selfing[mating.children.clone()].fill(selfing);
        }
    }

    /// Passes messages along all chains, given what the sites say.
    pub fn link(&mut self) {
        let (blocks, mut segregations) = (self.blocks(), std::mem::take(&mut self.segregations));
        let task = |(task, segregations): (usize, &mut [Four])| {
            let (mut messages, mut seen) = (Vec::new(), vec![0.0; self.crossovers.len()]);
            for (child, segregations) in (self.kindred.founders + task * TASK..).zip(segregations.chunks_mut(blocks)) {
                self.follow(child, &mut messages);
                for (messages, segregation) in messages.chunks(LANES).zip(segregations) {
                    messages
                        .iter()
                        .enumerate()
                        .for_each(|(at, messages)| set_lane(segregation, at, messages.by_others()));
                }
                if let Some(selfing) = self.selfing[child] {
                    selfing.add_crossovers(&messages, &self.crossovers, &mut seen);
                    continue;
                }
                for side in (0..2).filter(|&side| self.kindred.members[child].parents[side].is_some()) {
                    let intervals = seen.iter_mut().zip(&messages).zip(&self.crossovers);
                    intervals.for_each(|((seen, messages), &prior)| *seen += messages.crossover(side, prior));
                }
            }
            seen
        };
        let tasks: Vec<Vec<f32>> = segregations.par_chunks_mut(TASK * blocks).enumerate().map(task).collect();
        self.seen = (0..self.crossovers.len()).map(|place| tasks.iter().map(|seen| seen[place]).sum()).collect();
        self.segregations = segregations;
        self.learn_selfing();
        self.orient();
        self.orders.par_chunks_mut(blocks).zip(&self.heterozygotes).with_min_len(TASK).for_each(|(orders, copied)| {
            copied.iter().for_each(|call| orders[call.place / LANES].0[call.place % LANES] = call.order());
        });
    }
}
