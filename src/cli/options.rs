//! The options that several commands share.

use std::path::{Path, PathBuf};

use clap::Args;

use super::values::{output_type, pair};
use crate::error::{Error, Result};
use crate::io::input::selection::Selection;
use crate::io::output::IndexKind;
use crate::io::output::variants::{Destination, OutputFormat, OutputType};
use crate::io::tables::labels::LabelTable;
use crate::log::{Log, Verbosity};
use crate::model::mixture::blocks::Priors;

#[derive(Args)]
#[command(next_help_heading = "Populations")]
pub struct PopulationOptions {
    /// Table of samples and their populations [default: all samples are one population]
    #[arg(short, long, value_name = "FILE")]
    pub pops: Option<PathBuf>,
    /// The table's column of populations, by heading or by number from 1
    #[arg(long, value_name = "COLUMN", requires = "pops")]
    pop_column: Option<String>,
}

impl PopulationOptions {
    pub fn table(&self) -> Option<LabelTable<'_>> {
        self.pops.as_deref().map(|path| LabelTable { path, column: self.pop_column.as_deref() })
    }
}

#[derive(Args)]
#[command(next_help_heading = "Selection")]
pub struct SelectionOptions {
    /// Only these regions: CONTIG or CONTIG:START-END, separated by commas
    #[arg(short, long, value_name = "LIST", conflicts_with = "regions_file")]
    regions: Option<String>,
    /// Only the regions of a table of contig, start and end, or of a .bed file
    #[arg(short = 'R', long, value_name = "FILE")]
    regions_file: Option<PathBuf>,
    /// Only these samples, separated by commas; ^LIST leaves them out
    #[arg(short, long, value_name = "LIST", conflicts_with = "samples_file")]
    samples: Option<String>,
    /// Only the samples of a file, one on each line; ^FILE leaves them out
    #[arg(short = 'S', long, value_name = "FILE")]
    samples_file: Option<PathBuf>,
}

impl SelectionOptions {
    pub fn selection(&self) -> Selection<'_> {
        Selection {
            regions: self.regions.as_deref(),
            regions_file: self.regions_file.as_deref(),
            samples: self.samples.as_deref(),
            samples_file: self.samples_file.as_deref(),
        }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputOptions {
    /// Output file [default: standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    output: PathBuf,
    /// v: VCF, z: compressed VCF, b: compressed BCF, u: uncompressed BCF; z9 sets the level too [default: by the file's name]
    #[arg(short = 'O', long, value_name = "TYPE", value_parser = output_type)]
    output_type: Option<OutputFormat>,
    /// Index the output, as csi unless tbi is given
    #[arg(short = 'W', long, value_name = "FORMAT", num_args = 0..=1, require_equals = true, default_missing_value = "csi")]
    write_index: Option<IndexKind>,
}

impl OutputOptions {
    pub fn paths(&self) -> Vec<PathBuf> {
        [self.output.clone()]
            .into_iter()
            .chain(self.write_index.map(|kind| self.output.with_added_extension(kind.extension())))
            .collect()
    }

    pub fn destination(&self) -> Destination<'_> {
        let by_name = || OutputFormat { kind: OutputType::from_name(&self.output), level: None };
        Destination { path: &self.output, format: self.output_type.unwrap_or_else(by_name), index: self.write_index }
    }
}

#[derive(Args)]
#[command(next_help_heading = "Running")]
pub struct RunOptions {
    /// Threads; 0, which in bcftools means none besides the main one, is 1 [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(0..=4096))]
    threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(short, long)]
    quiet: bool,
}

impl RunOptions {
    /// Starts the threads, once it is clear that no output would replace an input.
    pub fn start<'a>(
        &self,
        inputs: impl IntoIterator<Item = &'a Path>,
        outputs: impl IntoIterator<Item = &'a Path>,
    ) -> Result<Log> {
        let inputs: Vec<&Path> = inputs.into_iter().collect();
        if inputs.iter().filter(|&&path| path == "-").count() > 1 {
            return Err(Error::new("only one input can be standard input. Give the others as files."));
        }
        crate::io::output::file::check_distinct(inputs, outputs)?;
        let pool =
            rayon::ThreadPoolBuilder::new().num_threads(self.threads.map_or(0, |threads| usize::from(threads).max(1)));
        pool.build_global().map_err(Error::no_threads)?;
        Ok(Log::new(if self.quiet { Verbosity::Warnings } else { Verbosity::Progress }))
    }
}

#[derive(Args)]
pub struct PriorOptions {
    /// Beta prior of a founder's mutation rate, as mutated,kept alleles [default: learned on short loci]
    #[arg(long, value_name = "A,B", value_parser = pair, hide_short_help = true)]
    mutation_prior: Option<[f64; 2]>,
    /// Beta prior of the genotyping error, as wrong,right calls
    #[arg(long, value_name = "A,B", value_parser = pair, hide_short_help = true)]
    error_prior: Option<[f64; 2]>,
    /// Inverse-gamma prior of the concentrations gamma and tau, as shape,scale
    #[arg(long, value_name = "A,B", value_parser = pair, hide_short_help = true)]
    concentration_prior: Option<[f64; 2]>,
}

impl PriorOptions {
    pub fn given(&self) -> [Option<[f64; 2]>; 3] {
        [self.mutation_prior, self.error_prior, self.concentration_prior]
    }

    pub fn applied_to(&self, defaults: &Priors) -> Priors {
        Priors {
            mutation: self.mutation_prior.unwrap_or(defaults.mutation),
            mutation_spread: if self.mutation_prior.is_some() { 0.0 } else { defaults.mutation_spread },
            genotype_error: self.error_prior.unwrap_or(defaults.genotype_error),
            concentration: self.concentration_prior.unwrap_or(defaults.concentration),
        }
    }
}
