//! Which homozygotes' values by haplotype must change places, which their calls cannot show.

use super::edit::RecordEdit;
use super::reorder::{OrderedKeys, is_turned};
use crate::io::vcf::genotype::{Genotype, Ploidy};
use crate::io::vcf::record::{Record, value};

/// A phased homozygote of the input goes the way of the sample's last phased heterozygote.
pub struct Orientations {
    keys: OrderedKeys,
    contig: Vec<u8>,
    /// By sample.
    is_turned: Vec<bool>,
}

impl Orientations {
    /// `None` for a file in which homozygotes have no such values.
    pub fn new(keys: OrderedKeys, samples: usize) -> Option<Self> {
        keys.describes_homozygotes.then(|| Self { keys, contig: Vec::new(), is_turned: vec![false; samples] })
    }

    /// Completes the edit of the next record.
    pub fn follow(&mut self, record: &Record, edit: &mut RecordEdit) {
        if self.contig != record.contig() {
            self.contig = record.contig().to_vec();
            self.is_turned.fill(false);
        }
        if let Some(flips) = edit.flips.take() {
            self.is_turned = flips;
        }
        let has_ordered_key = record.keys().any(|key| self.keys.turn(key, record).is_some());
        let (genotype_index, mut calls) = (record.key_index("GT"), edit.calls.iter().peekable());
        for ((sample, column), turned) in (0..).zip(record.columns()).zip(&mut self.is_turned) {
            let call = calls.next_if(|call| call.sample == sample);
            let given = value(column, genotype_index).and_then(|text| Genotype::parse(text, record.allele_count));
            match (given.filter(|given| given.is_phased && given.is_called()), call) {
                (Some(given), Some(call)) if given.is_heterozygous() => *turned = is_turned(given, call.genotype),
                (Some(given), None)
                    if *turned && has_ordered_key && given.ploidy == Ploidy::Diploid && !given.is_heterozygous() =>
                {
                    edit.turned_homozygotes.push(sample);
                }
                _ => {}
            }
        }
    }
}
