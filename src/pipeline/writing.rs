//! The last thread of a run: it stitches the phased windows, and hands their records to the output queue.

use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::Receiver;

use super::ancestry::AncestryTracker;
use super::crossovers::CrossoverTable;
use super::fixed_order::FixedOrder;
use super::inputs::Samples;
use super::merger::{Cursor, ImputedWindow, Merger};
use super::phasing::Phasing;
use super::tracker::Tracker;
use crate::calls::{CallReader, Filler};
use crate::error::Result;
use crate::io::input::Place;
use crate::io::output::{
    DosageKey, OutputFile, OutputQueue, RecordEdit, TableWriter, VariantWriter, rounded, set_crossovers,
};
use crate::io::tables::Regions;
use crate::io::vcf::ScaleChoice;
use crate::log::Log;
use crate::model::PhasedWindow;
use crate::model::data::{Ancestries, Quality};
use crate::model::impute::Sweep;
use crate::sites::{Note, Variant, clusters};
use crate::summary::{Chromosomes, Imputed, JudgedSite};
use crate::window::{Stitcher, Stretch};

const SITE_COLUMNS: &str = "contig position id ref alt calls r2 mendelian_errors verdict file outcome reason";

pub type PhasedJob = Vec<(Stretch, PhasedWindow)>;

pub struct Writing<'a> {
    phasing: &'a Phasing<'a>,
    samples: &'a Samples,
    fixed_order: FixedOrder,
    stitcher: Stitcher,
    scale: ScaleChoice,
    tracker: Tracker,
    output: OutputQueue<'a>,
    tables: &'a mut Tables,
    merger: Option<Merger<'a>>,
}

/// Those that are written as the run goes.
pub struct Tables {
    crossovers: Option<CrossoverTable>,
    sites: Option<TableWriter>,
    pub ancestry: Option<AncestryTracker>,
}

impl Tables {
    pub fn create(
        Phasing { config, sources, .. }: &Phasing,
        samples: &Samples,
        regions: Option<&Regions>,
        log: &Log,
    ) -> Result<Self> {
        let crossovers =
            config.crossovers.as_ref().map(|path| CrossoverTable::create(path, regions.map(Regions::core), log));
        let crossovers = crossovers.transpose()?;
        let tracker =
            || AncestryTracker::create(&config.ancestry.tables, samples.label_names(sources), &samples.names, log);
        let mut ancestry = (!sources.is_empty()).then(tracker).transpose()?;
        if let Some(tracker) = ancestry.as_mut().filter(|_| config.report.is_some()) {
            let (members, others): (Vec<usize>, Vec<usize>) =
                (0..samples.names.len()).partition(|&sample| sources.contains(&samples.cohort.populations[sample]));
            tracker.chromosomes = Chromosomes::new(others.into_iter().chain(members));
        }
        Ok(Self { crossovers, ancestry, sites: TableWriter::create_if(&config.site_table, SITE_COLUMNS, log)? })
    }

    pub fn into_files(self, samples: &[String]) -> Result<Vec<OutputFile>> {
        let of_ancestry = self.ancestry.map(|tracker| tracker.finish(samples)).transpose()?;
        let tables = self.crossovers.map(|crossovers| crossovers.table).into_iter().chain(self.sites);
        Ok(tables.map(|table| table.file).chain(of_ancestry.into_iter().flatten()).collect())
    }

    /// Lets the tracts cover the records that were just added beside a variant.
    fn add_imputed(&mut self, beside: &Variant, merger: &mut Merger, stitcher: &Stitcher) -> Result<()> {
        let (Some(tracker), Some(ancestries), Some(span)) =
            (&mut self.ancestry, &stitcher.ancestries, merger.added.take())
        else {
            return Ok(());
        };
        tracker.add_imputed(
            &beside.place.contig,
            span.map(|position| (position, beside.map.centimorgans(position))),
            ancestries,
        )
    }

