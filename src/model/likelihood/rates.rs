//! The copying model's rates while genotypes are called, and how they are learned (stochastic EM).

use rayon::prelude::*;

use super::reads::Reads;
use crate::model::copying::{Change, HaplotypeMatrix};
use crate::model::data::{CHUNK, set_bits};
use crate::model::parameters::CALLING;

pub struct Rates {
    /// Each site's place, in cM.
    pub positions: Vec<f64>,
    pub changes: Vec<Change>,
    /// By site, the share of its calls that are stray.
    pub strays: Vec<f32>,
    /// By target, per cM.
    pub recombination: Vec<f64>,
}

impl Rates {
    pub fn new(reads: &Reads) -> Self {
        let sites = &reads.window.sites;
        let heterozygotes: f32 = reads.frequencies.iter().map(|p| 2.0 * p * (1.0 - p)).sum();
        let length = (reads.window.mean_interval() * sites.len() as f64) as f32;
        let segment = CALLING.segment * (2.0 * reads.cohort.samples() as f32).powf(CALLING.segment_power);
        let change = |site: usize| change_at(reads, site, reads.frequencies[site] * reads.haplotypes_at(site));

        Self {
            positions: reads.window.positions(),
            changes: (0..sites.len()).map(change).collect(),
            strays: vec![0.0; sites.len()],
            recombination: vec![f64::from(heterozygotes.max(1.0) / segment / length); reads.cohort.targets],
        }
    }

    pub fn learn_changes(&mut self, reads: &Reads, chains: &[HaplotypeMatrix]) {
        self.changes.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, changes)| {
            let mut copies = [0u32; CHUNK];
            let words = chains.iter().flat_map(|chain| chain.column(chunk).flatten());
            words.for_each(|word| set_bits(word.into()).for_each(|bit| copies[bit] += 1));
            for ((site, change), copies) in (chunk * CHUNK..).zip(changes).zip(copies) {
                *change = change_at(reads, site, reads.counts[site].copies + copies as f32 / chains.len() as f32)
                    .with_strays(self.strays[site], reads.frequencies[site]);
            }
        });
    }
}

fn change_at(reads: &Reads, site: usize, copies: f32) -> Change {
    let (known, all) = (reads.haplotypes_at(site), 2.0 * reads.cohort.samples() as f32);
    let frequency = |copies: f32| (copies + 0.5) / (known + 1.0);
    let toward = |copies: f32| CALLING.new_carriers / (known + 1.0) / (1.0 + copies).sqrt();
    let from = |copies: f32| CALLING.loss / (1.0 + copies);
    let others = (known - copies).max(0.0);
    // The donors of a panel that lacks the site stand for any allele.
    let unknown = if reads.counts[site].known == 0.0 { 1.0 - known / all } else { 0.0 };
    let gain = toward(copies) + from(others) + unknown * frequency(copies);
    Change { gain: gain.min(0.5), loss: (toward(others) + from(copies)).min(0.45) }
}
