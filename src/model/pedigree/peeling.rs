//! Passes genotype probabilities through a kindred, at the sites of one block (Elston and Stewart 1971).
//!
//! Each site is taken alone, given what the others say of segregation and order. Messages go down, up and down again,
//! which is exact for a nuclear family, and close to it for a pedigree with loops.

// Loops over constant ranges unroll, and closures would not be compiled for the instruction set.
#![allow(clippy::needless_range_loop)]

use super::calls::BlockCalls;
use super::kindred::{Kindred, Mating};
use super::lanes::{Four, Lanes, normalised, product, quotient, sum};
use super::penetrance::{BlockNoise, Evidence, Penetrance, Trial, UNLINKED};
use crate::model::mendel::Gametes;

/// No message rules a genotype out, since alleles mutate.
const MESSAGE_FLOOR: f32 = 1e-6;
/// Of a product of messages; it keeps the arithmetic clear of subnormal numbers.
const PRODUCT_FLOOR: f32 = 1e-12;
const BELIEF_FLOOR: f32 = 1e-9;
const FLAT: Four = [Lanes::ONE; 4];

/// By the father's genotype, then the mother's.
type Joint = [Four; 4];

/// What is known of the members at a block's sites.
pub trait Block {
    fn calls(&self, member: usize) -> BlockCalls;
    fn evidence(&self, member: usize) -> Evidence;
    fn noise(&self, member: usize) -> BlockNoise;
    /// The probability that a heterozygote has its minor allele on the paternal haplotype.
    fn order(&self, member: usize) -> Lanes;
    /// The same, as far as it may speak of a child's segregation.
    fn order_for_segregation(&self, child: usize) -> Lanes;
    /// Which of its parents' haplotypes a child copies.
    fn segregation(&self, child: usize) -> Four;
    /// The probabilities of the ordered genotypes, were the member's parents unknown.
    fn prior(&self, member: usize) -> Four;
}

/// What a block's calls say of one member.
#[derive(Clone, Copy, Default)]
pub struct Verdict {
    /// The prior, passed down from the ancestors, and the likelihood of the descendants' calls.
    pub anterior: Four,
    posterior: Four,
    /// The anterior, up to a factor, were the site linked to its neighbours and were it not.
    pub by_linkage: [Four; 2],
    /// The likelihood of its own call: without an order, and with the copied one.
    pub unordered: Penetrance,
    penetrance: Four,
    /// Of a child: the likelihood of each segregation.
    pub segregation: Four,
}

impl Verdict {
    /// The weights of the ordered genotypes given all calls but the member's own.
    #[inline(always)]
    pub fn by_relatives(&self) -> Four {
        product(self.anterior, self.posterior)
    }

    #[inline(always)]
    pub fn genotypes(&self) -> Four {
        normalised(product(self.by_relatives(), self.penetrance), 0.0)
    }

    #[inline(always)]
    pub fn likelihood(&self) -> Four {
        normalised(product(self.posterior, self.penetrance), MESSAGE_FLOOR)
    }

    /// The same, with another probability of the order.
    #[inline(always)]
    pub fn likelihood_given(&self, order: Lanes) -> Four {
        normalised(product(self.posterior, self.unordered.given(order)), MESSAGE_FLOOR)
    }
}

#[derive(Default)]
pub struct Peeler {
    /// By member.
    pub verdicts: Vec<Verdict>,
    /// By mating, what it last told the father and the mother.
    told: Vec<[Four; 2]>,
    /// By child of the mating at hand.
    sibs: Vec<Joint>,
}

impl Peeler {
    #[inline(always)]
    pub fn peel(&mut self, kindred: &Kindred, block: &impl Block) {
        self.verdicts.resize(kindred.members.len(), Verdict::default());

        self.told.clear();
        self.told.resize(kindred.matings.len(), [FLAT; 2]);
        for (member, verdict) in self.verdicts.iter_mut().enumerate() {
            verdict.unordered = block.noise(member).penetrance(block.evidence(member));
            verdict.penetrance = verdict.unordered.given(block.order(member));
            verdict.posterior = FLAT;
        }
        for founder in 0..kindred.founders {
            let prior = lone_prior(block, founder);
            (self.verdicts[founder].anterior, self.verdicts[founder].by_linkage) = (prior, [prior; 2]);
        }
        for (index, mating) in kindred.matings.iter().enumerate() {
            if mating.children.clone().any(|child| !kindred.members[child].children.is_empty()) {
                let joint = self.parents(index, mating, block).0;
                self.tell_children(kindred, mating, block, &joint, false);
            }
        }
        for index in (0..kindred.matings.len()).rev() {
            self.hear_children(kindred, index, block);
        }
        for (index, mating) in kindred.matings.iter().enumerate() {
            let joint = self.hear_children(kindred, index, block);
            self.tell_children(kindred, mating, block, &joint, true);
        }
    }

