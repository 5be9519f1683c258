//! Draws one target's two haplotypes.
//!
//! Each has a backward message, which reads the likelihoods given the other's previous alleles. The forward pass then
//! draws both alleles of each site at once, from their likelihood and the meeting of the messages. These meet straight
//! and crossed, so the phase is drawn too.

use fearless_simd::Simd;
use rand::RngExt;

use crate::model::copying::{ByDonor, Change, Emission, HardCall, Jumps, Messages, PosteriorSink, Step};
use crate::model::data::ordered::{Ordered, by_copies, given, inbred, independent, normalised};
use crate::model::data::{CHUNK, set_bits};
use crate::model::parameters::HOMOZYGOSITY;
use crate::model::random::Random;

/// One step in so many is observed for the rates, and one in so many for its donors.
pub const OBSERVED: usize = 8;
const OBSERVED_DONORS: usize = 4 * OBSERVED;

/// A target's reads at a step.
#[derive(Clone, Copy, Debug)]
pub struct Reading {
    pub likelihoods: [f32; 3],
    pub change: Change,
    /// The probability that the two haplotypes are one.
    pub autozygosity: f32,
    /// The alleles of the previous draw.
    pub drawn: [bool; 2],
    /// The later sites of its chunk that have no reads, and take its posterior.
    pub projected: u32,
}

impl Reading {
    /// Given the other haplotype's drawn allele.
    #[inline(always)]
    fn of_haplotype(&self, side: usize) -> [f32; 3] {
        let (Self { likelihoods, change, autozygosity, .. }, other) = (self, usize::from(self.drawn[1 - side]));
        let of_allele = |allele: usize| {
            likelihoods[allele + other] + autozygosity * (likelihoods[2 * allele] - likelihoods[allele + other])
        };
        change.by_donor([of_allele(0), of_allele(1)], 0.0)
    }
}

impl Emission for Reading {
    const HEEDS_MISSING: bool = false;

    #[inline(always)]
    fn by_donor(&self) -> ByDonor {
        [self.of_haplotype(0), self.of_haplotype(1)]
    }
}

pub struct Draw<'a> {
    /// By site.
    pub changes: &'a [Change],
    pub random: &'a mut Random,
    /// The first step that is observed.
    pub observed: usize,
    /// By chunk, and empty at first.
    pub words: &'a mut [[u32; 2]],
    /// By site, the sums of the probabilities of 0, 1 and 2 copies. Empty if the draw is not tallied.
    pub tally: &'a mut [[f32; 3]],
    /// Those probabilities leave out the site's own reads.
    pub tallies_priors: bool,
    pub jumps: &'a mut Jumps,
    /// By chunk, the likelihood of the reads inside a run of homozygosity, over that outside. Each is 1 at first.
    /// Empty if the runs are no longer learned.
    pub run_ratios: &'a mut [f64],
    /// The donors of some steps.
    pub copied: &'a mut Vec<u32>,
    /// Of the previous step, if that was observed.
    pub leaving: Option<f32>,
}

impl Draw<'_> {
    /// Returns the alleles.
    #[inline(always)]
    fn draw(&mut self, site: usize, prior: Ordered, weights: Ordered) -> [usize; 2] {
        if let Some(sums) = self.tally.get_mut(site) {
            let [none, one, two] = normalised(by_copies(if self.tallies_priors { prior } else { weights }));
            *sums = [sums[0] + none, sums[1] + one, sums[2] + two];
        }
        draw_genotype(weights, &mut self.words[site / CHUNK], site, self.random)
    }
}

impl PosteriorSink<Reading> for Draw<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, index: usize, step: &Step<Reading>, messages: Messages<S>) {
        if let Some(leaving) = self.leaving.take() {
            *self.jumps += Jumps { seen: (step.leave * leaving).into(), expected: (2.0 * step.leave).into() };
        }
        let (Reading { likelihoods, change, autozygosity, projected, .. }, site) = (step.emission, step.site as usize);
        let [[a, b], [c, d]] = messages.meet();
        let [a, b, c, d] = [change.of_donors(a), change.of_donors(b), change.of_donors(c), change.of_donors(d)];
        let (straight, crossed) = (|x: usize, y: usize| a[x] * d[y], |x: usize, y: usize| b[x] * c[y]);
        let either = |x, y| straight(x, y) + crossed(x, y);
        let apart = normalised([either(0, 0), either(1, 0), either(0, 1), either(1, 1)]);
        if let Some(ratio) = self.run_ratios.get_mut(site / CHUNK) {
            let likelihood = |prior: Ordered| given(prior, likelihoods).iter().sum::<f32>();
            *ratio *= f64::from(likelihood(inbred(apart, HOMOZYGOSITY.highest)) / likelihood(apart));
        }
        let prior = inbred(apart, autozygosity);
        let [x, y] = self.draw(site, prior, given(prior, likelihoods));
        let HardCall(by_donor) = HardCall::new([x == 1, y == 1], change, 0.0);
        if projected == 0 && index % OBSERVED != self.observed {
            return messages.advance(by_donor);
        }

        let is_crossed = self.random.random::<f32>() * either(x, y) < crossed(x, y);
        let posterior = messages.posterior(by_donor, is_crossed);
        self.leaving = (index % OBSERVED == self.observed).then_some(posterior.leaving[0] + posterior.leaving[1]);
        if index % OBSERVED_DONORS == self.observed {
            self.copied.extend((0..2).filter_map(|side| posterior.donor_at(side, self.random.random())));
        }
        for site in set_bits(projected.into()).map(|bit| site / CHUNK * CHUNK + bit) {
            let (carriers, change) = (posterior.carriers(site), self.changes[site]);
            let allele = |side: usize| change.of_allele(carriers[side]);
            let apart = independent([allele(is_crossed.into()), allele((!is_crossed).into())]);
            let prior = inbred(apart, autozygosity);
            self.draw(site, prior, prior);
        }
    }
}

/// Draws a site's alleles by the weights of the ordered genotypes, and adds them to its chunk's words.
#[inline(always)]
pub fn draw_genotype(weights: Ordered, words: &mut [u32; 2], site: usize, random: &mut Random) -> [usize; 2] {
    let sums = [weights[0], weights[0] + weights[1], weights[0] + weights[1] + weights[2]];
    let point = random.random::<f32>() * (sums[2] + weights[3]);
    let genotype = u32::from(point >= sums[0]) + u32::from(point >= sums[1]) + u32::from(point >= sums[2]);
    *words = [words[0] | (genotype & 1) << (site % CHUNK), words[1] | (genotype >> 1) << (site % CHUNK)];
    [genotype as usize & 1, genotype as usize >> 1]
}
