//! Judges each site by how well copying predicts its calls from their neighbours.

use rayon::prelude::*;

use super::donors::Decoded;
use super::sample::{Buffers, Filling, Prediction};
use crate::model::copying::{Policy, Pool, covering};
use crate::model::data::{SiteFit, SiteVerdict};
use crate::model::faults::{StrayScores, genotype_weights, sound_strays};
use crate::model::impute::Concordance;
use crate::model::parameters::FAULTS;
use crate::model::random::{Seed, mix};
use crate::model::spares::Spares;

/// A sample's own share of stray calls is learned from about this many sites, in so many rounds of EM.
const SAMPLED_SITES: usize = 2000;
const EM_ROUNDS: usize = 8;

/// What is gathered of one site.
#[derive(Clone, Copy, Default)]
struct Trial {
    /// Of the genotypes, by which a stray call is drawn.
    weights: [f32; 3],
    sound: f32,
    scores: StrayScores,
    /// Of the judges, and of the others.
    concordances: [Concordance; 2],
}

/// The verdicts rest on some of the targets. If it `hears_all`, r² is that of all.
pub fn judge_sites(decoded: &Decoded, hears_all: bool) -> Vec<SiteFit> {
    let (packed, targets) = (decoded.packed, decoded.packed.cohort.targets);
    let share = (FAULTS.judges as f32 / targets as f32).max(FAULTS.judges_share);
    let is_judge = |target: usize| f32::from(mix(0, target as u64) as u16) < share * 65536.0;
    let start = |site: usize| Trial {
        weights: genotype_weights(packed, site),
        sound: sound_strays(packed.sites[site].copies as f32),
        ..Trial::default()
    };
    let mut trials: Vec<Trial> = (0..packed.sites.len()).into_par_iter().with_min_len(256).map(start).collect();
    let policy = Policy { states: FAULTS.states, spacing: 2 * decoded.policy.spacing, ..decoded.policy };
    let buffers = Spares::<Buffers>::default();
    for chip in packed.chips.used().chips() {
        let is_heard = |&target: &usize| packed.chips.of(target) == chip && (hears_all || is_judge(target));
        let heard = Vec::from_iter((0..targets).filter(is_heard));
        if heard.is_empty() {
            continue;
        }
        let pool = &Pool::new(packed, chip, covering(packed, chip));
        let sorted = &decoded.sort(pool, policy);
        let panel = decoded.panel(pool, sorted, policy);
        let filling = Filling {
            panel,
            rates: decoded.rates,
            fits: &[],
            range: [FAULTS.rates; 2],
            passes: 1,
            sampler_weight: 0.0,
            seed: Seed(0),
        };
        for batch in heard.chunks(4 * rayon::current_num_threads()) {
            let predict = |&target: &usize| {
                let calls = buffers.lend(|buffers| filling.predict(target, FAULTS.rates, buffers));
                (target, is_judge(target).then(|| own_strays(&calls, &trials)), calls)
            };
            let predicted: Vec<_> = batch.par_iter().with_max_len(1).map(predict).collect();
            trials.par_iter_mut().zip(&packed.window.sites).enumerate().with_min_len(256).for_each(
                |(at, (trial, site))| {
                    for (_, own, calls) in predicted.iter().filter(|(target, ..)| !site.weak.contains(*target)) {
                        calls[at].iter().for_each(|call| trial.add(call, *own));
                    }
                },
            );
        }
    }
    let mut strays = StrayScores::shares(trials.iter().map(|trial| trial.scores));
    for (site, explained) in explained_shares(&trials) {
        if explained < FAULTS.short_share || strays[site] >= FAULTS.named_share {
            strays[site] = strays[site].max(1.0 - explained);
        }
    }
    let fit = |(strays, Trial { concordances: [mut all, others], .. }): (f32, Trial)| {
        all.merge(&others);
        let (calls, r2) = (all.calls as u32, all.r2().map(|r2| r2 as f32));
        SiteFit { calls, r2, strays, verdict: SiteVerdict::Stray.given(strays) }
    };
    strays.into_iter().zip(trials).map(fit).collect()
}

/// Where many donors match equally well, their own stray alleles make the prediction vague and not wrong, which no score
/// shows. So a common site is also held against those around it. Returns the sites whose neighbours can tell, each
/// with its r² over theirs.
fn explained_shares(trials: &[Trial]) -> Vec<(usize, f32)> {
    let of_site = |(site, Trial { weights, concordances: [judged, _], .. }): (usize, &Trial)| {
        let others = 1.0 - weights.iter().copied().fold(0.0, f32::max) / weights.iter().sum::<f32>();
        Some((site, judged.r2().filter(|_| others * judged.calls as f32 >= FAULTS.least_others)? as f32))
    };
    let common = Vec::from_iter(trials.iter().enumerate().filter_map(of_site));
    let median = |sites: &[(usize, f32)]| {
        let mut values = Vec::from_iter(sites.iter().map(|site| site.1));
        values.sort_by(f32::total_cmp);
        values.get(values.len() / 2).copied()
    };
    let judge = |(rank, &(site, r2)): (usize, &(usize, f32))| {
        let (before, after) = (&common[rank.saturating_sub(FAULTS.neighbours)..rank], &common[rank + 1..]);
        let sides = [before, &after[..after.len().min(FAULTS.neighbours)]];
        let usual =
            sides.into_iter().filter_map(median).reduce(f32::min).filter(|&usual| usual >= FAULTS.telling_r2)?;
        Some((site, r2 / usual))
    };
    common.iter().enumerate().filter_map(judge).collect()
}

/// The share of a sample's calls that are stray at any site, as where its calls are poor or nobody is like it.
fn own_strays(calls: &[Option<Prediction>], trials: &[Trial]) -> f32 {
    let sampled = calls.iter().zip(trials).step_by(calls.len().div_ceil(SAMPLED_SITES).max(1));
    let ratios = Vec::from_iter(sampled.filter_map(|(call, trial)| Some(trial.ratio(call.as_ref()?))));
    (0..EM_ROUNDS).fold(FAULTS.strays[0], |share, _| {
        let strays = ratios.iter().map(|ratio| share * ratio / (1.0 + share * (ratio - 1.0)));
        strays.sum::<f32>() / (ratios.len() + 1) as f32
    })
}

impl Trial {
    /// How much likelier a call is by the site's other calls than by its neighbours.
    #[inline]
    fn ratio(&self, call: &Prediction) -> f32 {
        let others = (self.weights[usize::from(call.copies)] - 1.0).max(f32::EPSILON);
        others / ((self.weights.iter().sum::<f32>() - 1.0) * call.probability.max(f32::EPSILON))
    }

    /// A judge comes with its own share of stray calls.
    #[inline]
    fn add(&mut self, call: &Prediction, own: Option<f32>) {
        self.concordances[usize::from(own.is_none())].add_minor(0.0, call.copies, call.copies, call.dosage);
        if let Some(own) = own {
            self.scores.add(self.ratio(call), (self.sound + own).min(1.0));
        }
    }
}
