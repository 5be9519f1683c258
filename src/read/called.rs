//! A record's alleles and calls, and how those of two files are matched.

use super::variants::Line;
use crate::error::Fault;
use crate::format::phase_set::{OrderedCall, ordered_calls};
use crate::format::record::ListedCall;

/// How much of a record is read.
#[derive(Clone, Copy, PartialEq)]
pub enum Detail {
    Calls,
    PhaseSets,
}

#[derive(Debug)]
pub struct CalledRecord {
    pub alleles: Vec<Box<[u8]>>,
    /// `None` without GT.
    pub calls: Option<Vec<ListedCall>>,
    /// Empty unless phase sets are read.
    pub ordered: Vec<OrderedCall>,
}

impl CalledRecord {
    pub fn new(line: &Line, detail: Detail) -> Result<Self, Fault> {
        let (record, calls) = (&line.record, line.record.calls()?);
        let ordered = calls.as_ref().filter(|_| detail == Detail::PhaseSets).map(|calls| ordered_calls(record, calls));
        let alleles = record.alleles().map(|allele| allele.to_ascii_uppercase().into()).collect();
        Ok(Self { alleles, calls, ordered: ordered.unwrap_or_default() })
    }

    /// REF and an ALT without the shared last bases, which depend on the record's other alleles.
    pub fn change(&self, allele: usize) -> [&[u8]; 2] {
        let (from, to) = (&self.alleles[0], &self.alleles[allele]);
        let shared = from.iter().skip(1).rev().zip(to.iter().skip(1).rev()).take_while(|(a, b)| a == b).count();
        [&from[..from.len() - shared], &to[..to.len() - shared]]
    }

    /// The record among those of its position that has one of its ALTs, and that allele's number there.
    /// A SNP with REF and ALT exchanged counts.
    pub fn find<'a>(&self, allele: usize, others: &'a [Self]) -> Option<(&'a Self, u16)> {
        let change = self.change(allele);
        let same = others.iter().find_map(|other| {
            Some((other, (1..other.alleles.len()).find(|&allele| other.change(allele) == change)? as u16))
        });
        let is_snp = self.alleles.len() == 2 && change.iter().all(|bases| bases.len() == 1);
        let is_exchanged =
            |other: &&Self| is_snp && other.alleles.len() == 2 && other.change(1) == [change[1], change[0]];
        same.or_else(|| others.iter().find(is_exchanged).map(|other| (other, 0)))
    }
}