    /// Of the block that was last peeled, with this anterior.
    #[inline(always)]
    pub fn trial(&self, kindred: &Kindred, block: &impl Block, member: usize, anterior: Four) -> Trial {
        let (verdict, shares) = (&self.verdicts[member], block.noise(member).shares);
        // Against the shares, any flaw of the prior of an unknown gamete would pass for a fault, as inbreeding would.
        let [none, first, second, two] = lone_prior(block, member);
        let chance = if kindred.members[member].parents.contains(&None) { [none, first + second, two] } else { shares };
        Trial::new(
            block.evidence(member),
            normalised(product(normalised(anterior, MESSAGE_FLOOR), verdict.posterior), 0.0),
            block.order(member),
            chance,
        )
    }

    /// The parents' genotypes given all but this mating: together, and each alone.
    #[inline(always)]
    fn parents(&self, index: usize, mating: &Mating, block: &impl Block) -> (Joint, [Four; 2]) {
        let mut each = [FLAT; 2];
        for side in 0..2 {
            each[side] = match mating.parents[side] {
                Some(parent) => {
                    let Verdict { anterior, posterior, penetrance, .. } = self.verdicts[parent];
                    let others = normalised(quotient(posterior, self.told[index][side]), PRODUCT_FLOOR);
                    normalised(product(product(anterior, penetrance), others), BELIEF_FLOOR)
                }
                None => {
                    let prior = block.prior(mating.children.start);
                    [prior[0] + prior[2 - side], Lanes::ZERO, Lanes::ZERO, prior[1 + side] + prior[3]]
                }
            };
        }
        let mut joint = [[Lanes::ZERO; 4]; 4];
        for father in 0..4 {
            if mating.parents[0] == mating.parents[1] {
                joint[father][father] = each[0][father];
            } else {
                joint[father] = product([each[0][father]; 4], each[1]);
            }
        }
        (joint, each)
    }

    /// Tells the parents what the children say, and returns their genotypes given everything.
    #[inline(always)]
    fn hear_children(&mut self, kindred: &Kindred, index: usize, block: &impl Block) -> Joint {
        let mating = &kindred.matings[index];
        let (mut joint, each) = self.parents(index, mating, block);
        let mut heard = [FLAT; 4];
        self.sibs.clear();
        for child in mating.children.clone() {
            let likelihood = inherited(self.verdicts[child].likelihood(), origin(kindred, block, child));
            let of_child = by_parents(likelihood, block.noise(child).loosened(block.segregation(child)));
            for father in 0..4 {
                heard[father] = product(heard[father], of_child[father]);
            }
            if child > mating.children.start {
                rescale(&mut heard);
            }
            self.sibs.push(of_child);
        }
        let (mut messages, is_selfed) = ([[Lanes::ZERO; 4]; 2], mating.parents[0] == mating.parents[1]);
        for genotype in 0..4 {
            for other in 0..4 {
                messages[0][genotype] += heard[genotype][other] * each[1][other];
                messages[1][genotype] += heard[other][genotype] * each[0][other];
            }
            joint[genotype] = product(joint[genotype], heard[genotype]);
        }
        if is_selfed {
            messages[0] = [heard[0][0], heard[1][1], heard[2][2], heard[3][3]];
        }
        for side in 0..2 - usize::from(is_selfed) {
            if let Some(parent) = mating.parents[side] {
                let (message, posterior) =
                    (normalised(messages[side], MESSAGE_FLOOR), &mut self.verdicts[parent].posterior);
                *posterior = normalised(product(quotient(*posterior, self.told[index][side]), message), PRODUCT_FLOOR);
                self.told[index][side] = message;
            }
        }
        joint
    }

