//! A record of the input on its way to a variant.

use std::sync::Arc;

use super::matching::{Comparison, Match};
use crate::io::input::{CalledRecord, Place};
use crate::io::reads::ReadAllele;
use crate::io::tables::ContigMap;
use crate::io::vcf::{Chromosome, ListedCall, RecordLikelihoods};

/// A record of the input, with what else there is at its place.
pub struct Given {
    pub place: Place,
    pub chromosome: Chromosome,
    pub record: CalledRecord,
    pub line: LineFacts,
    pub reads: Vec<ReadAllele>,
    /// The ALT that it took from the panel.
    pub borrowed_alternate: Option<Box<[u8]>>,
    pub centimorgans: f64,
    pub map: Arc<ContigMap>,
    pub panel: Found,
    pub scaffold: Found,
}

/// What is taken from a line besides its alleles and calls.
pub struct LineFacts {
    pub is_flank: bool,
    /// Its FORMAT has a key for likelihoods or reads.
    pub is_sequenced: bool,
    /// GLnexus calls only the ALT of such a record, so a missing call mostly is that of a sample without it.
    pub is_monoallelic: bool,
    /// It is no reference block.
    pub is_one_site: bool,
    /// It may take an ALT from the panel.
    pub allows_alternate: bool,
    /// Its likelihoods and likeliest calls, should it take one.
    pub reads_of_reference: Option<(RecordLikelihoods, Vec<ListedCall>)>,
    /// ID, REF and ALT, for `--site-table`.
    pub columns: Option<[Box<[u8]>; 3]>,
    /// Some of its calls, and the weak ones among those.
    pub probed: [u64; 2],
}

/// What a companion has of one record of the input.
#[derive(Default)]
pub struct Found {
    pub comparison: Comparison,
    pub left_out: Option<LeftOut>,
}

/// Why a record that matches is phased without the file.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LeftOut {
    UnknownStrand,
    OppositeCoding,
    OtherBuild,
}

impl Found {
    /// An ALT's match, if it is used.
    pub fn of(&self, allele: u16) -> Option<&Match> {
        self.comparison.matches.get(usize::from(allele) - 1).filter(|_| self.left_out.is_none())?.as_ref()
    }
}
