//! Goes along a window, and holds the posteriors of as many markers as memory allows.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::dosage::{BANDS, Concordance};
use super::imputer::Imputer;
use super::interval::{End, Interval};
use super::posterior::{Copied, Copiers};
use super::relatives::Relatives;
use super::target::{Buffers, Copying, Hidden, Target};
use crate::model::calibration::Tail;
use crate::model::data::PhasedSample;
use crate::model::parameters::IMPUTATION;

/// A guess at the bytes of one target at one marker, until they have been measured.
const FIRST_BYTES: usize = 600;
/// The markers of a span: enough to be worth their flanks, and few enough for the passes to stay in a cache.
const SPAN: std::ops::RangeInclusive<usize> = 32..=2048;

pub struct Sweep<'a> {
    copying: &'a Copying,
    phased: &'a [PhasedSample],
    /// Those whose typed calls are hidden and judged.
    judged: Range<usize>,
    /// The first that the next sweep has.
    end: usize,
    /// In bytes.
    memory: usize,
    /// The markers whose posteriors are held.
    span: Range<usize>,
    copied: Vec<Copied>,
    /// The latest markers that have been indexed by donor, from the first of this range.
    ready: Vec<Arc<Copiers>>,
    first_ready: usize,
    /// Of the latest span that was judged.
    tail: Tail,
    pub hidden: [Concordance; BANDS.len()],
}

impl<'a> Sweep<'a> {
    /// `sites` are those of the window that no other sweep has.
    pub fn new(Imputer(copying): &'a Imputer, phased: &'a [PhasedSample], sites: Range<u32>, memory: usize) -> Self {
        let [start, end] = [sites.start, sites.end].map(|site| copying.markers.before(site));
        Self {
            copying,
            phased,
            judged: start..end,
            end,
            memory,
            span: 0..0,
            copied: Vec::new(),
            ready: Vec::new(),
            first_ready: 0,
            tail: Tail::learn(&[]),
            hidden: Default::default(),
        }
    }

    /// For calls that were made by copying the same panel, and so say nothing of its accuracy.
    pub fn without_judging(self) -> Self {
        Self { judged: self.end..self.end, ..self }
    }

    /// The interval before a site of the window. Sites are asked for in ascending order.
    pub fn interval_before(&mut self, site: u32) -> Interval {
        let (copying, next) = (self.copying, self.copying.markers.before(site));
        let markers = [next.checked_sub(1), Some(next).filter(|&next| next < copying.markers.len())];
        let nearest = markers[0].or(markers[1]);
        let autozygosity = |sample| nearest.map_or(0.0, |marker| copying.autozygosity(marker, sample));
        let mut end = |marker: usize| End { copiers: self.copiers(marker), place: copying.markers.places[marker] };
        let ends = nearest.map(|nearest| markers.map(|marker| marker.unwrap_or(nearest)));
        let transmissions =
            ends.iter().flat_map(|&ends| copying.lineages.iter().flat_map(move |child| child.between(ends)));
        Interval {
            relatives: Relatives::new(transmissions.collect(), &copying.weights),
            ends: markers.map(|marker| marker.map(&mut end)),
            rate: copying.rate.into(),
            tail: self.tail,
            autozygosity: (0..self.phased.len()).map(autozygosity).collect(),
        }
    }

    /// Judges the markers that no interval has needed.
    pub fn finish(mut self) -> [Concordance; BANDS.len()] {
        while !self.judged.is_empty() {
            self.copy_from(self.judged.start);
        }
        self.hidden
    }

    fn copiers(&mut self, marker: usize) -> Arc<Copiers> {
        if !(self.first_ready..self.first_ready + self.ready.len()).contains(&marker) {
            while !self.span.contains(&marker) {
                self.copy_from(if self.judged.is_empty() { marker } else { marker.min(self.judged.start) });
            }
            // The one before is still the left end of an interval.
            let kept = self.ready.pop().filter(|_| self.first_ready + self.ready.len() + 1 == marker);
            let markers = marker..self.span.end.min(marker + self.markers_at_once());
            let donors = self.copying.markers.panel_haplotypes();
            let by_donor = |marker: usize| Arc::new(Copiers::new(&self.copied, marker - self.span.start, donors));
            let new: Vec<Arc<Copiers>> = markers.into_par_iter().with_max_len(1).map(by_donor).collect();
            self.first_ready = marker - usize::from(kept.is_some());
            self.ready = kept.into_iter().chain(new).collect();
        }
        Arc::clone(&self.ready[marker - self.first_ready])
    }

    fn markers_at_once(&self) -> usize {
        (self.span.len() / 16).clamp(1, 8 * rayon::current_num_threads())
    }

    /// Starts a span at a marker.
    fn copy_from(&mut self, start: usize) {
        let (copying, held) = (self.copying, std::mem::take(&mut self.copied));
        let measured = held.into_iter().map(|copied| copied.bytes()).sum::<usize>().checked_div(self.span.len());
        let bytes = measured.unwrap_or(FIRST_BYTES * self.phased.len()).max(1);
        let length = (self.memory / bytes).clamp(*SPAN.start(), *SPAN.end());
        let last = copying.markers.len().min(self.end.max(start) + 1);
        let span = start..last.min(start + length);
        let judged = self.judged.start.clamp(span.start, span.end)..self.judged.end.clamp(span.start, span.end);
        let before = flank(copying.lengths[..=span.start].iter().rev(), copying.rate);
        let after = flank(copying.lengths[span.end..].iter(), copying.rate);
        let covered = span.start.saturating_sub(before)..copying.markers.len().min(span.end + after);
        let copy = |buffers: &mut Buffers, (sample, phased)| {
            Target::new(copying, sample, phased, covered.clone(), buffers).copy(span.clone(), judged.clone())
        };
        let (copied, hidden): (Vec<_>, Vec<_>) =
            self.phased.par_iter().enumerate().map_init(Buffers::default, copy).unzip();
        for Hidden { bands, .. } in &hidden {
            self.hidden.iter_mut().zip(bands).for_each(|(sum, more)| sum.merge(more));
        }
        let ratios = Vec::from_iter(hidden.into_iter().flat_map(|hidden| hidden.ratios));
        if !ratios.is_empty() {
            let smallness = (IMPUTATION.small_panel / copying.markers.panel_haplotypes() as f32).min(1.0);
            self.tail = Tail::learn(&ratios).times(1.0 + smallness * (IMPUTATION.tail_factor - 1.0));
        }
        self.judged.start = self.judged.start.max(judged.end).min(self.judged.end);
        (self.span, self.copied) = (span, copied);
    }
}

/// In markers, given the lengths of the intervals from a span outward.
fn flank<'a>(lengths: impl Iterator<Item = &'a f32>, rate: f32) -> usize {
    let mut jumps = 0.0;
    let is_short = |length: &&f32| {
        jumps += rate * **length;
        jumps < IMPUTATION.flank_jumps
    };
    lengths.take(IMPUTATION.flank_markers.end).take_while(is_short).count().max(IMPUTATION.flank_markers.start)
}
