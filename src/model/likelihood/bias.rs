//! Learns where the reads of heterozygotes favour one allele: at a site, or in a stretch of one sample.
//!
//! Only the calls with reads of both alleles are heard, so no genotype frequency is needed. Such a call is a
//! heterozygote, or a homozygote with wrong reads, and each kind of site or stretch has its share of the rarer allele.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::data::ordered::normalised;
use crate::model::data::{Likelihoods, Site, SiteVerdict, Window};
use crate::model::faults::{Prevalence, likelihood_of_depths as likelihood};
use crate::model::parameters::FAULTS;

/// Of `FAULTS.minor_shares`, of which the first come of wrong reads.
const SHARES: usize = 5;
const OF_WRONG_READS: usize = 2;
/// By `2 × share + side`: a kind in which the REF or the ALT is the rarer allele.
type Kinds = [f32; 2 * SHARES];
/// The sites that they hold, ascending.
type Stretches = Vec<(usize, Kinds)>;
/// Less likely bias is not heeded, and likelier bias is a site's verdict.
const HEEDED: f32 = 0.5;
const SURE: f32 = 0.99;
/// With so many reads a heterozygote seldom has only one of an allele. And the right reads and the balanced calls
/// that are believed beforehand.
const DEEP: u8 = 10;
const PRIOR_READS: f32 = 300.0;
const PRIOR_CALLS: f32 = 10.0;

/// Gives the biased calls the likelihoods that their depths then have.
pub fn without_bias(window: &Window) -> Window {
    let mut window = window.clone();
    let Some(targets) = window.sites.iter().map(|site| site.depths.len()).find(|&length| length > 0) else {
        return window;
    };
    let ratios = &Ratios::new();
    let of_target = |target: usize| {
        let stretches = (!is_noisy(&window.sites, target)).then(|| stretches(&window.sites, target, ratios))?;
        (!is_contaminated(&window.sites, target, &stretches)).then_some((target, stretches))
    };
    // The targets that can show a bias, each with its stretches.
    let heard: Vec<(usize, Stretches)> = (0..targets).into_par_iter().filter_map(of_target).collect();
    let score = |(index, site): (usize, &Arc<Site>)| {
        let mut scores = Kinds::default();
        for (target, stretches) in &heard {
            if let Some(ratios) = ratios.of(site, *target).filter(|_| !holds(stretches, index)) {
                scores.iter_mut().zip(ratios).for_each(|(score, ratio)| *score += ratio.ln());
            }
        }
        scores
    };
    let scores: Vec<Kinds> = window.sites.par_iter().enumerate().map(score).collect();
    // In a large family descent weighs a site's bias, and knows which children are heterozygous.
    let children = window.pedigree.children();
    let is_left = |&target: &usize| {
        let mut parents = window.pedigree.parents.get(target).into_iter().flatten().flatten();
        parents.all(|&parent| children[parent].len() < FAULTS.telling_children)
    };
    let others = Vec::from_iter(heard.iter().map(|&(target, _)| target).filter(is_left));
    // Indels are mapped and counted in their own way.
    for is_substitution in [false, true] {
        let sites = (0..scores.len()).filter(|&site| window.sites[site].is_substitution == is_substitution);
        let sites = Vec::from_iter(sites);
        let posteriors = Prevalence::default().learn(&Vec::from_iter(sites.iter().map(|&site| scores[site])));
        for (&site, kinds) in sites.iter().zip(posteriors).filter(|(_, kinds)| bias(kinds) > HEEDED) {
            let site = Arc::make_mut(&mut window.sites[site]);
            site.verdict = if bias(&kinds) > SURE { SiteVerdict::Biased } else { site.verdict };
            others.iter().for_each(|&target| reweigh(site, target, &kinds));
        }
    }
    for (target, biased) in heard {
        biased.iter().for_each(|(site, kinds)| reweigh(Arc::make_mut(&mut window.sites[*site]), target, kinds));
    }
    window
}

