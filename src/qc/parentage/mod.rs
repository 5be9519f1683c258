//! Holds each link between a sample and its typed parent against their genotypes.
//!
//! A parent shares a haplotype with its child everywhere, and conflicts with it only by wrong calls. Any other relative
//! has stretches in which it conflicts as a stranger does.

mod bits;
mod candidates;
mod noise;

use std::ops::Add;
use std::sync::Arc;

use rayon::prelude::*;

use crate::io::tables::{Family, Relations};
use crate::model::data::{Pedigree, Site};
use crate::model::link::{LinkEvidence, LinkTest};
use crate::window::Stretch;
use bits::{Bits, Conflicts};
use candidates::{Candidates, Kin};
use noise::{LEAST_NOISE, MOST_NOISE, log_odds_of_unshared};

/// Wrong calls give a link up to this many times the conflicts of the median link. That is taken as clean while there
/// are no more links than these.
const NOISE_SPREAD: f32 = 2.0;
const CLEAN_LINKS: usize = 1;
/// Rates are taken over stretches in which a stranger has this many conflicts.
const STRETCH_CONFLICTS: f32 = 15.0;
/// A link is false if such stretches are this share of all. A deletion is shorter.
const MOST_UNSHARED: f32 = 0.08;

/// A link between two samples that their genotypes contradict.
pub struct Refuted {
    pub child: usize,
    /// 0 for the father and 1 for the mother.
    pub side: usize,
    /// The one sample that fits in the parent's place.
    pub replacement: Option<usize>,
}

/// What all windows so far say of a link, in a stranger's conflicts.
#[derive(Clone, Copy, Default)]
struct LinkHistory {
    all: Conflicts,
    test: LinkTest,
}

impl LinkHistory {
    fn is_false(self) -> bool {
        self.test.fails(MOST_UNSHARED)
    }

    fn add(&mut self, words: impl Iterator<Item = Conflicts>, noise: f32) {
        let evidence =
            |word: Conflicts| LinkEvidence { log_odds: log_odds_of_unshared(word, noise), length: word.expected };
        self.test.add(words.inspect(|&word| self.all = self.all + word).map(evidence));
    }
}

/// One family's links.
#[derive(Default)]
struct FamilyLinks {
    /// With the father alone, with the mother alone, and with both.
    records: [LinkHistory; 3],
    are_false: [bool; 2],
    /// By side, once the link was in doubt.
    candidates: [Option<Candidates>; 2],
}

pub struct Parentage<'a> {
    kin: Kin<'a>,
    families: Vec<Family>,
    links: Vec<FamilyLinks>,
    /// The share of a stranger's conflicts that wrong calls explain.
    noise: f32,
}

impl<'a> Parentage<'a> {
    pub fn new(relations: &'a Relations) -> Self {
        let families = relations.families();
        Self {
            kin: Kin::new(relations),
            links: families.iter().map(|_| FamilyLinks::default()).collect(),
            families,
            noise: LEAST_NOISE,
        }
    }

