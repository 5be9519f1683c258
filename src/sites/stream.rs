//! Reads the input, with the files beside it, into variants.

use std::sync::Arc;

use rayon::prelude::*;

use super::chromosomes::Chromosomes;
use super::counts::Counts;
use super::fit::{Companion, Found};
use super::maker::{Given, SiteMaker};
use super::parser::{Parsed, Parser};
use super::variant::Variant;
use crate::error::{Error, Result};

use crate::format::contig::Chromosome;

use crate::log::Log;

use crate::read::genetic_map::GeneticMaps;
use crate::read::regions::Regions;
use crate::read::variants::{Entry, Records, VariantReader};
use crate::spool::Spool;

/// Records that are turned into sites at a time, which bounds what is held of a panel.
const RECORDS_AT_ONCE: usize = 512;
/// A panel or a scaffold is judged by the batch, so contigs share one only until it has this many records.
const RECORDS_OF_SHORT_CONTIGS: usize = 64;
/// A panel is refused before its end once it has this many unphased heterozygotes, and they are most.
const UNPHASED_TO_REFUSE: u64 = 100;
/// The input looks shallow if this share of the probed calls is weak, and they are this many.
const SHALLOW_SHARE: f64 = 0.25;
const LEAST_WEAK_CALLS: u64 = 20;

const GVCF: &str = "many records of the input are gVCF reference blocks, whose only ALT is <NON_REF> or <*>. Genotype it first, for example with GATK's GenotypeGVCFs or `bcftools call`";

pub struct VariantStream<'a> {
    /// Those that the reader is restricted to.
    pub regions: Option<Regions>,
    pub maps: GeneticMaps,
    pub chromosomes: Chromosomes,
    pub panel: Option<Companion<'a>>,
    pub scaffold: Option<Companion<'a>>,
    pub maker: SiteMaker,
    pub log: &'a Log,
}

