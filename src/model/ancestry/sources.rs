//! Scores a sample's haplotypes under each source, by copying them from that source's members.
//!
//! An allele's *score* is the mean of two log probabilities: given the alleles before it, and given those after.
//!
//! More donors fit any haplotype better. Among many that counts for little, but among few for more than ancestry does. So a
//! source offers only as many members as the smallest can be held against. If several are large, all their members then tell those
//! apart, and leave their mean score as it was.

use std::ops::Range;

use fearless_simd::{Level, Simd, dispatch};
use rayon::prelude::*;

use crate::model::copying::{
    Candidates, Change, Donors, Emission, Entrants, HaplotypeMatrix, HardCall, Jumps, Messages, Neighbours, Passes,
    Pbwt, Policy, PosteriorSink, Step, Steps, leave,
};
use crate::model::data::{CHUNK, Packed, set_bits};
use crate::model::parameters::{ANCESTRY, Pass};

/// The haplotypes of one window. Their samples are numbered as its rows, of which the first can be scored.
pub struct Scorer {
    haplotypes: HaplotypeMatrix,
    sources: Vec<Source>,
    /// The large ones with all their members, each after its number; or none.
    whole: Vec<(usize, Source)>,
    /// All sources as one, by which the rates are learned.
    pooled: Source,
    policy: Policy,
    /// By chunk, the columns that no source lacks. Any other would favour the sources that have it.
    shared: Vec<u32>,
    /// By column, in cM.
    positions: Vec<f64>,
}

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

/// At most so many of some items, spread evenly.
pub fn spread<T: Clone>(items: &[T], most: usize) -> impl Iterator<Item = T> {
    let count = most.min(items.len());
    (0..count).map(move |rank| items[rank * items.len() / count].clone())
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

    /// Whether most of its donors lack a column. A founder lacks none: its matches are so long that gaps do them no harm.
    fn lacks(&self, column: usize) -> bool {
        let (called, all) = (self.counts[column][1] as usize, self.donors.len());
        all == 0 || all > 2 && 2 * called < all && called < ANCESTRY.states
    }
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
    /// `members` are by source, each as its haplotypes, ascending. The first `queries` rows can be scored.
    pub fn new(
        packed: &Packed,
        haplotypes: HaplotypeMatrix,
        members: Vec<Vec<Range<u32>>>,
        queries: usize,
        policy: Policy,
    ) -> Self {
        let (sizes, comparable) =
            (members.iter().map(Vec::len), |size: usize| size.max(size * size / ANCESTRY.few_members));
        let (most, largest) = (comparable(sizes.clone().min().unwrap_or(0)), sizes.max().unwrap_or(0));
        let offered = |source: usize, most: usize| Vec::from_iter(spread(&members[source], most).flatten());
        let mut large =
            Vec::from_iter((0..members.len()).filter(|&source| comparable(members[source].len()) >= largest));
        if large.len() < 2 || most >= largest {
            large.clear();
        }
        let mut all = Vec::from_iter((0..members.len()).flat_map(|source| offered(source, most)));
        all.sort_unstable();
        let source = |donors: Vec<u32>| Source::new(&haplotypes, donors, queries, policy);
        let sources: Vec<Source> =
            (0..members.len()).into_par_iter().map(|number| source(offered(number, most))).collect();
        let whole: Vec<_> = large.into_par_iter().map(|number| (number, source(offered(number, largest)))).collect();
        let pooled = source(all);
        let is_shared = |column: usize| {
            column < packed.common.len()
                && !sources.iter().chain(whole.iter().map(|whole| &whole.1)).any(|source| source.lacks(column))
        };
        let of_chunk = |chunk: usize| (0..CHUNK).map(|bit| u32::from(is_shared(chunk * CHUNK + bit)) << bit).sum();
        let advance = |position: &mut f64, length: f64| {
            *position += length;
            Some(*position)
        };
        let by_site = Vec::from_iter(packed.window.lengths().into_iter().scan(0.0, advance));
        Self {
            shared: (0..haplotypes.chunks()).map(of_chunk).collect(),
            positions: packed.common.iter().map(|&site| by_site[site as usize]).collect(),
            haplotypes,
            sources,
            whole,
            pooled,
            policy,
        }
    }

    /// Whether there is any column that no source lacks.
    pub fn has_donors(&self) -> bool {
        self.shared.iter().any(|&columns| columns != 0)
    }

    /// The sources that lack all columns, or have no call at any.
    pub fn absent(&self) -> impl Iterator<Item = usize> {
        let is_absent = |source: &Source| {
            (0..self.positions.len()).all(|column| source.lacks(column) || source.counts[column][1] == 0.0)
        };
        (0..self.sources.len()).filter(move |&source| !self.positions.is_empty() && is_absent(&self.sources[source]))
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
        let (sources, large) = (self.sources.len(), self.whole.len());
        let mut of_whole = vec![0.0; scores.len() / sources * large];
        self.sources.iter().enumerate().for_each(|(number, source)| add(source, (scores, number, sources)));
        self.whole.iter().enumerate().for_each(|(rank, (_, source))| add(source, (&mut of_whole, rank, large)));
        for (scores, of_whole) in scores.chunks_mut(sources).zip(of_whole.chunks(large.max(1))) {
            let numbered = || self.whole.iter().map(|whole| whole.0).zip(of_whole);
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
        ratio.powf(ANCESTRY.step_power).clamp(0.25, 4.0)
    };
    Pass {
        recombination: rates.recombination * step(|observed| observed.jumps),
        mismatch: (rates.mismatch * step(|observed| observed.mismatches)).clamp(1e-4, 0.1),
    }
}
