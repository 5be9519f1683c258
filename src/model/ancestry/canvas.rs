//! One window, as its samples are scored and painted.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::chain::{Admixture, Posterior, Track};
use super::decode::decode;
use super::mend::{mend, switch_errors};
use super::sources::{Buffers, Observed, Scorer};
use crate::model::copying::{HaplotypeMatrix, Policy};
use crate::model::data::{Packed, PaintedSample, PhasedSample, State};
use crate::model::parameters::{ANCESTRY, COPYING, Pass};
use crate::model::phase::refine::Plan;
use crate::model::settings::Settings;

pub struct Canvas<'a> {
    pub packed: &'a Packed<'a>,
    /// The segment of each site, and of each column.
    pub segments: Vec<u32>,
    of_columns: Vec<u32>,
    /// By segment, in Morgans.
    pub lengths: Arc<[f32]>,
    /// The sample of each row that can be scored, ascending.
    scored: Vec<usize>,
    pub scorer: Scorer,
    count: usize,
    has_haploids: bool,
    /// By segment, whether it lies far from any column that is scored, and near one that the `absent` sources lack.
    is_blank: Vec<bool>,
    pub absent: BTreeSet<usize>,
    /// By target. Their phase is descent's, and is not mended.
    has_relatives: Vec<bool>,
}

/// Those of a sample that can be told apart: none without calls, and one if it is haploid or inbred. `heterozygosity` is the usual.
fn distinct_haplotypes(packed: &Packed, sample: usize, heterozygosity: f32) -> u32 {
    let words = || (0..packed.chunks()).map(|chunk| packed.word(chunk, sample));
    let called = packed.common.len().saturating_sub(words().map(|word| word.missing.count_ones() as usize).sum());
    let heterozygotes: u32 = words().map(|word| (word.heterozygous() & !word.missing).count_ones()).sum();
    u32::from(called > 0) + u32::from(heterozygotes as f32 > ANCESTRY.inbred * heterozygosity * called as f32)
}

/// The segment of each site, and the length of each segment in Morgans.
fn cut(packed: &Packed) -> (Vec<u32>, Vec<f32>) {
    let (mut segments, mut lengths, mut since) = (Vec::new(), Vec::new(), 0.0);
    for length in packed.window.lengths() {
        since += length / (1.0 + COPYING.map_blend);
        if lengths.is_empty() || since >= ANCESTRY.segment {
            lengths.push((std::mem::take(&mut since).max(ANCESTRY.segment) / 100.0) as f32);
        }
        segments.push(lengths.len() as u32 - 1);
    }
    (segments, lengths)
}

/// The haplotypes of these samples, numbered by their rows: each source's donors, and those that repeat another.
fn donors(packed: &Packed, rows: &[usize], members: &[Vec<usize>]) -> (Vec<Vec<u32>>, Vec<u32>) {
    let (mut donors, mut repeats) = (vec![Vec::new(); members.len()], Vec::new());
    let heterozygosity = packed.common_heterozygosity();
    for (row, &sample) in (0..).zip(rows) {
        if let Some(source) = members.iter().position(|members| members.binary_search(&sample).is_ok()) {
            // An inbred line may still be heterozygous in a stretch, so its second haplotype is offered too.
            let distinct = distinct_haplotypes(packed, sample, heterozygosity);
            let offered = if distinct == 0 { 0 } else { 2 - u32::from(packed.haploid[sample]) };
            donors[source].extend(2 * row..2 * row + offered);
            repeats.extend(2 * row + distinct..2 * row + offered);
        }
    }
    (donors, repeats)
}

/// By segment, whether one of the `marked` ones is within reach. They ascend.
fn covered(lengths: &[f32], marked: impl Iterator<Item = usize>) -> Vec<bool> {
    let places = Vec::from_iter(
        lengths.iter().scan(0.0, |place, length| Some(std::mem::replace(place, *place + length) + length)),
    );
    let marked = Vec::from_iter(marked.map(|segment| places[segment]));
    let is_near = |place: &f32| {
        marked
            .get(marked.partition_point(|&other| other < place - ANCESTRY.reach))
            .is_some_and(|&other| other <= place + ANCESTRY.reach)
    };
    places.iter().map(is_near).collect()
}

