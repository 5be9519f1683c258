//! How often the genotypes contradict a source of phase, and whose phase is therefore not believed.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use rustc_hash::FxBuildHasher;

use super::linkage::{Claim, Verdict, judge};
use crate::model::data::{Cohort, Site, Window};

/// True phase contradicts a few percent of the plain links, and random phase half of them.
const CONTRADICTED_SHARE: f32 = 0.3;
/// A share must be passed by this many standard errors.
pub const DEVIATIONS: f32 = 2.5;
/// The weight that earlier counts keep with each job.
const MEMORY: f32 = 0.5;
/// The mixtures that are tried: the share of samples with random phase, and that of the others' links contradicted.
const RANDOM_SHARES: [f32; 7] = [0.0, 0.02, 0.05, 0.1, 0.25, 0.5, 0.75];
const SOUND_SHARES: [f32; 6] = [0.03, 0.06, 0.1, 0.15, 0.2, 0.25];
/// The log likelihood that a mixture must gain over samples that are all sound.
const MIXTURE_COST: f32 = 6.0;
/// Where even sound samples contradict more links than this, they vary too much to be told from random ones.
const MOST_SOUND_SHARE: f32 = 0.06;

#[derive(Clone, Copy, Default)]
pub struct Rate {
    all: f32,
    pub wrong: f32,
}

impl Rate {
    pub fn add(&mut self, is_wrong: bool) {
        self.all += 1.0;
        self.wrong += f32::from(is_wrong);
    }

    fn plus(self, other: Self) -> Self {
        Self { all: self.all + other.all, wrong: self.wrong + other.wrong }
    }

    pub fn fade(&mut self) {
        *self = Self { all: MEMORY * self.all, wrong: MEMORY * self.wrong };
    }

    /// How many standard errors the wrong ones lie above a share.
    pub fn excess(self, share: f32) -> f32 {
        (self.wrong - share * self.all) / (self.all * share * (1.0 - share) + 1.0).sqrt()
    }
}

/// Plain links, by whether their ALTs lie apart or together. Calls that are all `0|1` contradict only the former.
#[derive(Clone, Copy, Default)]
pub struct Links([Rate; 2]);

impl Links {
    /// Hears claims of a whole panel. Its samples repeat a few haplotypes, so all their links between two sites count
    /// as one.
    pub fn hear<'a, I: Iterator<Item = Claim>>(
        &mut self,
        windows: &'a [Window],
        cohort: &Cohort,
        claims: impl Fn(&'a Site) -> I,
    ) {
        self.0.iter_mut().for_each(Rate::fade);
        for window in windows {
            let mut pairs: IndexMap<_, Rate, FxBuildHasher> = IndexMap::default();
            judge(&window.sites, cohort.targets, cohort.samples(), &claims, |verdict| {
                pairs.entry((verdict.sites, verdict.is_coupling)).or_default().add(verdict.is_contradicted)
            });
            for ((_, is_coupling), Rate { all, wrong }) in pairs {
                let kind = &mut self.0[usize::from(is_coupling)];
                *kind = kind.plus(Rate { all: 1.0, wrong: wrong / all });
            }
        }
    }

    pub fn are_contradicted(self) -> bool {
        let [apart, together] = self.0;
        [apart, together, apart.plus(together)].iter().any(|rate| rate.excess(CONTRADICTED_SHARE) > DEVIATIONS)
    }

    fn are_confirmed(self) -> bool {
        self.0.iter().all(|rate| rate.excess(CONTRADICTED_SHARE) < -1.0)
    }
}

/// What is known of one source of phase.
pub struct ConcordanceCheck {
    by_sample: Vec<Links>,
    /// Those that were not believed at some time.
    pub doubted: BTreeSet<usize>,
}

impl ConcordanceCheck {
    pub fn new(samples: usize) -> Self {
        Self { by_sample: vec![Links::default(); samples], doubted: BTreeSet::new() }
    }

    pub fn hear<'a, I: Iterator<Item = Claim>>(
        &mut self,
        windows: &'a [Window],
        cohort: &Cohort,
        claims: impl Fn(&'a Site) -> I,
    ) {
        self.by_sample.iter_mut().flat_map(|links| &mut links.0).for_each(Rate::fade);
        let mut take = |verdict: Verdict| {
            self.by_sample[verdict.sample].0[usize::from(verdict.is_coupling)].add(verdict.is_contradicted)
        };
        windows.iter().for_each(|window| judge(&window.sites, cohort.targets, cohort.samples(), &claims, &mut take));
    }

    fn pooled(&self) -> Links {
        self.by_sample
            .iter()
            .fold(Links::default(), |sum, links| Links([0, 1].map(|kind| sum.0[kind].plus(links.0[kind]))))
    }

    /// Whether each sample's phase is contradicted. If that of all together is, it must be shown to be right.
    pub fn verdicts(&self) -> Vec<bool> {
        let is_suspect = self.pooled().are_contradicted();
        let rates: Vec<Rate> = self.by_sample.iter().map(|Links([apart, together])| apart.plus(*together)).collect();
        let mixture = Mixture::likeliest(&rates);
        let is_doubted = |(links, rate): (&Links, Rate)| {
            links.are_contradicted() || mixture.is_random(rate) || (is_suspect && !links.are_confirmed())
        };
        self.by_sample.iter().zip(rates).map(is_doubted).collect()
    }
}

/// Samples of whom some have random phase. Each has too few links to show that alone, but together they do.
#[derive(Clone, Copy)]
struct Mixture {
    random_share: f32,
    sound_share: f32,
}

impl Mixture {
    fn likeliest(samples: &[Rate]) -> Self {
        let score = |mixture: Self| {
            let of_sample = |&links: &Rate| {
                let [sound, random] = mixture.log_weights(links);
                sound.max(random) + (-(sound - random).abs()).exp().ln_1p()
            };
            let heard = samples.iter().filter(|links| links.all > 0.0);
            heard.map(of_sample).sum::<f32>() - if mixture.random_share > 0.0 { MIXTURE_COST } else { 0.0 }
        };
        let mixtures =
            RANDOM_SHARES.map(|random_share| SOUND_SHARES.map(|sound_share| Self { random_share, sound_share }));
        let scored = mixtures.as_flattened().iter().map(|&mixture| (score(mixture), mixture));
        scored.max_by(|a, b| a.0.total_cmp(&b.0)).map_or(mixtures[0][0], |(_, mixture)| mixture)
    }

    /// Of a sample's being sound, and random.
    fn log_weights(self, Rate { all, wrong }: Rate) -> [f32; 2] {
        let sound = wrong * self.sound_share.ln() + (all - wrong) * (-self.sound_share).ln_1p();
        [(-self.random_share).ln_1p() + sound, self.random_share.ln() - all * std::f32::consts::LN_2]
    }

    fn is_random(self, links: Rate) -> bool {
        let [sound, random] = self.log_weights(links);
        random > sound && self.sound_share <= MOST_SOUND_SHARE
    }
}
