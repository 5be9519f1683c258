//! The donor of each state.

use super::Context;
use crate::model::data::MAX_CHIPS;
use crate::model::phase::refine::kernels::{ByState, StateSet, donor};

/// A state getting a donor.
pub struct Arrival {
    pub chunk: u32,
    pub state: u32,
    pub population: u32,
}

/// What is known of each state's donor.
#[derive(Default)]
pub struct Assigned {
    /// `donor::HETEROZYGOUS`, but not for the panel, whose phase is sure.
    pub unsure: ByState<u8>,
    pub affinities: ByState<f32>,
    pub chips: ByState<u8>,
    pub on_chip: [StateSet; MAX_CHIPS],
    pub from_panel: StateSet,
    pub arrivals: Vec<Arrival>,
}

impl Assigned {
    pub fn clear(&mut self) {
        self.arrivals.clear();
        *self = Self { arrivals: std::mem::take(&mut self.arrivals), ..Self::default() };
    }

    #[inline(always)]
    pub fn assign(&mut self, context: &Context, chunk: usize, state: usize, donor: u32) {
        let (cohort, sample) = (context.packed.cohort, donor as usize / 2);
        let (population, chip) = (cohort.populations[sample], context.packed.chips.of(sample));
        self.affinities.0[state] = context.affinity[population as usize];
        self.on_chip[usize::from(std::mem::replace(&mut self.chips.0[state], chip as u8))].set(state, false);
        self.on_chip[chip].insert(state);
        self.unsure.0[state] = if sample < cohort.targets { donor::HETEROZYGOUS } else { 0 };
        self.from_panel.set(state, sample >= cohort.targets);
        self.arrivals.push(Arrival { chunk: chunk as u32, state: state as u32, population });
    }
}
