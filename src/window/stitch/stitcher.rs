//! Joins the windows of a run.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

use super::carry::{PhaseCarry, Shared};
use crate::calls::{Orientation, Placed};
use crate::io::output::{Block, RecordEdit};
use crate::model::data::{Ancestries, Heterozygote, KnownPhase, Painting, PhasedSample, SampleSet, Source};
use crate::model::phase::trace::{Core, Trace};
use crate::pool;
use crate::sites::{Skipped, Variant};
use crate::window::Stretch;

pub struct Stitcher {
    samples: Vec<SamplePhase>,
    /// Each sample's heterozygotes in the overlap, at the sites of the next window, if the contig goes on.
    tail: Option<Vec<Vec<Heterozygote>>>,
    min_junction_quality: Option<u8>,
    /// Of the last record on the contig.
    pub ancestries: Option<Arc<Ancestries>>,
}

/// One sample.
#[derive(Clone, Default)]
struct SamplePhase {
    carry: PhaseCarry,
    /// Whether the window has each of a scaffold's blocks flipped.
    flipped_blocks: FxHashMap<u32, bool>,
}

impl Stitcher {
    pub fn new(targets: usize, min_junction_quality: Option<u8>) -> Self {
        Self { samples: vec![SamplePhase::default(); targets], tail: None, min_junction_quality, ancestries: None }
    }

    /// Goes on to the next window.
    pub fn enter(&mut self, stretch: &Stretch, phased: &[PhasedSample], painting: Option<&Painting>) {
        let boundary = stretch.first_site(stretch.core.start);
        self.ancestries.take_if(|_| self.tail.is_none());
        match self.tail.take() {
            Some(tail) => pool::install(|| {
                self.samples.par_iter_mut().zip(tail).zip(phased).for_each(|((progress, left), right)| {
                    progress.cross(&left, right, boundary, self.min_junction_quality)
                })
            }),
            None => self.samples.iter_mut().for_each(|progress| progress.carry = PhaseCarry::default()),
        }
        if let Some((written, painting)) = self.ancestries.as_ref().zip(painting) {
            let sides = written.calls.iter().zip(painting.at(boundary as usize).calls);
            self.samples
                .iter_mut()
                .zip(sides)
                .for_each(|(progress, (&written, right))| progress.carry.follow_ancestry(written, right));
        }
        for (progress, phased) in self.samples.iter_mut().zip(phased) {
            progress.flipped_blocks = phased.kept.iter().filter_map(|set| Some((set.name?, set.is_flipped))).collect();
        }
        self.tail = stretch.shared_from.map(|variant| stretch.first_site(variant)).map(|start| {
            let in_next = |call: &Heterozygote| Heterozygote { site: call.site - start, ..*call };
            let shared = |all: &[Heterozygote]| {
                all[all.partition_point(|call| call.site < start)..].iter().map(in_next).collect()
            };
            phased.iter().map(|sample| shared(&sample.heterozygotes)).collect()
        });
    }

    /// Takes each sample's trace on through the window that was just entered.
    pub fn trace(&mut self, traces: &mut [Trace], phased: &[PhasedSample], core: &Core) {
        let extend = |((progress, trace), phased): ((&mut SamplePhase, &mut Trace), _)| {
            if progress.carry.take_doubt() {
                trace.cut();
            }
            trace.extend(phased, progress.carry.is_flipped, core);
        };
        pool::install(|| self.samples.par_iter_mut().zip(traces).zip(phased).for_each(extend));
    }

    pub fn orientations(&self) -> Arc<[Orientation]> {
        self.samples.iter().map(|progress| progress.carry.orientation()).collect()
    }

    /// Those of a site, as the haplotypes are now written.
    pub fn paint(&self, painting: &Painting, site: u32) -> Ancestries {
        painting.at(site as usize).flipped(self.samples.iter().map(|progress| progress.carry.is_flipped))
    }