    /// The pedigree without the links that are false by this job's stretches and the earlier ones.
    pub fn check<'s>(&mut self, autosomal: impl Iterator<Item = &'s Stretch>) -> Arc<Pedigree> {
        if self.families.is_empty() {
            return Arc::clone(&self.kin.relations.pedigree);
        }
        let variants = autosomal.flat_map(|stretch| &stretch.variants[stretch.core.clone()]);
        let sites: Vec<&Site> = variants
            .flat_map(|variant| variant.model_sites())
            .filter(|site| !site.is_contested)
            .map(|site| &**site)
            .collect();
        let bits = Bits::new(&sites, self.kin.relations.sexes.len());
        // No calls are so poor that true links have more conflicts than the most.
        let rate = Some(self.median_rate(&bits).min(self.low_rate(&bits))).filter(|&rate| rate < MOST_NOISE);
        self.noise = rate.map_or(LEAST_NOISE, |rate| (NOISE_SPREAD * rate).clamp(LEAST_NOISE, MOST_NOISE));
        let (noise, kin) = (self.noise, &self.kin);
        let judge = |(links, family): (&mut FamilyLinks, &Family)| links.judge(family, &bits, noise, kin);
        self.links.par_iter_mut().zip(&self.families).for_each(judge);
        let mut pedigree = Arc::clone(&self.kin.relations.pedigree);
        for (family, links) in self.families.iter().zip(&self.links) {
            for side in (0..2).filter(|&side| links.are_false[side]) {
                Arc::make_mut(&mut pedigree).parents[family.child][side] = None;
            }
        }
        pedigree
    }

    /// The conflicts of the median link so far, as a share of a stranger's.
    fn median_rate(&self, bits: &Bits) -> f32 {
        let rates = |(links, family): (&FamilyLinks, &Family)| {
            let gamete = bits.gamete(family.child, None);
            let rate = |side: usize| {
                let all = bits.conflicts(&gamete, family.parents[side]?).fold(links.records[side].all, Conflicts::add);
                (all.expected > 0.0).then(|| all.seen / all.expected)
            };
            [rate(0), rate(1)].into_iter().flatten()
        };
        let mut rates: Vec<f32> = self.links.par_iter().zip(&self.families).flat_map_iter(rates).collect();
        rates.extend([0.0; CLEAN_LINKS]);
        rates.sort_by(f32::total_cmp);
        rates[(rates.len() - 1) / 2]
    }

    /// The same in the cleaner stretches of this job. It is lower where most links are false, as are those of lines
    /// that are listed under their grandparents.
    fn low_rate(&self, bits: &Bits) -> f32 {
        let of_family = |family: &Family| {
            let (gamete, mut rates) = (bits.gamete(family.child, None), Vec::new());
            for parent in family.parents.into_iter().flatten() {
                let mut stretch = Conflicts::default();
                for word in bits.conflicts(&gamete, parent) {
                    stretch = stretch + word;
                    if stretch.expected >= STRETCH_CONFLICTS {
                        rates.push(stretch.seen / std::mem::take(&mut stretch).expected);
                    }
                }
            }
            rates
        };
        let mut rates: Vec<f32> = self.families.par_iter().flat_map_iter(of_family).collect();
        rates.sort_by(f32::total_cmp);
        rates.get(rates.len() / 3).copied().unwrap_or(f32::INFINITY)
    }

    /// By all jobs together.
    pub fn refuted(&self) -> Vec<Refuted> {
        let sides =
            self.families.iter().zip(&self.links).flat_map(|(family, links)| [0, 1].map(|side| (family, links, side)));
        let refuted = |(family, links, side): (&Family, &FamilyLinks, usize)| {
            let replacement = links.candidates[side].as_ref().and_then(|candidates| candidates.best(self.noise));
            links.are_false[side].then_some(Refuted { child: family.child, side, replacement })
        };
        sides.filter_map(refuted).collect()
    }
}

impl FamilyLinks {
    fn judge(&mut self, family: &Family, bits: &Bits, noise: f32, kin: &Kin) {
        let [father, mother] = family.parents;
        let pairs = [(father, None), (mother, None), (father.filter(|_| mother.is_some()), mother)];
        for (record, (parent, mate)) in self.records.iter_mut().zip(pairs) {
            let gamete = bits.gamete(family.child, mate);
            record.add(parent.into_iter().flat_map(|parent| bits.conflicts(&gamete, parent)), noise);
        }
        let [by_father, by_mother, by_both] = self.records.map(LinkHistory::is_false);
        // Each may share a haplotype with the child, but the same one.
        let is_either = by_both && !by_father && !by_mother;
        let mut are_false = [by_father || is_either, by_mother || is_either];
        let are_doubted = [0, 1].map(|side| are_false[side] || self.candidates[side].is_some());
        for side in (0..2).filter(|&side| are_doubted[side]) {
            let mate = family.parents[1 - side].filter(|_| is_either || !are_false[1 - side]);
            let candidates = self.candidates[side].get_or_insert_with(|| Candidates::new(kin, family.child, side));
            candidates.add(bits, family.child, mate);
        }
        let is_replaced =
            [0, 1].map(|side| self.candidates[side].as_ref().is_some_and(|candidates| candidates.has_fitting(noise)));
        if is_either && is_replaced[0] != is_replaced[1] && !family.is_selfed() {
            are_false = is_replaced;
        }
        self.are_false = are_false;
    }
}
