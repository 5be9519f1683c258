//! Who sits in each slot.

use super::Scene;
use crate::model::data::chips::MAX_CHIPS;
use crate::model::phase::refine::kernels::{BySlot, SlotSet, donor};

/// A slot getting a donor.
pub struct Arrival {
    pub chunk: u32,
    pub slot: u32,
    pub population: u32,
}

/// What is known of each slot's donor.
#[derive(Default)]
pub struct Seated {
    /// `donor::HETEROZYGOUS`, but not for the panel, whose phase is sure.
    pub unsure: BySlot<u8>,
    pub affinities: BySlot<f32>,
    pub chips: BySlot<u8>,
    pub on_chip: [SlotSet; MAX_CHIPS],
    pub from_panel: SlotSet,
    pub arrivals: Vec<Arrival>,
}

impl Seated {
    pub fn clear(&mut self) {
        self.arrivals.clear();
        *self = Self { arrivals: std::mem::take(&mut self.arrivals), ..Self::default() };
    }

    #[inline(always)]
    pub fn seat(&mut self, scene: &Scene, chunk: usize, slot: usize, donor: u32) {
        let (cohort, sample) = (scene.packed.cohort, donor as usize / 2);
        let (population, chip) = (cohort.populations[sample], scene.packed.chips.of(sample));
        self.affinities.0[slot] = scene.affinity[population as usize];
        self.on_chip[usize::from(std::mem::replace(&mut self.chips.0[slot], chip as u8))].set(slot, false);
        self.on_chip[chip].insert(slot);
        self.unsure.0[slot] = if sample < cohort.targets { donor::HETEROZYGOUS } else { 0 };
        self.from_panel.set(slot, sample >= cohort.targets);
        self.arrivals.push(Arrival { chunk: chunk as u32, slot: slot as u32, population });
    }
}
