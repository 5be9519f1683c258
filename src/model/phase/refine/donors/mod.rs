//! Chooses one sample's donors along the window, and compares them with it step by step.

mod assigned;
mod lookalikes;
mod select;

use fearless_simd::Simd;

use crate::model::copying::{Assignment, Carriers, Pool, STRIDE, STRIDES_IN_CHUNK, Sorted, TILE, Tile};
use crate::model::cost::Cost;
use crate::model::data::{CHUNK, Constraint, MAX_CHIPS, Packed, State};
use crate::model::parameters::CHIPS;
use crate::model::phase::refine::chain::Chain;
use crate::model::phase::refine::hmm::{Copying, MissingSite, Observed};
use crate::model::phase::refine::kernels::{
    ByState, Comparison, Counts, Kernel, MAX_STATES, Planes, StateSet, StateWords, donor,
};
use crate::model::phase::refine::plan::Plan;
use crate::model::phase::refine::rates::Rates;
use crate::model::phase::refine::spacing::Target;
use crate::model::phase::refine::step::PhaseStep;
use crate::model::random::Random;
use assigned::{Arrival, Assigned};
use select::Neighbours;

/// What the sample is compared with.
pub struct Context<'a> {
    pub packed: &'a Packed<'a>,
    pub plan: &'a Plan,
    pub carriers: &'a Carriers,
    pub chain: &'a Chain,
    pub pool: &'a Pool,
    /// The chain's orders for that pool; empty if all its donors fit the states.
    pub sorted: &'a Sorted,
    pub target: &'a Target,
    /// Whether a donor's missing call is told from its fill.
    pub heeds_missing: bool,
    /// The weight of a donor, by its population.
    pub affinity: &'a [f32],
}

#[derive(Default)]
pub struct Donors<const VECTORS: usize> {
    assignment: Assignment,
    pub comparisons: Vec<Comparison<VECTORS>>,
    /// By chunk; only those of a chunk with a step are set.
    pub weights: Vec<ByState<f32>>,
    /// By chunk, or one for all unless some donors' chips lack sites of the sample's.
    pub tolls: Vec<ByState<u8>>,
    pub missing: Vec<MissingSite>,
    /// For each heterozygote at a common site, the donors whose genotypes differ from the sample's since the last.
    differing: Vec<StateSet>,
    differing_after: Vec<StateSet>,
    words: [StateWords; TILE],
    planes: Planes<VECTORS>,
    assigned: Assigned,
    wanted: Vec<u32>,
    neighbours: Neighbours,
}

/// How far a sample's mismatches have been counted.
struct Progress<S: Simd> {
    step: usize,
    counts: Counts<S>,
}

impl<const VECTORS: usize> Donors<VECTORS> {
    #[inline(always)]
    pub fn compare<S: Simd>(&mut self, kernel: Kernel<S, VECTORS>, context: &Context, random: &mut Random) {
        let (packed, steps) = (context.packed, &context.target.steps);
        self.start(context, random);
        let mut progress = Progress { step: 0, counts: kernel.no_counts() };
        // The next step to get its heterozygote, and the next to look ahead to.
        let (mut centred, mut offered) = (0, 0);
        for chunk in 0..packed.chunks() {
            if !context.sorted.is_empty() {
                self.select(context, chunk, &mut offered);
            }
            self.gather(kernel, context, chunk);
            self.count_mismatches(kernel, context, chunk, &mut progress);
            if steps.get(centred).is_some_and(|step| step.chunk as usize == chunk) {
                kernel.normalise(&self.assigned.affinities, &mut self.weights[chunk]);
            }
            while let Some(step) = steps.get(centred).filter(|step| step.chunk as usize == chunk) {
                self.read_centre(kernel, context, step, centred);
                centred += 1;
            }
            let end = if chunk + 1 == packed.chunks() { usize::MAX } else { (chunk + 1) * CHUNK };
            let is_here = |site: &&u32| (packed.sites[**site as usize].column as usize) < end;
            while let Some(&site) = packed.open[context.target.sample].missing.get(self.missing.len()).filter(is_here) {
                self.missing.push(self.missing_site(kernel, context, site));
            }
        }
        self.differing.push(kernel.take_differing(&mut progress.counts).union(self.assigned.from_panel));
    }

