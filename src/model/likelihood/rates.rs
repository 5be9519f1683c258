//! The copying model's rates while genotypes are called, and how they are learned (stochastic EM).

use rayon::prelude::*;

use super::chain::Chain;
use super::reads::Reads;
use crate::model::data::packed::CHUNK;
use crate::model::mixture::blocks::set_bits;
use crate::model::parameters::CALLING;

/// The probabilities that a haplotype has the counted allele where its donor does not, and the reverse.
#[derive(Clone, Copy, Debug, Default)]
pub struct Change {
    pub gain: f32,
    pub loss: f32,
}

/// A target's changes of donor at some steps of a sweep.
#[derive(Clone, Copy, Default)]
pub struct Jumps {
    pub in_posterior: f32,
    pub in_prior: f32,
}

pub struct Rates {
    /// Each site's place, in cM.
    pub positions: Vec<f64>,
    pub changes: Vec<Change>,
    /// By target, per cM.
    pub recombination: Vec<f32>,
}

impl Rates {
    pub fn new(reads: &Reads) -> Self {
        let (sites, blend) = (&reads.window.sites, CALLING.map_blend * reads.window.mean_interval());
        let heterozygotes: f32 = reads.frequencies.iter().map(|own| 2.0 * own * (1.0 - own)).sum();
        let length = (reads.window.mean_interval() * sites.len() as f64) as f32;
        let segment = CALLING.segment * (2.0 * reads.cohort.samples() as f32).powf(CALLING.segment_power);
        let change = |site: usize| Change::new(reads, site, reads.frequencies[site] * reads.haplotypes_at(site));
        Self {
            positions: (0..).zip(sites).map(|(index, site)| site.centimorgans + blend * f64::from(index)).collect(),
            changes: (0..sites.len()).map(change).collect(),
            recombination: vec![heterozygotes.max(1.0) / segment / length; reads.cohort.targets],
        }
    }

    /// `jumps` are by target, of the sweep with this number.
    pub fn learn_recombination(&mut self, sweep: usize, jumps: &[Jumps]) {
        if sweep < CALLING.untrusted_sweeps {
            return;
        }
        let total = |part: fn(&Jumps) -> f32| jumps.iter().map(part).sum::<f32>() + CALLING.pooled_prior;
        let pooled = total(|own| own.in_posterior) / total(|own| own.in_prior);
        let mean = self.recombination.iter().sum::<f32>() / self.recombination.len() as f32;
        for (rate, own) in self.recombination.iter_mut().zip(jumps) {
            *rate *= CALLING.real_jumps * (own.in_posterior + CALLING.target_prior * pooled)
                / (own.in_prior + CALLING.target_prior * *rate / mean);
        }
    }

    pub fn learn_changes(&mut self, reads: &Reads, chains: &[Chain]) {
        self.changes.par_chunks_mut(CHUNK).enumerate().for_each(|(chunk, changes)| {
            let mut copies = [0u32; CHUNK];
            let words = chains.iter().flat_map(|chain| chain.row(chunk).as_flattened());
            words.for_each(|&word| set_bits(word.into()).for_each(|bit| copies[bit] += 1));
            for ((site, change), copies) in (chunk * CHUNK..).zip(changes).zip(copies) {
                *change = Change::new(reads, site, reads.counts[site].copies + copies as f32 / chains.len() as f32);
            }
        });
    }
}

impl Change {
    fn new(reads: &Reads, site: usize, copies: f32) -> Self {
        let (known, all) = (reads.haplotypes_at(site), 2.0 * reads.cohort.samples() as f32);
        let frequency = |copies: f32| (copies + 0.5) / (known + 1.0);
        let toward = |copies: f32| {
            CALLING.miscopying * frequency(copies) + CALLING.new_carriers / (known + 1.0) / (1.0 + copies).sqrt()
        };
        let from = |copies: f32| CALLING.loss / (1.0 + copies);
        let others = (known - copies).max(0.0);
        // A donor whose allele is unknown stands for any.
        let gain = toward(copies) + from(others) + (1.0 - known / all) * frequency(copies);
        Self { gain: gain.min(0.5), loss: (toward(others) + from(copies)).min(0.45) }
    }

    /// The weights of a haplotype's two alleles, from those of its donors without the counted one and with it.
    #[inline(always)]
    pub fn of_donors(self, without: f32, with: f32) -> [f32; 2] {
        [(1.0 - self.gain) * without + self.loss * with, self.gain * without + (1.0 - self.loss) * with]
    }
}