impl<'a> Canvas<'a> {
    /// `members` are by source. The targets can be scored, and so can the `pilots`.
    pub fn new(
        packed: &'a Packed<'a>,
        samples: &[PhasedSample],
        members: &[Vec<usize>],
        pilots: &[usize],
        settings: &Settings,
    ) -> Self {
        let (segments, lengths) = cut(packed);
        let of_panel = packed.cohort.targets..packed.cohort.samples();
        let mut scored =
            Vec::from_iter((0..of_panel.start).chain(pilots.iter().copied().filter(|pilot| of_panel.contains(pilot))));
        scored.sort_unstable();
        let others = members
            .iter()
            .flatten()
            .filter(|member| of_panel.contains(member) && scored.binary_search(member).is_err());
        let rows = Vec::from_iter(scored.iter().chain(others).copied());
        let haplotypes =
            HaplotypeMatrix::as_called(packed).with_phase(samples, |site| packed.column(site)).select(&rows);
        let (parents, children) = (&packed.window.pedigree.parents, packed.window.pedigree.children());
        let has_relatives = |target: usize| {
            parents.get(target).is_some_and(|&parents| parents != [None; 2] || !children[target].is_empty())
        };
        let policy = Policy { states: ANCESTRY.states, depth: ANCESTRY.depth, ..Plan::new(settings, packed).donors };
        let scorer = Scorer::new(packed, haplotypes, donors(packed, &rows, members), scored.len(), policy);
        let of_columns = Vec::from_iter(packed.common.iter().map(|&site| segments[site as usize]));
        let is_covered = covered(&lengths, scorer.shared().map(|column| of_columns[column] as usize));
        let far = Vec::from_iter((0..of_columns.len()).filter(|&column| !is_covered[of_columns[column] as usize]));
        let is_lacked = covered(&lengths, far.iter().map(|&column| of_columns[column] as usize));
        Self {
            absent: far.into_iter().flat_map(|column| scorer.lacking(column)).collect(),
            is_blank: is_lacked
                .into_iter()
                .zip(is_covered)
                .map(|(is_lacked, is_covered)| is_lacked && !is_covered)
                .collect(),
            of_columns,
            scorer,
            lengths: lengths.into(),
            count: members.len(),
            has_haploids: packed.window.sites.iter().any(|site| !site.haploid.is_empty()),
            has_relatives: (0..of_panel.start).map(has_relatives).collect(),
            packed,
            segments,
            scored,
        }
    }

    /// `None` if no column is scored, or for a sample of a panel that lacks the window.
    fn row(&self, sample: usize) -> Option<usize> {
        self.scored.binary_search(&sample).ok().filter(|_| self.scorer.shared().next().is_some())
    }

    pub fn observe(&self, sample: usize, rates: Pass, buffers: &mut Buffers) -> Observed {
        self.row(sample).map(|row| self.scorer.observe(row, rates, buffers)).unwrap_or_default()
    }

    /// `phased` is the sample's, unless it is of the panel.
    pub fn track(&self, sample: usize, phased: Option<&PhasedSample>, rates: Pass, buffers: &mut Buffers) -> Track {
        let (segments, sites) = (self.lengths.len(), &self.packed.window.sites);
        let mut scores = vec![0.0; 2 * self.count * segments];
        self.row(sample)
            .into_iter()
            .for_each(|row| self.scorer.scores(row, rates, &self.of_columns, &mut scores, buffers));
        let mut is_haploid = vec![self.packed.haploid.get(sample) == Some(&true); segments];
        if self.has_haploids {
            // A missing call has the ploidy of the call before it.
            let called =
                sites.iter().zip(&self.segments).filter(|(site, _)| site.state(sample) != Some(State::Missing));
            let mut ploidies =
                called.map(|(site, &segment)| (segment as usize, site.haploid.contains(sample))).peekable();
            let mut latest = ploidies.peek().is_some_and(|first| first.1);
            for (segment, is_haploid) in is_haploid.iter_mut().enumerate() {
                latest = std::iter::from_fn(|| ploidies.next_if(|call| call.0 == segment))
                    .last()
                    .map_or(latest, |call| call.1);
                *is_haploid |= latest;
            }
        }
        for (haplotype, scores) in scores.chunks_mut(self.count).enumerate() {
            let (best, counts) =
                (scores.iter().copied().fold(f32::MIN, f32::max), haplotype % 2 == 0 || !is_haploid[haplotype / 2]);
            scores.iter_mut().for_each(|score| *score = if counts { *score - best } else { 0.0 });
        }
        let switches = switch_errors(phased.map_or(&[], |phased| &phased.heterozygotes), &self.segments, segments);
        Track { lengths: Arc::clone(&self.lengths), scores, switches, is_haploid }
    }

    /// The path comes from scores with the first of the `powers`, and all probabilities from those with the second.
    pub fn paint(
        &self,
        sample: usize,
        phased: &mut PhasedSample,
        (track, admixture): (&Track, &Admixture),
        [sharp, calibrated]: [f32; 2],
        posterior: &mut Posterior,
    ) -> PaintedSample {
        let (sources, segments) = (self.count, self.lengths.len());
        if self.packed.called(sample) == 0 {
            return PaintedSample { ancestries: vec![[None; 2]; segments], percents: vec![0; 2 * sources * segments] };
        }
        posterior.infer(track, admixture, sharp);
        let path = decode(track, admixture, posterior);
        posterior.infer(track, admixture, calibrated);
        let is_free = phased.kept.is_empty() && !phased.is_paternal_first && !self.has_relatives[sample];
        if is_free {
            mend(phased, &self.segments, &path, [&track.switches, &posterior.switches]);
        }
        let (mut painted, mut is_flipped) = (PaintedSample::default(), false);
        for ((step, marginals), &is_haploid) in
            path.iter().zip(posterior.marginals(sources).chunks(2 * sources)).zip(&track.is_haploid)
        {
            is_flipped ^= is_free && step.is_switched;
            let sides = if is_flipped && !is_haploid { [1, 0] } else { [0, 1] };
            painted.ancestries.push([Some(step.sources[sides[0]]), (!is_haploid).then_some(step.sources[sides[1]])]);
            let probabilities = sides.into_iter().flat_map(|side| &marginals[side * sources..][..sources]);
            painted.percents.extend(probabilities.map(|probability| (100.0 * probability + 0.5) as u8));
        }
        for segment in (0..segments).filter(|&segment| self.is_blank[segment]) {
            painted.ancestries[segment] = [None; 2];
            painted.percents[2 * sources * segment..][..2 * sources].fill(0);
        }
        painted
    }
}
