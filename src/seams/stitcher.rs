//! Joins the windows of a run.

use rayon::prelude::*;

use super::thread::{Shared, Thread};
use crate::calls::Placed;
use crate::model::decode::{Heterozygote, PhasedSample};
use crate::sites::Variant;
use crate::windows::Stretch;
use crate::write::edit::RecordEdit;

pub struct Stitcher {
    threads: Vec<Thread>,
    /// Each sample's heterozygotes in the overlap with the next window, if the contig goes on.
    tail: Option<Vec<Vec<Heterozygote>>>,
}

impl Stitcher {
    pub fn new(targets: usize) -> Self {
        Self { threads: vec![Thread::default(); targets], tail: None }
    }

    /// Goes on to the next window.
    pub fn enter(&mut self, stretch: &Stretch, samples: &[PhasedSample]) {
        let seam = stretch.first_site(stretch.own.start);
        match self.tail.take() {
            Some(tail) => self
                .threads
                .par_iter_mut()
                .zip(tail)
                .zip(samples)
                .for_each(|((thread, left), right)| cross(thread, &left, right, seam)),
            None => self.threads.fill(Thread::default()),
        }
        self.tail = stretch.shared_from.map(|variant| stretch.first_site(variant)).map(|start| {
            let shared = |all: &[Heterozygote]| all[all.partition_point(|call| call.site < start)..].to_vec();
            samples.iter().map(|sample| shared(&sample.heterozygotes)).collect()
        });
    }

    /// What is written for the window's next variant.
    pub fn edit(&mut self, variant: &Variant, placed: Vec<Placed>) -> RecordEdit {
        let placements = placed.iter().filter(|call| call.genotype.is_heterozygous()).filter_map(|call| call.placement);
        let (count, errors) =
            placements.fold((0.0, 0.0), |(count, errors), quality| (count + 1.0, errors + quality.error()));
        let place = |call: Placed| self.threads[call.sample as usize].place(call, variant.place.position);
        RecordEdit {
            is_phased: variant.skipped.is_none(),
            calls: placed.into_iter().map(place).collect(),
            confidence: (count > 0.0).then(|| 1.0 - errors / count),
        }
    }
}

/// `seam` is the first site that the right window writes.
fn cross(thread: &mut Thread, left: &[Heterozygote], right: &PhasedSample, seam: u32) {
    let shared = |(left, right): (&Heterozygote, &Heterozygote)| Shared {
        agrees: (left.minor_first != thread.is_flipped) == right.minor_first,
        placement: left.placement.min(right.placement),
    };
    let shared: Vec<Shared> = left.iter().zip(&right.heterozygotes).map(shared).collect();
    thread.cross(&shared, right.heterozygotes.partition_point(|call| call.site < seam), right.has_fixed_order);
}
