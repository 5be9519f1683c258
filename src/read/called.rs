//! A record's alleles and calls, and how those of two files are matched.

use super::variants::Line;
use crate::error::Fault;
use crate::format::likelihoods::RecordLikelihoods;
use crate::format::phase_set::{OrderedCall, PhaseOf, ordered_calls};
use crate::format::probabilities::has_phred_values;
use crate::format::record::ListedCall;

/// How much of a record is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Calls,
    PhaseSets(PhaseOf),
}

#[derive(Debug)]
pub struct CalledRecord {
    pub alleles: Vec<Box<[u8]>>,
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
        let alleles = record.alleles().map(|allele| allele.to_ascii_uppercase().into()).collect();
        let has_phred_probabilities = has_phred_values(record);
        Ok(Self { alleles, calls, ordered, has_phred_probabilities, likelihoods: None, given_calls: None })
    }

    /// `names` are the samples'.
    pub fn read_likelihoods(&mut self, line: &Line, names: &[String]) -> Result<(), Fault> {
        if let Some((likelihoods, likeliest)) = RecordLikelihoods::read(&line.record, names)? {
            (self.likelihoods, self.given_calls) = (Some(likelihoods), self.calls.replace(likeliest));
        }
        // GP is written anew.
        self.has_phred_probabilities = false;
        Ok(())
    }

    /// REF and an ALT without the shared last bases, which depend on the record's other alleles.
    pub fn change(&self, allele: usize) -> [&[u8]; 2] {
        let (from, to) = (&self.alleles[0], &self.alleles[allele]);
        let shared = from.iter().skip(1).rev().zip(to.iter().skip(1).rev()).take_while(|(a, b)| a == b).count();
        [&from[..from.len() - shared], &to[..to.len() - shared]]
    }

    /// Where an ALT is among other records of its position. A SNP with REF and ALT exchanged counts.
    pub fn find(&self, allele: usize, others: &[Self]) -> Option<Match> {
        let change = self.change(allele);
        Match::find(change, self.alleles.len() == 2 && change.iter().all(|bases| bases.len() == 1), others)
    }

    /// `samples` are those of the file.
    pub fn frequency(&self, allele: u16, samples: usize) -> Frequency {
        let calls = self.calls.as_deref().unwrap_or_default();
        let (called, unlisted) = (calls.iter().filter(|call| call.genotype.is_called()), 2 * (samples - calls.len()));
        let copies = called.clone().flat_map(|call| call.genotype.alleles).filter(|&own| own == allele).count();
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

/// An allele in another file.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    /// Among the records of its position.
    pub record: usize,
    pub allele: u16,
}

impl Match {
    pub fn find(change: [&[u8]; 2], may_be_exchanged: bool, others: &[CalledRecord]) -> Option<Self> {
        let same = others.iter().enumerate().find_map(|(record, other)| {
            Some(Self {
                record,
                allele: (1..other.alleles.len()).find(|&allele| other.change(allele) == change)? as u16,
            })
        });
        let is_exchanged = |other: &CalledRecord| {
            may_be_exchanged && other.alleles.len() == 2 && other.change(1) == [change[1], change[0]]
        };
        same.or_else(|| others.iter().position(is_exchanged).map(|record| Self { record, allele: 0 }))
    }
}
