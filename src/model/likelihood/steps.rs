//! The sites at which a target's passes stop: those whose reads can tell its donors apart.

use super::correction::Correction;
use super::donors::{Scene, Seats};
use super::rates::{Change, Rates};
use crate::model::data::packed::CHUNK;
use crate::model::mixture::blocks::set_bits;
use crate::model::parameters::CALLING;

const LEAST_LEAVE: f32 = 1e-6;

#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub site: u32,
    /// The probability of a recombination since the previous step.
    pub leave: f32,
    pub likelihoods: [f32; 3],
    pub change: Change,
    /// The probability that the two haplotypes are one.
    pub autozygosity: f32,
    /// The alleles of the previous draw.
    pub drawn: [bool; 2],
    /// The later sites of its chunk that have no reads, and take its posterior.
    pub projected: u32,
}

#[derive(Default)]
pub struct Steps {
    pub steps: Vec<Step>,
    /// Where each chunk's steps start, and where the last one's end.
    pub starts: Vec<usize>,
}

impl Steps {
    #[inline(never)]
    pub fn lay(&mut self, scene: &Scene, seats: &[Seats], rates: &Rates, speed: f32, correction: &Correction) {
        let Scene { reads, chain, target, .. } = *scene;
        let (rate, mut before) = (speed * rates.recombination[target], f64::NEG_INFINITY);
        self.steps.clear();
        self.starts.clear();
        for (chunk, (seats, marks)) in seats.iter().zip(&reads.marks[target]).enumerate() {
            let (start, words) = (self.steps.len(), chain.row(chunk)[target]);
            self.starts.push(start);
            for bit in set_bits((seats.offered | marks.suggests_allele).into()) {
                let site = chunk * CHUNK + bit;
                let length = (rate * (rates.positions[site] - before) as f32).max(LEAST_LEAVE);
                if let Some(last) = self.steps[start..].last_mut().filter(|_| {
                    marks.has_reads >> bit & 1 == 0 && reads.mendelian[target].is_empty() && length < CALLING.reach
                }) {
                    last.projected |= 1 << bit;
                    continue;
                }
                before = rates.positions[site];
                self.steps.push(Step {
                    site: site as u32,
                    // x / (1 + x), as in the refinement.
                    leave: 1.0 / (1.0 + 1.0 / length),
                    likelihoods: reads.weights(target, site, correction),
                    change: rates.changes[site],
                    autozygosity: if marks.is_haploid >> bit & 1 == 1 { 1.0 } else { scene.autozygosity[chunk] },
                    drawn: words.map(|word| word >> bit & 1 == 1),
                    projected: 0,
                });
            }
        }
        self.starts.push(self.steps.len());
    }

    /// Runs of chunks, each of which ends with the first chunk that gives it this many steps.
    pub fn segments(&self, steps: usize) -> Vec<std::ops::Range<usize>> {
        let (chunks, mut start) = (self.starts.len() - 1, 0);
        let is_end = |end: usize| {
            let is_full = end == chunks || self.starts[end] - self.starts[start] >= steps;
            is_full.then(|| std::mem::replace(&mut start, end)..end)
        };
        (1..=chunks).filter_map(is_end).collect()
    }

    pub fn of_chunk(&self, chunk: usize) -> std::ops::Range<usize> {
        self.starts[chunk]..self.starts[chunk + 1]
    }
}

impl Step {
    /// The likelihoods of a haplotype's donor without the counted allele and with it, given the other's drawn allele.
    #[inline(always)]
    pub fn emissions(&self, side: usize) -> [f32; 2] {
        let (Self { likelihoods, change, autozygosity, .. }, other) = (self, usize::from(self.drawn[1 - side]));
        let of_allele =
            |own: usize| likelihoods[own + other] + autozygosity * (likelihoods[2 * own] - likelihoods[own + other]);
        let (without, with) = (of_allele(0), of_allele(1));
        [without + change.gain * (with - without), with + change.loss * (without - with)]
    }
}
