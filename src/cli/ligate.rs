//! `haploi-vcf ligate`.

use std::path::PathBuf;

use clap::Args;

use super::command_line;
use super::options::{OutputOptions, RunOptions};
use crate::error::Result;
use crate::io::output::chunk_lines::CROSSOVER_COLUMNS;
use crate::io::output::fields::record_run;
use crate::io::output::file::OutputFile;
use crate::io::output::table::TableWriter;
use crate::io::output::variants::VariantWriter;
use crate::io::tables::samples::read_names;
use crate::window::chunk::{check_chunks, ligate};

/// Join phased or imputed chunks into one file
#[derive(Args)]
#[command(after_help = "\
Example:
  haploi-vcf ligate plan/*.bcf -o out.bcf --write-index")]
pub struct Ligate {
    /// The phased chunks, in order
    #[arg(value_name = "CHUNK", required_unless_present = "file_list", conflicts_with = "file_list")]
    chunks: Vec<PathBuf>,
    /// Read the chunks' paths from a file, one on each line
    #[arg(short, long, value_name = "FILE")]
    file_list: Option<PathBuf>,
    /// Write one table of the crossovers that the chunks found with --crossovers
    #[arg(long, value_name = "FILE")]
    crossovers: Option<PathBuf>,
    #[command(flatten)]
    output: OutputOptions,
    #[command(flatten)]
    run: RunOptions,
}

impl Ligate {
    pub fn run(self) -> Result<()> {
        let chunks = match &self.file_list {
            Some(list) => read_names(list)?.into_iter().map(PathBuf::from).collect(),
            None => self.chunks,
        };
        let outputs = self.output.paths();
        let log = &self.run.start(
            chunks.iter().chain(&self.file_list).map(PathBuf::as_path),
            outputs.iter().chain(&self.crossovers).map(PathBuf::as_path),
        )?;
        let destination = self.output.destination();
        let mut table =
            self.crossovers.as_ref().map(|path| TableWriter::create(path, CROSSOVER_COLUMNS)).transpose()?;
        let (mut header, files) = check_chunks(&chunks, destination.format.kind.is_bcf(), table.as_mut(), log)?;
        record_run(&mut header, &command_line());
        let writer = VariantWriter::create(destination, header)?;
        let (writer, records) = ligate(files, writer, log)?;
        OutputFile::commit(writer.finish()?.into_iter().chain(table.map(|table| table.file)))?;
        log.info(format_args!("Joined {} chunks, with {records} records", chunks.len()));
        Ok(())
    }
}
