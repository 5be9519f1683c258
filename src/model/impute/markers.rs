//! The markers of a window: the sites that both the targets and the panel have.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::copying::{HaplotypeMatrix, completed};
use crate::model::data::{CHUNK, Cohort, Doubt, Packed, PhasedSample, Window, Word};
use crate::model::parameters::IMPUTATION;

pub struct Markers {
    /// Each one's site of the window.
    pub sites: Vec<u32>,
    /// In cM.
    pub places: Vec<f64>,
    /// Of the counted allele, in the panel.
    pub frequencies: Vec<f32>,
    pub targets: usize,
    /// The targets' are as decoded, and their sure fills count as calls. The panel's follow.
    pub haplotypes: HaplotypeMatrix,
    /// By marker and target, if the calls were made from likelihoods.
    doubts: Vec<Vec<Doubt>>,
    /// By chunk and target, where its call was typed.
    typed: Vec<Vec<u32>>,
}

impl Markers {
    pub fn new(window: &Window, cohort: &Cohort, phased: &[PhasedSample]) -> Self {
        let is_shared = |&site: &u32| !window.sites[site as usize].is_absent_from_panel;
        let sites: Vec<u32> = (0..window.sites.len() as u32).filter(is_shared).collect();
        let shared = sites.iter().map(|&site| Arc::clone(&window.sites[site as usize])).collect();
        let shared = Window { sites: shared, ..Window::default() };
        let packed = Packed::new(&shared, cohort, 0);
        let marker = |site: u32| sites.binary_search(&site).ok();
        let rows = || packed.words.par_chunks(cohort.samples()).map(|row| row.split_at(cohort.targets));
        let mut markers = Self {
            places: shared.sites.iter().map(|site| site.centimorgans).collect(),
            frequencies: rows().flat_map_iter(|(_, panel)| frequencies(panel)).collect(),
            targets: cohort.targets,
            haplotypes: completed(&packed).with_phase(phased, marker),
            typed: rows().map(|(targets, _)| targets.iter().map(|word| !word.missing).collect()).collect(),
            sites: sites.clone(),
            doubts: shared.sites.iter().map(|site| site.doubts.clone()).collect(),
        };
        for (target, phased) in phased.iter().enumerate() {
            let sure = phased.filled.iter().filter(|call| call.error() < IMPUTATION.sure_fill);
            sure.filter_map(|call| marker(call.site))
                .for_each(|marker| markers.haplotypes.set_missing(target, marker, false));
        }
        markers
    }

    pub fn len(&self) -> usize {
        self.sites.len()
    }

    pub fn panel_haplotypes(&self) -> usize {
        2 * (self.haplotypes.samples() - self.targets)
    }

    /// The probability that one of a target's alleles is wrong. A wrong call mostly has one right.
    #[inline]
    pub fn doubt(&self, marker: usize, target: usize) -> f32 {
        self.doubts[marker].get(target).map_or(0.0, |doubt| doubt.error() / 2.0)
    }

    pub fn before(&self, site: u32) -> usize {
        self.sites.partition_point(|&marker| marker < site)
    }

    /// A target's copies of the counted allele, unless the call was missing.
    pub fn typed_copies(&self, marker: usize, sample: usize) -> Option<u8> {
        let (chunk, bit) = (marker / CHUNK, marker % CHUNK);
        (self.typed[chunk][sample] >> bit & 1 == 1).then(|| self.haplotypes.word(sample, chunk).copies(bit) as u8)
    }
}

/// Of each site of a chunk.
fn frequencies(words: &[Word]) -> [f32; CHUNK] {
    std::array::from_fn(|bit| {
        let count = |bits: fn(&Word) -> u32| words.iter().map(|word| bits(word) >> bit & 1).sum::<u32>() as f32;
        let copies = count(|word| word.alleles[0]) + count(|word| word.alleles[1]);
        copies / (2.0 * count(|word| !word.missing)).max(1.0)
    })
}
