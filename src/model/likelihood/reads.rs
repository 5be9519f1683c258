//! A window's likelihoods and its panel, laid out for the sweeps, with the allele frequencies that they give.

use std::sync::Arc;

use rayon::prelude::*;

use super::chain::Chain;
use super::correction::{Cell, Correction};
use super::inbreeding::{are_pure_lines, coefficients};
use super::relatives::{Mendel, relatives};
use crate::model::data::genotypes::{Cohort, Likelihoods, Site, State, Window};
use crate::model::data::packed::CHUNK;
use crate::model::data::pedigree::Parents;
use crate::model::mixture::blocks::set_bits;
use crate::model::parameters::CALLING;
use crate::model::random::mix;

/// Of EM, for the frequencies given a correction, and for the correction given those.
const FREQUENCY_ROUNDS: usize = 4;
const CORRECTION_ROUNDS: usize = 12;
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
    /// By haplotype of the panel and chunk. An allele that it lacks is the uncounted one.
    pub panel: Vec<u32>,
    pub counts: Vec<PanelCounts>,
    /// Of the counted allele, from the reads and the panel.
    pub frequencies: Vec<f32>,
    /// By chunk, the sites that are common enough to seek donors by.
    pub searched: Vec<u32>,
    /// By chunk, the heterozygotes that the frequencies give a sample at those.
    pub heterozygotes: Vec<f32>,
    /// The panel at those sites alone, in chunks of their own.
    pub searched_panel: Vec<u32>,
    /// By site, the haplotypes that may have its allele, if that is rare.
    pub carriers: Vec<Vec<u32>>,
    /// By target, its parents and children among the targets.
    pub relatives: Vec<Vec<u32>>,
    /// By target: its parents that the reads bear out, and what those and its children say of each site, if anything.
    pub parents: Vec<Parents>,
    pub mendelian: Vec<Vec<[f32; 3]>>,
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
            marks: likelihoods.par_iter().enumerate().map(|(target, own)| marks(window, target, own)).collect(),
            likelihoods,
            panel: panel_words(window, cohort),
            counts: window.sites.par_iter().map(|site| PanelCounts::new(site, cohort)).collect(),
            frequencies: vec![0.1; window.sites.len()],
            searched: Vec::new(),
            heterozygotes: Vec::new(),
            searched_panel: Vec::new(),
            carriers: Vec::new(),
            parents: Vec::new(),
            mendelian: Vec::new(),
            relatives: relatives(&window.pedigree, cohort.targets),
        };
        // From a flat start, few reads need more rounds.
        (0..3).for_each(|_| reads.learn_frequencies(correction));
        reads.sort_out_sites();
        let mendel = Mendel { reads: &reads, correction };
        let parents = mendel.parents();
        (reads.mendelian, reads.parents) = (mendel.factors(&parents), parents);
        reads
    }

    /// By the frequencies alone, which are learned with it. So is the inbreeding of pure lines, or it would pass for dropout.
    pub fn learn_correction(mut self, correction: &mut Correction) {
        let is_pure = are_pure_lines(&self);
        for _ in 0..CORRECTION_ROUNDS {
            let inbreeding = if is_pure { coefficients(&self, correction) } else { vec![0.0; self.cohort.targets] };
            let cells = self.cells(|target, site| {
                correction.inbred_posterior(self.likelihoods[target][site], self.frequencies[site], inbreeding[target])
            });
            correction.learn(&cells);
            self.learn_frequencies(correction);
        }
    }

    /// A call's corrected likelihoods, with what its relatives' reads add.
    #[inline(always)]
    pub fn weights(&self, target: usize, site: usize, correction: &Correction) -> [f32; 3] {
        let own = correction.weights(self.likelihoods[target][site]);
        self.mendelian[target]
            .get(site)
            .map_or(own, |factors| [own[0] * factors[0], own[1] * factors[1], own[2] * factors[2]])
    }

    pub fn chunks(&self) -> usize {
        self.window.sites.len().div_ceil(CHUNK)
    }

    pub fn panel_haplotypes(&self) -> usize {
        2 * (self.cohort.samples() - self.cohort.targets)
    }

    /// Of the targets, and of the panel as far as it has the site.
    pub fn haplotypes_at(&self, site: usize) -> f32 {
        2.0 * self.cohort.targets as f32 + self.counts[site].known
    }

    fn learn_frequencies(&mut self, correction: &Correction) {
        let sites = self.window.sites.par_iter().zip(&self.counts).zip(&mut self.frequencies);
        sites.with_min_len(64).for_each(|((site, counts), frequency)| {
            let informative = || site.likelihoods.iter().filter(|own| !own.is_flat());
            let haplotypes = counts.known + 2.0 * informative().count() as f32;
            for _ in 0..FREQUENCY_ROUNDS {
                let copies =
                    informative().map(|&own| correction.posterior(own, *frequency)).map(|own| own[1] + 2.0 * own[2]);
                *frequency = (counts.copies + copies.sum::<f32>() + CALLING.prior_copies)
                    / (haplotypes + 2.0 * CALLING.prior_copies);
            }
        });
    }

    fn sort_out_sites(&mut self) {
        let minor = |site: usize| self.frequencies[site].min(1.0 - self.frequencies[site]);
        let is_common = |site: usize| {
            minor(site)
                >= (CALLING.searched_copies / self.haplotypes_at(site))
                    .clamp(*CALLING.searched_frequencies.start(), *CALLING.searched_frequencies.end())
        };
        let sites = self.window.sites.len();
        let mask = |chunk: usize| word((chunk * CHUNK..sites.min((chunk + 1) * CHUNK)).map(is_common));
        self.searched = (0..self.chunks()).map(mask).collect();
        let heterozygotes = |(own, &searched): (&[f32], &u32)| {
            set_bits(searched.into()).map(|bit| 2.0 * own[bit] * (1.0 - own[bit])).sum()
        };
        self.heterozygotes = self.frequencies.chunks(CHUNK).zip(&self.searched).map(heterozygotes).collect();
        let carriers = |(index, site): (usize, &Arc<Site>)| {
            if self.frequencies[index] >= CALLING.rare_frequency {
                return Vec::new();
            }
            let targets = (0..).zip(&site.likelihoods).filter(|(_, own)| own.suggests_allele());
            let panel = panel_calls(site, self.cohort).map(|(sample, state)| (sample as u32, state.alleles()));
            let both = targets.map(|(target, _)| (target, State::Both.alleles())).chain(panel);
            both.flat_map(|(sample, alleles)| set_bits(alleles.into()).map(move |side| 2 * sample + side as u32))
                .collect()
        };
        self.carriers = self.window.sites.par_iter().enumerate().map(carriers).collect();
        let (by_chunk, chunks) = (std::mem::take(&mut self.panel), self.chunks());
        self.searched_panel = self.at_searched_sites(&by_chunk);
        self.panel = vec![0; by_chunk.len()];
        self.panel.par_chunks_mut(16 * chunks).enumerate().for_each(|(part, words)| {
            for (chunk, row) in by_chunk.chunks(by_chunk.len() / chunks).enumerate() {
                words[chunk..].iter_mut().step_by(chunks).zip(&row[16 * part..]).for_each(|(word, own)| *word = *own);
            }
        });
    }

    /// Packs words by chunk and haplotype anew, with the searched sites alone.
    pub fn at_searched_sites(&self, words: &[u32]) -> Vec<u32> {
        let (haplotypes, columns) = (words.len() / self.chunks(), self.searched.iter().map(|own| own.count_ones()));
        let mut packed = vec![0; (columns.sum::<u32>() as usize).div_ceil(CHUNK).max(1) * haplotypes];
        let sites = self
            .searched
            .iter()
            .enumerate()
            .flat_map(|(chunk, &own)| set_bits(own.into()).map(move |bit| (chunk, bit)));
        for (column, (chunk, bit)) in sites.enumerate() {
            let row = packed[column / CHUNK * haplotypes..].iter_mut().zip(&words[chunk * haplotypes..][..haplotypes]);
            row.for_each(|(packed, word)| *packed |= (word >> bit & 1) << (column % CHUNK));
        }
        packed
    }

    /// With the chains' genotypes for a posterior.
    pub fn sampled_cells(&self, chains: &[Chain]) -> Vec<Cell> {
        self.cells(|target, site| {
            let mut posterior = [0.0; 3];
            chains.iter().for_each(|chain| posterior[chain.copies(target, site)] += 1.0 / chains.len() as f32);
            posterior
        })
    }

    /// The diploid calls with reads at some of the sites. `posterior` takes a target and a site.
    fn cells(&self, posterior: impl Fn(usize, usize) -> [f32; 3] + Sync) -> Vec<Cell> {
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

fn panel_calls(site: &Site, cohort: &Cohort) -> impl Iterator<Item = (usize, State)> {
    let first = site.calls.partition_point(|call| call.index() < cohort.targets);
    site.calls[first..].iter().map(|call| (call.index(), call.state()))
}

fn panel_words(window: &Window, cohort: &Cohort) -> Vec<u32> {
    let haplotypes = 2 * (cohort.samples() - cohort.targets);
    let mut words = vec![0; window.sites.len().div_ceil(CHUNK) * haplotypes];
    words.par_chunks_mut(haplotypes.max(1)).zip(window.sites.par_chunks(CHUNK)).for_each(|(row, sites)| {
        for (bit, site) in sites.iter().enumerate() {
            for (sample, state) in panel_calls(site, cohort) {
                set_bits(state.alleles().into()).for_each(|side| row[2 * (sample - cohort.targets) + side] |= 1 << bit);
            }
        }
    });
    words
}

fn marks(window: &Window, target: usize, likelihoods: &[Likelihoods]) -> Vec<Marks> {
    let of_chunk = |(sites, own): (&[Arc<Site>], &[Likelihoods])| Marks {
        has_reads: word(own.iter().map(|own| !own.is_flat())),
        suggests_allele: word(own.iter().map(|own| own.suggests_allele())),
        is_haploid: word(sites.iter().map(|site| site.haploid.contains(target))),
    };
    window.sites.chunks(CHUNK).zip(likelihoods.chunks(CHUNK)).map(of_chunk).collect()
}

fn word(bits: impl Iterator<Item = bool>) -> u32 {
    bits.enumerate().fold(0, |word, (bit, is_set)| word | u32::from(is_set) << bit)
}
