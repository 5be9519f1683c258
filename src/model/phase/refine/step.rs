//! One step of the copying model along a window.

use super::kernels::{AlleleTable, CLASSES};
use crate::model::parameters::REFINEMENT;

#[derive(Clone, Copy, Debug, Default)]
pub struct PhaseStep {
    /// The site at its centre.
    pub site: u32,
    pub is_heterozygous: bool,
    /// That site's column in its chunk, if it is common.
    pub column: Option<u8>,
    /// The heterozygotes before and after the centre that keep their order to it.
    pub riders: [u8; 2],
    pub chunk: u32,
    /// Where its columns, its missing calls and its constraints end; they start where the previous step's end.
    pub columns_end: u32,
    pub missing_end: u32,
    pub constraints_end: u32,
    /// Each class's probability of a recombination since the previous step.
    pub leave: [f32; CLASSES],
    /// The same over its mean.
    pub relative_leave: [f32; CLASSES],
    /// Its site's, kept here so that all chains read them in order.
    pub alleles: AlleleTable,
}

impl PhaseStep {
    /// The probability of a recombination since the previous step, in any class.
    pub fn mean_leave(&self) -> f32 {
        self.leave.iter().zip(REFINEMENT.class_shares).map(|(leave, share)| leave * share).sum()
    }

    pub fn heterozygotes(&self) -> usize {
        usize::from(self.is_heterozygous) + usize::from(self.riders[0] + self.riders[1])
    }

    /// Beyond the window's ends, with which nothing is linked.
    pub const OUTSIDE: Self = Self {
        site: 0,
        is_heterozygous: false,
        column: None,
        riders: [0; 2],
        chunk: 0,
        columns_end: 0,
        missing_end: 0,
        constraints_end: 0,
        leave: [1.0; CLASSES],
        relative_leave: [1.0; CLASSES],
        alleles: AlleleTable::NONE,
    };
}
