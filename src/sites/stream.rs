//! Reads the input, with the files beside it, into variants.

use std::sync::Arc;

use rayon::prelude::*;

use super::chromosomes::Chromosomes;
use super::counts::Counts;
use super::fit::Companion;
use super::given::{Found, Given, LineFacts};
use super::maker::SiteMaker;
use super::parser::InputParser;
use super::polyploidy::ReadShares;
use super::variant::Variant;
use crate::error::{Error, Result};
use crate::io::input::{CalledRecord, Entry, Records, VariantReader};
use crate::io::reads::{Cursor, Snp};
use crate::io::spool::Spool;
use crate::io::tables::{GeneticMaps, Regions};
use crate::io::vcf::Chromosome;
use crate::log::Log;
use crate::pool;

/// Records that are turned into sites at a time, which bounds what is held of a panel.
const RECORDS_AT_ONCE: usize = 512;
/// A panel or a scaffold is judged by the batch, so contigs share one only until it has this many records.
const RECORDS_OF_SHORT_CONTIGS: usize = 64;
/// A panel is refused before its end once it has this many unphased heterozygotes, and they are most.
const UNPHASED_TO_REFUSE: u64 = 100;

pub struct VariantStream<'a> {
    /// Those that the reader is restricted to.
    pub regions: Option<Regions>,
    pub maps: GeneticMaps,
    pub chromosomes: Chromosomes,
    pub panel: Option<Companion<'a>>,
    pub scaffold: Option<Companion<'a>>,
    pub reads: Option<Cursor>,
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
        let parser = InputParser::new(&self.maker, &reader.header);
        let records = Records::new(reader, self.log, move |line| parser.parse(line));
        let (mut records, mut counts, mut contigs) = (records.spooled(spool), Counts::default(), Vec::new());
        let mut shares = ReadShares::new(self.maker.targets);
        while records.peek()?.is_some() {
            let mut batch = self.next_batch(&mut records, &mut contigs, &mut counts)?;
            batch.iter().flat_map(|given| &given.record.likelihoods).for_each(|reads| shares.add(&reads.remarks));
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
            let names = records.reader.header.sample_names();
            self.refuse_polyploids(&counts, &shares, &names).map_err(|fault| Error::in_file(records.name(), fault))?;
            self.report_calls(&counts, &names);
        }
        [counts.panel, counts.scaffold] =
            [self.panel, self.scaffold].map(|companion| companion.map(Companion::into_counts));
        Ok(counts)
    }

    fn next_batch(
        &mut self,
        records: &mut Records<(CalledRecord, LineFacts)>,
        contigs: &mut Vec<Arc<str>>,
        counts: &mut Counts,
    ) -> Result<Vec<Given>> {
        let (mut batch, is_judged) = (Vec::new(), self.panel.is_some() || self.scaffold.is_some());
        let starts_contig =
            |records: &mut Records<_>| Ok::<_, Error>(records.peek()?.is_some_and(|next| next.starts_contig));
        let least = if starts_contig(records)? { RECORDS_OF_SHORT_CONTIGS } else { 1 };
        while batch.len() < RECORDS_AT_ONCE
            && !(is_judged && batch.len() >= least && starts_contig(records)?)
            && let Some(Entry { place, starts_contig, value: (record, line) }) = records.next()?
        {
            if starts_contig {
                self.maps.start_contig(&place.contig, self.log);
                contigs.push(Arc::clone(&place.contig));
            }
            counts.probed_calls += line.probed[0];
            counts.weak_calls += line.probed[1];
            let centimorgans = self.maps.centimorgans(place.position);
            let snp = Snp::new(place.position, record.alleles.iter().map(|allele| &allele[..]));
            let reads = self.reads.as_mut().zip(snp).map(|(reads, snp)| reads.links(&place.contig, snp)).transpose()?;
            batch.push(Given {
                reads: reads.unwrap_or_default(),
                place,
                chromosome: Chromosome::Autosome,
                record,
                line,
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
            .map(|companion| companion.as_mut().map_or(Ok(Vec::new()), |file| file.fetch(batch)));
        let (of_panel, of_scaffold) = (of_panel?, of_scaffold?);
        for (given, fetched) in batch.iter_mut().zip(&of_panel).filter(|(given, _)| given.line.allows_alternate) {
            given.borrow_alternate(&fetched.others);
        }
        self.chromosomes.assign(batch, &self.maker.haploid.declared);
        if self.maker.haploid.is_given() {
            self.maker.haploid.check(batch);
        }

        let [panel, scaffold] =
            [(&mut self.panel, of_panel), (&mut self.scaffold, of_scaffold)].map(|(companion, fetched)| {
                companion
                    .as_mut()
                    .map_or(Vec::new(), |companion| pool::install(|| companion.find(batch, fetched, &self.maker)))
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
            pool::install(|| batch.into_par_iter().with_min_len(32).fold(Default::default, make).unzip());
        parts.iter().for_each(|part| counts.add(part));
        self.check_panel_is_phased(counts, UNPHASED_TO_REFUSE)?;
        Ok(variants.into_iter().flatten().collect())
    }
}
