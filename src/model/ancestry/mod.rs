//! Local ancestry: from which *source* population each stretch of each haplotype descends.
//!
//! `sources` scores the phased haplotypes by copying them from each source. The `chain` smooths those scores over pairs of
//! sources, and knows where the phase may have switch errors. `admixture` and `mosaics` learn its parameters, `decode` makes
//! tracts of its posterior, and `mend` lets them correct the phase.

mod admixture;
mod canvas;
mod chain;
mod decode;
mod mend;
mod mosaics;
mod sources;
#[cfg(test)]
mod tests;

use std::borrow::Cow;
use std::collections::BTreeSet;

use rayon::prelude::*;

use self::admixture::History;
use self::canvas::Canvas;
use self::chain::{Admixture, Posterior, Track};
use self::mosaics::Mosaics;
use self::sources::{Buffers, revise};
use crate::model::data::{Cohort, Packed, PaintedSample, Painting, PhasedSample};
use crate::model::parameters::{ANCESTRY, Pass};
use crate::model::random::Seed;
use crate::model::settings::Settings;

/// The work for each sample grows with their square.
pub const MAX_SOURCES: usize = 64;

/// Paints the windows of a run, and learns from them as they pass.
pub struct Painter {
    /// By source: its population, and its samples.
    sources: Vec<u32>,
    members: Vec<Vec<usize>>,
    /// By population.
    admixtures: Vec<Admixture>,
    populations: Vec<History>,
    /// By target.
    samples: Vec<History>,
    /// By true source and by painted one, the segments of the mosaics in their posterior.
    pub confusion: Vec<f64>,
    /// The sources that some window had no calls of.
    pub absent: BTreeSet<usize>,
    /// Whether a source with one member was found to be no founder.
    pub doubts_founders: bool,
}

/// The samples from which the parameters are learned, with their tracks in each window.
struct Pilots {
    samples: Vec<usize>,
    tracks: Vec<Vec<Track>>,
}

impl Pilots {
    fn of(&self, is_wanted: impl Fn(usize) -> bool) -> Vec<&[Track]> {
        self.samples
            .iter()
            .zip(&self.tracks)
            .filter(|(sample, _)| is_wanted(**sample))
            .map(|(_, tracks)| &tracks[..])
            .collect()
    }
}

/// At most so many of some samples, spread evenly.
fn spread(samples: &[usize], most: usize) -> impl Iterator<Item = usize> {
    let count = most.min(samples.len());
    (0..count).map(move |rank| samples[rank * samples.len() / count])
}

/// Those that an outbred sample would have.
fn heterozygotes_per_centimorgan(canvases: &[Canvas]) -> f32 {
    let of_window = |Canvas { packed, .. }: &Canvas| packed.common_heterozygosity() * packed.common.len() as f32;
    let morgans: f32 = canvases.iter().flat_map(|canvas| &*canvas.lengths).sum();
    (1.0 + canvases.iter().map(of_window).sum::<f32>()) / (100.0 * morgans)
}

impl Painter {
    /// `sources` are populations of the cohort, each with some samples.
    pub fn new(cohort: &Cohort, sources: &[u32]) -> Self {
        let members =
            |source: &u32| (0..cohort.samples()).filter(|&sample| cohort.populations[sample] == *source).collect();
        Self {
            sources: sources.to_vec(),
            members: sources.iter().map(members).collect(),
            absent: BTreeSet::new(),
            doubts_founders: false,
            admixtures: vec![Admixture::unknown(sources.len()); cohort.groups()],
            populations: vec![History::new(sources.len()); cohort.groups()],
            samples: vec![History::new(sources.len()); cohort.targets],
            confusion: vec![0.0; sources.len().pow(2)],
        }
    }

    /// Since a population was mixed, unless it is a source.
    pub fn generations(&self, population: usize) -> Option<f32> {
        (!self.sources.contains(&(population as u32))).then(|| self.admixtures[population].generations)
    }