    /// A site has a row for each of its notes, or else one.
    fn add_site(&mut self, variant: &Variant, judged: &JudgedSite) -> Result<()> {
        let (Some(table), Some(site)) = (&mut self.sites, &variant.notes) else { return Ok(()) };
        let [name, reference, alternates] = site.columns.each_ref().map(|text| String::from_utf8_lossy(text));
        let JudgedSite { contig, position, calls, r2, mendelian_errors, verdict } = judged;
        let r2 = rounded(r2.map_or(f64::NAN, f64::from), 3);
        let plain = site.notes.is_empty().then_some(&Note { file: "input", outcome: "used", reason: "NA" });
        site.notes.iter().chain(plain).try_for_each(|Note { file, outcome, reason }| {
            table.row(&[
                contig,
                position,
                &name,
                &reference,
                &alternates,
                calls,
                &r2,
                mendelian_errors,
                verdict,
                file,
                outcome,
                reason,
            ])
        })
    }
}

pub struct Written {
    /// It is yet to be finished.
    pub writer: VariantWriter,
    pub tracker: Tracker,
    pub imputation: Option<Imputed>,
}

impl<'a> Writing<'a> {
    pub fn new(
        phasing: &'a Phasing<'a>,
        samples: &'a Samples,
        fixed_order: FixedOrder,
        output: OutputQueue<'a>,
        tables: &'a mut Tables,
        merger: Option<Merger<'a>>,
    ) -> Self {
        let stitcher = Stitcher::new(samples.cohort.targets, phasing.config.min_jq);
        let (scale, tracker) = (ScaleChoice::new(&output.writer.header), Tracker::new(samples));
        Self { phasing, samples, fixed_order, stitcher, scale, tracker, output, tables, merger }
    }

    pub fn run(mut self, jobs: Receiver<PhasedJob>, log: &Log) -> Result<Written> {
        for job in jobs {
            job.into_iter().try_for_each(|(stretch, window)| self.write_window(&stretch, &window))?;
            self.output.flush()?;
        }
        if let Some(rows) = self.tables.crossovers.as_ref().and_then(|table| table.for_header.as_ref()) {
            set_crossovers(&mut self.output.writer.header, rows);
        }
        self.output.hold(false)?;
        let uncalled =
            self.tracker.uncalled().filter(|_| self.merger.is_some()).map(|sample| &self.samples.names[sample]);
        let message = "these samples have no call, so all their genotypes are guesses, unless relatives give them";
        log.misfit_of("--reference", "uncalled_samples", uncalled, message);
        self.tables.crossovers.iter().for_each(|table| table.warn(log));
        if self.scale.is_mixed {
            log.warn("the input's GP is Phred-scaled, but filled calls have probabilities. For one scale, write Phred in GP's description");
        }
        Ok(Written {
            writer: self.output.writer,
            tracker: self.tracker,
            imputation: self.merger.map(Merger::summarise),
        })
    }

    fn write_window(&mut self, stretch: &Stretch, window: &PhasedWindow) -> Result<()> {
        let Self { phasing, samples, .. } = *self;
        let is_settled =
            self.fixed_order.observe(&window.samples, stretch.shared_from.is_none(), &mut self.output.writer.header);
        self.output
            .hold(!is_settled || self.tables.crossovers.as_ref().is_some_and(|table| table.for_header.is_some()))?;
        self.stitcher.enter(stretch, &window.samples, window.painting.as_ref());
        let filler = phasing.fields.probabilities.then(|| Filler::new(window, &stretch.variants, samples.sexes()));
        let is_asked_for =
            phasing.fields.dosages.is_some_and(|keys| keys.iter().any(|key| key == DosageKey::Probabilities));
        let has_fills = filler.is_some() && window.samples.iter().any(|sample| !sample.filled.is_empty());
        let has_phred = stretch.variants.iter().any(|variant| variant.has_phred_probabilities);
        self.scale.observe(has_phred, is_asked_for || has_fills);
        self.write_records(stretch, window, filler.as_ref())?;
        self.tracker.add_window(window, stretch.core.len());
        self.tables.crossovers.iter_mut().try_for_each(|table| table.add(stretch, window, samples))
    }

