//! Draws one target's two haplotypes.
//!
//! Each has a backward message, which reads the likelihoods given the other's previous alleles. The forward pass then
//! draws both alleles of each site at once, from their likelihood and the meeting of the messages. These meet straight
//! and crossed, so the phase is drawn too.

use fearless_simd::prelude::*;
use rand::RngExt;

use super::correction::ordered;
use super::donors::Seats;
use super::kernels::{Backward, Meeting, advance, draw_slot, jumps, meet, project, to_posterior};
use super::rates::{Change, Jumps};
use super::steps::Steps;
use crate::model::data::packed::CHUNK;
use crate::model::mixture::blocks::set_bits;
use crate::model::random::Random;
use crate::model::vectors::{Pair, renew};

/// The backward messages of about this many steps are held at a time, which the cache can. They are computed twice.
const SEGMENT: usize = 256;
/// One step in so many is observed for the rates, and one in so many for its donors.
pub const OBSERVED: usize = 8;
const OBSERVED_DONORS: usize = 4 * OBSERVED;

/// One target's model.
#[derive(Clone, Copy)]
pub struct Copying<'a> {
    pub seats: &'a [Seats],
    pub steps: &'a Steps,
    /// By site.
    pub changes: &'a [Change],
}

/// What a draw adds to.
pub struct Outcome<'a> {
    /// By chunk, and empty at first.
    pub words: &'a mut [[u32; 2]],
    /// By site, the sums of the probabilities of 0, 1 and 2 copies. Empty if the draw is not tallied.
    pub tally: &'a mut [[f32; 3]],
    pub jumps: &'a mut Jumps,
    /// The donors of some steps.
    pub copied: &'a mut Vec<u32>,
}

/// A thread's buffers.
#[derive(Default)]
pub struct Passes {
    /// By step of the segment, and group.
    stored: Vec<Pair>,
    forward: Vec<Pair>,
}

/// A step whose alleles have been drawn.
struct Drawn<'a> {
    index: usize,
    meeting: &'a Meeting,
    alleles: [usize; 2],
    /// The backward messages.
    later: &'a mut [Pair],
}

impl Passes {
    #[inline(always)]
    pub fn sample<S: Simd>(&mut self, simd: S, copying: Copying, random: &mut Random, mut outcome: Outcome) {
        let Copying { seats, steps, .. } = copying;
        let (segments, groups) = (steps.segments(SEGMENT), seats[0].groups.len());
        let longest = groups * steps.steps.len().min(SEGMENT + CHUNK);
        self.stored.resize(longest.max(self.stored.len()), Pair::default());
        // At the end of each segment, from the last on.
        let mut checkpoints = vec![Backward::at_the_end(groups)];
        for chunks in segments[1..].iter().rev() {
            let mut backward = checkpoints[checkpoints.len() - 1].clone();
            backward.pass::<S, false>(simd, seats, steps, chunks.clone(), &mut self.stored);
            checkpoints.push(backward);
        }

        self.forward.clear();
        self.forward.resize(groups, Pair::default());
        let (mut masses, observed) = ([1.0; 2], random.random_range(0..OBSERVED));
        for (chunks, mut backward) in segments.into_iter().zip(checkpoints.into_iter().rev()) {
            backward.pass::<S, true>(simd, seats, steps, chunks.clone(), &mut self.stored);
            let mut rows = self.stored.chunks_exact_mut(groups);
            for chunk in chunks {
                let Seats { groups, renewed, .. } = &seats[chunk];
                renew(&mut self.forward, renewed);
                for (index, later) in steps.of_chunk(chunk).zip(&mut rows) {
                    let step = &{ steps.steps[index] };
                    let meeting = &meet(simd, groups, step, masses, &mut self.forward, later);
                    let ([none, first, second, both], reads) =
                        (step_priors(meeting, step.autozygosity), step.likelihoods);
                    let weights = [none * reads[0], first * reads[1], second * reads[1], both * reads[2]];
                    let alleles = outcome.draw(step.site as usize, weights, random);
                    masses = advance(simd, groups, step, alleles, &mut self.forward);
                    if step.projected != 0 || index % OBSERVED == observed {
                        let drawn = Drawn { index, meeting, alleles, later };
                        outcome.use_posterior(simd, copying, &self.forward, drawn, observed, random);
                    }
                }
            }
        }
    }
}

