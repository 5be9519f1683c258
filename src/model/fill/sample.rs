//! Fills one sample's missing calls from one pool of donors.

use fearless_simd::{Level, Simd, dispatch};

use super::donors::Panel;
use crate::model::calibration::curve_of_filling;
use crate::model::copying::{
    Change, Donors, Drawn, HardCall, Messages, Passes, PosteriorSink, Step, Steps, draw_phase, leave,
};
use crate::model::data::ordered::{Ordered, inbred, independent, mixed};
use crate::model::data::{CHUNK, Filled, Packed, Typing, set_bits};
use crate::model::homozygosity::Runs;
use crate::model::parameters::{FILLING, Pass};
use crate::model::phase::refine::Rates;
use crate::model::random::Seed;

pub struct Filling<'a> {
    pub panel: Panel<'a>,
    pub rates: &'a Rates,
    /// The first has the decoded phase, and the others have drawn ones.
    pub passes: usize,
    /// Of the fills that the sampler made.
    pub sampler_weight: f32,
    pub seed: Seed,
}

/// A thread's.
#[derive(Default)]
pub struct Buffers {
    donors: Donors,
    stops: Vec<Stop>,
    steps: Steps<HardCall>,
    passes: Passes,
}

/// A site at which some donor or the sample has the minor allele.
#[derive(Clone, Copy)]
struct Stop {
    site: u32,
    call: Observed,
}

#[derive(Clone, Copy)]
enum Observed {
    Homozygote(bool),
    /// With its rank among the sample's heterozygotes, or among the calls to fill.
    Heterozygote(u32),
    Missing(u32),
}