impl VariantStream<'_> {
    /// Whether it reads no more of the samples than GT.
    pub fn needs_only_calls(&self) -> bool {
        !(self.maker.keeps_phase || self.maker.uses_reads || self.maker.imputes || self.maker.reads_likelihoods)
    }

    /// Runs to the end of the input, or until `take` returns false. A record's text is in the spool before its
    /// variant is taken.
    pub fn run(
        mut self,
        reader: VariantReader,
        spool: Option<&Spool>,
        mut take: impl FnMut(Variant) -> Result<bool>,
    ) -> Result<Counts> {
        let parser = Parser::new(&self.maker, &reader.header);
        let records = Records::new(reader, self.log, move |line| parser.parse(line));
        let (mut records, mut counts, mut contigs) = (records.spooled(spool), Counts::default(), Vec::new());
        while records.peek()?.is_some() {
            let mut batch = self.next_batch(&mut records, &mut contigs, &mut counts)?;
            self.log.expect(records.expected_count());
            self.consult_side_files(&mut batch)?;
            for variant in self.make_variants(batch, &mut counts)? {
                if !take(variant)? {
                    return Ok(counts);
                }
            }
        }
        self.maps.finish(self.regions.is_none(), self.log)?;
        if !contigs.is_empty() {
            self.check_companions(&counts, &contigs, records.name())?;
            self.report_calls(&counts, &records.reader.header.sample_names());
        }
        [counts.panel, counts.scaffold] =
            [self.panel, self.scaffold].map(|companion| companion.map(Companion::into_counts));
        Ok(counts)
    }

    fn next_batch(
        &mut self,
        records: &mut Records<Parsed>,
        contigs: &mut Vec<Arc<str>>,
        counts: &mut Counts,
    ) -> Result<Vec<Given>> {
        let (mut batch, is_judged) = (Vec::new(), self.panel.is_some() || self.scaffold.is_some());
        let starts_contig =
            |records: &mut Records<_>| Ok::<_, Error>(records.peek()?.is_some_and(|next| next.starts_contig));
        let least = if starts_contig(records)? { RECORDS_OF_SHORT_CONTIGS } else { 1 };
        while batch.len() < RECORDS_AT_ONCE
            && !(is_judged && batch.len() >= least && starts_contig(records)?)
            && let Some(Entry { place, starts_contig, value }) = records.next()?
        {
            let Parsed { record, is_sequenced, allows_alternate, reads_of_reference, columns, probed } = value;
            if starts_contig {
                self.maps.start_contig(&place.contig, self.log);
                contigs.push(Arc::clone(&place.contig));
            }
            counts.probed_calls += probed[0];
            counts.weak_calls += probed[1];
            let centimorgans = self.maps.centimorgans(place.position);
            batch.push(Given {
                place,
                chromosome: Chromosome::Autosome,
                record,
                is_sequenced,
                reads_of_reference,
                columns,
                allows_alternate,
                borrowed_alternate: None,
                centimorgans,
                map: Arc::clone(&self.maps.current),
                panel: Found::default(),
                scaffold: Found::default(),
            });
        }
        Ok(batch)
    }

    fn consult_side_files(&mut self, batch: &mut [Given]) -> Result<()> {
        let [of_panel, of_scaffold] = [&mut self.panel, &mut self.scaffold]
            .map(|companion| companion.as_mut().map_or(Ok(Vec::new()), |own| own.fetch(batch)));
        let (of_panel, of_scaffold) = (of_panel?, of_scaffold?);
        for (given, fetched) in batch.iter_mut().zip(&of_panel).filter(|(given, _)| given.allows_alternate) {
            given.borrow_alternate(&fetched.others);
        }
        self.chromosomes.assign(batch, &self.maker.haploid.declared);
        if self.maker.haploid.is_given() {
            self.maker.haploid.check(batch);
        }

        let [panel, scaffold] =
            [(&mut self.panel, of_panel), (&mut self.scaffold, of_scaffold)].map(|(companion, fetched)| {
                companion.as_mut().map_or(Vec::new(), |own| own.find(batch, fetched, &self.maker))
            });
        batch.iter_mut().zip(panel).for_each(|(given, found)| given.panel = found);
        batch.iter_mut().zip(scaffold).for_each(|(given, found)| given.scaffold = found);
        Ok(())
    }

    fn make_variants(&self, batch: Vec<Given>, counts: &mut Counts) -> Result<Vec<Variant>> {
        let maker = &self.maker;
        let make = |(mut variants, mut counts): (Vec<Variant>, Counts), given| {
            variants.push(maker.make(given, &mut counts));
            (variants, counts)
        };
        let (variants, parts): (Vec<_>, Vec<_>) =
            batch.into_par_iter().with_min_len(32).fold(Default::default, make).unzip();
        parts.iter().for_each(|part| counts.add(part));
        self.check_panel_is_phased(counts, UNPHASED_TO_REFUSE)?;
        Ok(variants.into_iter().flatten().collect())
    }

    fn check_panel_is_phased(&self, counts: &Counts, tolerated: u64) -> Result<()> {
        let is_unphased = counts.unphased_in_panel > tolerated.max(counts.panel_heterozygotes / 2);
        let fault = "most of the panel's heterozygotes are unphased. Phase it first, or merge it with the input.";
        self.panel.iter().filter(|_| is_unphased).try_for_each(|panel| Err(Error::in_file(panel.beside.name(), fault)))
    }

    /// A file that shares nothing with the input is an error, unless only a part of the input was read.
    fn check_companions(&self, counts: &Counts, contigs: &[Arc<str>], input: &str) -> Result<()> {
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
                    return Err(Error::in_file(
                        input,
                        format_args!("no site is shared with {}, because {GVCF}.", companion.beside.name()),
                    ));
                }
                None => {}
            }
        }
        self.check_panel_is_phased(counts, 0)
    }

    fn report_calls(&self, counts: &Counts, names: &[String]) {
        let (log, haploid) = (self.log, &self.maker.haploid);
        if counts.is_gvcf() {
            log.warn(GVCF);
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
            log.misfit(
                "--likelihoods",
                "unused",
                "--likelihoods found no PL, GL or AD, so only calls that were missing or had a DP of 0 were made anew",
            );
        }
        if counts.unphased_in_panel > 0 {
            log.misfit(
                "--reference",
                "unphased",
                format_args!("{} unphased heterozygotes of the panel were taken as missing", counts.unphased_in_panel),
            );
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
