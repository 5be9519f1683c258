//! Scores a sample's haplotypes under each source, by copying them from that source's members.
//!
//! An allele's *score* is the mean of two log probabilities: given the alleles before it, and given those after.
//!
//! More donors fit any haplotype better. Among many that counts for little, but among few for more than ancestry does. So
//! sources can be *balanced*: each then offers only as many donors as the smallest can be held against. More donors tell the
//! larger sources from each other, and leave their mean score as it was.

use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

use crate::model::copying::{
    Candidates, Change, Donors, Emission, Entrants, HaplotypeMatrix, HardCall, Jumps, Messages, Neighbours, Passes,
    Pbwt, Policy, PosteriorSink, Step, Steps, leave,
};
use crate::model::data::{CHUNK, Packed, set_bits};
use crate::model::parameters::{ANCESTRY, Pass};
use crate::model::random::mix;

/// The haplotypes of one window. Their samples are numbered as its rows, of which the first can be scored.
pub struct Scorer {
    haplotypes: HaplotypeMatrix,
    sources: Vec<Source>,
    /// Once they are balanced: the larger ones with more of their donors, each after its number; or none.
    larger: Vec<(usize, Source)>,
    /// All sources as one, by which the rates are learned.
    pooled: Source,
    /// The donors that all but repeat another, ascending. They add nothing to a source's size.
    repeats: Vec<u32>,
    policy: Policy,
    queries: usize,
    /// By chunk, the columns that no source lacks. Any other would favour the sources that have it.
    shared: Vec<u32>,
    /// By column, in cM.
    positions: Vec<f64>,
}

#[derive(Default)]
struct Source {
    donors: Vec<u32>,
    /// Empty if all donors fit the states.
    sorted: Vec<Pbwt>,
    /// By column: the donors that have the counted allele, and those that have a call.
    counts: Vec<[f32; 2]>,
}

/// A thread's.
#[derive(Default)]
pub struct Buffers {
    donors: Donors,
    steps: Steps<HardCall>,
    passes: Passes,
    predicted: Vec<[f32; 2]>,
}

impl Source {
    fn new(haplotypes: &HaplotypeMatrix, donors: Vec<u32>, queries: usize, policy: Policy) -> Self {
        let of_chunk = |chunk: usize| {
            let (mut copies, mut called) = ([0.0f32; CHUNK], [donors.len() as f32; CHUNK]);
            for &donor in &donors {
                let word = haplotypes.word(donor as usize / 2, chunk);
                set_bits((word.alleles[donor as usize % 2] & !word.missing).into()).for_each(|bit| copies[bit] += 1.0);
                set_bits(word.missing.into()).for_each(|bit| called[bit] -= 1.0);
            }
            (0..CHUNK).map(move |bit| [copies[bit], called[bit]])
        };
        let counts = (0..haplotypes.chunks()).into_par_iter().flat_map_iter(of_chunk).collect();
        let mut sorted = Vec::new();
        if donors.len() > policy.states {
            let entering = Vec::from_iter(
                (0..2 * queries as u32).chain(donors.iter().copied().filter(|&donor| donor as usize >= 2 * queries)),
            );
            let entrants = Entrants {
                haplotypes: &entering,
                is_donor: |haplotype| donors.binary_search(&haplotype).is_ok(),
                queries: 2 * queries,
            };
            sorted.push(Pbwt::default());
            sorted[0].sort(
                haplotypes.chunks(),
                |chunk, row| row.extend(haplotypes.column(chunk).flatten()),
                &entrants,
                policy.spacing,
            );
        }
        Self { donors, sorted, counts }
    }

    /// Whether most of its donors lack a column. Among `many` sources, a founder is forgiven a few scattered gaps, since few
    /// columns would be left otherwise.
    fn lacks(&self, column: usize, many: bool) -> bool {
        let is_short = |&[_, called]: &[f32; 2]| {
            called == 0.0 || 2.0 * called < self.donors.len() as f32 && called < ANCESTRY.states as f32
        };
        let in_chunk =
            || self.counts[column / CHUNK * CHUNK..][..CHUNK].iter().filter(|counts| is_short(counts)).count();
        is_short(&self.counts[column]) && !(many && self.donors.len() <= 2 && in_chunk() <= ANCESTRY.forgiven_gaps)
    }
}

/// The most donors that a source of so many can be held against.
fn comparable(donors: usize) -> usize {
    donors.max(donors * donors / ANCESTRY.few_donors)
}

/// What one source offers one sample.
struct Offer<'a> {
    haplotypes: &'a HaplotypeMatrix,
    neighbours: Neighbours<'a>,
}

impl Candidates for Offer<'_> {
    #[inline(always)]
    fn want(&mut self, chunk: usize, wanted: &mut Vec<u32>) {
        self.neighbours.want(chunk, wanted);
    }

    fn weight(&self, _: u32) -> f32 {
        1.0
    }

    fn matrix(&self, _: usize) -> &HaplotypeMatrix {
        self.haplotypes
    }
}