    /// The model of the sample that was last compared.
    pub fn copying<'a>(
        &'a self,
        steps: &'a [PhaseStep],
        rates: &'a Rates,
        constraints: &'a [Constraint],
        observed: Observed,
    ) -> Copying<'a, VECTORS> {
        let Self { comparisons, weights, tolls, missing, .. } = self;
        Copying {
            steps,
            comparisons,
            weights,
            tolls,
            allele_rates: &rates.allele_rates,
            mismatches: rates.mismatches,
            constraints,
            missing,
            observed,
        }
    }

    /// Completes the steps that end in a chunk, and begins the next.
    #[inline(always)]
    fn count_mismatches<S: Simd>(
        &mut self,
        kernel: Kernel<S, VECTORS>,
        context: &Context,
        chunk: usize,
        Progress { step: index, counts }: &mut Progress<S>,
    ) {
        let riders = context.target.riders[chunk];
        for stride in 0..STRIDES_IN_CHUNK {
            let (start, mut rest) = (chunk * CHUNK + stride * STRIDE, u8::MAX);
            while let Some(step) = context.target.steps.get(*index) {
                let length = step.columns_end as usize - start;
                let later = (u32::MAX << length.min(STRIDE)) as u8;
                kernel.count(counts, &self.planes, stride, rest & !later);
                if riders.columns != 0 {
                    kernel.count_riders(counts, &self.planes, stride, rest & !later, riders);
                }
                if length > STRIDE {
                    break;
                }
                let tied = step.riders[0] + step.riders[1];
                kernel.take_mismatches(counts, tied, &mut self.comparisons[*index]);
                if step.is_heterozygous & step.column.is_some() {
                    let differing = kernel.take_differing(counts).union(self.assigned.from_panel);
                    self.differing.extend(std::iter::repeat_n(differing, 1 + usize::from(tied)));
                }
                (*index, rest) = (*index + 1, later);
            }
        }
    }

    /// Notes what the donors have at a step's centre, if that is a heterozygote.
    #[inline(always)]
    fn read_centre<S: Simd>(&mut self, kernel: Kernel<S, VECTORS>, context: &Context, step: &PhaseStep, index: usize) {
        if let Some(column) = step.column.map(usize::from) {
            let donors = &mut self.comparisons[index].donors;
            kernel.read_donors(&self.planes, column, &self.assigned.unsure, donors);
            if !context.pool.lacking.is_empty() {
                kernel.mark(kernel.having(&self.planes.untyped, column), donor::UNKNOWN, donors);
            }
        } else if step.is_heterozygous {
            let [minor, heterozygous, unknown] = self.rare_alleles(context, step.site);
            let (heterozygous, donors) =
                (heterozygous.without(self.assigned.from_panel), &mut self.comparisons[index].donors);
            *donors = Default::default();
            kernel.mark(minor, donor::MINOR, donors);
            kernel.mark(heterozygous, donor::HETEROZYGOUS, donors);
            kernel.mark(heterozygous.intersection(minor), donor::HETEROZYGOUS | donor::MINOR, donors);
            kernel.mark(unknown, donor::UNKNOWN, donors);
        }
    }

    #[inline(always)]
    fn missing_site<S: Simd>(&self, kernel: Kernel<S, VECTORS>, context: &Context, site: u32) -> MissingSite {
        // The donors' own fills count. They are draws, so a mean over sweeps keeps their doubt.
        let [minor, _, unknown] = match context.packed.column(site) {
            None => self.rare_alleles(context, site),
            Some(column) => [
                kernel.having(&self.planes.alleles, column),
                StateSet::default(),
                kernel.having(&self.planes.untyped, column),
            ],
        };
        MissingSite { site, minor: minor.without(unknown), major: StateSet::ALL.without(minor.union(unknown)) }
    }

    /// Adds what was copied from each state in each chunk to its donor's population.
    #[inline(always)]
    pub fn share_by_population<S: Simd>(
        &self,
        kernel: Kernel<S, VECTORS>,
        copied: &[ByState<f32>],
        scale: f32,
        shares: &mut [f32],
    ) {
        let (mut sums, mut arrivals) = (ByState::<f32>::default(), self.assigned.arrivals.iter().rev().peekable());
        for (chunk, copied) in copied.iter().enumerate().rev() {
            kernel.accumulate(&mut sums, copied);
            while let Some(&Arrival { state, population, .. }) =
                arrivals.next_if(|arrival| arrival.chunk as usize == chunk)
            {
                shares[population as usize] += scale * std::mem::take(&mut sums.0[state as usize]);
            }
        }
    }

    #[inline(always)]
    fn gather<S: Simd>(&mut self, kernel: Kernel<S, VECTORS>, context: &Context, chunk: usize) {
        let matrix = &context.chain.haplotypes;
        let mut arrivals = self.assigned.arrivals.iter().rev().take_while(|arrival| arrival.chunk as usize == chunk);
        let mut all = 0..self.assignment.donors.len();
        // A tile is read for all states at its start, and then for those that get a new donor.
        while let Some(state) =
            if chunk.is_multiple_of(TILE) { all.next() } else { arrivals.next().map(|new| new.state as usize) }
        {
            let donor = self.assignment.donors[state] as usize;
            let (place, side, state) = (matrix.place(donor / 2, chunk), donor % 2, state % MAX_STATES);
            let (Tile(pairs), missing) = matrix.tile(place, context.heeds_missing);
            matrix.prefetch(place + 1, context.heeds_missing);
            for at in 0..TILE {
                let words = &mut self.words[at];
                (words.alleles.0[state], words.partners.0[state]) = (pairs[at][side], pairs[at][1 - side]);
                words.missing.0[state] = missing[at];
            }
        }
        let lacking = context.pool.lacking.get(chunk);
        if let Some(lacking) = lacking {
            self.note_chips(context, chunk, lacking);
        }
        let heeded = [context.heeds_missing, lacking.is_some()];
        kernel.contrast(&self.words[chunk % TILE], context.target.words[chunk], heeded, &mut self.planes);
    }

    /// Sets the sites that each donor's chip lacks in a chunk, and its toll.
    fn note_chips(&mut self, context: &Context, chunk: usize, lacking: &[f32; MAX_CHIPS]) {
        let steps = &context.target.steps;
        let [from, to] = [chunk, chunk + 1].map(|end| steps.partition_point(|step| (step.chunk as usize) < end));
        let toll = |lacking: f32| {
            Cost::new((-CHIPS.penalty * lacking / (to - from).max(1) as f32).exp().max(CHIPS.highest_penalty))
        };
        let tolls = lacking.map(toll);
        for (state, &chip) in self.assigned.chips.0.iter().enumerate().take(self.assignment.donors.len()) {
            self.tolls[chunk].0[state] = tolls[usize::from(chip)].0;
            let words = &mut self.words[chunk % TILE];
            words.untyped.0[state] = context.packed.chips.absent[usize::from(chip)][chunk] & words.missing.0[state];
        }
    }

    /// The donors that have the minor allele of a rare site, that are heterozygous there, and whose allele is unknown.
    fn rare_alleles(&self, context: &Context, site: u32) -> [StateSet; 3] {
        let having = context.packed.chips.having[site as usize];
        let lacking = context.pool.donor_chips.chips().filter(|&chip| !having.contains(chip));
        let mut unknown = lacking.fold(StateSet::default(), |states, chip| states.union(self.assigned.on_chip[chip]));
        let (mut minor, mut heterozygous) = (StateSet::default(), StateSet::default());
        for carrier in context.carriers.of(site) {
            let (sample, call) = (context.carriers.samples[carrier] as usize, context.chain.rare[carrier]);
            for side in 0..2 {
                let Some(state) = self.assignment.state(2 * sample + side) else { continue };
                if call == State::Missing || sample == context.target.sample {
                    unknown.insert(state);
                }
                if call.alleles() >> side & 1 == 1 {
                    minor.insert(state);
                }
                if call != State::Both {
                    heterozygous.insert(state);
                }
            }
        }
        [minor, heterozygous, unknown]
    }
}