impl Filling<'_> {
    pub fn fill(&self, sample: usize, missing: &[u32], buffers: &mut Buffers) -> Vec<Filled> {
        let (packed, phased) = (self.panel.packed, &self.panel.samples[sample]);
        let (heterozygotes, mut random) = (&phased.heterozygotes, self.seed.child(sample).random());
        self.panel.select(sample, &mut buffers.donors);
        self.lay_steps(sample, missing, buffers);
        let mut genotypes = vec![[0.0; 4]; missing.len()];
        for number in 0..self.passes {
            let decoded = heterozygotes.iter().map(|call| Drawn { minor_first: call.minor_first, is_flipped: false });
            let drawn = if number == 0 { decoded.collect() } else { draw_phase(heterozygotes, &mut random) };
            let alleles =
                self.copy(sample, missing, Pass::between(FILLING.rates, number, self.passes), &drawn, buffers);
            let mut before = 0;
            for ((mean, &site), [first, second]) in genotypes.iter_mut().zip(missing).zip(alleles) {
                before += heterozygotes.iter().skip(before + 1).take_while(|next| next.site < site).count();
                let is_flipped = drawn.get(before).is_some_and(|call| call.is_flipped);
                let alleles = if is_flipped { [second, first] } else { [first, second] };
                *mean = mixed(*mean, independent(alleles), 1.0 / (number + 1) as f32);
            }
        }
        let runs = Runs::of_calls(packed, sample);
        // The sampler shuns look-alikes, so its fills are poor where the sample has a twin.
        let weight = self.sampler_weight * (1.0 - self.panel.greatest_likeness(sample, &buffers.donors).powi(2));
        let filled = |(&site, copied): (&u32, Ordered)| {
            let sampled = phased.filled.binary_search_by_key(&site, |call| call.site);
            let apart = sampled.map_or(copied, |at| mixed(copied, phased.filled[at].ordered(), weight));
            // The sampler knows no runs of homozygosity either.
            let genotypes = curve_of_filling().ordered(mixed(apart, inbred(copied, 1.0), runs.at(packed, site)));
            Filled::from_ordered(site, doubt_few_calls(genotypes, packed, site as usize))
        };
        missing.iter().zip(genotypes).map(filled).collect()
    }

    /// Their rates and emissions are set by each pass.
    fn lay_steps(&self, sample: usize, missing: &[u32], Buffers { donors, stops, steps, .. }: &mut Buffers) {
        let packed = self.panel.packed;
        let heterozygotes =
            (0..).zip(&packed.open[sample].heterozygotes).map(|(at, &site)| (site, Observed::Heterozygote(at)));
        let to_fill = (0..).zip(missing).map(|(at, &site)| (site, Observed::Missing(at)));
        let mut open: Vec<Stop> = heterozygotes.chain(to_fill).map(|(site, call)| Stop { site, call }).collect();
        open.sort_by_key(|stop| stop.site);
        let mut open = open.into_iter().peekable();
        stops.clear();
        steps.clear();
        for chunk in 0..packed.chunks() {
            let (word, offered) = (packed.word(chunk, sample), donors.chunks[chunk].offered);
            let mut push = |stop: Stop| {
                let (column, states) = match packed.column(stop.site) {
                    Some(column) => {
                        let is_idle = matches!(stop.call, Observed::Missing(_)) && offered >> (column % CHUNK) & 1 == 0;
                        (column, Some(chunk).filter(|_| !is_idle))
                    }
                    None => (0, donors.add_site(chunk, self.panel.carriers(stop.site))),
                };
                if let Some(states) = states {
                    stops.push(stop);
                    steps.steps.push(Step {
                        site: column as u32,
                        states: states as u32,
                        leave: 1.0,
                        emission: HardCall::MISSING,
                    });
                }
            };
            for bit in set_bits(((offered | word.alleles[0]) & !word.heterozygous() & !word.missing).into()) {
                let site = packed.common[chunk * CHUNK + bit];
                std::iter::from_fn(|| open.next_if(|stop| stop.site < site)).for_each(&mut push);
                push(Stop { site, call: Observed::Homozygote(word.alleles[0] >> bit & 1 == 1) });
            }
            let end = packed.common.get((chunk + 1) * CHUNK).copied().unwrap_or(u32::MAX);
            std::iter::from_fn(|| open.next_if(|stop| stop.site < end)).for_each(&mut push);
            steps.end_chunk();
        }
    }

    /// Each haplotype's probability of the minor allele at the missing calls.
    fn copy(
        &self,
        sample: usize,
        missing: &[u32],
        pass: Pass,
        phase: &[Drawn],
        buffers: &mut Buffers,
    ) -> Vec<[f32; 2]> {
        let (Buffers { donors, stops, steps, passes }, packed, rates) = (buffers, self.panel.packed, self.rates);
        let rate = pass.recombination * rates.scale(packed.cohort.populations[sample] as usize);
        let mut before = f64::NEG_INFINITY;
        for (step, &Stop { site, call }) in steps.steps.iter_mut().zip(&*stops) {
            let (position, Change { gain, loss }) = (rates.positions[site as usize], rates.change(site));
            let change = Change { gain: (gain * pass.mismatch).min(0.25), loss: (loss * pass.mismatch).min(0.25) };
            let called = |alleles| HardCall::new(alleles, change, packed.sites[site as usize].frequency);
            step.leave = leave(rate * (position - std::mem::replace(&mut before, position)) as f32);
            step.emission = match call {
                Observed::Homozygote(allele) => called([allele; 2]),
                Observed::Heterozygote(at) => called([phase[at as usize].minor_first, !phase[at as usize].minor_first]),
                Observed::Missing(_) => HardCall::MISSING,
            };
        }
        let sink = &mut DonorAlleles { stops, found: vec![[0.0; 2]; missing.len()] };
        dispatch!(Level::new(), simd => passes.forward_backward(simd, &donors.chunks, steps, sink));
        let of_site = |(alleles, &site): (&[f32; 2], &u32)| alleles.map(|allele| rates.change(site).of_allele(allele));
        sink.found.iter().zip(missing).map(of_site).collect()
    }
}

/// At each missing call, the probability that each haplotype's donor has the minor allele.
struct DonorAlleles<'a> {
    stops: &'a [Stop],
    found: Vec<[f32; 2]>,
}

impl PosteriorSink<HardCall> for DonorAlleles<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, index: usize, step: &Step<HardCall>, messages: Messages<S>) {
        match self.stops[index].call {
            Observed::Missing(rank) => self.found[rank as usize] = messages.posterior(step.emission.0, false).hidden,
            _ => messages.advance(step.emission.0),
        }
    }
}

/// Where few calls of a site succeeded, the best donor among them is still a poor one, so the frequency has a say.
fn doubt_few_calls(genotypes: Ordered, packed: &Packed, site: usize) -> Ordered {
    let Typing { called, failed } = packed.typing(site);
    let frequency = (packed.sites[site].copies as f32 + 0.5) / (2.0 * called + 1.0);
    mixed(genotypes, independent([frequency; 2]), failed * failed * 2.0 / (called + 2.0))
}
