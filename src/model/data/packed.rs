//! A window as bits: common sites in words of 32, rare ones as lists of their carriers.

use rayon::prelude::*;

use super::chips::Chips;
use super::constraints::{Constraint, lay_tracks, take_lone_constraints};
use super::genotypes::{AlleleCounts, Call, Cohort, State, Window};
use crate::model::parameters::WORK;

/// Common sites in a chunk, which is one word of each haplotype. The chunk's first site is bit 0.
pub const CHUNK: usize = 32;

/// The calls of one sample that the models decide.
#[derive(Clone, Debug, Default)]
pub struct OpenCalls {
    /// Site indexes, ascending.
    pub heterozygotes: Vec<u32>,
    pub missing: Vec<u32>,
    /// Missing calls at sites that the sample's chip lacks. They are not in `missing`, and no sampler draws them.
    pub untyped: Vec<u32>,
    pub constraints: Vec<Constraint>,
    /// Each is alone in its set, so no model sees it. A scaffold's set may go on in another window.
    pub lone_constraints: Vec<Constraint>,
    /// The window has chosen sites.
    pub is_traced: bool,
}

#[derive(Clone, Copy, Debug)]
pub struct SiteSummary {
    /// How many common sites come before this one.
    pub column: u32,
    pub is_common: bool,
    /// Copies of the minor allele, and its share of the called alleles.
    pub copies: u32,
    pub frequency: f32,
    /// Samples with a call.
    pub called: u32,
}

/// How well a site was typed.
pub struct Typing {
    pub called: f32,
    /// The share of the samples whose chips have the site, but that have no call.
    pub failed: f32,
}

impl SiteSummary {
    /// The expected share of heterozygotes.
    pub fn heterozygosity(&self) -> f32 {
        2.0 * self.frequency * (1.0 - self.frequency)
    }
}

/// One sample's calls in one chunk.
#[derive(Clone, Copy, Debug, Default)]
pub struct Word {
    /// A heterozygote's order means something only in the panel.
    pub alleles: [u32; 2],
    pub missing: u32,
}

impl Word {
    pub fn heterozygous(&self) -> u32 {
        self.alleles[0] ^ self.alleles[1]
    }

    pub fn copies(&self, bit: usize) -> usize {
        self.alleles.iter().map(|word| (word >> bit & 1) as usize).sum()
    }
}

pub struct Packed<'a> {
    pub window: &'a Window,
    pub cohort: &'a Cohort,
    pub sites: Vec<SiteSummary>,
    /// The site index of each column.
    pub common: Vec<u32>,
    /// Of the calls at common sites.
    pub missing_share: f32,
    /// Indexed by `chunk * samples + sample`.
    pub words: Vec<Word>,
    /// Set by `with_chips`.
    pub chips: Chips,
    /// For each target sample.
    pub open: Vec<OpenCalls>,
    /// Whether any target has constraints.
    pub has_constraints: bool,
    /// Samples that are haploid wherever they are called.
    pub haploid: Vec<bool>,
}

impl<'a> Packed<'a> {
    /// Sites with at least `common_copies` copies of the minor allele are common.
    pub fn new(window: &'a Window, cohort: &'a Cohort, common_copies: usize) -> Self {
        let samples = cohort.samples();
        let counts: Vec<_> = window.sites.par_iter().with_min_len(256).map(|site| site.counts()).collect();
        let mut common = Vec::new();
        let mut sites = Vec::with_capacity(counts.len());
        for (index, (site, &AlleleCounts { copies, missing })) in window.sites.iter().zip(&counts).enumerate() {
            let called = if site.is_absent_from_panel { cohort.targets } else { samples } - missing;
            let (column, is_common) = (common.len() as u32, copies >= common_copies);
            let frequency = copies as f32 / (2 * called).max(1) as f32;
            sites.push(SiteSummary { column, is_common, copies: copies as u32, frequency, called: called as u32 });
            common.extend(is_common.then_some(index as u32));
        }

        let chunks = common.len().div_ceil(CHUNK).max(1);
        let mut words = vec![Word::default(); chunks * samples];
        words.par_chunks_mut(samples).zip(common.par_chunks(CHUNK)).for_each(|(row, columns)| {
            let mut absent = 0;
            for (bit, &site) in columns.iter().enumerate() {
                let site = &window.sites[site as usize];
                absent |= u32::from(site.is_absent_from_panel) << bit;
                for call in &site.calls {
                    let (word, alleles) = (&mut row[call.index()], u32::from(call.state().alleles()));
                    word.alleles[0] |= (alleles & 1) << bit;
                    word.alleles[1] |= (alleles >> 1) << bit;
                    word.missing |= u32::from(alleles == 0) << bit;
                }
            }
            row[cohort.targets..].iter_mut().for_each(|word| word.missing |= absent);
        });
        let (mut open, is_traced) =
            (open_calls(window, cohort.targets), window.sites.iter().any(|site| site.is_chosen));
        open.iter_mut().for_each(|open| open.is_traced = is_traced);
        let called: f64 = common.iter().map(|&site| f64::from(sites[site as usize].called)).sum();
        Self {
            window,
            cohort,
            missing_share: 1.0 - (called / (common.len() * samples).max(1) as f64) as f32,
            sites,
            common,
            words,
            chips: Chips::default(),
            has_constraints: open.iter().any(|open| !open.constraints.is_empty()),
            open,
            haploid: haploid_samples(window, samples),
        }
    }