    /// Gives each child its anterior and the likelihood of its segregation. `has_sibs` if `joint` has heard them.
    #[inline(always)]
    fn tell_children(&mut self, kindred: &Kindred, mating: &Mating, block: &impl Block, joint: &Joint, has_sibs: bool) {
        for child in mating.children.clone() {
            if !has_sibs && kindred.members[child].children.is_empty() {
                continue;
            }
            let mut others = *joint;
            for father in 0..if has_sibs { 4 } else { 0 } {
                others[father] = quotient(others[father], self.sibs[child - mating.children.start][father]);
            }
            let (offered, origin) = (gametes(&others), origin(kindred, block, child));
            let (verdict, segregation) = (&mut self.verdicts[child], block.segregation(child));
            let likelihood = inherited(verdict.likelihood_given(block.order_for_segregation(child)), origin);
            let (noise, [mut linked, mut unlinked, mut anterior]) = (block.noise(child), [[Lanes::ZERO; 4]; 3]);
            for state in 0..4 {
                verdict.segregation[state] = sum(product(offered[state], likelihood));
                for genotype in 0..4 {
                    linked[genotype] += segregation[state] * offered[state][genotype];
                    unlinked[genotype] += Lanes::splat(0.25) * offered[state][genotype];
                }
            }
            for genotype in 0..4 {
                anterior[genotype] = linked[genotype] * (Lanes::ONE - noise.fault[UNLINKED])
                    + unlinked[genotype] * noise.fault[UNLINKED];
            }
            verdict.segregation = normalised(noise.loosened(verdict.segregation), MESSAGE_FLOOR);
            verdict.anterior = match origin {
                Gametes::Both => normalised(anterior, MESSAGE_FLOOR),
                Gametes::One(side) => {
                    let minor = anterior[1 + side] + anterior[3];
                    normalised([anterior[0] + anterior[2 - side], Lanes::ZERO, Lanes::ZERO, minor], MESSAGE_FLOOR)
                }
                Gametes::Either => lone_prior(block, child),
            };
            verdict.by_linkage = if origin == Gametes::Both { [linked, unlinked] } else { [verdict.anterior; 2] };
        }
    }
}

#[inline(always)]
fn origin(kindred: &Kindred, block: &impl Block, child: usize) -> Gametes {
    let is_diploid = |parent: usize| kindred.members[parent].is_typed && !block.calls(parent).is_haploid;
    Gametes::of_child(block.calls(child).is_haploid, |side| {
        kindred.members[child].parents[side].is_some_and(is_diploid)
    })
}

/// The likelihood of each pair of gametes, given that of each genotype.
#[inline(always)]
fn inherited(likelihood: Four, origin: Gametes) -> Four {
    let [major, _, _, minor] = likelihood;
    match origin {
        Gametes::Both => likelihood,
        Gametes::One(0) => [major, minor, major, minor],
        Gametes::One(_) => [major, major, minor, minor],
        Gametes::Either => FLAT,
    }
}

/// A haploid is the homozygote of its allele.
#[inline(always)]
fn lone_prior(block: &impl Block, member: usize) -> Four {
    let prior = block.prior(member);
    let half = (prior[1] + prior[2]) * Lanes::splat(0.5);
    let haploid = [prior[0] + half, Lanes::ZERO, Lanes::ZERO, prior[3] + half];
    normalised(if block.calls(member).is_haploid { haploid } else { prior }, MESSAGE_FLOOR)
}

/// The likelihood of a child under each pair of its parents' genotypes, given that of each pair of gametes.
#[inline(always)]
fn by_parents(likelihood: Four, segregation: Four) -> Joint {
    let mut joint = [[Lanes::ZERO; 4]; 4];
    for father in 0..4 {
        for mother in 0..4 {
            for state in 0..4 {
                let genotype = (father >> (state & 1) & 1) + 2 * (mother >> (state >> 1) & 1);
                joint[father][mother] += segregation[state] * likelihood[genotype];
            }
        }
    }
    joint
}

/// By segregation, the weight of each pair of gametes.
#[inline(always)]
fn gametes(joint: &Joint) -> [Four; 4] {
    let mut gametes = [[Lanes::ZERO; 4]; 4];
    for paternal in 0..2 {
        for allele in 0..2 {
            // The father's two genotypes with this allele on this haplotype.
            let (first, second) = (allele << paternal, allele << paternal | 2 >> paternal);
            let mut mother = joint[first];
            for genotype in 0..4 {
                mother[genotype] += joint[second][genotype];
            }
            gametes[paternal][allele] = mother[0] + mother[2];
            gametes[paternal][allele + 2] = mother[1] + mother[3];
            gametes[paternal + 2][allele] = mother[0] + mother[1];
            gametes[paternal + 2][allele + 2] = mother[2] + mother[3];
        }
    }
    gametes
}

#[inline(always)]
fn rescale(joint: &mut Joint) {
    let scale = Lanes::ONE / ((sum(joint[0]) + sum(joint[1])) + (sum(joint[2]) + sum(joint[3])));
    for father in 0..4 {
        for mother in 0..4 {
            joint[father][mother] = joint[father][mother] * scale + Lanes::splat(PRODUCT_FLOOR);
        }
    }
}
