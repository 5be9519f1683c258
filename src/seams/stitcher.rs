//! Joins the windows of a run.

use std::ops::Range;

use rayon::prelude::*;

use super::thread::{Shared, Thread};
use crate::calls::Placed;
use crate::model::decode::{Heterozygote, KeptSet, PhasedSample};
use crate::sites::Variant;
use crate::windows::Stretch;
use crate::write::edit::RecordEdit;

/// A sample remembers this many of the scaffold's blocks that it has begun to write.
const OPEN_BLOCKS: usize = 8;

pub struct Stitcher {
    samples: Vec<Progress>,
    /// Each sample's heterozygotes in the overlap with the next window, if the contig goes on.
    tail: Option<Vec<Vec<Heterozygote>>>,
    min_junction_quality: Option<u8>,
}

/// One sample on the current contig.
#[derive(Clone, Default)]
struct Progress {
    thread: Thread,
    /// As they are written, the latest last.
    blocks: Vec<KeptSet>,
}

impl Stitcher {
    pub fn new(targets: usize, min_junction_quality: Option<u8>) -> Self {
        Self { samples: vec![Progress::default(); targets], tail: None, min_junction_quality }
    }

    /// Goes on to the next window.
    pub fn enter(&mut self, stretch: &Stretch, phased: &[PhasedSample]) {
        let [seam, end] = [stretch.own.start, stretch.own.end].map(|variant| stretch.first_site(variant));
        match self.tail.take() {
            Some(tail) => self
                .samples
                .par_iter_mut()
                .zip(tail)
                .zip(phased)
                .for_each(|((progress, left), right)| progress.cross(&left, right, seam, self.min_junction_quality)),
            None => self.samples.fill(Progress::default()),
        }
        self.samples.iter_mut().zip(phased).for_each(|(progress, sample)| progress.remember(&sample.kept, seam..end));
        self.tail = stretch.shared_from.map(|variant| stretch.first_site(variant)).map(|start| {
            let shared = |all: &[Heterozygote]| all[all.partition_point(|call| call.site < start)..].to_vec();
            phased.iter().map(|sample| shared(&sample.heterozygotes)).collect()
        });
    }

    /// What is written for the window's next variant.
    pub fn edit(&mut self, variant: &Variant, placed: Vec<Placed>) -> RecordEdit {
        let placements = placed.iter().filter(|call| call.genotype.is_heterozygous()).filter_map(|call| call.placement);
        let (count, errors) =
            placements.fold((0.0, 0.0), |(count, errors), quality| (count + 1.0, errors + quality.error()));
        let place = |call: Placed| self.samples[call.sample as usize].thread.place(call, variant.place.position);
        RecordEdit {
            is_phased: variant.skipped.is_none(),
            calls: placed.into_iter().map(place).collect(),
            confidence: (count > 0.0).then(|| 1.0 - errors / count),
            ..RecordEdit::default()
        }
    }
}

impl Progress {
    /// `seam` is the first site that the right window writes.
    fn cross(&mut self, left: &[Heterozygote], right: &PhasedSample, seam: u32, min_junction_quality: Option<u8>) {
        let shared = |(left, right): (&Heterozygote, &Heterozygote)| Shared {
            agrees: (left.minor_first != self.thread.is_flipped) == right.minor_first,
            placement: left.placement.min(right.placement),
            starts_set: min_junction_quality.is_some_and(|least| left.bridge.min(right.bridge).phred() < least),
        };
        let shared: Vec<Shared> = left.iter().zip(&right.heterozygotes).map(shared).collect();
        let mut ahead = right.kept.iter().filter(|set| set.last_site >= seam);
        let continued = |set: &KeptSet| {
            Some(self.blocks.iter().find(|written| written.name == set.name)?.is_turned != set.is_turned)
        };
        let demand = if ahead.clone().any(|set| set.name.is_none()) { Some(false) } else { ahead.find_map(continued) };
        self.thread.cross(&shared, right.heterozygotes.partition_point(|call| call.site < seam), demand);
    }

    /// Notes the scaffold's blocks among the sites that the window writes.
    fn remember(&mut self, sets: &[KeptSet], sites: Range<u32>) {
        let mut written: Vec<KeptSet> = sets
            .iter()
            .copied()
            .filter(|set| set.name.is_some() && set.first_site < sites.end && set.last_site >= sites.start)
            .collect();
        written.sort_by_key(|set| set.last_site);
        for set in &written[written.len().saturating_sub(OPEN_BLOCKS)..] {
            self.blocks.retain(|older| older.name != set.name);
            self.blocks.push(KeptSet { is_turned: set.is_turned != self.thread.is_flipped, ..*set });
        }
        self.blocks.drain(..self.blocks.len().saturating_sub(OPEN_BLOCKS));
    }
}
