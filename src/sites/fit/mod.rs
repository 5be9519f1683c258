//! Matches a panel or a scaffold to the input, as far as it fits.

mod frequencies;
mod report;
mod strands;

use std::sync::Arc;

use rayon::prelude::*;

use super::matching::{Comparison, Likeness, compare};
use crate::error::Result;
use crate::read::beside::Beside;
use crate::read::called::{CalledRecord, Match};
use crate::read::variants::Place;
use crate::summary::MatchCounts;
use frequencies::{Correlation, Frequencies};
use strands::{Reading, Strands};

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Panel,
    Scaffold,
}

/// A file that is read beside the input, with what has been learned of its fit.
pub struct Companion<'a> {
    pub beside: Beside<'a>,
    role: Role,
    strands: Strands,
    correlation: Correlation,
    pub counts: MatchCounts,
    contigs: Vec<ContigCounts>,
}

struct ContigCounts {
    name: Arc<str>,
    /// Of the input, those that could match, and those that do.
    records: u64,
    matched: u64,
    /// The file's own records within the input's range.
    offered: u64,
}

/// What a companion has of one record of the input.
#[derive(Default)]
pub struct Found {
    others: Arc<[CalledRecord]>,
    /// For each ALT; empty if the record is not used.
    matches: Vec<Option<Match>>,
}

impl Found {
    /// The record that has an ALT, and that allele's number there.
    pub fn of(&self, allele: u16) -> Option<(&CalledRecord, u16)> {
        let found = (*self.matches.get(usize::from(allele) - 1)?)?;
        Some((&self.others[found.record], found.allele))
    }
}

impl<'a> Companion<'a> {
    pub fn new(beside: Beside<'a>, role: Role) -> Self {
        Self {
            beside,
            role,
            strands: Strands::default(),
            correlation: Correlation::default(),
            counts: MatchCounts::default(),
            contigs: Vec::new(),
        }
    }

    /// Matches the input's next records, each judged in the light of all of them.
    pub(super) fn find(&mut self, records: &[(&Place, &CalledRecord)], targets: usize) -> Result<Vec<Found>> {
        let (mut others, mut contigs) = (Vec::new(), Vec::new());
        for (place, _) in records {
            others.push(self.beside.at(place)?);
            if self.contigs.last().is_none_or(|last| last.name != place.contig) {
                self.contigs.push(ContigCounts { name: Arc::clone(&place.contig), records: 0, matched: 0, offered: 0 });
            }
            let contig = self.contigs.len() - 1;
            self.contigs[contig].offered = self.beside.records_in_range();
            contigs.push(contig);
        }
        let mut comparisons: Vec<Comparison> =
            records.par_iter().zip(&others).map(|((_, record), others)| compare(record, others)).collect();
        self.strands.observe(comparisons.iter().map(|comparison| comparison.likeness));
        for ((comparison, others), contig) in comparisons.iter_mut().zip(&others).zip(contigs) {
            self.contigs[contig].records += u64::from(comparison.likeness != Likeness::Irrelevant);
            self.contigs[contig].matched += u64::from(is_matched(comparison));
            self.read_strand(comparison, others);
        }
        if self.role == Role::Panel {
            self.check_frequencies(records, &others, &mut comparisons, targets);
        }
        let fits = !self.strands.is_other_build() && !self.correlation.is_lacking();
        let found = |(mut comparison, others): (Comparison, _)| {
            *(if fits { &mut self.counts.used } else { &mut self.counts.unfitting }) +=
                u64::from(is_matched(&comparison));
            comparison.matches.retain(|_| fits);
            Found { others, matches: comparison.matches }
        };
        Ok(comparisons.into_iter().zip(others).map(found).collect())
    }

    /// Counts a record, and settles the strand of an A/T or C/G SNP or leaves it out.
    fn read_strand(&mut self, comparison: &mut Comparison, others: &[CalledRecord]) {
        let (counts, likeness) = (&mut self.counts, comparison.likeness);
        counts.records += u64::from(likeness != Likeness::Irrelevant);
        counts.exchanged += u64::from(likeness == Likeness::Exchanged);
        counts.other_strand += u64::from(matches!(likeness, Likeness::OtherStrand | Likeness::OtherStrandExchanged));
        counts.ambiguous_exchanged += u64::from(likeness == Likeness::AmbiguousExchanged);
        counts.other_alleles += u64::from(likeness == Likeness::Conflicting);
        match (self.strands.reading(likeness), &mut comparison.matches[..]) {
            (Reading::AsWritten, _) => {}
            (Reading::OtherStrand, [Some(found)]) if others[found.record].alleles.len() == 2 => {
                found.allele = 1 - found.allele;
                counts.ambiguous_turned += 1;
            }
            _ => {
                comparison.matches.clear();
                counts.ambiguous_left_out += 1;
            }
        }
    }

    fn check_frequencies(
        &mut self,
        records: &[(&Place, &CalledRecord)],
        others: &[Arc<[CalledRecord]>],
        comparisons: &mut [Comparison],
        targets: usize,
    ) {
        let samples = self.beside.header().samples.len();
        let of_first_alternate = |index: usize| {
            let found = (*comparisons[index].matches.first()?)?;
            Some(Frequencies {
                input: records[index].1.frequency(1, targets),
                panel: others[index][found.record].frequency(found.allele, samples),
            })
        };
        let frequencies: Vec<Option<Frequencies>> =
            (0..records.len()).into_par_iter().map(of_first_alternate).collect();
        for (comparison, frequencies) in comparisons.iter_mut().zip(frequencies) {
            frequencies.into_iter().for_each(|frequencies| self.correlation.add(frequencies));
            if frequencies.is_some_and(Frequencies::are_mirrored) {
                comparison.matches.clear();
                self.counts.opposite_frequency += 1;
            }
        }
    }
}

fn is_matched(comparison: &Comparison) -> bool {
    comparison.likeness != Likeness::Irrelevant && comparison.matches.iter().any(Option::is_some)
}
