//! Reads the input, with the files beside it, into variants.

use std::sync::Arc;

use rayon::prelude::*;

use super::sites::{Counts, Given, Position, SiteMaker, Variant, read_clues};
use super::spool::Text;
use crate::error::{Error, Result};
use crate::log::Log;
use crate::read::beside::{Beside, CalledRecord};
use crate::read::genetic_map::{ContigMap, GeneticMaps};
use crate::read::regions::Regions;
use crate::read::variants::{Order, VariantReader};

/// Positions that are turned into sites at a time, which bounds what is held of a panel.
const POSITIONS_AT_ONCE: usize = 512;

pub struct VariantStream<'a> {
    pub reader: VariantReader,
    pub maps: GeneticMaps,
    pub panel: Option<Beside<'a>>,
    pub scaffold: Option<Beside<'a>>,
    pub maker: &'a SiteMaker,
    /// Those that the reader is restricted to.
    pub regions: Option<&'a Regions>,
    pub log: &'a Log,
}

/// What the stream gives: a batch's text always before its variants.
pub enum Item {
    Text(Text),
    Variant(Variant),
}

impl VariantStream<'_> {
    /// Runs to the end of the input, or until `take` returns false.
    pub fn run(mut self, mut take: impl FnMut(Item) -> Result<bool>) -> Result<Counts> {
        let (mut order, mut map, mut counts) = (Order::default(), ContigMap::default(), Counts::default());
        let (mut positions, mut contigs, mut records): (Vec<Position>, Vec<Arc<str>>, usize) = Default::default();
        loop {
            let uses_reads = self.maker.uses_reads;
            let batches = self.reader.read(self.log, |decoder, batch| {
                let (mut given, mut text) = (Vec::<Given>::new(), Vec::with_capacity(batch.size()));
                decoder.visit(&batch, |line| {
                    let record = CalledRecord::new(&line, given.last().map(|given| &given.record))?;
                    let clues =
                        record.calls.as_ref().filter(|_| uses_reads).map(|calls| read_clues(&line.record, calls));
                    given.push(Given { record, clues: clues.unwrap_or_default() });
                    text.extend_from_slice(line.text);
                    text.push(b'\n');
                    Ok(())
                })?;
                Ok((Text::new(&text, given.len()), given))
            })?;
            let is_at_end = batches.is_empty();
            for (text, batch) in batches {
                records += batch.len();
                if !batch.is_empty() && !take(Item::Text(text))? {
                    return Ok(counts);
                }
                for given in batch {
                    let place = &given.record.place;
                    if order.check(place, &self.reader.decoder)? {
                        map = self.maps.map_for(&place.contig, self.log);
                        contigs.push(Arc::clone(&place.contig));
                    } else if let Some(last) =
                        positions.last_mut().filter(|last| last.given[0].record.place.position == place.position)
                    {
                        last.given.push(given);
                        continue;
                    }
                    if positions.len() == POSITIONS_AT_ONCE
                        && !self.make_sites(&mut positions, &mut counts, &mut take)?
                    {
                        return Ok(counts);
                    }
                    let [panel, scaffold] = [&mut self.panel, &mut self.scaffold]
                        .map(|beside| beside.as_mut().map_or(Ok(Vec::new()), |beside| beside.at(place)));
                    positions.push(Position {
                        centimorgans: map.centimorgans(place.position),
                        panel: panel?,
                        scaffold: scaffold?,
                        given: vec![given],
                    });
                }
            }
            self.log.expect(records as f64 / self.reader.share_read().unwrap_or(1.0).max(1e-6));
            if is_at_end {
                self.make_sites(&mut positions, &mut counts, &mut take)?;
                self.finish(&counts, &contigs)?;
                return Ok(counts);
            }
        }
    }

    fn make_sites(
        &self,
        positions: &mut Vec<Position>,
        counts: &mut Counts,
        take: &mut impl FnMut(Item) -> Result<bool>,
    ) -> Result<bool> {
        let maker = self.maker;
        let make = |(mut variants, mut counts): (Vec<Variant>, Counts), position| {
            variants.extend(maker.make(position, &mut counts));
            (variants, counts)
        };
        let parts: Vec<_> = positions.par_drain(..).with_min_len(32).fold(Default::default, make).collect();
        for (variants, more) in parts {
            counts.add(&more);
            for variant in variants {
                if !take(Item::Variant(variant))? {
                    return Ok(false);
                }
            }
        }
        match &self.panel {
            Some(panel)
                if counts.unphased_in_panel > 100 && 2 * counts.unphased_in_panel > counts.panel_heterozygotes =>
            {
                Err(unphased_panel(panel))
            }
            _ => Ok(true),
        }
    }

    /// Reports side files that did nothing.
    fn finish(&mut self, counts: &Counts, contigs: &[Arc<str>]) -> Result<()> {
        self.maps.finish(self.regions.is_none(), self.log)?;
        if contigs.is_empty() {
            return Ok(());
        }
        if let Some(panel) = &self.panel {
            if counts.panel_sites == 0 && self.regions.is_some_and(|regions| regions.chunk.is_some()) {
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
            self.log.warn("--use-ps found no heterozygote with PS, or with PGT and PID");
        }
        if !self.maker.haploid.samples.is_empty() && counts.haploid_records == 0 {
            self.log
                .warn("--haploid-samples applied to no record. --haploid-contigs names the contigs on which it does");
        }
        Ok(())
    }
}

fn unphased_panel(panel: &Beside) -> Error {
    Error::in_file(
        &panel.reader.decoder.name,
        "most of the panel's heterozygotes are unphased. Phase it first, or merge it with the input.",
    )
}
