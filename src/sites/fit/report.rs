//! Says how a panel or a scaffold did not fit.

use super::{Companion, ContigCounts, Role};
use crate::log::Log;

/// A contig with at least this many records is reported if a smaller share of them match.
const LEAST_RECORDS: u64 = 20;
const LOW_SHARE: f64 = 0.25;
/// Drift gives a few sites opposite frequencies. They are reported above this share of all, and of those that drifted.
const OPPOSITE_SHARE: f64 = 0.002;
const OPPOSITE_PER_DRIFTED: f64 = 0.5;

/// An input lists variants only if it should have this many sites without an ALT allele, and has under this share of them.
const LEAST_REFERENCE_SITES: f64 = 7.0;
const TRACE_SHARE: f64 = 0.05;

impl Companion<'_> {
    pub fn shares_nothing(&self) -> bool {
        self.contigs.iter().all(|contig| contig.matched == 0)
    }

    /// Whether the input lacks the sites at which all its samples are REF.
    pub fn finds_variants_only(&self) -> bool {
        self.expected_reference_sites >= LEAST_REFERENCE_SITES
            && (self.reference_sites as f64) < TRACE_SHARE * self.expected_reference_sites
    }

    pub fn report(&self, log: &Log) {
        let option = if self.role == Role::Panel { "--reference" } else { "--scaffold" };
        self.report_coverage(option, log);
        self.report_alleles(option, log);
        self.report_codings(option, log);
    }

    fn report_coverage(&self, option: &'static str, log: &Log) {
        let name = self.beside.name();
        let uncovered = self.contigs.iter().filter(|contig| contig.records > 0 && contig.matched == 0);
        let message = format!("{name} shares no site with the input on these contigs, which are phased without it");
        log.misfit_of(option, "uncovered_contigs", uncovered.map(|contig| &contig.name), message);

        // A scaffold is meant to be sparse, but its own sites should be the input's.
        let expected = |contig: &ContigCounts| {
            if self.role == Role::Panel { contig.records } else { contig.records.min(contig.offered) }
        };
        let is_thin = |contig: &&ContigCounts| {
            contig.matched > 0
                && expected(contig) >= LEAST_RECORDS
                && (contig.matched as f64) < LOW_SHARE * expected(contig) as f64
        };
        let thin = self.contigs.iter().filter(is_thin);
        let (matched, all): (u64, u64) =
            (thin.clone().map(|contig| contig.matched).sum(), thin.clone().map(expected).sum());
        let message = format!(
            "{name} shares only {matched} of {all} sites with the input, which may mean another genome build or a file of only a part, on"
        );
        log.misfit_of(option, "few_sites", thin.map(|contig| &contig.name), message);
    }

    fn report_alleles(&self, option: &'static str, log: &Log) {
        let (name, counts) = (self.beside.name(), &self.counts[0]);
        let message = format!(
            "{name} is probably of another genome build: where its positions are the input's, its alleles or their \
 frequencies are not. Align both with one reference. {} sites that match by chance were not used, on",
            counts.unfitting
        );
        let unfitting = self.contigs.iter().filter(|contig| contig.is_unfitting);
        log.misfit_of(option, "other_build", unfitting.map(|contig| &contig.name), message);
        if counts.unfitting > 0 || counts.other_strand + counts.ambiguous_turned == 0 {
            return;
        }
        let sign = if counts.other_strand > 0 {
            format!(
                "{} SNPs are on the other strand, and were matched so. {} A/T or C/G SNPs match only with REF and ALT \
 exchanged, which may be the strand too; in all,",
                counts.other_strand, counts.ambiguous_exchanged
            )
        } else {
            "the calls show that its strand is wrong where the alleles cannot:".into()
        };
        let message = format!(
            "{name}: {sign} {} A/T or C/G SNPs were taken for the other strand, and {} were phased without the file. \
 Align the strands, for example with `bcftools +fixref`",
            counts.ambiguous_turned, counts.ambiguous_left_out
        );
        log.misfit(option, "other_strand", message);
    }

    fn report_codings(&self, option: &'static str, log: &Log) {
        let (name, opposite) = (self.beside.name(), self.counts[0].opposite_frequency);
        let (tolerated, sign) = match self.role {
            Role::Panel => (
                (OPPOSITE_SHARE * self.counts[0].records as f64).max(OPPOSITE_PER_DRIFTED * self.drifted as f64),
                "the input's frequent allele is its rare one",
            ),
            Role::Scaffold => (0.0, "its homozygotes have the other allele than the input's"),
        };
        if opposite as f64 > tolerated {
            let message = format!("{name}: at {opposite} sites {sign}, and these were phased without it.");
            log.misfit(option, "opposite_frequency", message + " Check REF, ALT and the strand");
        }
        let message = format!(
            "{name} was used, but may be of a distant population: its frequencies are unrelated to the input's on"
        );
        let unrelated = self.contigs.iter().filter(|contig| contig.is_unrelated);
        log.misfit_of(option, "unrelated_frequencies", unrelated.map(|contig| &contig.name), message);
    }
}
