//! Fills one sample's missing calls from one pool of donors, or predicts its typed ones.

use std::cell::LazyCell;

use fearless_simd::{Level, Simd, dispatch};

use super::donors::Panel;
use crate::model::calibration::{Tail, curve_of_filling};
use crate::model::copying::{
    Change, Donors, Drawn, HardCall, Messages, Passes, PosteriorSink, Step, Steps, draw_phase, leave,
};
use crate::model::data::ordered::{Ordered, by_copies, inbred, independent, mixed, normalised};
use crate::model::data::{CHUNK, Filled, Packed, SiteFit, Typing, set_bits};
use crate::model::faults::genotype_weights;
use crate::model::homozygosity::Runs;
use crate::model::parameters::Pass;
use crate::model::phase::refine::Rates;
use crate::model::random::Seed;

pub struct Filling<'a> {
    pub panel: Panel<'a>,
    pub rates: &'a Rates,
    /// By site; empty while the sites are judged.
    pub fits: &'a [SiteFit],
    /// The rates of the first pass and of the last.
    pub range: [Pass; 2],
    /// The first has the decoded phase, and the others have drawn ones.
    pub passes: usize,
    /// Of the fills that the sampler made.
    pub sampler_weight: f32,
    pub tail: Tail,
    pub seed: Seed,
}

