//! The sources of `--ancestry`, and the tables that are made of the painted records.

use indexmap::IndexSet;

use super::inputs::Samples;
use crate::config::AncestryTables;
use crate::error::{Error, Result};
use crate::io::output::{Locus, OutputFile, TableWriter, TractWriter, rounded, source_keys};
use crate::io::tables::Labels;
use crate::log::Log;
use crate::model::ancestry::{MAX_SOURCES, Painter};
use crate::model::data::Ancestries;
use crate::summary::{Chromosomes, Painted, PaintedPopulation, shares};

/// The population of each source.
pub fn find_sources(names: &[String], labels: &Labels) -> Result<Vec<u32>> {
    let listed = Vec::from_iter(labels.names.iter().map(|name| format!("{name:?}"))).join(", ");
    let fault = |fault: String| {
        Error::in_options(format!("--ancestry {fault}. The labels of --pops that have samples are: {listed}."))
    };
    let population = |name: &String| {
        let found = labels.names.iter().position(|label| label == name.trim());
        found
            .map(|found| found as u32)
            .ok_or_else(|| fault(format!("names {:?}, which no sample of the input or the panel has", name.trim())))
    };
    let sources = names.iter().map(population).collect::<Result<IndexSet<u32>>>()?;
    if sources.len() < names.len() {
        Err(fault("names a source twice".into()))
    } else if !(2..=MAX_SOURCES).contains(&sources.len()) {
        Err(fault(format!("needs 2 to {MAX_SOURCES} sources, separated by commas, and was given {}", sources.len())))
    } else {
        Ok(sources.into_iter().collect())
    }
}

/// Hears the ancestry of each record as it is written.
pub struct AncestryTracker {
    sources: Vec<String>,
    /// By sample and source, summed over the typed records and the haplotypes.
    weights: Vec<f64>,
    tracts: Option<TractWriter>,
    proportions: Option<TableWriter>,
    pub chromosomes: Chromosomes,
}

impl AncestryTracker {
    pub fn create(tables: &AncestryTables, sources: Vec<String>, samples: &[String], log: &Log) -> Result<Self> {
        let tracts = tables.tracts.as_ref().map(|path| TractWriter::create(path, &source_keys(&sources), samples, log));
        let proportions =
            tables.proportions.as_ref().map(|path| OutputFile::create(path, log).map(|file| TableWriter { file }));
        Ok(Self {
            weights: vec![0.0; samples.len() * sources.len()],
            tracts: tracts.transpose()?,
            proportions: proportions.transpose()?,
            chromosomes: Chromosomes::default(),
            sources,
        })
    }

    /// A typed record. Its probabilities count if it has them, and else its sources.
    pub fn add(&mut self, contig: &str, locus: Locus, ancestries: &Ancestries) -> Result<()> {
        for (sample, (weights, call)) in self.weights.chunks_mut(self.sources.len()).zip(&ancestries.calls).enumerate()
        {
            let percents = ancestries.percents_of(sample);
            // A haploid counts twice, as it is written.
            for side in [0, usize::from(call[1].is_some())] {
                match call[side] {
                    Some(source) if percents[side].is_empty() => weights[usize::from(source)] += 100.0,
                    Some(_) => {
                        weights.iter_mut().zip(percents[side]).for_each(|(sum, &percent)| *sum += f64::from(percent))
                    }
                    None => {}
                }
            }
        }
        self.chromosomes.add(contig, locus.0, ancestries);
        self.tracts.iter_mut().try_for_each(|tracts| tracts.add(contig, [locus; 2], 1, &ancestries.calls))
    }

    /// Imputed records, from the first locus to the last. The tracts cover them, but do not count them.
    pub fn add_imputed(&mut self, contig: &str, loci: [Locus; 2], ancestries: &Ancestries) -> Result<()> {
        self.tracts.iter_mut().try_for_each(|tracts| tracts.add(contig, loci, 0, &ancestries.calls))
    }

    fn shares(&self) -> impl Iterator<Item = Vec<f64>> {
        self.weights.chunks(self.sources.len()).map(shares)
    }

    /// Returns the tables, yet to be committed.
    pub fn finish(mut self, samples: &[String]) -> Result<impl Iterator<Item = OutputFile> + use<>> {
        self.tracts.iter_mut().try_for_each(TractWriter::finish)?;
        let mut proportions = self.proportions.take();
        if let Some(table) = &mut proportions {
            table.row_of_texts(&[&["sample".into()], &self.sources[..]].concat())?;
            for (name, shares) in samples.iter().zip(self.shares()) {
                let cells =
                    (0..self.sources.len()).map(|source| rounded(shares.get(source).copied().unwrap_or(f64::NAN), 4));
                table.row_of_texts(&Vec::from_iter([name.clone()].into_iter().chain(cells)))?;
            }
        }
        Ok(self.tracts.map(|tracts| tracts.file).into_iter().chain(proportions.map(|table| table.file)))
    }

    /// Warns of the sources that cannot be trusted.
    pub fn summarise(&mut self, painter: &Painter, Samples { labels, cohort, .. }: &Samples, log: &Log) -> Painted {
        let (sources, proportions) = (self.sources.len(), Vec::from_iter(self.shares()));
        let mut sums = vec![vec![0.0; sources]; cohort.groups()];
        for (own, &population) in proportions.iter().zip(&cohort.populations) {
            sums[population as usize].iter_mut().zip(own).for_each(|(sum, share)| *sum += share);
        }
        let population = |(population, sums): (usize, &Vec<f64>)| PaintedPopulation {
            name: labels.names.get(population).cloned(),
            generations: painter.generations(population),
            proportions: shares(sums),
        };
        let painted = Painted {
            sources: self.sources.clone(),
            confusion: painter.confusion.chunks(sources).map(shares).collect(),
            populations: sums
                .iter()
                .enumerate()
                .map(population)
                .filter(|found| !found.proportions.is_empty())
                .collect(),
            chromosomes: std::mem::take(&mut self.chromosomes),
            proportions,
        };
        let message = "these sources can hardly be told apart, so the choice between them is largely a guess. Merge their labels, or add members";
        log.misfit_of("--ancestry", "confused_sources", painted.confused(), message);
        let message = "stretches were left unpainted, since most members of these sources have no calls there. Leave them out of --ancestry, or give them the sites";
        log.misfit_of(
            "--ancestry",
            "uncalled_sources",
            painter.absent.iter().map(|&source| &self.sources[source]),
            message,
        );
        if painter.doubts_founders {
            let message = "a source has only one member, but the other samples are no mosaics of the sources' members, so the painting is a rough guess. Give each source 10 members or more";
            log.misfit("--ancestry", "few_members", message);
        }
        painted
    }
}