    /// Paints some windows together, and mends their targets' phase.
    pub fn paint(
        &mut self,
        mut windows: Vec<(&Packed, &mut [PhasedSample])>,
        cohort: &Cohort,
        settings: &Settings,
    ) -> Vec<Painting> {
        let Some(number) = windows.first().map(|(packed, _)| packed.window.number) else { return Vec::new() };
        let samples = self.pilots(cohort, windows.iter().map(|(packed, _)| packed.common.len()).sum());
        let mut canvases: Vec<Canvas> = windows
            .par_iter()
            .map(|&(packed, ref phased)| Canvas::new(packed, phased, &self.members, &samples, settings))
            .collect();
        self.absent.extend(canvases.iter().flat_map(|canvas| &canvas.absent));
        let (rates, is_cross) = self.balanced_rates(&mut canvases, &samples, cohort);
        let most_power = self.most_power(&canvases, is_cross);
        let of_pilot = |&sample: &usize| {
            let track = |(canvas, (_, phased)): (&Canvas, &(_, &mut [PhasedSample]))| {
                canvas.track(sample, phased.get(sample), rates, &mut Buffers::default())
            };
            canvases.iter().zip(&windows).map(track).collect()
        };
        let mut pilots = Pilots { tracks: samples.par_iter().map(of_pilot).collect(), samples };
        let handicaps = &if is_cross { Vec::new() } else { self.handicaps(&pilots, cohort) };
        pilots.tracks.iter_mut().flatten().for_each(|track| track.lower(handicaps));
        let power = self.learn(&pilots, cohort, most_power, Seed(settings.seed).child(3).child(number as usize));

        let mut by_target: Vec<Vec<&mut PhasedSample>> = (0..cohort.targets).map(|_| Vec::new()).collect();
        windows
            .iter_mut()
            .for_each(|(_, phased)| by_target.iter_mut().zip(phased.iter_mut()).for_each(|(all, one)| all.push(one)));
        let of_target =
            |posterior: &mut Posterior,
             (target, (phased, history)): (usize, (Vec<&mut PhasedSample>, &mut History))| {
                let track = |(canvas, phased): (&Canvas, &&mut PhasedSample)| {
                    let mut track = canvas.track(target, Some(phased), rates, &mut Buffers::default());
                    track.lower(handicaps);
                    track
                };
                let tracks = match pilots.samples.binary_search(&target) {
                    Ok(at) => Cow::from(&pilots.tracks[at]),
                    Err(_) => canvases.iter().zip(&phased).map(track).collect(),
                };
                // Errors that last for long set the power, so the ends of tracts deserve more trust than it gives them.
                let powers = [power.sqrt(), power];
                let own = &history.add_sample(
                    &self.admixtures[cohort.populations[target] as usize],
                    &tracks,
                    powers[0],
                    posterior,
                );
                let paint = |((canvas, phased), track): ((&Canvas, _), _)| {
                    canvas.paint(target, phased, (track, own), powers, posterior)
                };
                canvases.iter().zip(phased).zip(&*tracks).map(paint).collect::<Vec<PaintedSample>>().into_iter()
            };
        let targets = by_target.into_par_iter().zip(&mut self.samples).enumerate();
        let mut painted: Vec<_> = targets.map_init(Posterior::default, of_target).collect();
        let painting = |canvas: Canvas| Painting {
            sources: self.sources.len(),
            segments: canvas.segments,
            samples: painted.iter_mut().filter_map(Iterator::next).collect(),
        };
        canvases.into_iter().map(painting).collect()
    }

    /// Some targets of each population and some members of each source, spread evenly. They ascend.
    fn pilots(&self, cohort: &Cohort, columns: usize) -> Vec<usize> {
        let mut by_population = vec![Vec::new(); cohort.groups()];
        for (sample, population) in cohort.populations.iter().enumerate() {
            by_population[*population as usize]
                .extend((sample < cohort.targets || self.sources.contains(population)).then_some(sample));
        }
        let used = by_population.iter().filter(|samples| !samples.is_empty()).count();
        let affordable = (ANCESTRY.held_scores / (2 * self.sources.len() * columns * used).max(1)).max(2);
        let some = |(population, samples): (u32, Vec<usize>)| {
            Vec::from_iter(spread(
                &samples,
                ANCESTRY.pilots[usize::from(self.sources.contains(&population))].min(affordable),
            ))
        };
        let mut pilots = Vec::from_iter((0..).zip(by_population).flat_map(some));
        pilots.sort_unstable();
        pilots
    }

    /// The rates of copying, and whether they are those of a cross. Otherwise the sources are balanced: the samples of a cross
    /// copy its founders for many cM, and need every one of them.
    fn balanced_rates(&self, canvases: &mut [Canvas], pilots: &[usize], cohort: &Cohort) -> (Pass, bool) {
        let rates = self.copying_rates(canvases, pilots, cohort);
        let is_cross = rates.recombination < ANCESTRY.cross_rate * ANCESTRY.rates.recombination;
        if !is_cross && canvases.par_iter_mut().filter_map(|canvas| canvas.scorer.balance().then_some(())).count() > 0 {
            return (self.copying_rates(canvases, pilots, cohort), is_cross);
        }
        (rates, is_cross)
    }

    /// No mosaic can test a source's only member, so such a source limits the power of the scores.
    fn most_power(&mut self, canvases: &[Canvas], is_cross: bool) -> f32 {
        let has_single = self.members.iter().any(|members| members.len() == 1);
        self.doubts_founders |= has_single && !is_cross;
        match (has_single, is_cross) {
            (false, _) => 1.0,
            (true, true) => ANCESTRY.first_power,
            (true, false) => {
                ANCESTRY.first_power.min(ANCESTRY.single_heterozygotes / heterozygotes_per_centimorgan(canvases))
            }
        }
    }

