//! Matches a panel or a scaffold to the input, as far as it fits.

mod coding;
mod frequencies;
mod pair;
mod report;
mod strands;

use std::sync::Arc;

use rayon::prelude::*;

use crate::error::Result;
use crate::io::input::{Beside, CalledRecord};
use crate::sites::given::{Found, Given, LeftOut};
use crate::sites::maker::SiteMaker;
use crate::sites::matching::{Likeness, compare};
use crate::summary::MatchCounts;
use coding::{Coding, Codings};
use frequencies::{Correlation, Frequencies};
use pair::RecordPair;
use strands::{Reading, Strands};

/// A contig is judged apart from the ones before it if its first batch has this many SNPs at shared positions.
const LEAST_SNPS_ALONE: usize = 40;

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
    codings: Codings,
    /// Sites of a panel whose frequency is far from the input's, but not opposite.
    drifted: u64,
    /// The sites at which all samples are REF, and how many the panel's frequencies would give.
    reference_sites: u64,
    expected_reference_sites: f64,
    /// Of the records that are written, and of the flanks.
    counts: [MatchCounts; 2],
    contigs: Vec<ContigCounts>,
}

#[derive(Default)]
struct ContigCounts {
    name: Arc<str>,
    /// Of the input, those that could match, and those that do.
    records: u64,
    matched: u64,
    /// Those that could, and lie within the range of the file or of one of its parts.
    covered: u64,
    /// The file's own records within the input's range.
    offered: u64,
    /// Whether any part seemed another build's, and whether the frequencies were unrelated at its end.
    is_unfitting: bool,
    is_unrelated: bool,
}

/// A companion's records at one place of the input.
pub(super) struct Fetched {
    pub others: Vec<Arc<CalledRecord>>,
    contig: usize,
    starts_contig: bool,
    is_covered: bool,
}

impl<'a> Companion<'a> {
    pub fn new(beside: Beside<'a>, role: Role) -> Self {
        Self {
            beside,
            role,
            strands: Strands::default(),
            correlation: Correlation::default(),
            codings: Codings::default(),
            drifted: 0,
            reference_sites: 0,
            expected_reference_sites: 0.0,
            counts: Default::default(),
            contigs: Vec::new(),
        }
    }

    pub(super) fn into_counts(self) -> MatchCounts {
        let [counts, _] = self.counts;
        MatchCounts { possible: self.contigs.iter().map(|contig| contig.covered.min(contig.offered)).sum(), ..counts }
    }

    /// Reads on to the input's next records.
    pub(super) fn fetch(&mut self, batch: &[Given]) -> Result<Vec<Fetched>> {
        let fetch = |Given { place, record, .. }: &Given| {
            let others = self.beside.at(&place.contig, record)?;
            let starts_contig = self.contigs.last().is_none_or(|last| last.name != place.contig);
            if starts_contig {
                self.contigs.push(ContigCounts { name: Arc::clone(&place.contig), ..ContigCounts::default() });
            }
            let contig = self.contigs.len() - 1;
            self.contigs[contig].offered = self.beside.records_in_range();
            let is_covered = !others.is_empty() || self.beside.is_covering();
            Ok(Fetched { others, contig, starts_contig, is_covered })
        };
        batch.iter().map(fetch).collect()
    }

