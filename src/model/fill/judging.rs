//! Judges each site by how well copying predicts its calls from their neighbours.

use rayon::prelude::*;

use super::donors::Decoded;
use super::sample::{Buffers, Filling, Prediction};
use crate::model::calibration::Tail;
use crate::model::copying::{HaplotypeMatrix, Policy, Pool, covering};
use crate::model::data::{CHUNK, SiteFit, SiteVerdict};
use crate::model::faults::{StrayScores, genotype_weights, own_strays, sound_strays};
use crate::model::impute::Concordance;
use crate::model::parameters::FAULTS;
use crate::model::random::{Seed, mix};
use crate::model::spares::Spares;

/// What is gathered of one site.
#[derive(Clone, Copy, Default)]
struct Trial {
    /// Of the genotypes, by which a stray call is drawn.
    weights: [f32; 3],
    sound: f32,
    scores: StrayScores,
    concordance: Concordance,
}

/// The verdicts rest on some of the targets. If it `hears_all`, r² is that of all.
pub fn judge_sites(decoded: &Decoded, hears_all: bool) -> Vec<SiteFit> {
    let (packed, targets) = (decoded.packed, decoded.packed.cohort.targets);
    let start = |site: usize| Trial {
        weights: genotype_weights(packed, site),
        sound: sound_strays(packed.sites[site].copies as f32),
        ..Trial::default()
    };
    let mut trials: Vec<Trial> = (0..packed.sites.len()).into_par_iter().with_min_len(256).map(start).collect();
    let share = (FAULTS.judges as f32 / targets as f32).max(FAULTS.judges_share);
    hear(decoded, &decoded.haplotypes, |target| f32::from(mix(0, target as u64) as u16) < share * 65536.0, &mut trials);
    let mut strays = StrayScores::shares(trials.iter().map(|trial| trial.scores));
    for (site, explained) in explained_shares(&trials) {
        if explained < FAULTS.short_share || strays[site] >= FAULTS.named_share {
            strays[site] = strays[site].max(1.0 - explained);
        }
    }
    if hears_all {
        trials.iter_mut().for_each(|trial| trial.concordance = Concordance::default());
        hear(decoded, &without_strays(decoded, &strays), |_| true, &mut trials);
    }
    let fit = |(strays, Trial { concordance, .. }): (f32, Trial)| {
        let (calls, r2) = (concordance.calls as u32, concordance.r2().map(|r2| r2 as f32));
        SiteFit { calls, r2, strays, verdict: SiteVerdict::Stray.given(strays) }
    };
    strays.into_iter().zip(trials).map(fit).collect()
}

/// Donors that are chosen with a stray call in view share it, and so would seem to predict it.
fn without_strays(decoded: &Decoded, strays: &[f32]) -> HaplotypeMatrix {
    let is_sound = |site: u32| u32::from(strays[site as usize] < FAULTS.named_share);
    let of_chunk = |sites: &[u32]| (0..).zip(sites).map(|(bit, &site)| is_sound(site) << bit).sum();
    let (kept, mut matrix): (Vec<u32>, _) =
        (decoded.packed.common.chunks(CHUNK).map(of_chunk).collect(), decoded.haplotypes.clone());
    matrix.set_rows(0..matrix.samples(), |sample, chunk| {
        decoded.haplotypes.word(sample, chunk).alleles.map(|word| word & kept[chunk])
    });
    matrix
}

/// Adds some targets' calls to the trials. Their donors are sought among the `searched` haplotypes.
fn hear(decoded: &Decoded, searched: &HaplotypeMatrix, is_heard: impl Fn(usize) -> bool, trials: &mut [Trial]) {
    let (packed, buffers) = (decoded.packed, Spares::<Buffers>::default());
    let policy = Policy { states: FAULTS.states, spacing: 2 * decoded.policy.spacing, ..decoded.policy };
    for chip in packed.chips.used().chips() {
        let heard = Vec::from_iter(
            (0..packed.cohort.targets).filter(|&target| packed.chips.of(target) == chip && is_heard(target)),
        );
        if heard.is_empty() {
            continue;
        }
        let pool = &Pool::new(packed, chip, covering(packed, chip));
        let sorted = &decoded.sort(searched, pool, policy);
        let filling = Filling {
            panel: decoded.panel(pool, sorted, policy),
            rates: decoded.rates,
            fits: &[],
            range: [FAULTS.rates; 2],
            passes: 1,
            sampler_weight: 0.0,
            tail: Tail::default(),
            seed: Seed(0),
        };
        for batch in heard.chunks(4 * rayon::current_num_threads()) {
            let predict = |&target: &usize| {
                let calls = buffers.lend(|buffers| filling.predict(target, FAULTS.rates, buffers));
                (target, own_strays(calls.len(), |site| Some(trials[site].ratio(calls[site].as_ref()?))), calls)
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
}

/// Where many donors match equally well, their own stray alleles make the prediction vague and not wrong, which no score
/// shows. So a common site is also held against those around it. Returns the sites whose neighbours can tell, each
/// with its r² over theirs.
fn explained_shares(trials: &[Trial]) -> Vec<(usize, f32)> {
    let of_site = |(site, Trial { weights, concordance: judged, .. }): (usize, &Trial)| {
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

impl Trial {
    /// How much likelier a call is by the site's other calls than by its neighbours.
    #[inline]
    fn ratio(&self, call: &Prediction) -> f32 {
        let others = (self.weights[usize::from(call.copies)] - 1.0).max(f32::EPSILON);
        others / ((self.weights.iter().sum::<f32>() - 1.0) * call.probability.max(f32::EPSILON))
    }

    /// `own` is the sample's share of stray calls.
    #[inline]
    fn add(&mut self, call: &Prediction, own: f32) {
        self.concordance.add_minor(0.0, call.copies, call.copies, call.dosage);
        self.scores.add(self.ratio(call), (self.sound + own).min(1.0));
    }
}
