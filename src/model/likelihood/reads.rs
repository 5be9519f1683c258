//! A window's likelihoods, laid out for the sweeps, with the allele frequencies that they give.

use std::sync::Arc;

use rayon::prelude::*;

use super::correction::{Cell, Correction};
use crate::model::copying::HaplotypeMatrix;
use crate::model::data::{CHUNK, Cohort, Likelihoods, Site, State, Window, word_of};
use crate::model::parameters::CALLING;
use crate::model::random::mix;

/// Of EM for the frequencies.
const FREQUENCY_ROUNDS: usize = 4;
/// The correction is learned from about this many calls, or all.
const SAMPLED_CELLS: usize = 100_000;

/// One target's calls in a chunk, a bit for each site.
#[derive(Clone, Copy, Default)]
pub struct Marks {
    pub has_reads: u32,
    /// The likeliest genotype has the counted allele.
    pub suggests_allele: u32,
    pub is_haploid: u32,
}

pub struct Reads<'a> {
    pub window: &'a Window,
    pub cohort: &'a Cohort,
    /// By target, and then by site or by chunk.
    pub likelihoods: Vec<Vec<Likelihoods>>,
    pub marks: Vec<Vec<Marks>>,
    pub counts: Vec<PanelCounts>,
    /// Of the counted allele, from the reads and the panel.
    pub frequencies: Vec<f32>,
}

/// Haplotypes of the panel at one site.
#[derive(Clone, Copy)]
pub struct PanelCounts {
    pub copies: f32,
    pub known: f32,
}

impl<'a> Reads<'a> {
    pub fn new(window: &'a Window, cohort: &'a Cohort, correction: &Correction) -> Self {
        let of_target = |target: usize| window.sites.iter().map(|site| site.likelihoods[target]).collect();
        let likelihoods: Vec<Vec<Likelihoods>> = (0..cohort.targets).into_par_iter().map(of_target).collect();
        let mut reads = Self {
            window,
            cohort,
            marks: likelihoods
                .par_iter()
                .enumerate()
                .map(|(target, of_target)| marks(window, target, of_target))
                .collect(),
            likelihoods,
            counts: window.sites.par_iter().map(|site| PanelCounts::new(site, cohort)).collect(),
            frequencies: vec![0.1; window.sites.len()],
        };
        // From a flat start, few reads need more rounds.
        (0..3).for_each(|_| reads.learn_frequencies(correction));
        reads
    }

    pub fn chunks(&self) -> usize {
        self.window.sites.len().div_ceil(CHUNK)
    }

    /// Of the targets, and of the panel as far as it has the site.
    pub fn haplotypes_at(&self, site: usize) -> f32 {
        2.0 * self.cohort.targets as f32 + self.counts[site].known
    }

    pub fn learn_frequencies(&mut self, correction: &Correction) {
        let sites = self.window.sites.par_iter().zip(&self.counts).zip(&mut self.frequencies);
        sites.with_min_len(64).for_each(|((site, counts), frequency)| {
            let informative = || site.likelihoods.iter().filter(|call| !call.is_flat());
            let haplotypes = counts.known + 2.0 * informative().count() as f32;
            for _ in 0..FREQUENCY_ROUNDS {
                let copies = informative()
                    .map(|&call| correction.posterior(call, *frequency, 0.0))
                    .map(|posterior| posterior[1] + 2.0 * posterior[2]);
                *frequency = (counts.copies + copies.sum::<f32>() + CALLING.prior_copies)
                    / (haplotypes + 2.0 * CALLING.prior_copies);
            }
        });
    }

    /// With the chains' genotypes for a posterior.
    pub fn sampled_cells(&self, chains: &[HaplotypeMatrix]) -> Vec<Cell> {
        self.cells(|target, site| {
            let mut posterior = [0.0; 3];
            chains.iter().for_each(|chain| {
                posterior[chain.word(target, site / CHUNK).copies(site % CHUNK)] += 1.0 / chains.len() as f32
            });
            posterior
        })
    }

    /// The diploid calls with reads at some of the sites. `posterior` takes a target and a site.
    pub fn cells(&self, posterior: impl Fn(usize, usize) -> [f32; 3] + Sync) -> Vec<Cell> {
        let sites = self.window.sites.len();
        let stride = (sites * self.cohort.targets).div_ceil(SAMPLED_CELLS).min(sites.div_ceil(1000));
        let of_target = |target: usize| {
            let is_diploid = |site: &usize| !self.window.sites[*site].haploid.contains(target);
            let chosen = (mix(0, target as u64) as usize % stride..sites).step_by(stride).filter(is_diploid);
            let cell = |site| Cell {
                likelihoods: self.likelihoods[target][site],
                shares: [0.0; 3],
                posterior: posterior(target, site),
            };
            let mut cells: Vec<Cell> = chosen.map(cell).filter(|cell| !cell.likelihoods.is_certain()).collect();
            let share = |genotype: usize| cells.iter().map(|cell| cell.posterior[genotype]).sum::<f32>() + 0.01;
            let shares = [0, 1, 2].map(share);
            cells.retain(|cell| !cell.likelihoods.is_flat());
            cells.into_iter().map(move |cell| Cell { shares, ..cell })
        };
        let every = (sites.div_ceil(stride) * self.cohort.targets).div_ceil(2 * SAMPLED_CELLS);
        (0..self.cohort.targets).into_par_iter().step_by(every).flat_map_iter(of_target).collect()
    }
}

impl PanelCounts {
    fn new(site: &Site, cohort: &Cohort) -> Self {
        let all = if site.is_absent_from_panel { 0 } else { 2 * (cohort.samples() - cohort.targets) };
        panel_calls(site, cohort).fold(Self { copies: 0.0, known: all as f32 }, |Self { copies, known }, (_, state)| {
            Self {
                copies: copies + state.alleles().count_ones() as f32,
                known: known - if state == State::Missing { 2.0 } else { 0.0 },
            }
        })
    }
}

pub fn panel_calls(site: &Site, cohort: &Cohort) -> impl Iterator<Item = (usize, State)> {
    let first = site.calls.partition_point(|call| call.index() < cohort.targets);
    site.calls[first..].iter().map(|call| (call.index(), call.state()))
}

fn marks(window: &Window, target: usize, likelihoods: &[Likelihoods]) -> Vec<Marks> {
    let of_chunk = |(sites, calls): (&[Arc<Site>], &[Likelihoods])| Marks {
        has_reads: word_of(calls.iter().map(|call| !call.is_flat())),
        suggests_allele: word_of(calls.iter().map(|call| call.suggests_allele())),
        is_haploid: word_of(sites.iter().map(|site| site.haploid.contains(target))),
    };
    window.sites.chunks(CHUNK).zip(likelihoods.chunks(CHUNK)).map(of_chunk).collect()
}
