//! The state of one Markov chain: the targets' haplotypes, and their places among all donors.

use super::Plan;
use super::orders::Orders;
use super::reads::Reads;
use crate::model::copying::pbwt::STRIDE;
use crate::model::data::packed::CHUNK;
use crate::model::parameters::CALLING;

pub struct Chain {
    targets: usize,
    /// By `chunk * targets + target`.
    pub words: Vec<[u32; 2]>,
    /// `None` if all donors fit the slots.
    pub orders: Option<Orders>,
    /// Strides from one sorted order to the next, and before it is needed that a donor gets its slot.
    pub spacing: usize,
    pub lead: usize,
}

impl Chain {
    pub fn new(reads: &Reads, plan: &Plan, words: Vec<[u32; 2]>) -> Self {
        let columns: u32 = reads.searched.iter().map(|own| own.count_ones()).sum();
        let per_heterozygote = columns as f32 / (STRIDE as f32 * reads.heterozygotes.iter().sum::<f32>() + 1.0);
        let lead = CALLING.donor_lead * (reads.cohort.samples() as f32).powf(CALLING.lead_power);
        let spacing = lead.max(CALLING.least_span) * CALLING.slots_per_order / plan.slots as f32;
        let [spacing, lead] = [spacing, lead].map(|own| (own * per_heterozygote).round().max(1.0) as usize);
        Self { targets: reads.cohort.targets, words, orders: None, spacing, lead }
    }

    pub fn row(&self, chunk: usize) -> &[[u32; 2]] {
        &self.words[chunk * self.targets..][..self.targets]
    }

    pub fn copies(&self, target: usize, site: usize) -> usize {
        self.row(site / CHUNK)[target].iter().map(|word| (word >> (site % CHUNK) & 1) as usize).sum()
    }

    pub fn set(&mut self, target: usize, words: &[[u32; 2]]) {
        self.words[target..].iter_mut().step_by(self.targets).zip(words).for_each(|(kept, new)| *kept = *new);
    }
}