/// A typed call, and what copying makes of it were it hidden.
#[derive(Clone, Copy)]
pub struct Prediction {
    pub copies: u8,
    /// Of those copies.
    pub probability: f32,
    pub dosage: f32,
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

impl Observed {
    /// Of a typed call.
    fn copies(self) -> u8 {
        if let Self::Homozygote(allele) = self { 2 * u8::from(allele) } else { 1 }
    }
}

impl Filling<'_> {
    pub fn fill(&self, sample: usize, missing: &[u32], buffers: &mut Buffers) -> Vec<Filled> {
        let (packed, phased) = (self.panel.packed, &self.panel.samples[sample]);
        let (heterozygotes, mut random) = (&phased.heterozygotes, self.seed.child(sample).random());
        self.panel.select(sample, &mut buffers.donors);
        self.lay_steps(sample, missing, buffers);
        let mut genotypes = vec![[0.0; 4]; missing.len()];
        for number in 0..self.passes {
            let drawn = if number == 0 { self.decoded(sample) } else { draw_phase(heterozygotes, &mut random) };
            let alleles = self.copy(sample, missing, Pass::between(self.range, number, self.passes), &drawn, buffers);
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
        let weight = LazyCell::new(|| {
            self.sampler_weight * (1.0 - self.panel.greatest_likeness(sample, &buffers.donors).powi(2))
        });
        let filled = |(&site, copied): (&u32, Ordered)| {
            let sampled = phased.filled.binary_search_by_key(&site, |call| call.site);
            let apart = sampled.map_or(copied, |at| mixed(copied, phased.filled[at].ordered(), *weight));
            // The sampler knows no runs of homozygosity either.
            let (run, frequency) = (runs.at(packed, site), packed.sites[site as usize].frequency);
            let genotypes = curve_of_filling().ordered(mixed(apart, inbred(copied, 1.0), run));
            let genotypes = self.tail.genotypes(genotypes, frequency, run);
            let genotypes = with_strays(genotypes, self.strays(site), packed, site as usize);
            Filled::from_ordered(site, doubt_few_calls(genotypes, packed, site as usize))
        };
        missing.iter().zip(genotypes).map(filled).collect()
    }

    /// By site; `None` for a missing call.
    pub fn predict(&self, sample: usize, pass: Pass, buffers: &mut Buffers) -> Vec<Option<Prediction>> {
        let packed = self.panel.packed;
        self.panel.select(sample, &mut buffers.donors);
        self.lay_steps(sample, &[], buffers);
        let found = self.run(sample, pass, &self.decoded(sample), true, buffers);
        let (open, runs) = (&packed.open[sample], Runs::of_calls(packed, sample));
        let predict = |site: u32, copies: u8, donors: [f32; 2]| {
            let change = self.rates.change(site);
            let alleles = [change.of_allele(donors[0]), change.of_allele(donors[1])];
            let probability = by_copies(inbred(independent(alleles), runs.at(packed, site)))[usize::from(copies)];
            Some(Prediction { copies, probability, dosage: donors[0] + donors[1] })
        };
        // Where the passes do not stop, no donor has the minor allele.
        let mut predictions = vec![Some(Prediction { copies: 0, probability: 1.0, dosage: 0.0 }); packed.sites.len()];
        open.heterozygotes.iter().for_each(|&site| predictions[site as usize] = predict(site, 1, [0.0; 2]));
        open.missing.iter().chain(&open.untyped).for_each(|&site| predictions[site as usize] = None);
        for (&Stop { site, call }, donors) in buffers.stops.iter().zip(found) {
            predictions[site as usize] = predict(site, call.copies(), donors);
        }
        predictions
    }

    /// For each of these rates, the log likelihood of a sample's typed calls, each predicted from the others.
    pub fn scores(&self, sample: usize, tried: &[Pass], buffers: &mut Buffers) -> Vec<f32> {
        let (packed, phase) = (self.panel.packed, self.decoded(sample));
        self.panel.select(sample, &mut buffers.donors);
        self.lay_steps(sample, &[], buffers);
        let runs = Runs::of_calls(packed, sample);
        let score = |&pass: &Pass| {
            let found = self.run(sample, pass, &phase, true, buffers);
            let of_call = |(&Stop { site, call }, [first, second]): (&Stop, [f32; 2])| {
                let change = self.change(site, pass);
                let alleles = independent([change.of_allele(first), change.of_allele(second)]);
                by_copies(inbred(alleles, runs.at(packed, site)))[usize::from(call.copies())].max(f32::EPSILON).ln()
            };
            buffers.stops.iter().zip(found).map(of_call).sum()
        };
        tried.iter().map(score).collect()
    }

    /// What `Tail` learns from, at the sites where a donor has the minor allele.
    pub fn tail_ratios(&self, sample: usize, buffers: &mut Buffers) -> Vec<f32> {
        let (packed, pass) = (self.panel.packed, Pass::between(self.range, 1, 3));
        self.panel.select(sample, &mut buffers.donors);
        self.lay_steps(sample, &[], buffers);
        let (found, runs) =
            (self.run(sample, pass, &self.decoded(sample), true, buffers), Runs::of_calls(packed, sample));
        let ratio = |(&Stop { site, call }, donors): (&Stop, [f32; 2])| {
            let frequency = packed.sites[site as usize].frequency;
            let change = self.rates.change(site).with_strays(self.strays(site), frequency);
            Tail::ratio(call.copies(), donors.map(|allele| change.of_allele(allele)), frequency, runs.at(packed, site))
        };
        buffers.stops.iter().zip(found).filter(|(stop, _)| packed.column(stop.site).is_some()).map(ratio).collect()
    }

    #[inline]
    fn change(&self, site: u32, pass: Pass) -> Change {
        let Change { gain, loss } = self.rates.change(site);
        Change { gain: (gain * pass.mismatch).min(0.25), loss: (loss * pass.mismatch).min(0.25) }
            .with_strays(self.strays(site), self.panel.packed.sites[site as usize].frequency)
    }

    fn decoded(&self, sample: usize) -> Vec<Drawn> {
        let heterozygotes = self.panel.samples[sample].heterozygotes.iter();
        heterozygotes.map(|call| Drawn { minor_first: call.minor_first, is_flipped: false }).collect()
    }

    fn strays(&self, site: u32) -> f32 {
        self.fits.get(site as usize).map_or(0.0, |fit| fit.strays)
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
        let (found, mut donors) = (self.run(sample, pass, phase, false, buffers), vec![[0.0; 2]; missing.len()]);
        let ranks = buffers.stops.iter().filter_map(|stop| match stop.call {
            Observed::Missing(rank) => Some(rank as usize),
            _ => None,
        });
        ranks.zip(found).for_each(|(rank, found)| donors[rank] = found);
        let of_site =
            |(donors, &site): ([f32; 2], &u32)| donors.map(|allele| self.rates.change(site).of_allele(allele));
        donors.into_iter().zip(missing).map(of_site).collect()
    }

    /// Returns what `DonorAlleles` finds.
    fn run(&self, sample: usize, pass: Pass, phase: &[Drawn], hides_all: bool, buffers: &mut Buffers) -> Vec<[f32; 2]> {
        let (Buffers { donors, stops, steps, passes }, packed, rates) = (buffers, self.panel.packed, self.rates);
        let rate = pass.recombination * rates.scale(packed.cohort.populations[sample] as usize);
        let mut before = f64::NEG_INFINITY;
        for (step, &Stop { site, call }) in steps.steps.iter_mut().zip(&*stops) {
            let (position, change) = (rates.positions[site as usize], self.change(site, pass));
            let called = |alleles| HardCall::new(alleles, change, packed.sites[site as usize].frequency);
            step.leave = leave(rate * (position - std::mem::replace(&mut before, position)) as f32);
            step.emission = match call {
                Observed::Homozygote(allele) => called([allele; 2]),
                Observed::Heterozygote(at) => called([phase[at as usize].minor_first, !phase[at as usize].minor_first]),
                Observed::Missing(_) => HardCall::MISSING,
            };
        }
        let sink = &mut DonorAlleles { stops, hides_all, found: Vec::new() };
        dispatch!(Level::new(), simd => passes.forward_backward(simd, &donors.chunks, steps, sink));
        std::mem::take(&mut sink.found)
    }
}

/// At each missing call, or at all stops, the probability that each haplotype's donor has the minor allele.
struct DonorAlleles<'a> {
    stops: &'a [Stop],
    hides_all: bool,
    found: Vec<[f32; 2]>,
}