impl Scorer {
    /// `donors` are by source, ascending. The first `queries` rows can be scored.
    pub fn new(
        packed: &Packed,
        haplotypes: HaplotypeMatrix,
        (donors, repeats): (Vec<Vec<u32>>, Vec<u32>),
        queries: usize,
        policy: Policy,
    ) -> Self {
        let by_site = packed.window.positions();
        let positions = packed.common.iter().map(|&site| by_site[site as usize]).collect();
        let (sources, larger, pooled, shared) = Default::default();
        let mut scorer = Self { haplotypes, sources, larger, pooled, repeats, policy, queries, shared, positions };
        scorer.offer(donors);
        let is_shared = |column: usize| column < packed.common.len() && scorer.lacking(column).next().is_none();
        let of_chunk = |chunk: usize| (0..CHUNK).map(|bit| u32::from(is_shared(chunk * CHUNK + bit)) << bit).sum();
        Self { shared: (0..scorer.haplotypes.chunks()).map(of_chunk).collect(), ..scorer }
    }

    fn source(&self, donors: Vec<u32>) -> Source {
        Source::new(&self.haplotypes, donors, self.queries, self.policy)
    }

    fn offer(&mut self, donors: Vec<Vec<u32>>) {
        let mut all = donors.concat();
        all.sort_unstable();
        (self.pooled, self.sources) =
            (self.source(all), donors.into_par_iter().map(|donors| self.source(donors)).collect());
    }

    /// Returns whether any source had too many donors. The larger ones are those beyond the widest step in size.
    pub fn balance(&mut self) -> bool {
        let distinct = |source: &Source| {
            Vec::from_iter(source.donors.iter().copied().filter(|donor| self.repeats.binary_search(donor).is_err()))
        };
        let mut sizes = Vec::from_iter(self.sources.iter().map(|source| distinct(source).len()));
        sizes.sort_unstable();
        if sizes[0] == 0 || comparable(sizes[0]) >= sizes[sizes.len() - 1] {
            return false;
        }
        // Those with the most calls are kept, in their order.
        let some = |source: &Source, smallest: usize| {
            let gaps = |donor: u32| {
                (0..self.haplotypes.chunks())
                    .map(|chunk| {
                        (self.haplotypes.word(donor as usize / 2, chunk).missing & self.shared[chunk]).count_ones()
                    })
                    .sum::<u32>()
            };
            let mut donors = distinct(source);
            donors.sort_by_cached_key(|&donor| {
                (gaps(donor) as usize * 8 / self.positions.len().max(1), mix(0, (donor / 2).into()))
            });
            donors.truncate(comparable(smallest));
            donors.sort_unstable();
            donors
        };
        let steps = sizes[..sizes.len() - 1].windows(2).filter(|pair| pair[1] > pair[0]);
        let least = steps.max_by_key(|pair| 16 * pair[1] / pair[0]).map_or(usize::MAX, |pair| pair[1]);
        let larger = self.sources.iter().enumerate().filter(|(_, source)| distinct(source).len() >= least);
        let larger = larger.map(|(number, source)| (number, self.source(some(source, least)))).collect();
        let donors = self.sources.iter().map(|source| some(source, sizes[0])).collect();
        self.larger = larger;
        self.offer(donors);
        true
    }

    /// The sources that lack a column.
    pub fn lacking(&self, column: usize) -> impl Iterator<Item = usize> {
        let many = self.sources.len() > ANCESTRY.few_sources;
        (0..self.sources.len()).filter(move |&source| self.sources[source].lacks(column, many))
    }

    /// The columns that are scored.
    pub fn shared(&self) -> impl Iterator<Item = usize> {
        self.shared
            .iter()
            .enumerate()
            .flat_map(|(chunk, &columns)| set_bits(columns.into()).map(move |bit| chunk * CHUNK + bit))
    }