    fn write_records(&mut self, stretch: &Stretch, window: &PhasedWindow, filler: Option<&Filler>) -> Result<()> {
        let [mut site, end] = [stretch.core.start, stretch.core.end].map(|variant| stretch.first_site(variant));
        let mut imputed = self.imputed_window(stretch, window, site..end, filler);
        let Self { phasing, stitcher, scale, tracker, output, merger, tables, .. } = self;
        let mut calls = CallReader::new(&window.samples, site, phasing.config.min_jq);
        let as_written = |ancestries: &Ancestries| match phasing.config.ancestry.probabilities {
            true => Arc::new(ancestries.clone()),
            false => Arc::new(Ancestries { calls: ancestries.calls.clone(), percents: Vec::new() }),
        };
        for variants in clusters(&stretch.variants[stretch.core.clone()]) {
            for (variant, placed) in variants.iter().zip(calls.next_cluster(variants, filler)) {
                let paint =
                    |stitcher: &Stitcher| window.painting.as_ref().map(|painting| stitcher.paint(painting, site));
                if let Some((merger, imputed)) = merger.as_mut().zip(imputed.as_mut()) {
                    // An imputed record has the ancestry of the typed one before it, or else of the first.
                    stitcher.ancestries =
                        stitcher.ancestries.take().or_else(|| paint(stitcher).as_ref().map(as_written));
                    merger.add_before(Cursor { variant, site, stitcher }, &placed, imputed, output)?;
                    tables.add_imputed(variant, merger, stitcher)?;
                }
                let fits = window.fits.get(site as usize..site as usize + variant.sites.len()).unwrap_or_default();
                let mut edit = RecordEdit { scale: scale.scale, ..stitcher.edit(variant, placed) };
                if let Some((tracker, mut ancestries)) = tables.ancestry.as_mut().zip(paint(stitcher)) {
                    if !variant.is_flank {
                        let Place { contig, position, .. } = &variant.place;
                        tracker.add(contig, (*position, variant.map.centimorgans(*position)), &ancestries)?;
                    }
                    stitcher.ancestries = Some(as_written(&ancestries));
                    for call in edit.calls.iter().filter(|call| call.genotype.is_heterozygous()) {
                        ancestries.heed_placement(
                            call.sample as usize,
                            call.placement.map_or(Quality::COIN, Quality::from_phred),
                        );
                    }
                    edit.ancestries = Some(as_written(&ancestries));
                }
                site += variant.sites.len() as u32;
                if !variant.is_flank {
                    tables.add_site(variant, &tracker.add(variant, &edit, fits))?;
                }
                output.push(edit)?;
            }
        }
        if let Some((merger, mut imputed)) = merger.as_mut().zip(imputed) {
            if let Some(last) = stretch.variants.last().filter(|_| stretch.shared_from.is_none()) {
                merger.end_contig(Cursor { variant: last, site, stitcher }, &mut imputed, output)?;
                tables.add_imputed(last, merger, stitcher)?;
            }
            merger.end_window(imputed);
        }
        Ok(())
    }

    /// `None` for a run that only phases.
    fn imputed_window<'w>(
        &self,
        stretch: &'w Stretch,
        window: &'w PhasedWindow,
        sites: Range<u32>,
        filler: Option<&Filler>,
    ) -> Option<ImputedWindow<'w>> {
        let mut keys = self.phasing.fields.dosages?;
        keys.scale = self.scale.scale;
        let sweep = Sweep::new(window.imputer.as_ref()?, &window.samples, sites, self.phasing.memory.posteriors());
        let sweep = if self.phasing.fields.posteriors { sweep.without_judging() } else { sweep };
        let lacks_panel = !window.has_panel && stretch.core == (0..stretch.variants.len());
        let typed = stretch
            .variants
            .iter()
            .flat_map(|variant| &variant.typed)
            .flat_map(|typed| typed.changes.iter().flatten())
            .collect();
        Some(ImputedWindow { sweep, typed, ploidies: Arc::clone(&filler?.ploidies), keys, lacks_panel })
    }
}