/// Many wrong reads cannot be told from bias. In deep homozygotes their rate is the odds of one such read against none.
fn is_noisy(sites: &[Arc<Site>], target: usize) -> bool {
    let (mut wrong, mut right) = (0.0, PRIOR_READS);
    for &[reference, alternate] in sites.iter().filter_map(|site| site.depths.get(target)) {
        if reference + alternate >= DEEP {
            wrong += f32::from(reference.min(alternate) == 1);
            right += f32::from(reference.min(alternate) == 0) * f32::from(reference + alternate);
        }
    }
    wrong > FAULTS.noisy_reads * right
}

/// Where such a sample is homozygous, its foreign reads look like bias. But it has them elsewhere too, and not
/// only at indels, which have a bias of their own.
fn is_contaminated(sites: &[Arc<Site>], target: usize, stretches: &Stretches) -> bool {
    let outside = sites.iter().enumerate().filter(|&(index, site)| site.is_substitution && !holds(stretches, index));
    let (mut skewed, mut mixed) = (0.0, PRIOR_CALLS);
    for &[reference, alternate] in outside.filter_map(|(_, site)| site.depths.get(target)) {
        let (minor, major) = (reference.min(alternate), reference.max(alternate));
        mixed += f32::from(minor > 1);
        skewed += f32::from(minor > 1 && major / 4 >= minor);
    }
    skewed > FAULTS.foreign_calls * mixed
}

fn holds(stretches: &Stretches, site: usize) -> bool {
    stretches.binary_search_by_key(&site, |biased| biased.0).is_ok()
}

fn bias(kinds: &Kinds) -> f32 {
    kinds[2 * OF_WRONG_READS..].iter().sum()
}

/// By the depths of a call with both alleles, how much likelier each kind makes them than a sound site does.
struct Ratios(Vec<Kinds>);

impl Ratios {
    const SIDE: usize = Site::MOST_READS + 1;

    fn new() -> Self {
        let of_depths = |index: usize| {
            let depths = [index / Self::SIDE, index % Self::SIDE].map(|reads| reads.max(1) as u8);
            let given_both = |side: usize, share: f32| {
                let alone = [[depths[0] + depths[1], 0], [0, depths[0] + depths[1]]];
                likelihood(depths, side, share)
                    / (1.0 - likelihood(alone[0], 0, share) - likelihood(alone[1], 0, share))
            };
            let (odd, wrong) = (f64::from(FAULTS.odd_calls), FAULTS.minor_shares[0]);
            let sound = (1.0 - odd) * given_both(0, 0.5) + odd * given_both(0, wrong).midpoint(given_both(1, wrong));
            std::array::from_fn(|kind| {
                (odd + (1.0 - odd) * given_both(kind % 2, FAULTS.minor_shares[kind / 2]) / sound) as f32
            })
        };
        Self((0..Self::SIDE * Self::SIDE).map(of_depths).collect())
    }

    fn of(&self, site: &Site, target: usize) -> Option<&Kinds> {
        let [reference, alternate] = site.depths.get(target)?.map(usize::from);
        (reference.min(alternate) > 0 && !site.haploid.contains(target))
            .then(|| &self.0[reference * Self::SIDE + alternate])
    }
}

