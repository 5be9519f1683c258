//! What a user is told of how one site matches the other files.

use super::given::{Found, LeftOut};
use super::matching::Likeness;
use crate::io::vcf::Change;

#[derive(Clone, Debug)]
pub struct SiteNotes {
    /// ID, REF and ALT, as the input has them.
    pub columns: [Box<[u8]>; 3],
    pub notes: Vec<Note>,
}

#[derive(Clone, Copy, Debug)]
pub struct Note {
    /// The input itself, or the file with which it was compared.
    pub file: &'static str,
    pub outcome: &'static str,
    pub reason: &'static str,
}

impl Note {
    /// `None` for a record that matches as it is written.
    pub fn of_found(file: &'static str, Found { comparison, left_out }: &Found, changes: &[Change]) -> Option<Self> {
        let is_ambiguous = matches!(comparison.likeness, Likeness::AmbiguousSame | Likeness::AmbiguousExchanged);
        let strand = if is_ambiguous { "strand_inferred" } else { "other_strand" };
        let alterations =
            comparison.alignment.as_ref().map(|alignment| (alignment.is_flipped, alignment.reference > 0));
        let (outcome, reason) = match (left_out, comparison.likeness, alterations) {
            (Some(LeftOut::UnknownStrand), ..) => ("left_out", "strand_unknown"),
            (Some(LeftOut::OppositeCoding), ..) => ("left_out", "opposite_frequency"),
            (Some(LeftOut::OtherBuild), ..) => ("left_out", "other_build"),
            (_, Likeness::Irrelevant, _) => return None,
            (_, Likeness::Absent, _) => ("not_matched", "absent"),
            (_, Likeness::Conflicting, _) => ("not_matched", "other_alleles"),
            (.., Some((true, true))) => ("flipped_exchanged", strand),
            (.., Some((true, false))) => ("flipped", strand),
            (.., Some((false, true))) => ("exchanged", "other_reference_allele"),
            (.., Some((false, false))) => ("respelled", "other_spelling"),
            _ if comparison
                .matches
                .iter()
                .zip(changes)
                .any(|(found, change)| found.is_none() && !change.is_unspecified()) =>
            {
                ("partly_matched", "alternate_absent")
            }
            _ => return None,
        };
        Some(Self { file, outcome, reason })
    }
}