    /// They are learned from samples outside the sources, if there are any: a founder has nobody like it.
    fn copying_rates(&self, canvases: &[Canvas], pilots: &[usize], cohort: &Cohort) -> Pass {
        let mixed = Vec::from_iter(
            pilots.iter().copied().filter(|&sample| !self.sources.contains(&cohort.populations[sample])),
        );
        let all = if mixed.is_empty() { pilots } else { &mixed };
        let some = Vec::from_iter(all.iter().step_by(all.len().div_ceil(ANCESTRY.rate_samples)));
        let first = Pass {
            recombination: ANCESTRY.first_rates.recombination * heterozygotes_per_centimorgan(canvases),
            ..ANCESTRY.first_rates
        };
        let learned = (0..ANCESTRY.rate_rounds).fold(first, |rates, _| {
            let observe = |&&sample: &&usize| {
                canvases.iter().map(move |canvas| canvas.observe(sample, rates, &mut Buffers::default()))
            };
            revise(rates, &some.par_iter().flat_map_iter(observe).collect::<Vec<_>>())
        });
        Pass {
            recombination: learned.recombination * ANCESTRY.rates.recombination,
            mismatch: learned.mismatch * ANCESTRY.rates.mismatch,
        }
    }

    /// By source, what its scores lose in each segment. One very heterozygous sample fits anybody. So on the members of each
    /// larger source, a source with one member is to score no better than the others that are foreign to them, or than
    /// their own if there is no other.
    fn handicaps(&self, pilots: &Pilots, cohort: &Cohort) -> Vec<f32> {
        let sources = self.sources.len();
        let (singles, larger): (Vec<usize>, Vec<usize>) =
            (0..sources).partition(|&source| self.members[source].len() == 1);
        let mut handicaps = vec![0.0f32; sources];
        for own in larger.into_iter().filter(|_| !singles.is_empty()) {
            let (mut sums, mut rows) = (vec![0.0f64; sources], 0.0f64);
            let members = pilots.of(|sample| cohort.populations[sample] == self.sources[own]);
            for scores in members.into_iter().flatten().flat_map(|track| track.scores.chunks(sources)) {
                sums.iter_mut().zip(scores).for_each(|(sum, &score)| *sum += f64::from(score));
                rows += 1.0;
            }
            for &single in &singles {
                let foreign = sums.iter().sum::<f64>() - sums[own] - sums[single];
                let bound = if sources > 2 { foreign / (sources - 2) as f64 } else { sums[own] };
                handicaps[single] = handicaps[single].max(((sums[single] - bound) / rows.max(1.0)) as f32);
            }
        }
        handicaps
    }

    /// Revises the populations' admixtures, and returns the power of the scores.
    fn learn(&mut self, pilots: &Pilots, cohort: &Cohort, most_power: f32, seed: Seed) -> f32 {
        let of_population = |population: usize| pilots.of(|sample| cohort.populations[sample] as usize == population);
        let is_source = |population: usize| self.sources.contains(&(population as u32));
        let (mut logs, mut mixed) = (0.0, 0);
        for population in (0..cohort.groups()).filter(|&population| !is_source(population)) {
            let (samples, admixture) = (of_population(population), &mut self.admixtures[population]);
            // Scores that may yet prove worthless are not to move the proportions.
            let proportions = admixture.proportions.clone();
            self.populations[population].of_population(
                admixture,
                &samples,
                ANCESTRY.first_power,
                ANCESTRY.population_rounds,
            );
            admixture.proportions = proportions;
            (logs, mixed) = (logs + samples.len() as f32 * admixture.generations.ln(), mixed + samples.len());
        }
        let generations = if mixed > 0 { (logs / mixed as f32).exp() } else { ANCESTRY.first_generations };
        let of_sources = Vec::from_iter(self.sources.iter().map(|&source| of_population(source as usize)));
        let mosaics = Mosaics::new(&of_sources, generations, seed);
        let power_of = |mosaics: &Option<Mosaics>| mosaics.as_ref().map_or(ANCESTRY.first_power, Mosaics::power);
        let power = most_power.min(if of_sources.iter().all(|members| members.len() > 1) {
            power_of(&mosaics)
        } else {
            let left_out =
                of_sources.iter().map(|members| if members.len() > 1 { members.clone() } else { Vec::new() });
            power_of(&Mosaics::new(&Vec::from_iter(left_out), generations, seed))
        });
        let confusion = mosaics.iter().flat_map(|mosaics| mosaics.confusion(power, self.sources.len()));
        self.confusion.iter_mut().zip(confusion).for_each(|(sum, more)| *sum += more);
        for (population, (history, admixture)) in self.populations.iter_mut().zip(&mut self.admixtures).enumerate() {
            *history = history.of_population(admixture, &of_population(population), power, ANCESTRY.population_rounds);
        }
        power
    }
}