    /// What is written for the window's next variant.
    pub fn edit(&mut self, variant: &Variant, mut placed: Vec<Placed>) -> RecordEdit {
        let scaffolded = self.find_blocks(variant, &mut placed);
        let placements = placed.iter().filter(|call| call.genotype.is_heterozygous()).filter_map(|call| call.placement);
        let (count, errors) =
            placements.fold((0.0, 0.0), |(count, errors), quality| (count + 1.0, errors + quality.error()));
        let place = |call: Placed| {
            let carry = &mut self.samples[call.sample as usize].carry;
            let is_unsure = call
                .placement
                .zip(self.min_junction_quality)
                .is_some_and(|(placement, least)| placement.phred() < least);
            match is_unsure && call.genotype.is_heterozygous() {
                _ if variant.is_flank => carry.pass_over(call),
                true if scaffolded.contains(call.sample as usize) => carry.place_apart(call, variant.place.position),
                true => carry.pass_over(call),
                false => carry.place(call, variant.place.position),
            }
        };
        RecordEdit {
            is_flank: variant.is_flank,
            is_phased: matches!(variant.skipped, None | Some(Skipped::NoAlternateAllele)),
            posteriors: variant.posteriors.clone(),
            alternate: variant.borrowed_alternate.clone(),
            alignment: variant.typed.as_ref().and_then(|typed| typed.alignment.clone()).map(Box::new),
            is_strand_unknown: variant.typed.as_ref().is_some_and(|typed| typed.is_strand_unknown),
            calls: placed.into_iter().map(place).collect(),
            confidence: (count > 0.0).then(|| 1.0 - errors / count),
            ..RecordEdit::default()
        }
    }

    /// Returns the samples that a scaffold phases here.
    fn find_blocks(&self, variant: &Variant, placed: &mut [Placed]) -> SampleSet {
        let mut scaffolded = SampleSet::default();
        let known = variant
            .model_sites()
            .flat_map(|site| &site.known_phase)
            .filter(|known| known.set.source == Source::Scaffold);
        for &KnownPhase { sample, set, .. } in known {
            scaffolded.insert(sample as usize);
            if let Some((name, at)) = set.name.zip(placed.binary_search_by_key(&sample, |call| call.sample).ok()) {
                let is_flipped = self.samples[sample as usize].flipped_blocks.get(&name);
                placed[at].block = is_flipped.map(|&is_flipped| Block { name, is_flipped });
            }
        }
        scaffolded
    }
}

impl SamplePhase {
    /// `boundary` is the first site that the right window writes.
    fn cross(&mut self, left: &[Heterozygote], right: &PhasedSample, boundary: u32, min_junction_quality: Option<u8>) {
        let (sides, mut unseen) = ([left, &right.heterozygotes[..]], [0; 2]);
        let starts_set = |call: &Heterozygote| min_junction_quality.is_some_and(|least| call.bridge.phred() < least);
        let shared = |places: [usize; 2]| {
            let ([left, right], since) = ([0, 1].map(|side| sides[side][places[side]]), unseen);
            unseen = places.map(|place| place + 1);
            Shared {
                agrees: (left.minor_first != self.carry.is_flipped) == right.minor_first,
                placement: left.placement.min(right.placement),
                starts_set: [0, 1].map(|side| sides[side][since[side]..unseen[side]].iter().any(starts_set)),
            }
        };
        // Two windows may call other genotypes from the same likelihoods.
        let in_both = left.iter().enumerate().filter_map(|(place, left_call)| {
            Some([place, sides[1].binary_search_by_key(&left_call.site, |call| call.site).ok()?])
        });
        let before_boundary = in_both.clone().filter(|&[place, _]| left[place].site < boundary).count();
        let shared: Vec<Shared> = in_both.map(shared).collect();
        let is_fixed = right.kept.iter().any(|set| set.last_site >= boundary && set.name.is_none());
        self.carry.cross(&shared, before_boundary, is_fixed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::vcf::genotype::Genotype;
    use crate::model::data::quality::Quality;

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
            bridge: sure,
            block: None,
            starts_set: Some(true),
            probabilities: None,
        };
        for (left_bridge, expected) in [(4, 2), (40, 1)] {
            let left = [(0, 40), (1, 40), (3, left_bridge)].map(call);
            let heterozygotes = [(0, 3), (1, 40), (2, 4), (3, 40)].map(call).into();
            let mut progress = SamplePhase::default();
            progress.carry.place(placed.clone(), 1);
            progress.cross(&left, &PhasedSample { heterozygotes, ..PhasedSample::default() }, 2, Some(20));
            assert_eq!(progress.carry.place(placed.clone(), 2).phase_set, Some(expected));
        }
    }
}
