//! What a run found of local ancestry.

use serde::Serialize;

use crate::model::data::{Ancestries, Ancestry};
use crate::model::parameters::ANCESTRY;

/// The report draws the haplotypes of so many samples, on so many contigs.
const DRAWN_SAMPLES: usize = 500;
const DRAWN_CONTIGS: usize = 100;

#[derive(Debug, Default, Serialize)]
pub struct Painted {
    pub sources: Vec<String>,
    /// By source: how mosaics of its members are painted, in shares of each source.
    pub confusion: Vec<Vec<f64>>,
    pub populations: Vec<PaintedPopulation>,
    /// By sample and source. A sample without calls has none.
    pub proportions: Vec<Vec<f64>>,
    #[serde(skip)]
    pub chromosomes: Chromosomes,
}

#[derive(Debug, Serialize)]
pub struct PaintedPopulation {
    pub name: Option<String>,
    /// `None` for a source.
    pub generations: Option<f32>,
    pub proportions: Vec<f64>,
}

impl Painted {
    /// The pairs of sources that cannot be told apart.
    pub fn confused(&self) -> impl Iterator<Item = String> {
        let pairs = (0..self.sources.len()).flat_map(|second| (0..second).map(move |first| [first, second]));
        let is_confused = |&[first, second]: &[usize; 2]| {
            let cell = |known: usize, painted: usize| self.confusion[known].get(painted).copied().unwrap_or(f64::NAN);
            let wrong = cell(first, second) + cell(second, first);
            wrong > ANCESTRY.confused * (wrong + cell(first, first) + cell(second, second))
        };
        pairs.filter(is_confused).map(|[first, second]| format!("{} and {}", self.sources[first], self.sources[second]))
    }
}

/// As shares of their sum, or none if that is 0.
pub fn shares(weights: &[f64]) -> Vec<f64> {
    let total: f64 = weights.iter().sum();
    weights.iter().filter(|_| total > 0.0).map(|weight| weight / total).collect()
}

/// The tracts that the report draws.
#[derive(Debug, Default)]
pub struct Chromosomes {
    /// Each with its first position and its last.
    pub contigs: Vec<(String, [u64; 2])>,
    /// For some samples: where its ancestry changes, in bases from the start of all contigs laid end to end.
    pub samples: Vec<(usize, Vec<(u64, Ancestry)>)>,
    before: u64,
}

impl Chromosomes {
    /// The first of these samples are drawn.
    pub fn new(samples: impl Iterator<Item = usize>) -> Self {
        Self { samples: samples.take(DRAWN_SAMPLES).map(|sample| (sample, Vec::new())).collect(), ..Self::default() }
    }

    /// Of all contigs, in bases.
    pub fn length(&self) -> u64 {
        self.before + self.contigs.last().map_or(0, |(_, [first, last])| last - first + 1)
    }

    pub fn add(&mut self, contig: &str, position: u64, ancestries: &Ancestries) {
        if self.contigs.last().is_none_or(|(name, _)| name != contig) {
            if self.contigs.len() == DRAWN_CONTIGS {
                return;
            }
            self.before = self.length();
            self.contigs.push((contig.into(), [position; 2]));
        }
        self.contigs.last_mut().into_iter().for_each(|(_, [_, last])| *last = position.max(*last));
        let place = self.length() - 1;
        for (sample, changes) in &mut self.samples {
            let ancestry = ancestries.calls[*sample];
            changes.extend(changes.last().is_none_or(|last| last.1 != ancestry).then_some((place, ancestry)));
        }
    }
}
