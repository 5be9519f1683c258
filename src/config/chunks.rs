//! The options of `chunk` and `ligate`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::Args;

use super::ancestry::AncestryTables;
use super::checks::{Faults, defaults};
use super::shared::{Output, Running};
use super::values::count;
use crate::error::Result;

/// Names have five digits, so that they sort in the chunks' order.
pub const MAX_CHUNKS: usize = 99_999;
const SITES: RangeInclusive<usize> = 1..=1 << 40;
const OVERLAPS: RangeInclusive<usize> = 2..=1 << 40;

/// The options of `haploi-vcf chunk`. If `chunks` is given, `sites` is not used.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct ChunkConfig {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Folder for the region files; those of an earlier plan are replaced
    #[arg(short, long, value_name = "FOLDER", default_value = "chunks")]
    pub output: PathBuf,
    /// About this many chunks
    #[arg(long, value_name = "N", conflicts_with = "sites", value_parser = count(1..=MAX_CHUNKS))]
    pub chunks: Option<usize>,
    /// About this many records in a chunk
    #[arg(long, value_name = "N", default_value_t = 500_000, value_parser = count(SITES))]
    pub sites: usize,
    /// Records that neighbours share, up to the length of a chunk [default: a tenth of a chunk, and at least 2000]
    #[arg(long, value_name = "N", value_parser = count(OVERLAPS))]
    pub overlap: Option<usize>,
    /// Threads and messages
    #[command(flatten)]
    pub running: Running,
}

/// The options of `haploi-vcf ligate`.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct LigateConfig {
    /// The phased chunks, in order
    #[arg(value_name = "CHUNK", required_unless_present = "file_list", conflicts_with = "file_list")]
    pub chunks: Vec<PathBuf>,
    /// Read the chunks' paths from a file, one on each line
    #[arg(short, long, value_name = "FILE")]
    pub file_list: Option<PathBuf>,
    /// Write one table of the crossovers that the chunks found with --crossovers
    #[arg(long, value_name = "FILE")]
    pub crossovers: Option<PathBuf>,
    /// Of chunks that were phased with `--ancestry`
    #[command(flatten)]
    pub ancestry: AncestryTables,
    /// Genetic map, for the cM of --tracts; may be repeated. CONTIG=FILE names the contig of a map that does not
    #[arg(short, long, value_name = "FILE")]
    pub map: Vec<PathBuf>,
    /// Where the records go
    #[command(flatten)]
    pub output: Output,
    /// Threads and messages
    #[command(flatten)]
    pub running: Running,
}

impl ChunkConfig {
    /// The defaults.
    pub fn new(input: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), ..defaults() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        faults.within("--chunks", self.chunks, 1..=MAX_CHUNKS);
        faults.within("--sites", [self.sites], SITES);
        faults.within("--overlap", self.overlap, OVERLAPS);
        self.running.check(&mut faults);
        faults.into_result()
    }
}

impl LigateConfig {
    /// The defaults, which write to standard output.
    pub fn new(chunks: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        Self { chunks: chunks.into_iter().map(Into::into).collect(), ..defaults() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        faults.needs(("--map", !self.map.is_empty()), ("--tracts", self.ancestry.tracts.is_some()));
        faults.excludes(("--file-list", self.file_list.is_some()), ("other chunks", !self.chunks.is_empty()));
        self.output.check(&mut faults);
        self.running.check(&mut faults);
        faults.into_result()
    }
}