impl PosteriorSink<HardCall> for DonorAlleles<'_> {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, index: usize, step: &Step<HardCall>, messages: Messages<S>) {
        match self.hides_all || matches!(self.stops[index].call, Observed::Missing(_)) {
            true => self.found.push(messages.posterior(step.emission.0, false).hidden),
            false => messages.advance(step.emission.0),
        }
    }
}

fn with_strays(genotypes: Ordered, share: f32, packed: &Packed, site: usize) -> Ordered {
    if share == 0.0 {
        return genotypes;
    }
    let [none, one, two] = normalised(genotype_weights(packed, site));
    mixed(genotypes, [none, one / 2.0, one / 2.0, two], share)
}

/// Where few calls of a site succeeded, the best donor among them is still a poor one, so the frequency has a say.
fn doubt_few_calls(genotypes: Ordered, packed: &Packed, site: usize) -> Ordered {
    let Typing { called, failed } = packed.typing(site);
    let frequency = (packed.sites[site].copies as f32 + 0.5) / (2.0 * called + 1.0);
    mixed(genotypes, independent([frequency; 2]), failed * failed * 2.0 / (called + 2.0))
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::copying::{Carriers, HaplotypeMatrix, Policy, Pool};
    use crate::model::data::{Call, Cohort, Site, State, Window};

    /// A target's state at each site. Its missing calls are at a common site and at a rare one.
    const TARGET: [Option<State>; 6] =
        [Some(State::First), None, Some(State::Missing), Some(State::Second), Some(State::Missing), Some(State::Both)];
    const DONORS: usize = 4;

    #[test]
    fn each_haplotype_gets_the_exact_posterior_over_the_paths_of_its_donors() {
        let mut random = Seed(1).random();
        for _ in 0..10 {
            // By site, a bit for each haplotype of the panel.
            let alleles = [3, 9, 6, 4, 0, 8].map(|some| some | random.random_range(0..16u8) & random.random::<u8>());
            let alleles: [u8; 6] = std::array::from_fn(|site| if site == 4 { 2 } else { alleles[site] });
            let site = |site: usize| {
                let states =
                    [TARGET[site], State::from_alleles(alleles[site]), State::from_alleles(alleles[site] >> 2)];
                let calls = (0..3).filter_map(|sample| Some(Call::new(sample, states[sample]?))).collect();
                Site { calls, centimorgans: (site * site) as f64, ..Site::default() }.into()
            };
            let window = Window { sites: (0..6).map(site).collect(), ..Window::default() };
            let cohort = Cohort { targets: 1, populations: vec![0; 3], labels: 1 };
            let packed = &Packed::new(&window, &cohort, 2).with_chips();
            let (rates, pass) = (&Rates::new(packed), Pass { recombination: 1.0, mismatch: 1.0 });
            let panel = Panel {
                packed,
                samples: &[Default::default()],
                haplotypes: &HaplotypeMatrix::as_called(packed),
                carriers: &Carriers::new(packed),
                pool: &Pool::new(packed, packed.chips.of(0), packed.chips.used()),
                sorted: &Vec::new(),
                policy: Policy { states: DONORS, depth: 1, spacing: 1, lead: 1 },
                affinities: &[1.0],
            };
            let filling = Filling {
                panel,
                rates,
                fits: &[],
                range: [pass; 2],
                passes: 1,
                sampler_weight: 0.0,
                tail: Tail::default(),
                seed: Seed(0),
            };
            let (buffers, missing) = (&mut Buffers::default(), [2, 4]);
            panel.select(0, &mut buffers.donors);
            filling.lay_steps(0, &missing, buffers);
            let phase = [true, false].map(|minor_first| Drawn { minor_first, is_flipped: false });
            let found = filling.copy(0, &missing, pass, &phase, buffers);

            for (side, rank) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                let donor = |path: usize, site: usize| path / DONORS.pow(site as u32) % DONORS;
                let minor = |path, site: usize| {
                    rates.change(site as u32).of_allele(f32::from(alleles[site] >> donor(path, site) & 1))
                };
                let step = |path: usize, site: usize| {
                    let before = site.saturating_sub(1);
                    let leave = leave(rates.scale(0) * (rates.positions[site] - rates.positions[before]) as f32);
                    let stay = f32::from(donor(path, site) == donor(path, before)) * (1.0 - leave);
                    f64::from(stay + leave / DONORS as f32)
                        * f64::from(match TARGET[site] {
                            Some(State::Missing) => 1.0,
                            Some(state) if state.alleles() >> side & 1 == 1 => minor(path, site),
                            _ => 1.0 - minor(path, site),
                        })
                };
                let (mut all, mut with) = (0.0, 0.0);
                for path in 0..DONORS.pow(6) {
                    let weight: f64 = (0..6).map(|site| step(path, site)).product();
                    (all, with) = (all + weight, with + weight * f64::from(minor(path, missing[rank] as usize)));
                }
                assert!((f64::from(found[rank][side]) - with / all).abs() < 1e-3, "{found:?} against {}", with / all);
            }
        }
    }
}
