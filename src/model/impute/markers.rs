//! The markers of a window: the sites that both the targets and the panel have, as bits.

use std::sync::Arc;

use rayon::prelude::*;

use crate::model::copying::pbwt::{Entrants, SortedHaplotypes};
use crate::model::data::genotypes::{Cohort, Window};
use crate::model::data::packed::{CHUNK, Packed, Word};
use crate::model::parameters::IMPUTATION;
use crate::model::phase::decode::PhasedSample;

pub struct Markers {
    /// Each one's site of the window.
    pub sites: Vec<u32>,
    /// In cM.
    pub places: Vec<f64>,
    /// Of the counted allele, in the panel.
    pub frequencies: Vec<f32>,
    /// The targets' haplotypes come first, and the panel's follow.
    pub target_haplotypes: usize,
    pub haplotypes: usize,
    /// By `chunk * haplotypes + haplotype`. The targets' are as decoded.
    alleles: Vec<u32>,
    /// By chunk and sample, where it has no call. A target's sure fills count as calls.
    gaps: Vec<Vec<u32>>,
    /// By chunk and target, where its call was typed.
    typed: Vec<Vec<u32>>,
    /// By site of the window, its marker.
    of_site: Vec<Option<u32>>,
}

impl Markers {
    pub fn new(window: &Window, cohort: &Cohort, phased: &[PhasedSample]) -> Self {
        let is_shared = |&site: &u32| !window.sites[site as usize].is_absent_from_panel;
        let sites: Vec<u32> = (0..window.sites.len() as u32).filter(is_shared).collect();
        let shared = sites.iter().map(|&site| Arc::clone(&window.sites[site as usize])).collect();
        let shared = Window { sites: shared, ..Window::default() };
        let (words, samples) = (Packed::new(&shared, cohort, 0).words, cohort.samples());
        let mut of_site = vec![None; window.sites.len()];
        (0..).zip(&sites).for_each(|(marker, &site)| of_site[site as usize] = Some(marker));
        let panel_rows = words.par_chunks(samples).map(|row| &row[cohort.targets..]);
        let mut markers = Self {
            places: shared.sites.iter().map(|site| site.centimorgans).collect(),
            frequencies: panel_rows.flat_map_iter(frequencies).collect(),
            target_haplotypes: 2 * cohort.targets,
            haplotypes: 2 * samples,
            alleles: words.iter().flat_map(|word| word.alleles).collect(),
            gaps: words.chunks(samples).map(|row| row.iter().map(|word| word.missing).collect()).collect(),
            typed: words
                .chunks(samples)
                .map(|row| row[..cohort.targets].iter().map(|own| !own.missing).collect())
                .collect(),
            sites,
            of_site,
        };
        phased.iter().enumerate().for_each(|(sample, phased)| markers.take_phase(sample, phased));
        for (marker, site) in shared.sites.iter().enumerate() {
            site.doubted().for_each(|target| markers.gaps[marker / CHUNK][target] |= 1 << (marker % CHUNK));
        }
        markers
    }

    fn take_phase(&mut self, sample: usize, phased: &PhasedSample) {
        let called = phased.heterozygotes.iter().map(|call| (call.site, [call.minor_first, !call.minor_first], true));
        let filled =
            phased.filled.iter().map(|call| (call.site, call.likeliest(), call.error() < IMPUTATION.sure_fill));
        for (site, alleles, is_known) in called.chain(filled) {
            let Some(marker) = self.of_site(site) else { continue };
            let (chunk, bit) = (marker / CHUNK, marker % CHUNK);
            for (word, allele) in self.alleles[chunk * self.haplotypes + 2 * sample..].iter_mut().zip(alleles) {
                *word = *word & !(1 << bit) | u32::from(allele) << bit;
            }
            self.gaps[chunk][sample] &= !(u32::from(is_known) << bit);
        }
    }

    pub fn len(&self) -> usize {
        self.sites.len()
    }

    pub fn panel_haplotypes(&self) -> usize {
        self.haplotypes - self.target_haplotypes
    }

    pub fn of_site(&self, site: u32) -> Option<usize> {
        self.of_site[site as usize].map(|marker| marker as usize)
    }

    pub fn alleles(&self, chunk: usize, haplotype: usize) -> u32 {
        self.alleles[chunk * self.haplotypes + haplotype]
    }

    pub fn gaps(&self, chunk: usize, sample: usize) -> u32 {
        self.gaps[chunk][sample]
    }

    pub fn word(&self, chunk: usize, sample: usize) -> Word {
        Word { alleles: [0, 1].map(|side| self.alleles(chunk, 2 * sample + side)), missing: self.gaps(chunk, sample) }
    }

    /// A target's copies of the counted allele, unless the call was missing.
    pub fn typed_copies(&self, marker: usize, sample: usize) -> Option<u8> {
        let (chunk, bit) = (marker / CHUNK, marker % CHUNK);
        let copies = self.word(chunk, sample).alleles.map(|word| (word >> bit & 1) as u8);
        (self.typed[chunk][sample] >> bit & 1 == 1).then_some(copies[0] + copies[1])
    }

    /// The panel in the order of its matches on the left and on the right, with the targets' places in both.
    pub fn sorted(&self) -> [SortedHaplotypes; 2] {
        let haplotypes: Vec<u32> = (0..self.haplotypes as u32).collect();
        let queries = self.target_haplotypes;
        let entrants = Entrants { haplotypes: &haplotypes, is_donor: |own: u32| own as usize >= queries, queries };
        let sort = |by_left| {
            let mut sorted = SortedHaplotypes::default();
            let length = self.alleles.len() / self.gaps.len();
            sorted.sort(
                self.gaps.len(),
                |chunk, row| row.extend(&self.alleles[chunk * length..][..length]),
                &entrants,
                1,
                by_left,
            );
            sorted
        };
        rayon::join(|| sort(true), || sort(false)).into()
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