    pub fn is_sparse(&self) -> bool {
        self.missing_share > WORK.many_missing
    }

    /// The mean over the common sites.
    pub fn common_heterozygosity(&self) -> f32 {
        let sum: f32 = self.common.iter().map(|&site| self.sites[site as usize].heterozygosity()).sum();
        (sum + f32::MIN_POSITIVE) / self.common.len().max(1) as f32
    }

    pub fn typing(&self, site: usize) -> Typing {
        let called = self.sites[site].called as f32;
        let tried = (self.chips.samples_on(self.chips.having[site]) as f32).max(called).max(1.0);
        Typing { called, failed: 1.0 - called / tried }
    }

    /// The number of a target's calls; 0 for any other index.
    pub fn called(&self, target: usize) -> usize {
        self.open.get(target).map_or(0, |open| self.sites.len() - open.missing.len() - open.untyped.len())
    }

    pub fn chunks(&self) -> usize {
        self.common.len().div_ceil(CHUNK).max(1)
    }

    pub fn word(&self, chunk: usize, sample: usize) -> Word {
        self.words[chunk * self.cohort.samples() + sample]
    }

    /// The column of a site, if it is common.
    pub fn column(&self, site: u32) -> Option<usize> {
        let summary = self.sites[site as usize];
        summary.is_common.then_some(summary.column as usize)
    }
}

fn open_calls(window: &Window, targets: usize) -> Vec<OpenCalls> {
    let mut open = vec![OpenCalls::default(); targets];
    let share = targets.div_ceil(rayon::current_num_threads()).clamp(1, 4096);
    open.par_chunks_mut(share).enumerate().for_each(|(part, open)| {
        let samples = part * share..part * share + open.len();
        for (index, site) in window.sites.iter().enumerate() {
            let [from, to] =
                [samples.start, samples.end].map(|end| site.calls.partition_point(|call| call.index() < end));
            for call in &site.calls[from..to] {
                let open = &mut open[call.index() - samples.start];
                match call.state() {
                    State::Missing => open.missing.push(index as u32),
                    State::First | State::Second => open.heterozygotes.push(index as u32),
                    State::Both => {}
                }
            }
            for &known in site.known_phase.iter().filter(|known| samples.contains(&(known.sample as usize))) {
                let OpenCalls { heterozygotes, constraints, .. } = &mut open[known.sample as usize - samples.start];
                if heterozygotes.last() == Some(&(index as u32)) {
                    constraints.push(Constraint::new(known, heterozygotes.len() as u32 - 1));
                }
            }
        }
        for OpenCalls { heterozygotes, constraints, lone_constraints, .. } in open {
            heterozygotes.shrink_to_fit();
            *lone_constraints = take_lone_constraints(constraints);
            lay_tracks(constraints);
        }
    });
    open
}

fn haploid_samples(window: &Window, samples: usize) -> Vec<bool> {
    let mut haploid = vec![false; samples];
    if window.sites.iter().all(|site| site.haploid.is_empty()) {
        return haploid;
    }
    haploid.par_iter_mut().enumerate().for_each(|(sample, haploid)| {
        let is_missing = |calls: &[Call]| {
            calls.binary_search_by_key(&sample, |call| call.index()).is_ok_and(|at| calls[at].state() == State::Missing)
        };
        *haploid = window.sites.iter().all(|site| site.haploid.contains(sample) || is_missing(&site.calls))
            && window.sites.iter().any(|site| site.haploid.contains(sample));
    });
    haploid
}
