//! A record of the input, beside those of its position in a panel or a scaffold.

use std::sync::Arc;

use super::coding::Coding;
use super::frequencies::Frequencies;
use super::strands::Reading;
use crate::format::record::dense;
use crate::read::called::{CalledRecord, Match};
use crate::sites::maker::SiteMaker;
use crate::sites::matching::{Comparison, Likeness};
use crate::summary::MatchCounts;

pub struct Pair<'a> {
    pub record: &'a CalledRecord,
    pub others: Arc<[CalledRecord]>,
    pub comparison: Comparison,
    /// The matches, before any is left out.
    pub same: Vec<Match>,
    /// Among those of the input.
    pub contig: usize,
}

impl Pair<'_> {
    pub fn is_matched(&self) -> bool {
        self.comparison.likeness != Likeness::Irrelevant && self.comparison.matches.iter().any(Option::is_some)
    }

    pub fn is_ambiguous(&self) -> bool {
        matches!(self.comparison.likeness, Likeness::AmbiguousSame | Likeness::AmbiguousExchanged)
    }

    /// Turns an A/T or C/G SNP to the other strand, or leaves it out.
    pub fn read_as(&mut self, reading: Reading, counts: &mut MatchCounts) {
        match (reading, &mut self.comparison.matches[..]) {
            (Reading::AsWritten, _) => {}
            (Reading::OtherStrand, [Some(found)]) if self.others[found.record].alleles.len() == 2 => {
                found.allele = 1 - found.allele;
                counts.ambiguous_turned += 1;
            }
            _ => {
                self.comparison.matches.clear();
                counts.ambiguous_left_out += 1;
            }
        }
    }

    fn first_alternate(&self) -> Option<Match> {
        *self.comparison.matches.first()?
    }

    pub fn frequencies(&self, targets: usize, panel_samples: usize) -> Option<Frequencies> {
        let found = self.first_alternate()?;
        Some(Frequencies {
            input: self.record.frequency(1, targets),
            panel: self.others[found.record].frequency(found.allele, panel_samples),
        })
    }

    /// What the samples that a scaffold shares with the input say.
    pub fn compare_calls(&self, maker: &SiteMaker) -> Option<Coding> {
        let found = self.first_alternate()?;
        let own = dense(self.record.calls.as_deref()?, maker.targets);
        let theirs = dense(self.others[found.record].calls.as_deref()?, maker.scaffold_samples.len());
        let shared = theirs.into_iter().zip(&maker.scaffold_samples);
        let calls = shared.filter_map(|(theirs, &target)| Some([own[target? as usize], theirs]));
        Some(Coding::of_calls(calls, [1, found.allele]))
    }
}
