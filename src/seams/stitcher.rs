//! Joins the windows of a run.

use std::cell::LazyCell;
use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use super::blocks::Blocks;
use super::thread::{Shared, Thread};
use crate::calls::{Orientation, Placed};
use crate::model::decode::{Heterozygote, KeptSet, PhasedSample};
use crate::sites::{Skipped, Variant};
use crate::windows::Stretch;
use crate::write::edit::RecordEdit;
use crate::write::fields::{Edge, WrittenBlock};

pub struct Stitcher {
    samples: Vec<Progress>,
    /// Each sample's heterozygotes in the overlap, at the sites of the next window, if the contig goes on.
    tail: Option<Vec<Vec<Heterozygote>>>,
    min_junction_quality: Option<u8>,
}

/// One sample.
#[derive(Clone, Default)]
struct Progress {
    thread: Thread,
    blocks: Blocks,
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
            None if stretch.number == 0 => {}
            None => self.samples.iter_mut().for_each(Progress::end_contig),
        }
        self.remember_blocks(stretch, phased, seam..end);
        self.tail = stretch.shared_from.map(|variant| stretch.first_site(variant)).map(|start| {
            let in_next = |call: &Heterozygote| Heterozygote { site: call.site - start, ..*call };
            let shared = |all: &[Heterozygote]| {
                all[all.partition_point(|call| call.site < start)..].iter().map(in_next).collect()
            };
            phased.iter().map(|sample| shared(&sample.heterozygotes)).collect()
        });
    }

    /// Notes the scaffold's blocks among the sites that the window writes.
    fn remember_blocks(&mut self, stretch: &Stretch, phased: &[PhasedSample], sites: Range<u32>) {
        let positions = LazyCell::new(|| stretch.site_positions());
        for (sample, (progress, phased)) in self.samples.iter_mut().zip(phased).enumerate() {
            let is_written = |set: &&KeptSet| set.first_site < sites.end && set.last_site >= sites.start;
            let written = |set: &KeptSet| {
                Some(WrittenBlock {
                    sample,
                    name: set.name?,
                    start: positions[set.first_site as usize],
                    end: positions[set.last_site as usize],
                    is_turned: set.is_turned != progress.thread.is_flipped,
                })
            };
            let mut blocks: Vec<WrittenBlock> = phased.kept.iter().filter(is_written).filter_map(written).collect();
            blocks.sort_by_key(|block| block.start);
            blocks.iter().for_each(|&block| progress.blocks.note_start(block));
            blocks.sort_by_key(|block| block.end);
            blocks.into_iter().for_each(|block| progress.blocks.add(block));
        }
    }

    /// By sample.
    pub fn blocks(&self) -> impl Iterator<Item = &Blocks> {
        self.samples.iter().map(|progress| &progress.blocks)
    }

    /// The scaffold's blocks at one end of all that was written.
    pub fn blocks_at(&self, edge: Edge) -> Vec<WrittenBlock> {
        match edge {
            Edge::First => self.blocks().flat_map(Blocks::first).collect(),
            Edge::Last => self.blocks().flat_map(Blocks::last).collect(),
        }
    }

    pub fn orientations(&self) -> Arc<[Orientation]> {
        self.samples.iter().map(|progress| progress.thread.orientation()).collect()
    }

    /// What is written for the window's next variant.
    pub fn edit(&mut self, variant: &Variant, placed: Vec<Placed>) -> RecordEdit {
        let placements = placed.iter().filter(|call| call.genotype.is_heterozygous()).filter_map(|call| call.placement);
        let (count, errors) =
            placements.fold((0.0, 0.0), |(count, errors), quality| (count + 1.0, errors + quality.error()));
        let place = |call: Placed| self.samples[call.sample as usize].thread.place(call, variant.place.position);
        RecordEdit {
            is_phased: matches!(variant.skipped, None | Some(Skipped::NoAlternateAllele)),
            posteriors: variant.posteriors.clone(),
            alternate: variant.borrowed_alternate,
            alignment: variant.typed.as_ref().and_then(|typed| typed.alignment.clone()).map(Box::new),
            is_strand_unknown: variant.typed.as_ref().is_some_and(|typed| typed.is_strand_unknown),
            calls: placed.into_iter().map(place).collect(),
            confidence: (count > 0.0).then(|| 1.0 - errors / count),
            ..RecordEdit::default()
        }
    }
}

impl Progress {
    /// `seam` is the first site that the right window writes.
    fn cross(&mut self, left: &[Heterozygote], right: &PhasedSample, seam: u32, min_junction_quality: Option<u8>) {
        let (sides, mut unseen) = ([left, &right.heterozygotes[..]], [0; 2]);
        let starts_set = |call: &Heterozygote| min_junction_quality.is_some_and(|least| call.bridge.phred() < least);
        let shared = |places: [usize; 2]| {
            let ([left, right], since) = ([0, 1].map(|side| sides[side][places[side]]), unseen);
            unseen = places.map(|place| place + 1);
            Shared {
                agrees: (left.minor_first != self.thread.is_flipped) == right.minor_first,
                placement: left.placement.min(right.placement),
                starts_set: [0, 1].map(|side| sides[side][since[side]..unseen[side]].iter().any(starts_set)),
            }
        };
        // Two windows may call other genotypes from the same likelihoods.
        let in_both = left
            .iter()
            .enumerate()
            .filter_map(|(place, own)| Some([place, sides[1].binary_search_by_key(&own.site, |call| call.site).ok()?]));
        let before_seam = in_both.clone().filter(|&[place, _]| left[place].site < seam).count();
        let shared: Vec<Shared> = in_both.map(shared).collect();
        let ahead = right.kept.iter().filter(|set| set.last_site >= seam);
        let is_fixed = ahead.clone().any(|set| set.name.is_none());
        let demand = self.blocks.demand(is_fixed, ahead.filter_map(|set| Some((set.name?, set.is_turned))));
        self.thread.cross(&shared, before_seam, demand);
    }

    fn end_contig(&mut self) {
        self.thread = Thread::default();
        self.blocks.end_contig();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::format::genotype::Genotype;
    use crate::model::decode::Quality;

    #[test]
    fn a_set_that_both_windows_end_does_so_even_if_at_other_heterozygotes() {
        let sure = Quality::from_phred(40);
        let call = |(site, phred)| {
            let bridge = Quality::from_phred(phred);
            Heterozygote { site, minor_first: true, junction: bridge, placement: sure, bridge }
        };
        let placed = Placed {
            sample: 0,
            genotype: Genotype::parse(b"0|1", 2).unwrap(),
            junction: sure,
            placement: None,
            starts_set: Some(true),
            probabilities: None,
        };
        for (left_bridge, expected) in [(4, 2), (40, 1)] {
            let left = [(0, 40), (1, 40), (3, left_bridge)].map(call);
            let heterozygotes = [(0, 3), (1, 40), (2, 4), (3, 40)].map(call).into();
            let mut progress = Progress::default();
            progress.thread.place(placed.clone(), 1);
            progress.cross(&left, &PhasedSample { heterozygotes, ..PhasedSample::default() }, 2, Some(20));
            assert_eq!(progress.thread.place(placed.clone(), 2).phase_set, Some(expected));
        }
    }
}
