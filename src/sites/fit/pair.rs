//! A record of the input, beside those of its position in a panel or a scaffold.

use super::coding::Coding;
use super::frequencies::Frequencies;
use super::strands::Reading;
use crate::io::input::CalledRecord;
use crate::io::vcf::dense;
use crate::sites::given::{Found, LeftOut};
use crate::sites::maker::SiteMaker;
use crate::sites::matching::{Comparison, Likeness, Match};
use crate::summary::MatchCounts;

pub struct RecordPair<'a> {
    pub record: &'a CalledRecord,
    /// Whether its FORMAT has reads or likelihoods, it took its ALT from the panel, and it lies within the file's range.
    pub is_sequenced: bool,
    pub has_borrowed: bool,
    pub is_covered: bool,
    pub is_flank: bool,
    pub found: Found,
    /// Among those of the input.
    pub contig: usize,
}

impl RecordPair<'_> {
    pub fn likeness(&self) -> Likeness {
        self.found.comparison.likeness
    }

    pub fn is_matched(&self) -> bool {
        self.found.left_out.is_none() && self.found.comparison.matches.iter().any(Option::is_some)
    }

    pub fn is_ambiguous(&self) -> bool {
        matches!(self.likeness(), Likeness::AmbiguousSame | Likeness::AmbiguousExchanged)
    }

    /// Flips an A/T or C/G SNP to the other strand, or leaves it out.
    pub fn read_as(&mut self, reading: Reading, counts: &mut MatchCounts) {
        match reading {
            Reading::AsWritten => {}
            Reading::OtherStrand => {
                self.found.comparison.flip_strand(self.record);
                counts.ambiguous_turned += 1;
            }
            Reading::Unknown => {
                self.found.left_out = Some(LeftOut::UnknownStrand);
                counts.ambiguous_left_out += 1;
            }
        }
    }

    /// It is another variant after all.
    pub fn unmatch(&mut self) {
        self.found.comparison = Comparison { likeness: Likeness::Absent, ..Comparison::default() };
    }

    fn first_alternate(&self) -> Option<&Match> {
        self.found.of(1)
    }

    pub fn frequencies(&self, targets: usize, panel_samples: usize) -> Option<Frequencies> {
        let panel = self.first_alternate()?.frequency(panel_samples);
        Some(Frequencies { input: self.record.frequency(1, targets), panel })
    }

    /// What the samples that a scaffold shares with the input say.
    pub fn compare_calls(&self, maker: &SiteMaker) -> Option<Coding> {
        let found = self.first_alternate()?;
        let ours = dense(self.record.calls.as_deref()?, maker.targets);
        let theirs = dense(found.record.calls.as_deref()?, maker.scaffold_samples.len());
        let shared = theirs.into_iter().zip(&maker.scaffold_samples);
        let calls = shared.filter_map(|(theirs, &target)| Some([ours[target? as usize], theirs]));
        Some(Coding::of_calls(calls, found))
    }
}
