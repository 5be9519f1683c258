//! What phasing changes in a record.

use std::sync::Arc;

use crate::io::vcf::{Alignment, Genotype, Scale};
use crate::model::data::Ancestries;
use crate::model::data::SampleSet;

/// A FORMAT key that describes a phase.
#[derive(Clone, Copy, PartialEq)]
pub enum PhaseKey {
    Junction,
    Placement,
    Set,
    /// VCF 4.4's phase sets by allele, which may not stand beside PS and are never written.
    SetList,
    /// The block of a scaffold, which `ligate` must not break.
    Block,
}

/// A scaffold's phase set, as a heterozygote of it is written.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Block {
    pub name: u32,
    /// The block's first haplotype is written second.
    pub is_flipped: bool,
}

impl Block {
    /// As one of VCF's integers, which has room for 30 bits of the name.
    pub fn code(self) -> u32 {
        self.name << 2 >> 1 | u32::from(self.is_flipped)
    }

    pub fn of_code(code: u32) -> Self {
        Self { name: code >> 1, is_flipped: code & 1 == 1 }
    }
}

/// A heterozygote as phased, or a filled call.
#[derive(Clone, Debug, PartialEq)]
pub struct CallEdit {
    pub sample: u32,
    pub genotype: Genotype,
    /// JQ, PQ and PS.
    pub junction: Option<u8>,
    pub placement: Option<u8>,
    pub phase_set: Option<u32>,
    pub block: Option<Block>,
    /// GP.
    pub probabilities: Option<Box<[f32]>>,
}

/// The evidence that a record's GT and GQ held, and that would be lost with them.
#[derive(Clone, Debug, Default)]
pub struct Restated {
    /// The samples that had none, which their new calls would hide.
    unread: SampleSet,
    /// The others, sorted, with the Phred values of their genotypes.
    values: Vec<(u32, Box<[u8]>)>,
}

impl Restated {
    pub fn add(&mut self, sample: u32, phreds: &[u8]) {
        match phreds.iter().all(|&phred| phred == 0) {
            true => self.unread.insert(sample as usize),
            false => self.values.insert(self.values.partition_point(|entry| entry.0 < sample), (sample, phreds.into())),
        }
    }

    pub fn of(&self, sample: usize) -> Option<&[u8]> {
        let found = self.values.binary_search_by_key(&(sample as u32), |entry| entry.0).ok();
        found.map(|at| &self.values[at].1[..]).or(self.unread.contains(sample).then_some(&[0]))
    }

    pub fn is_empty(&self) -> bool {
        self.unread.is_empty() && self.values.is_empty()
    }
}

/// The calls that were made from a record's likelihoods.
#[derive(Debug)]
pub struct Posteriors {
    /// By sample, without an order. `None` for a call that stays as it is.
    pub genotypes: Vec<Option<Genotype>>,
    /// GP, by sample, with room for a diploid's.
    pub probabilities: Vec<f32>,
    /// The calls that were others in the input, those that were missing, and the input's that are missing now.
    pub changed: u32,
    pub filled: u32,
    pub withdrawn: u32,
    pub expected_errors: f32,
    /// The samples that had no evidence. Those of them without a genotype here lose the input's.
    pub unread: SampleSet,
    /// Those whose call was taken as it is.
    pub hard: SampleSet,
    pub restated: Restated,
    /// To which the likelihoods of homozygotes and of heterozygotes were raised.
    pub powers: [f32; 2],
}

#[derive(Clone, Debug, Default)]
pub struct RecordEdit {
    /// It was only read to phase a region beside it, and is not written.
    pub is_flank: bool,
    /// If so, homozygotes get a `|`.
    pub is_phased: bool,
    /// For a record without an ALT.
    pub alternate: Option<Box<[u8]>>,
    /// If the panel writes the record's alleles otherwise. All else here is by the record's own.
    pub alignment: Option<Box<Alignment>>,
    pub is_strand_unknown: bool,
    /// If so, it gets no JQ and PQ.
    pub is_imputed: bool,
    /// Sorted by sample.
    pub calls: Vec<CallEdit>,
    /// Of the filled calls' GP.
    pub scale: Scale,
    pub posteriors: Option<Arc<Posteriors>>,
    pub ancestries: Option<Arc<Ancestries>>,
    /// PCONF.
    pub confidence: Option<f32>,
    /// Sorted samples, whose values by haplotype change places.
    pub flipped_homozygotes: Vec<u32>,
    /// Where a later chunk's phase is flipped: whether each sample's haplotypes are exchanged from here on.
    pub flips: Option<Vec<bool>>,
}

impl CallEdit {
    /// Without any claim on its phase.
    pub fn plain(sample: u32, genotype: Genotype, probabilities: Option<Box<[f32]>>) -> Self {
        Self { sample, genotype, junction: None, placement: None, phase_set: None, block: None, probabilities }
    }

    pub fn value(&self, key: PhaseKey) -> Option<u32> {
        match key {
            PhaseKey::Junction => self.junction.map(u32::from),
            PhaseKey::Placement => self.placement.map(u32::from),
            PhaseKey::Set => self.phase_set,
            PhaseKey::SetList => None,
            PhaseKey::Block => self.block.map(Block::code),
        }
    }
}

impl Posteriors {
    /// Whether any call was made anew or withdrawn.
    pub fn are_new(&self) -> bool {
        let is_new = |(sample, call): (usize, &Option<Genotype>)| call.is_some() && !self.hard.contains(sample);
        self.withdrawn > 0 || self.genotypes.iter().enumerate().any(is_new)
    }

    pub fn of(&self, sample: usize) -> Option<(&Genotype, &[f32])> {
        let count = self.probabilities.len() / self.genotypes.len();
        Some((self.genotypes[sample].as_ref()?, &self.probabilities[sample * count..][..count]))
    }
}

impl RecordEdit {
    pub fn is_filled(&self) -> bool {
        self.calls.iter().any(|call| call.probabilities.is_some())
    }
}
