//! What is wrong with the input or the files beside it, as far as that shows only once they have been read.

use std::sync::Arc;

use super::counts::Counts;
use super::fit::Companion;
use super::polyploidy::ReadShares;
use super::stream::VariantStream;
use crate::error::{Error, Fault, Result, examples};

/// The input looks shallow if this share of the probed calls is weak, and they are this many.
const SHALLOW_SHARE: f64 = 0.25;
const LEAST_WEAK_CALLS: u64 = 20;

const GVCF: &str = "many records of the input are gVCF reference blocks, whose only ALT is <NON_REF> or <*>. Genotype it first, for example with GATK's GenotypeGVCFs or `bcftools call`";

impl VariantStream<'_> {
    pub(super) fn check_panel_is_phased(&self, counts: &Counts, tolerated: u64) -> Result<()> {
        let is_unphased = counts.unphased_in_panel > tolerated.max(counts.panel_heterozygotes / 2);
        let fault = "most of the panel's heterozygotes are unphased. Phase it first, or merge it with the input.";
        self.panel.iter().filter(|_| is_unphased).try_for_each(|panel| Err(Error::in_file(panel.beside.name(), fault)))
    }

    /// A file that shares nothing with the input is an error, unless only a part of the input was read.
    pub(super) fn check_companions(&self, counts: &Counts, contigs: &[Arc<str>], input: &str) -> Result<()> {
        let is_chunk = self.regions.as_ref().is_some_and(|regions| regions.chunk.is_some());
        // A chunk that lacks the panel's sites would be joined with the others as if it had them.
        let is_misnamed = |panel: &Companion| self.maker.imputes && panel.beside.differs_in_prefix(contigs);
        let may_lack_panel = is_chunk && !self.panel.as_ref().is_some_and(is_misnamed);
        for (companion, may_miss) in [(&self.panel, may_lack_panel), (&self.scaffold, self.regions.is_some())] {
            match companion {
                // X and MT match under any name, so a file may share those alone.
                Some(companion) if !may_miss && companion.beside.differs_in_prefix(contigs) => {
                    return Err(companion.beside.explain_no_overlap(contigs));
                }
                Some(companion) if may_miss || !companion.shares_nothing() => companion.report(self.log),
                Some(companion) if !counts.is_gvcf() => return Err(companion.beside.explain_no_overlap(contigs)),
                Some(companion) => {
                    let fault = format!("no site is shared with {}, because {GVCF}.", companion.beside.name());
                    return Err(Error::in_file(input, fault));
                }
                None => {}
            }
        }
        self.check_panel_is_phased(counts, 0)
    }

    pub(super) fn refuse_polyploids(
        &self,
        counts: &Counts,
        shares: &ReadShares,
        names: &[String],
    ) -> Result<(), Fault> {
        let polyploids: Vec<&String> = shares.polyploids().into_iter().map(|sample| &names[sample]).collect();
        let limit = "--likelihoods calls only diploids and haploids";
        if self.maker.reads_likelihoods && counts.records_with_likelihoods == 0 && counts.polyploid_calls > 0 {
            Err(format!(
                "its calls are polyploid, and {limit}. Use a caller for that ploidy, such as updog or polyRAD."
            ))
        } else if !polyploids.is_empty() && !self.maker.trusts_ploidy {
            Err(format!(
                "the reads look polyploid, or contaminated: many heterozygotes have an allele in a quarter or a third of \
                 their reads, in {}. {limit}. Leave these samples out with -s, or give --ploidy 2 if they are diploid.",
                examples(polyploids)
            ))
        } else {
            Ok(())
        }
    }

    pub(super) fn report_calls(&self, counts: &Counts, names: &[String]) {
        let (log, haploid) = (self.log, &self.maker.haploid);
        if counts.is_gvcf() && !self.maker.imputes {
            log.warn(GVCF);
        }
        if counts.miscounted_calls > 0 {
            let message = format!(
                "{} calls have too few or too many values in PL or GL, and were called from their depths",
                counts.miscounted_calls
            );
            log.misfit("--likelihoods", "miscounted_likelihoods", message);
        }
        if counts.contradictory_calls > 0 {
            let message = format!(
                "in {} calls the likelihoods, the depths and GT contradict each other. Two that agree were followed, and else neither was taken as sure",
                counts.contradictory_calls
            );
            log.misfit("--likelihoods", "contradictory_fields", message);
        }
        if self.maker.imputes && self.panel.as_ref().is_some_and(Companion::finds_variants_only) {
            let message = "the input has no site at which all samples are REF, so it seems to list variants only, and the panel's other sites were imputed as if untyped. If the genomes are deep, give --absent-to-ref";
            log.misfit("--absent-to-ref", "variants_only", message);
        }
        let weak = counts.weak_calls as f64 / counts.probed_calls as f64;
        if weak > SHALLOW_SHARE && counts.weak_calls >= LEAST_WEAK_CALLS {
            let message = format!(
                "the input looks shallow: about {:.0}% of its calls are weak by their PL, GL or AD, and were phased as they are. --likelihoods calls them anew",
                100.0 * weak
            );
            log.misfit("--likelihoods", "shallow_input", message);
        }
        if self.maker.reads_likelihoods && counts.records_with_likelihoods == 0 {
            let message =
                "--likelihoods found no PL, GL or AD, so only calls that were missing or had a DP of 0 were made anew";
            log.misfit("--likelihoods", "unused", message);
        }
        if counts.unphased_in_panel > 0 {
            let message = format!(
                "{} unphased heterozygotes of the panel were not used as they are, but guessed from its other haplotypes",
                counts.unphased_in_panel
            );
            log.misfit("--reference", "unphased", message);
        }
        if self.scaffold.as_ref().is_some_and(|scaffold| !scaffold.shares_nothing()) && counts.scaffold_calls == 0 {
            log.misfit("--scaffold", "unused", "the scaffold phases no heterozygote of the input");
        }
        if self.maker.keeps_phase && counts.scaffold_calls == 0 {
            log.misfit("--keep-phase", "unused", "--keep-phase found no phased heterozygote, so all were phased anew");
        }
        if self.maker.uses_reads && counts.read_calls == 0 {
            log.misfit("--use-ps", "unused", "--use-ps found no heterozygote with PS, PSL, HP, or PGT and PID");
        }
        if haploid.is_asked_for && counts.haploid_records == 0 {
            let message =
                "--haploid-samples applied to no record. --haploid-contigs names the contigs on which it does";
            log.misfit("--haploid-samples", "unused", message);
        }
        let message = "check the sex of these samples: each has haploid calls on X or Z, and diploid ones where others are haploid";
        log.misfit_of(
            "--haploid-samples",
            "mixed_ploidy",
            self.chromosomes.of_mixed_ploidy.iter().map(|&sample| &names[sample]),
            message,
        );
        let message = "check --par, and --haploid-samples or the pedigree's sexes: these supposed haploids are heterozygous at ordinary rates, and were phased as diploid there";
        log.misfit_of(
            "--haploid-samples",
            "heterozygous",
            haploid.overruled.iter().map(|&sample| &names[sample as usize]),
            message,
        );
    }
}
