//! A record of a panel.

use std::sync::Arc;

use super::called::CalledRecord;
use super::follower::Parser;
use super::variants::Line;
use crate::error::Fault;
use crate::io::vcf::{Change, Haplotypes, INFO, changes};

pub struct PanelRecord {
    pub identifier: Box<[u8]>,
    pub alleles: Vec<Box<[u8]>>,
    /// Kept only for symbolic alleles, whose extent it gives.
    pub info: Box<[u8]>,
    /// `None` without GT.
    pub haplotypes: Option<Haplotypes>,
}

impl PanelRecord {
    pub fn new(line: &Line) -> Result<Self, Fault> {
        Ok(Self { haplotypes: line.haplotypes()?, ..Self::without_calls(line) })
    }

    /// For a pass over a panel that needs no calls.
    pub fn sites() -> Parser<Self> {
        Parser { parse: Arc::new(|line: &Line| Ok(Self::without_calls(line))), takes_stored_calls: true }
    }

    pub fn without_calls(line: &Line) -> Self {
        let record = &line.record;
        let is_symbolic = record.fields[4].contains(&b'<');
        Self {
            identifier: record.fields[2].into(),
            alleles: record.alleles().map(Box::from).collect(),
            info: if is_symbolic { record.fields[INFO].into() } else { Box::default() },
            haplotypes: None,
        }
    }

    pub fn changes(&self, position: u64) -> Vec<Change> {
        changes(position, &self.alleles, &self.info)
    }

    pub fn called(&self, position: u64) -> CalledRecord {
        CalledRecord {
            position,
            changes: self.changes(position),
            alleles: self.alleles.iter().map(|allele| allele.to_ascii_uppercase().into()).collect(),
            calls: self.haplotypes.as_ref().map(Haplotypes::calls),
            ordered: Vec::new(),
            has_phred_probabilities: false,
            likelihoods: None,
            given_calls: None,
        }
    }
}
