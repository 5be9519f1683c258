//! Which homozygotes' values by haplotype must change places, which their calls cannot show.

use super::edit::RecordEdit;
use super::reorder::{OrderedKeys, is_flipped};
use crate::io::vcf::{Genotype, Ploidy, Record, value};

/// A phased homozygote of the input goes the way of the sample's last phased heterozygote.
pub struct Orientations {
    keys: OrderedKeys,
    contig: Vec<u8>,
    /// By sample.
    is_flipped: Vec<bool>,
}

impl Orientations {
    /// `None` for a file in which homozygotes have no such values.
    pub fn new(keys: OrderedKeys, samples: usize) -> Option<Self> {
        keys.describes_homozygotes.then(|| Self { keys, contig: Vec::new(), is_flipped: vec![false; samples] })
    }

    /// Completes the edit of the next record.
    pub fn follow(&mut self, record: &Record, edit: &mut RecordEdit) {
        if self.contig != record.contig() {
            self.contig = record.contig().to_vec();
            self.is_flipped.fill(false);
        }
        if let Some(flips) = edit.flips.take() {
            self.is_flipped = flips;
        }
        let has_ordered_key = record.keys().any(|key| self.keys.flip(key, record).is_some());
        let (genotype_index, mut calls) = (record.key_index("GT"), edit.calls.iter().peekable());
        for ((sample, column), flipped) in (0..).zip(record.columns()).zip(&mut self.is_flipped) {
            let call = calls.next_if(|call| call.sample == sample);
            let given = value(column, genotype_index).and_then(|text| Genotype::parse(text, record.allele_count));
            match (given.filter(|given| given.is_phased && given.is_called()), call) {
                (Some(given), Some(call)) if given.is_heterozygous() => *flipped = is_flipped(given, call.genotype),
                (Some(given), None)
                    if *flipped && has_ordered_key && given.ploidy == Ploidy::Diploid && !given.is_heterozygous() =>
                {
                    edit.flipped_homozygotes.push(sample);
                }
                _ => {}
            }
        }
    }
}
