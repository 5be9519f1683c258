//! A record's alleles and calls.

use super::variants::Line;
use crate::error::Fault;
use crate::io::vcf::{
    Change, INFO, ListedCall, OrderedCall, PhaseOf, Provenance, RecordLikelihoods, changes, has_phred_values,
    ordered_calls, trimmed,
};

/// How much of a record is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Calls,
    PhaseSets(PhaseOf),
}

#[derive(Debug)]
pub struct CalledRecord {
    pub position: u64,
    pub alleles: Vec<Box<[u8]>>,
    /// For each ALT.
    pub changes: Vec<Change>,
    /// `None` without GT.
    pub calls: Option<Vec<ListedCall>>,
    /// Empty unless phase sets are read.
    pub ordered: Vec<OrderedCall>,
    pub has_phred_probabilities: bool,
    /// If they were read, `calls` has the likeliest genotypes, and the record's own are `given_calls`.
    pub likelihoods: Option<RecordLikelihoods>,
    pub given_calls: Option<Vec<ListedCall>>,
}

impl CalledRecord {
    pub fn new(line: &Line, detail: Detail) -> Result<Self, Fault> {
        let (record, calls) = (&line.record, line.calls()?);
        let ordered = match (&calls, detail) {
            (Some(calls), Detail::PhaseSets(wanted)) => ordered_calls(record, calls, wanted),
            _ => Vec::new(),
        };
        let alleles: Vec<Box<[u8]>> = record.alleles().map(|allele| allele.to_ascii_uppercase().into()).collect();
        let has_phred_probabilities = has_phred_values(record);
        let (position, changes) = (record.position, changes(record.position, &alleles, record.fields[INFO]));
        Ok(Self {
            position,
            changes,
            alleles,
            calls,
            ordered,
            has_phred_probabilities,
            likelihoods: None,
            given_calls: None,
        })
    }

    /// `names` are the samples'.
    pub fn read_likelihoods(&mut self, line: &Line, names: &[String], provenance: &Provenance) -> Result<(), Fault> {
        if let Some((likelihoods, likeliest)) = RecordLikelihoods::read(&line.record, names, provenance)? {
            self.take_likelihoods(likelihoods, likeliest);
        }
        // GP is written anew.
        self.has_phred_probabilities = false;
        Ok(())
    }

    pub fn take_likelihoods(&mut self, likelihoods: RecordLikelihoods, likeliest: Vec<ListedCall>) {
        (self.likelihoods, self.given_calls) = (Some(likelihoods), self.calls.replace(likeliest));
    }

    pub fn trimmed(&self, allele: usize) -> [&[u8]; 2] {
        trimmed([&self.alleles[0], &self.alleles[allele]])
    }

    /// The last position of REF.
    pub fn end(&self) -> u64 {
        self.position + self.alleles[0].len().max(1) as u64 - 1
    }

    /// `samples` are those of the file.
    pub fn frequency(&self, allele: u16, samples: usize) -> Frequency {
        let calls = self.calls.as_deref().unwrap_or_default();
        let (called, unlisted) = (calls.iter().filter(|call| call.genotype.is_called()), 2 * (samples - calls.len()));
        let copies = called.clone().flat_map(|call| call.genotype.alleles).filter(|&other| other == allele).count();
        Frequency { copies: copies + if allele == 0 { unlisted } else { 0 }, called: unlisted + 2 * called.count() }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Frequency {
    pub copies: usize,
    pub called: usize,
}

impl Frequency {
    pub fn share(self) -> f64 {
        self.copies as f64 / self.called.max(1) as f64
    }
}
