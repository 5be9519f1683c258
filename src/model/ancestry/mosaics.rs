//! Learns how far the scores can be trusted, on mosaics whose sources are known.
//!
//! Copying takes linked alleles for more independent than they are, so its likelihoods count with a *power* below 1. The
//! mosaics are spliced from the scores of the sources' own members, each of which was left out of its donors.

use rand::RngExt;
use rayon::prelude::*;

use super::chain::{Admixture, Posterior, Track};
use crate::model::parameters::ANCESTRY;
use crate::model::random::{Random, Seed};

/// The powers that are tried lie within these bounds, which a search narrows so many times.
const POWERS: [f32; 2] = [0.002, 1.0];
const NARROWINGS: usize = 7;

/// One mosaic sample in one window.
struct Mosaic {
    track: Track,
    /// By segment and haplotype.
    sources: Vec<usize>,
}

pub struct Mosaics {
    mosaics: Vec<Mosaic>,
    /// By which they were made.
    admixture: Admixture,
    /// The sources that have members.
    known: Vec<usize>,
}

impl Mosaics {
    /// `members` are by source, each with a track in every window. `None` unless two sources have some.
    pub fn new(members: &[Vec<&[Track]>], generations: f32, seed: Seed) -> Option<Self> {
        let known = Vec::from_iter((0..members.len()).filter(|&source| !members[source].is_empty()));
        let (windows, samples) = (members[*known.get(1)?][0].len(), members.iter().map(Vec::len).sum::<usize>());
        let admixture = Admixture { generations, ..Admixture::unknown(known.len()) };
        let mut mosaics = Self { mosaics: Vec::new(), admixture, known };
        let splice = |number: usize| mosaics.splice(members, number % windows, &mut seed.child(number).random());
        mosaics.mosaics = (0..samples.min(ANCESTRY.mosaics) * windows).into_par_iter().map(splice).collect();
        Some(mosaics)
    }

    fn splice(&self, members: &[Vec<&[Track]>], window: usize, random: &mut Random) -> Mosaic {
        let lengths = members[self.known[0]][0][window].lengths.clone();
        let (mut scores, mut sources, mut held) = (Vec::new(), Vec::new(), [None; 2]);
        for (segment, &length) in lengths.iter().enumerate() {
            for held in &mut held {
                held.take_if(|_| random.random::<f32>() < self.admixture.crossover(length));
                let &mut (source, track, side): &mut (usize, &Track, usize) = held.get_or_insert_with(|| {
                    let source = random.random_range(0..self.known.len());
                    let members = &members[self.known[source]];
                    (source, &members[random.random_range(0..members.len())][window], random.random_range(0..2))
                });
                let side = if track.is_haploid[segment] { 0 } else { side };
                let row = &track.scores[(2 * segment + side) * members.len()..];
                scores.extend(self.known.iter().map(|&source| row[source]));
                sources.push(source);
            }
        }
        let (switches, is_haploid) = (vec![0.0; lengths.len()], vec![false; lengths.len()]);
        Mosaic { track: Track { lengths, scores, switches, is_haploid }, sources }
    }

    /// What `add` makes of each haplotype's true source and posterior in each segment, by mosaic.
    fn tally<T: Clone + Send + Sync>(
        &self,
        power: f32,
        start: T,
        add: impl Fn(&mut T, usize, &[f32]) + Sync,
    ) -> Vec<T> {
        let of_mosaic = |posterior: &mut Posterior, Mosaic { track, sources }: &Mosaic| {
            posterior.infer(track, &self.admixture, power);
            let (marginals, mut tally) = (posterior.marginals(self.known.len()), start.clone());
            sources
                .iter()
                .zip(marginals.chunks(self.known.len()))
                .for_each(|(&source, row)| add(&mut tally, source, row));
            tally
        };
        self.mosaics.par_iter().map_init(Posterior::default, of_mosaic).collect()
    }

    /// The one with the least log loss, by a golden-section search on its logarithm.
    pub fn power(&self) -> f32 {
        let loss = |log: f32| {
            let add = |loss: &mut f64, source: usize, row: &[f32]| {
                *loss -= f64::from((row[source] + ANCESTRY.least_loss).ln())
            };
            (log, self.tally(log.exp(), 0.0, add).iter().sum::<f64>())
        };
        let inner = |from: f32, to: f32| from + 0.618 * (to - from);
        let [mut near, mut far] = POWERS.map(f32::ln);
        let mut best = loss(inner(near, far));
        for _ in 0..NARROWINGS {
            let tried = loss(inner(far, near));
            if tried.1 < best.1 {
                (far, best) = (best.0, tried);
            } else {
                (near, far) = (far, tried.0);
            }
        }
        best.0.exp()
    }

    /// By true source and by painted one, the segments in the posterior. A source without members has none.
    pub fn confusion(&self, power: f32, sources: usize) -> Vec<f64> {
        let add = |sums: &mut Vec<f64>, source: usize, row: &[f32]| {
            let sums = &mut sums[self.known[source] * sources..];
            self.known.iter().zip(row).for_each(|(&painted, &probability)| sums[painted] += f64::from(probability));
        };
        let tallies = self.tally(power, vec![0.0; sources * sources], add);
        (0..sources * sources).map(|cell| tallies.iter().map(|tally| tally[cell]).sum()).collect()
    }
}
