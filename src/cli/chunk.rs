//! `haploi-vcf chunk`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::options::RunOptions;
use crate::error::{Error, Result};
use crate::io::input::variants::VariantReader;
use crate::io::output::file::OutputFile;
use crate::io::output::table::TableWriter;
use crate::io::tables::regions::{CHUNK_COMMENT, PLAN_COMMENT};
use crate::io::vcf::checksum;
use crate::window::chunk::{Chunk as PlannedChunk, ChunkSize, plan_chunks};

/// Plan overlapping chunks of about equal work, to be phased apart and joined by `ligate`
///
/// Writes a region file for each chunk, to be given to `phase -R` or `impute -R`, and prints the plan as a table.
#[derive(Args)]
#[command(after_help = "\
Example:
  haploi-vcf chunk in.bcf --chunks 20 -o plan
  for chunk in plan/*.regions; do haploi-vcf phase in.bcf -R $chunk -o $chunk.bcf; done
  haploi-vcf ligate plan/*.bcf -o out.bcf")]
pub struct Chunk {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// Folder for the region files; those of an earlier plan are replaced
    #[arg(short, long, value_name = "FOLDER", default_value = "chunks")]
    output: PathBuf,
    /// About this many chunks
    #[arg(long, value_name = "N", conflicts_with = "sites", value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_CHUNKS as u64))]
    chunks: Option<usize>,
    /// About this many records in a chunk
    #[arg(long, value_name = "N", default_value_t = 500_000, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1 << 40))]
    sites: usize,
    /// Records that neighbours share, up to the length of a chunk [default: a tenth of a chunk, and at least 2000]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(2..=1 << 40))]
    overlap: Option<usize>,
    #[command(flatten)]
    run: RunOptions,
}

/// Names have five digits, so that they sort in the chunks' order.
const MAX_CHUNKS: usize = 99_999;

impl Chunk {
    pub fn run(self) -> Result<()> {
        let log = &self.run.start([self.input.as_path()], [])?;
        let reader = VariantReader::open(&self.input, log)?;
        std::fs::create_dir_all(&self.output).map_err(|error| Error::writing(self.output.display(), error))?;
        let chunks = plan_chunks(
            reader,
            self.chunks.map_or(ChunkSize::Records(self.sites), ChunkSize::Count),
            self.overlap,
            log,
        )?;
        if chunks.len() > MAX_CHUNKS {
            return Err(Error::new(format_args!(
                "that makes {} chunks, and the limit is {MAX_CHUNKS}. Raise --sites.",
                chunks.len()
            )));
        }

        let path = |number: usize| self.output.join(format!("chunk{number:05}.regions"));
        let mut plan =
            TableWriter::create("-".as_ref(), "chunk file sites contigs first_contig start last_contig end")?;
        let rows = |chunk: &PlannedChunk| -> String {
            chunk
                .regions
                .iter()
                .map(|region| format!("{}\t{}\t{}\n", region.contig, region.start, region.end))
                .collect()
        };
        let checksum = checksum(chunks.iter().map(rows).collect::<Vec<_>>().join("\n").as_bytes());
        for (chunk, number) in chunks.iter().zip(1..) {
            let mut file = OutputFile::create(&path(number))?;
            file.write(format!("{CHUNK_COMMENT}{number}/{}\n", chunks.len()).as_bytes())?;
            file.write(
                format!("{PLAN_COMMENT}{checksum:x} {} {}\n{}", chunk.core[0], chunk.core[1], rows(chunk)).as_bytes(),
            )?;
            OutputFile::commit([file])?;
        }
        for stale in (chunks.len() + 1..).map(path).take_while(|path| path.exists()) {
            std::fs::remove_file(&stale).map_err(|error| Error::writing(stale.display(), error))?;
        }
        for (chunk, number) in chunks.iter().zip(1..) {
            let (first, start) = chunk.regions.first().map_or(("NA", 0), |region| (&region.contig, region.start));
            let (last, end) = chunk.regions.last().map_or(("NA", 0), |region| (&region.contig, region.end));
            plan.row(&[
                &number,
                &path(number).display(),
                &chunk.records,
                &chunk.regions.len(),
                &first,
                &start,
                &last,
                &end,
            ])?;
        }
        OutputFile::commit([plan.file])
    }
}