    /// Chooses a sample's donors, and lays its steps. `recombination` is per cM.
    fn prepare(&self, row: usize, source: &Source, rates: Pass, Buffers { donors, steps, .. }: &mut Buffers) {
        let is_own = |donor: &u32| *donor as usize / 2 == row;
        // A source's only member stays its donor: a row beyond the matrix is then left out in its place.
        let left_out = if source.donors.iter().all(is_own) { self.haplotypes.samples() } else { row };
        let first =
            source.donors.iter().copied().filter(|donor| left_out != row || !is_own(donor)).take(self.policy.states);
        let offer = &mut Offer {
            haplotypes: &self.haplotypes,
            neighbours: Neighbours::new(&source.sorted, self.policy, row, 0),
        };
        let (haplotypes, chunks) = (2 * self.haplotypes.samples() + 2, 0..self.haplotypes.chunks());
        dispatch!(Level::new(), _ => donors.select((haplotypes, left_out), first, chunks, offer));

        let (change, mut before) = (Change { gain: rates.mismatch, loss: rates.mismatch }, f64::NEG_INFINITY);
        steps.clear();
        for (chunk, shared) in self.shared.iter().enumerate() {
            let word = self.haplotypes.word(row, chunk);
            for bit in set_bits((shared & !word.missing).into()) {
                let (column, alleles) = (chunk * CHUNK + bit, word.alleles.map(|alleles| alleles >> bit & 1 == 1));
                let length = (self.positions[column] - std::mem::replace(&mut before, self.positions[column])) as f32;
                let ([copies, called], [in_all, all]) = (source.counts[column], self.pooled.counts[column]);
                let emission = HardCall::new(alleles, change, (copies + (in_all + 0.5) / (all + 1.0)) / (called + 1.0));
                steps.steps.push(Step {
                    site: column as u32,
                    states: chunk as u32,
                    leave: leave(rates.recombination * length),
                    emission,
                });
            }
            steps.end_chunk();
        }
    }

    /// By segment, haplotype and source. `segments` has that of each column.
    pub fn scores(&self, row: usize, rates: Pass, segments: &[u32], scores: &mut [f32], buffers: &mut Buffers) {
        let mut add = |source: &Source, (scores, number, sources): (&mut [f32], usize, usize)| {
            self.prepare(row, source, rates, buffers);
            let Buffers { donors, steps, passes, predicted } = buffers;
            dispatch!(Level::new(), simd => passes.predict(simd, &donors.chunks, steps, predicted));
            for (step, predicted) in steps.steps.iter().zip(&*predicted) {
                let start = 2 * sources * segments[step.site as usize] as usize + number;
                (0..2).for_each(|side| scores[start + side * sources] += 0.5 * predicted[side].ln());
            }
        };
        let (sources, large) = (self.sources.len(), self.larger.len());
        let mut of_larger = vec![0.0; scores.len() / sources * large];
        self.sources.iter().enumerate().for_each(|(number, source)| add(source, (scores, number, sources)));
        self.larger.iter().enumerate().for_each(|(rank, (_, source))| add(source, (&mut of_larger, rank, large)));
        for (scores, of_larger) in scores.chunks_mut(sources).zip(of_larger.chunks(large.max(1))) {
            let numbered = || self.larger.iter().map(|larger| larger.0).zip(of_larger);
            let gain = numbered().map(|(number, score)| score - scores[number]).sum::<f32>() / large as f32;
            numbered().for_each(|(number, score)| scores[number] = score - gain);
        }
    }

    /// What the posterior of a sample has seen, if it copies from all sources.
    pub fn observe(&self, row: usize, rates: Pass, buffers: &mut Buffers) -> Observed {
        self.prepare(row, &self.pooled, rates, buffers);
        let (Buffers { donors, steps, passes, .. }, mut observed) = (buffers, Observed::default());
        dispatch!(Level::new(), simd => passes.forward_backward(simd, &donors.chunks, steps, &mut observed));
        observed
    }
}

/// Changes of donor, and alleles unlike the donor's.
#[derive(Clone, Copy, Default)]
pub struct Observed {
    jumps: Jumps,
    mismatches: Jumps,
    /// Of the previous step.
    leaving: Option<f32>,
}

impl PosteriorSink<HardCall> for Observed {
    #[inline(always)]
    fn visit<S: Simd>(&mut self, _: usize, step: &Step<HardCall>, messages: Messages<S>) {
        let posterior = messages.posterior(step.emission.by_donor(), false);
        if let Some(leaving) = self.leaving.replace(posterior.leaving[0] + posterior.leaving[1]) {
            self.jumps += Jumps { seen: (leaving * step.leave).into(), expected: (2.0 * step.leave).into() };
        }
        for ([other, counted, _], hidden) in step.emission.by_donor().into_iter().zip(posterior.hidden) {
            let weights = [other * (1.0 - hidden), counted * hidden];
            let seen = weights[usize::from(counted < other)] / (weights[0] + weights[1]);
            self.mismatches += Jumps { seen: seen.into(), expected: other.min(counted).into() };
        }
    }
}

/// One step of EM, from the rates that gave these observations.
pub fn revise(rates: Pass, observed: &[Observed]) -> Pass {
    let step = |part: fn(&Observed) -> Jumps| {
        let ratio = observed.iter().map(part).fold(Jumps::default(), |sum, more| sum + more).ratio() as f32;
        ratio.powf(ANCESTRY.step_power).clamp(0.1, 4.0)
    };
    Pass {
        recombination: rates.recombination * step(|observed| observed.jumps),
        mismatch: (rates.mismatch * step(|observed| observed.mismatches)).clamp(1e-4, 0.1),
    }
}
