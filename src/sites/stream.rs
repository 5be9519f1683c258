//! Reads the input, with the files beside it, into variants.

use std::sync::Arc;

use rayon::prelude::*;

use super::counts::Counts;
use super::maker::{Position, SiteMaker};
use super::variant::Variant;
use crate::error::{Error, Result};
use crate::log::Log;
use crate::read::beside::Beside;
use crate::read::called::{CalledRecord, Detail};
use crate::read::genetic_map::GeneticMaps;
use crate::read::regions::Regions;
use crate::read::variants::{Entry, Records, VariantReader};
use crate::spool::Spool;

/// Positions that are turned into sites at a time, which bounds what is held of a panel.
const POSITIONS_AT_ONCE: usize = 512;
/// A panel is refused before its end once it has this many unphased heterozygotes, and they are most.
const UNPHASED_TO_REFUSE: u64 = 100;

pub struct VariantStream<'a> {
    /// Those that the reader is restricted to.
    pub regions: Option<Regions>,
    pub maps: GeneticMaps,
    pub panel: Option<Beside<'a>>,
    pub scaffold: Option<Beside<'a>>,
    pub maker: SiteMaker,
    pub log: &'a Log,
}

impl VariantStream<'_> {
    /// Runs to the end of the input, or until `take` returns false. A record's text is in the spool before its
    /// variant is taken.
    pub fn run(
        mut self,
        reader: VariantReader,
        spool: Option<&Spool>,
        mut take: impl FnMut(Variant) -> Result<bool>,
    ) -> Result<Counts> {
        let detail = if self.maker.uses_reads { Detail::PhaseSets } else { Detail::Calls };
        let mut records = Records::new(reader, self.log, |line| CalledRecord::new(line, detail)).spooled(spool);
        let (mut counts, mut contigs) = (Counts::default(), Vec::new());
        while records.peek()?.is_some() {
            let positions = self.next_positions(&mut records, &mut contigs)?;
            self.log.expect(records.expected_count());
            for variant in self.make_variants(positions, &mut counts)? {
                if !take(variant)? {
                    return Ok(counts);
                }
            }
        }
        self.finish(&counts, &contigs, &records.reader.header.sample_names())?;
        Ok(counts)
    }

    fn next_positions(
        &mut self,
        records: &mut Records<CalledRecord>,

        contigs: &mut Vec<Arc<str>>,
    ) -> Result<Vec<(Position, Vec<CalledRecord>)>> {
        let mut positions = Vec::new();
        while positions.len() < POSITIONS_AT_ONCE
            && let Some(Entry { place, starts_contig, value }) = records.next()?
        {
            if starts_contig {
                self.maps.start_contig(&place.contig, self.log);
                contigs.push(Arc::clone(&place.contig));
            }
            let mut given = vec![value];
            while let Some(entry) =
                records.next_if(|next| next.position == place.position && next.contig == place.contig)?
            {
                given.push(entry.value);
            }
            let [panel, scaffold] = [&mut self.panel, &mut self.scaffold]
                .map(|beside| beside.as_mut().map_or(Ok(Arc::default()), |beside| beside.at(&place)));
            positions.push((
                Position {
                    centimorgans: self.maps.centimorgans(place.position),
                    place,
                    panel: panel?,
                    scaffold: scaffold?,
                },
                given,
            ));
        }
        Ok(positions)
    }

    fn make_variants(
        &mut self,
        positions: Vec<(Position, Vec<CalledRecord>)>,
        counts: &mut Counts,
    ) -> Result<Vec<Variant>> {
        if self.maker.haploid.is_given() {
            self.maker.haploid.check(
                positions.iter().flat_map(|(position, records)| records.iter().map(|record| (&position.place, record))),
            );
        }
        let maker = &self.maker;
        let make = |(mut variants, mut counts): (Vec<Variant>, Counts), (position, given)| {
            variants.extend(maker.make(&position, given, &mut counts));
            (variants, counts)
        };
        let (variants, parts): (Vec<_>, Vec<_>) =
            positions.into_par_iter().with_min_len(32).fold(Default::default, make).unzip();
        parts.iter().for_each(|part| counts.add(part));
        let is_unphased =
            counts.unphased_in_panel > UNPHASED_TO_REFUSE && 2 * counts.unphased_in_panel > counts.panel_heterozygotes;
        match &self.panel {
            Some(panel) if is_unphased => Err(unphased_panel(panel)),
            _ => Ok(variants.into_iter().flatten().collect()),
        }
    }

    /// Reports side files that did nothing.
    fn finish(&mut self, counts: &Counts, contigs: &[Arc<str>], names: &[String]) -> Result<()> {
        self.maps.finish(self.regions.is_none(), self.log)?;
        if contigs.is_empty() {
            return Ok(());
        }
        if let Some(panel) = &self.panel {
            if counts.panel_sites == 0 && self.regions.as_ref().is_some_and(|regions| regions.chunk.is_some()) {
                self.log.warn("the panel has none of this chunk's sites");
            } else if counts.panel_sites == 0 {
                return Err(panel.explain_no_overlap(contigs));
            } else if 2 * counts.unphased_in_panel > counts.panel_heterozygotes {
                return Err(unphased_panel(panel));
            } else if counts.unphased_in_panel > 0 {
                self.log.warn(format_args!(
                    "{} unphased heterozygotes of the panel were taken as missing",
                    counts.unphased_in_panel
                ));
            }
        }
        if let Some(scaffold) = &self.scaffold {
            if counts.scaffold_sites == 0 && self.regions.is_none() {
                return Err(scaffold.explain_no_overlap(contigs));
            } else if counts.scaffold_calls == 0 {
                self.log.warn("the scaffold phases no heterozygote of the input");
            }
        }
        if self.maker.uses_reads && counts.read_calls == 0 {
            self.log.misfit("--use-ps", "unused", "--use-ps found no heterozygote with PS, PSL, HP, or PGT and PID");
        }
        if self.maker.haploid.is_given() && counts.haploid_records == 0 {
            self.log.misfit(
                "--haploid-samples",
                "unused",
                "--haploid-samples applied to no record. --haploid-contigs names the contigs on which it does",
            );
        }
        let message = "check --haploid-samples and --par: these supposed haploids are heterozygous at ordinary rates, and were phased as diploid there";
        self.log.misfit_of(
            "--haploid-samples",
            "heterozygous",
            self.maker.haploid.overruled.iter().map(|&sample| &names[sample as usize]),
            message,
        );
        Ok(())
    }
}

fn unphased_panel(panel: &Beside) -> Error {
    Error::in_file(
        panel.name(),
        "most of the panel's heterozygotes are unphased. Phase it first, or merge it with the input.",
    )
}