    /// Matches those records, each judged in the light of all of them.
    pub(super) fn find<'r>(&mut self, batch: &'r [Given], fetched: Vec<Fetched>, maker: &SiteMaker) -> Vec<Found> {
        let starts_contig = fetched.first().is_some_and(|first| first.starts_contig);
        let pair = |(given, Fetched { others, contig, is_covered, .. }): (&'r Given, _)| RecordPair {
            record: &given.record,
            is_covered,
            is_flank: given.line.is_flank,
            is_sequenced: given.line.is_sequenced,
            has_borrowed: given.borrowed_alternate.is_some(),
            found: Found { comparison: compare(&given.record, &others), left_out: None },
            contig,
        };
        let mut pairs: Vec<RecordPair> = batch.par_iter().zip(fetched).map(pair).collect();
        let snps = pairs.iter().filter(|pair| pair.likeness().is_snp_at_shared_position()).count();
        if starts_contig && snps >= LEAST_SNPS_ALONE {
            (self.strands, self.correlation, self.codings) = Default::default();
        }
        self.strands.observe(pairs.iter().map(|pair| (pair.likeness(), !pair.has_borrowed)));
        self.judge_exchanged_indels(&mut pairs, maker);
        pairs.iter_mut().for_each(|pair| self.read_strand(pair));
        let codings = match self.role {
            Role::Panel => self.compare_frequencies(&pairs, maker.targets),
            Role::Scaffold => pairs.par_iter().map(|pair| pair.compare_calls(maker)).collect(),
        };
        self.check_codings(&mut pairs, &codings);
        self.keep_fitting(pairs)
    }

    /// Leaves out the whole batch if the file seems another build's.
    fn keep_fitting(&mut self, pairs: Vec<RecordPair>) -> Vec<Found> {
        let is_unrelated = self.correlation.is_lacking();
        let is_unfitting = self.strands.is_other_build() || (is_unrelated && !self.correlation.are_alleles_varied());
        let found = |mut pair: RecordPair| {
            let contig = &mut self.contigs[pair.contig];
            contig.is_unfitting |= is_unfitting && pair.is_matched();
            contig.is_unrelated = is_unrelated && !is_unfitting;
            let counts = &mut self.counts[usize::from(pair.is_flank)];
            *(if is_unfitting { &mut counts.unfitting } else { &mut counts.used }) += u64::from(pair.is_matched());
            pair.found.left_out =
                pair.found.left_out.or((is_unfitting && pair.is_matched()).then_some(LeftOut::OtherBuild));
            pair.found
        };
        pairs.into_iter().map(found).collect()
    }

    /// In a repeat, the insertion and the deletion of a unit are two variants, and a caller writes each on the genome's
    /// REF. An array may have the two alleles of one variant in either order.
    fn judge_exchanged_indels(&self, pairs: &mut [RecordPair], maker: &SiteMaker) {
        for at in 0..pairs.len() {
            let pair = &pairs[at];
            let Some(found) = pair.found.of(1).filter(|_| pair.likeness() == Likeness::ExchangedIndel) else {
                continue;
            };
            let theirs = found.change();
            let is_here = |other: &&RecordPair| other.record.position == pair.record.position;
            let mut here = pairs[..at].iter().rev().take_while(is_here).chain(pairs[at..].iter().take_while(is_here));
            let is_suggested = || match self.role {
                Role::Panel => pair
                    .frequencies(maker.targets, self.beside.header().samples.len())
                    .is_some_and(Frequencies::suggest_one_variant),
                Role::Scaffold => pair.compare_calls(maker) == Some(Coding::Same),
            };
            let is_one_variant =
                pair.has_borrowed || self.strands.has_exchanges() || !pair.is_sequenced && is_suggested();
            if !is_one_variant || here.any(|other| other.record.changes.contains(theirs)) {
                pairs[at].unmatch();
            }
        }
    }

    /// Counts a record, and settles the strand of an A/T or C/G SNP or leaves it out.
    fn read_strand(&mut self, pair: &mut RecordPair) {
        let (counts, likeness) = (&mut self.counts[usize::from(pair.is_flank)], pair.likeness());
        self.contigs[pair.contig].records += u64::from(likeness != Likeness::Irrelevant);
        self.contigs[pair.contig].covered +=
            u64::from(likeness != Likeness::Irrelevant && pair.is_covered && !pair.is_flank);
        self.contigs[pair.contig].matched += u64::from(pair.is_matched());
        counts.records += u64::from(likeness != Likeness::Irrelevant);
        counts.exchanged += u64::from(matches!(likeness, Likeness::Exchanged | Likeness::ExchangedIndel));
        counts.other_strand += u64::from(matches!(likeness, Likeness::OtherStrand | Likeness::OtherStrandExchanged));
        counts.ambiguous_exchanged += u64::from(likeness == Likeness::AmbiguousExchanged);
        counts.other_alleles += u64::from(likeness == Likeness::Conflicting);
        pair.read_as(self.strands.reading(likeness), counts);
    }

    fn compare_frequencies(&mut self, pairs: &[RecordPair], targets: usize) -> Vec<Option<Coding>> {
        let samples = self.beside.header().samples.len();
        let frequencies: Vec<Option<Frequencies>> =
            pairs.par_iter().map(|pair| pair.frequencies(targets, samples)).collect();
        let coding = |(pair, frequencies): (&RecordPair, Option<Frequencies>)| {
            self.correlation.add(frequencies?, pair.record.alleles[0].first().copied());
            self.counts[usize::from(pair.is_flank)]
                .add_frequencies(frequencies?.panel.share(), frequencies?.input.share());
            self.drifted += u64::from(frequencies?.have_drifted());
            self.reference_sites += u64::from(frequencies?.input.copies == 0 && frequencies?.input.called > 0);
            self.expected_reference_sites += frequencies?.chance_of_no_copy();
            Some(frequencies?.coding())
        };
        pairs.iter().zip(frequencies).map(coding).collect()
    }

    /// Leaves out the sites that are coded the other way round, or flips them where the strand explains that.
    fn check_codings(&mut self, pairs: &mut [RecordPair], codings: &[Option<Coding>]) {
        self.codings.fade();
        let mut judged: Vec<(&mut RecordPair, Coding)> =
            pairs.iter_mut().zip(codings).filter_map(|(pair, &coding)| Some((pair, coding?))).collect();
        judged.iter().for_each(|(pair, coding)| self.codings.add(*coding, pair.is_ambiguous()));
        for (pair, coding) in &mut judged {
            let counts = &mut self.counts[usize::from(pair.is_flank)];
            match (*coding, pair.is_ambiguous() && self.codings.doubts_ambiguous()) {
                (Coding::Opposite, false) => {
                    pair.found.left_out =
                        Some(if pair.is_ambiguous() { LeftOut::UnknownStrand } else { LeftOut::OppositeCoding });
                    counts.opposite_frequency += 1;
                }
                (Coding::Same, _) | (_, false) => {}
                (Coding::Undecided, true) => pair.read_as(Reading::Unknown, counts),
                (_, true) => pair.read_as(Reading::OtherStrand, counts),
            }
        }
    }
}
