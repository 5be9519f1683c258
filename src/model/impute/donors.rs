//! The panel's haplotypes that one target copies, chunk by chunk.

use std::ops::Range;

use super::markers::Markers;
use crate::model::copying::pbwt::{STRIDES_IN_CHUNK, SortedHaplotypes};
use crate::model::parameters::IMPUTATION;
use crate::model::vectors::{IDLE_WEIGHT, LANES};

/// What the choice of donors rests on.
pub struct Candidates<'a> {
    pub markers: &'a Markers,
    /// `None` if the whole panel fits the slots.
    pub sorted: Option<&'a [SortedHaplotypes; 2]>,
    pub slots: usize,
    /// By haplotype of the panel.
    pub weight: &'a dyn Fn(usize) -> f32,
}

/// Neighbouring slots.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub struct Group {
    pub alleles: [u32; LANES],
    pub gaps: [u32; LANES],
    /// The probabilities with which a recombination lands on each.
    pub weights: [f32; LANES],
}

/// The slots of one chunk.
#[derive(Clone, Default)]
pub struct Slots {
    /// Numbered within the panel.
    pub haplotypes: Vec<u32>,
    pub groups: Vec<Group>,
    pub has_gaps: bool,
    /// Those that had another donor in the previous chunk.
    pub renewed: Vec<u32>,
}

#[derive(Default)]
pub struct Donors {
    pub chunks: Vec<Slots>,
    /// By haplotype of the panel, the last choice that wanted it, doubled, and 1 more once it has a slot.
    stamps: Vec<u64>,
    choice: u64,
    wanted: Vec<u32>,
}

impl Donors {
    pub fn choose(&mut self, candidates: &Candidates, sample: usize, chunks: Range<usize>) {
        let Candidates { markers, sorted, slots, .. } = *candidates;
        let mut seated: Vec<u32> = (0..slots.min(markers.panel_haplotypes()) as u32).collect();
        self.stamps.resize(markers.panel_haplotypes(), 0);
        self.chunks.resize(chunks.len(), Slots::default());
        for (index, chunk) in chunks.enumerate() {
            self.chunks[index].renewed.clear();
            if let Some(sorted) = sorted {
                self.want_neighbours(markers, sorted, sample, chunk, slots);
                self.seat(&mut seated, index);
            }
            self.chunks[index].load(candidates, &seated, chunk);
        }
    }

    /// Takes neighbours in the sorted orders by turns, the nearest first. Orders beyond the chunk join in later.
    fn want_neighbours(
        &mut self,
        markers: &Markers,
        sorted: &[SortedHaplotypes; 2],
        sample: usize,
        chunk: usize,
        slots: usize,
    ) {
        let inside = chunk * STRIDES_IN_CHUNK..=(chunk + 1) * STRIDES_IN_CHUNK;
        let last = sorted[0].boundaries() - 1;
        let mut queues = Vec::new();
        for boundary in inside.start().saturating_sub(IMPUTATION.reach)..=last.min(inside.end() + IMPUTATION.reach) {
            let distance = boundary.abs_diff(boundary.clamp(*inside.start(), *inside.end()));
            // An order says nothing at the end from which it starts.
            let orders = sorted.iter().zip([0, last]).filter(|(_, start)| boundary != *start);
            for (order, _) in orders {
                queues.extend([0, 1].map(|side| (distance, order.split_at(boundary, 2 * sample + side))));
            }
        }
        self.choice += 2;
        self.wanted.clear();
        for turn in 0..slots + IMPUTATION.reach {
            for &(delay, [before, after]) in &queues {
                let Some(depth) = turn.checked_sub(delay) else { continue };
                for &haplotype in before.iter().rev().nth(depth).into_iter().chain(after.get(depth)) {
                    let donor = haplotype - markers.target_haplotypes as u32;
                    if std::mem::replace(&mut self.stamps[donor as usize], self.choice) != self.choice {
                        self.wanted.push(donor);
                    }
                    if self.wanted.len() == slots {
                        return;
                    }
                }
            }
        }
    }

    /// A donor that is still wanted keeps its slot.
    fn seat(&mut self, seated: &mut [u32], index: usize) {
        let renewed = &mut self.chunks[index].renewed;
        for (slot, &donor) in (0..).zip(&*seated) {
            match &mut self.stamps[donor as usize] {
                stamp if *stamp == self.choice => *stamp += 1,
                _ => renewed.push(slot),
            }
        }
        let new = self.wanted.iter().filter(|&&donor| self.stamps[donor as usize] == self.choice);
        renewed.iter().zip(new).for_each(|(&slot, &donor)| seated[slot as usize] = donor);
    }
}

impl Slots {
    fn load(&mut self, Candidates { markers, weight, .. }: &Candidates, seated: &[u32], chunk: usize) {
        seated.clone_into(&mut self.haplotypes);
        self.haplotypes.resize(seated.len().next_multiple_of(LANES), 0);
        let total: f32 = seated.iter().map(|&donor| weight(donor as usize)).sum();
        let scale = (seated.len() as f32 / markers.panel_haplotypes() as f32).powf(IMPUTATION.unseated_power) / total;
        self.groups.clear();
        for donors in seated.chunks(LANES) {
            let mut group = Group { weights: [IDLE_WEIGHT; LANES], ..Group::default() };
            for (lane, &donor) in donors.iter().enumerate() {
                let haplotype = markers.target_haplotypes + donor as usize;
                group.alleles[lane] = markers.alleles(chunk, haplotype);
                group.gaps[lane] = markers.gaps(chunk, haplotype / 2);
                group.weights[lane] = scale * weight(donor as usize);
            }
            self.groups.push(group);
        }
        self.has_gaps = self.groups.iter().any(|group| group.gaps != [0; LANES]);
    }
}