/// The sites that lie in a target's biased stretches, by a hidden Markov model. There one haplotype has fewer reads, and
/// so either allele may.
fn stretches(sites: &[Arc<Site>], target: usize, ratios: &Ratios) -> Stretches {
    /// First each share as one of wrong or foreign reads, beside which the heterozygotes are balanced. Then the biased
    /// ones, and last a sound stretch.
    type States = [f32; SOUND + 1];
    const BIASED: usize = SHARES - OF_WRONG_READS;
    const SOUND: usize = SHARES + BIASED;
    let of_call = |(index, site): (usize, &Arc<Site>)| {
        let ratios = ratios.of(site, target)?.as_chunks::<2>().0;
        // A sound stretch has its biased sites too.
        let sound = 1.0 + FAULTS.odd_calls * (ratios.as_flattened().iter().sum::<f32>() / (2 * SHARES) as f32 - 1.0);
        let of_state = |state: usize| {
            let with_balanced = |share: usize| ratios[share][0].midpoint(ratios[share][1]);
            match state {
                ..SHARES => with_balanced(state),
                SOUND => sound,
                _ => {
                    let alone = (with_balanced(state - BIASED) - FAULTS.odd_calls) / (1.0 - FAULTS.odd_calls);
                    alone.max(0.0) + FAULTS.balanced_in_bias * sound
                }
            }
        };
        Some((index, std::array::from_fn(of_state)))
    };
    let calls: Vec<(usize, States)> = sites.iter().enumerate().filter_map(of_call).collect();
    let times =
        |a: States, b: States| normalised(std::array::from_fn::<_, { SOUND + 1 }, _>(|state| a[state] * b[state]));
    let advance = |states: &mut States, &(_, here): &(usize, States)| {
        Some(std::mem::replace(states, times(*states, here).map(|weight| weight + FAULTS.bias_change)))
    };
    let start: States = std::array::from_fn(|state| if state == SOUND { 1.0 } else { FAULTS.bias_change });
    let later: Vec<States> = calls.iter().rev().scan(start, advance).collect();
    let (mut biased, mut previous) = (Vec::new(), None);
    for (rank, (earlier, &(site, here))) in calls.iter().scan(start, advance).zip(&calls).enumerate() {
        let posterior = times(times(earlier, here), later[calls.len() - 1 - rank]);
        let kinds: Kinds =
            std::array::from_fn(
                |kind| if kind / 2 < OF_WRONG_READS { 0.0 } else { posterior[kind / 2 + BIASED] / 2.0 },
            );
        // A stretch reaches to the nearest calls outside it.
        let end = calls.get(rank + 1).map_or(sites.len(), |next| next.0);
        if bias(&kinds) > HEEDED {
            let start = biased.last().map(|&(last, _)| last).max(previous).map_or(0, |before: usize| before + 1);
            biased.extend((start..end).map(|site| (site, kinds)));
        }
        previous = Some(site);
    }
    biased
}

/// It only ever makes the heterozygote likelier.
fn reweigh(site: &mut Site, target: usize, kinds: &Kinds) {
    let (Some(&depths), Likelihoods([none, one, two])) = (site.depths.get(target), site.likelihoods[target]) else {
        return;
    };
    if site.likelihoods[target].is_flat() || [none, one, two].contains(&Likelihoods::IMPOSSIBLE) || depths == [0; 2] {
        return;
    }
    let biased = (2 * OF_WRONG_READS..kinds.len())
        .map(|kind| f64::from(kinds[kind]) * likelihood(depths, kind % 2, FAULTS.minor_shares[kind / 2]));
    let heterozygote = biased.sum::<f64>() + f64::from(1.0 - bias(kinds)).max(0.0) * likelihood(depths, 0, 0.5);
    let homozygote = likelihood(depths, 0, FAULTS.wrong_reads).max(likelihood(depths, 1, FAULTS.wrong_reads));
    let one = (f64::from(none.min(two)) + 10.0 * (homozygote / heterozygote).log10()).min(one.into());
    let least = one.min(none.min(two).into());
    let phreds = [none.into(), one, two.into()]
        .map(|phred: f64| ((phred - least).round() as u8).min(Likelihoods::IMPOSSIBLE - 1));
    site.likelihoods[target] = Likelihoods(phreds);
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One sample. Every fourth site is an indel, and every fifth has reads of the REF alone.
    #[test]
    fn the_indels_of_one_sample_learn_their_bias_together() {
        let site = |index: usize| {
            let is_substitution = !index.is_multiple_of(4);
            let depths = if index.is_multiple_of(5) {
                [10, 0]
            } else if is_substitution {
                [15, 15]
            } else {
                [25, 5]
            };
            let likelihoods = vec![Likelihoods(if depths[1] == 0 { [0, 30, 240] } else { [40, 0, 250] })];
            Arc::new(Site { depths: vec![depths], likelihoods, is_substitution, ..Site::default() })
        };
        let window = without_bias(&Window { sites: (0..4000).map(site).collect(), ..Window::default() });
        let [indel, substitution] = [20, 25].map(|site| window.sites[site].likelihoods[0].0);
        assert!((8..=11).contains(&indel[1]) && substitution == [0, 30, 240], "{indel:?} {substitution:?}");
    }
}