impl Outcome<'_> {
    /// `weights` are those of the ordered genotypes. Returns the alleles.
    #[inline(always)]
    fn draw(&mut self, site: usize, weights: [f32; 4], random: &mut Random) -> [usize; 2] {
        if let Some(sums) = self.tally.get_mut(site) {
            let ([none, first, second, both], scale) = (weights, 1.0 / weights.iter().sum::<f32>());
            *sums = [sums[0] + scale * none, sums[1] + scale * (first + second), sums[2] + scale * both];
        }
        draw_genotype(weights, &mut self.words[site / CHUNK], site, random)
    }

    /// Draws the sites that take a step's posterior of the donors, and observes it if its index is among the `observed`.
    #[inline(always)]
    fn use_posterior<S: Simd>(
        &mut self,
        simd: S,
        copying: Copying,
        forward: &[Pair],
        drawn: Drawn,
        observed: usize,
        random: &mut Random,
    ) {
        let Drawn { index, meeting, alleles: [a, b], later } = drawn;
        let step = &copying.steps.steps[index];
        let chunk = step.site as usize / CHUNK;
        let Seats { groups, donors, .. } = &copying.seats[chunk];
        let (straight, crossed) = (meeting[0][0][a] * meeting[1][1][b], meeting[0][1][a] * meeting[1][0][b]);
        let turn = usize::from(random.random::<f32>() * (straight + crossed) < crossed);
        let scales = [1.0 / meeting[0][turn][a], 1.0 / meeting[1][1 - turn][b]];
        if index % OBSERVED == observed && index > 0 {
            self.jumps.in_posterior += jumps(simd, groups, step, [a, b], later, turn, scales);
            self.jumps.in_prior += 2.0 * step.leave;
        }
        to_posterior(simd, forward, turn, scales, later);
        if index % OBSERVED_DONORS == observed {
            self.copied.extend((0..2).filter_map(|side| donors.get(draw_slot(later, side, random))));
        }
        for bit in set_bits(step.projected.into()) {
            let site = chunk * CHUNK + bit;
            let alleles = project(simd, groups, later, 1 << bit, copying.changes[site]);
            self.draw(site, inbred(ordered(alleles, [1.0; 3]), step.autozygosity), random);
        }
    }
}

/// Draws a site's alleles by the weights of the ordered genotypes, and adds them to its chunk's words.
#[inline(always)]
pub fn draw_genotype(weights: [f32; 4], words: &mut [u32; 2], site: usize, random: &mut Random) -> [usize; 2] {
    let sums = [weights[0], weights[0] + weights[1], weights[0] + weights[1] + weights[2]];
    let point = random.random::<f32>() * (sums[2] + weights[3]);
    let genotype = u32::from(point >= sums[0]) + u32::from(point >= sums[1]) + u32::from(point >= sums[2]);
    *words = [words[0] | (genotype & 1) << (site % CHUNK), words[1] | (genotype >> 1) << (site % CHUNK)];
    [genotype as usize & 1, genotype as usize >> 1]
}

/// The probabilities of the ordered genotypes before a step's own reads.
#[inline(always)]
fn step_priors(meeting: &Meeting, autozygosity: f32) -> [f32; 4] {
    let of = |a: usize, b: usize| meeting[0][0][a] * meeting[1][1][b] + meeting[0][1][a] * meeting[1][0][b];
    let apart = [of(0, 0), of(1, 0), of(0, 1), of(1, 1)];
    let scale = 1.0 / ((apart[0] + apart[1]) + (apart[2] + apart[3]));
    inbred([apart[0] * scale, apart[1] * scale, apart[2] * scale, apart[3] * scale], autozygosity)
}

/// Where two haplotypes are one, either's donor gives the allele.
#[inline(always)]
fn inbred([none, first, second, both]: [f32; 4], autozygosity: f32) -> [f32; 4] {
    let (moved, kept) = (autozygosity * (first + second) / 2.0, 1.0 - autozygosity);
    [none + moved, kept * first, kept * second, both + moved]
}
