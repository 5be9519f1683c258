//! Runs of `chunk` and `ligate`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use super::ancestry::AncestryTracker;
use crate::config::{ChunkConfig, LigateConfig, MAX_CHUNKS};
use crate::error::{Error, Result};
use crate::io::input::{Place, VariantReader};
use crate::io::output::{CROSSOVER_COLUMNS, OutputFile, TableWriter, VariantWriter, declared_sources, record_run};
use crate::io::tables::{CHUNK_COMMENT, GeneticMaps, PLAN_COMMENT, Region};
use crate::io::vcf::{Header, Numbering, checksum};
use crate::log::Log;
use crate::model::data::Ancestries;
use crate::window::{Chunk, ChunkSize, check_chunks, join_chunks, plan_chunks};

/// One chunk of a plan.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PlannedChunk {
    /// Its region file, to be given as the `regions_file` of a run.
    pub file: PathBuf,
    /// Its records, with those that it shares.
    pub sites: usize,
    /// Its contigs, each with the first and the last position.
    pub regions: Vec<(String, RangeInclusive<u64>)>,
}

pub fn chunk(config: &ChunkConfig, log: &Log) -> Result<Vec<PlannedChunk>> {
    let (reader, folder) = (VariantReader::open(&config.input, log)?, &config.output);
    std::fs::create_dir_all(folder).map_err(|error| Error::writing(folder.display(), error))?;
    let size = config.chunks.map_or(ChunkSize::Records(config.sites), ChunkSize::Count);
    let chunks = plan_chunks(reader, size, config.overlap, log)?;
    let count = chunks.len();
    if count > MAX_CHUNKS {
        let fault = format!("that makes {count} chunks, and the limit is {MAX_CHUNKS}. Raise --sites.");
        return Err(Error::in_options(fault));
    }

    let path = |number: usize| folder.join(format!("chunk{number:05}.regions"));
    let row = |region: &Region| format!("{}\t{}\t{}\n", region.contig, region.start, region.end);
    let rows: Vec<String> = chunks.iter().map(|chunk| chunk.regions.iter().map(row).collect()).collect();
    let (checksum, mut plan) = (checksum(rows.join("\n").as_bytes()), Vec::new());
    for ((Chunk { regions, records, core: [start, end] }, rows), number) in chunks.into_iter().zip(rows).zip(1..) {
        let text = format!("{CHUNK_COMMENT}{number}/{count}\n{PLAN_COMMENT}{checksum:x} {start} {end}\n{rows}");
        let mut file = OutputFile::create(&path(number), log)?;
        file.write(text.as_bytes())?;
        OutputFile::commit([file])?;
        let regions = regions.into_iter().map(|region| (region.contig, region.start..=region.end)).collect();
        plan.push(PlannedChunk { file: path(number), sites: records, regions });
    }
    for stale in (count + 1..).map(path).take_while(|path| path.exists()) {
        std::fs::remove_file(&stale).map_err(|error| Error::writing(stale.display(), error))?;
    }
    Ok(plan)
}

/// Returns the number of records.
pub fn ligate(config: &LigateConfig, chunks: &[PathBuf], log: &Log) -> Result<u64> {
    let destination = config.output.destination();
    let mut table = TableWriter::create_if(&config.crossovers, CROSSOVER_COLUMNS, log)?;
    let (mut header, files) = check_chunks(chunks, destination.format.kind.is_bcf(), table.as_mut(), log)?;
    record_run(&mut header, log.command());
    let (names, mut tracker) = (header.sample_names(), ancestry_tracker(config, &header, chunks, log)?);
    let mut maps = GeneticMaps::read(&config.map, header.contigs(), Numbering::of_headers([&header]), log)?;
    let mut latest = None;
    let mut on_painted = |Place { contig, position, .. }: &Place, ancestries: &Ancestries, is_imputed: bool| {
        let Some(tracker) = &mut tracker else { return Ok(()) };
        if latest.replace(contig.clone()).as_ref() != Some(contig) {
            maps.start_contig(contig, log);
        }
        let locus = (*position, maps.centimorgans(*position));
        if is_imputed {
            tracker.add_imputed(contig, [locus; 2], ancestries)
        } else {
            tracker.add(contig, locus, ancestries)
        }
    };
    let (writer, records) = join_chunks(files, VariantWriter::create(destination, header, log)?, &mut on_painted, log)?;
    maps.finish(true, log)?;
    let of_ancestry = tracker.map(|tracker| tracker.finish(&names)).transpose()?;
    OutputFile::commit(
        writer.finish()?.into_iter().chain(table.map(|table| table.file)).chain(of_ancestry.into_iter().flatten()),
    )?;
    log.info(format_args!("Joined {} chunks, with {records} records", chunks.len()));
    Ok(records)
}

/// `None` if no table of ancestry is asked for.
fn ancestry_tracker(
    config: &LigateConfig,
    header: &Header,
    chunks: &[PathBuf],
    log: &Log,
) -> Result<Option<AncestryTracker>> {
    let create = |_| {
        let fault = "it holds no ancestry. Phase each chunk of the plan with --pops and --ancestry.";
        let sources = declared_sources(header).ok_or_else(|| Error::in_file(chunks[0].display(), fault))?;
        AncestryTracker::create(&config.ancestry, sources, &header.sample_names(), log)
    };
    config.ancestry.paths().next().map(create).transpose()
}
