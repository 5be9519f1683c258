//! The options that several commands share.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::Args;

use super::checks::Faults;
use super::values::{PRIORS, output_type, pair};
use crate::io::output::{Destination, IndexKind, OutputFormat, OutputType};
use crate::io::tables::LabelTable;
use crate::model::mixture::blocks;

const THREADS: RangeInclusive<i64> = 0..=4096;

/// Who belongs to which population.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "Populations")]
pub struct Populations {
    /// Table of samples and their populations [default: all samples are one population]
    #[arg(short, long, value_name = "FILE")]
    pub pops: Option<PathBuf>,
    /// The table's column of populations, by heading or by number from 1
    #[arg(long, value_name = "COLUMN", requires = "pops")]
    pub pop_column: Option<String>,
}

impl Populations {
    pub(super) fn check(&self, faults: &mut Faults) {
        faults.needs(("--pop-column", self.pop_column.is_some()), ("--pops", self.pops.is_some()));
    }

    pub(crate) fn table(&self) -> Option<LabelTable<'_>> {
        self.pops.as_deref().map(|path| LabelTable { path, column: self.pop_column.as_deref() })
    }
}

/// The regions and samples to read, each as a list or a file, as bcftools takes them.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "Selection")]
pub struct Selection {
    /// Only these regions: CONTIG or CONTIG:START-END, separated by commas
    #[arg(short, long, value_name = "LIST", conflicts_with = "regions_file")]
    pub regions: Option<String>,
    /// Only the regions of a table of contig, start and end, or of a .bed file
    #[arg(short = 'R', long, value_name = "FILE")]
    pub regions_file: Option<PathBuf>,
    /// Only these samples, separated by commas; ^LIST leaves them out
    #[arg(short, long, value_name = "LIST", conflicts_with = "samples_file")]
    pub samples: Option<String>,
    /// Only the samples of a file, one on each line; ^FILE leaves them out
    #[arg(short = 'S', long, value_name = "FILE")]
    pub samples_file: Option<PathBuf>,
}

impl Selection {
    pub(super) fn check(&self, faults: &mut Faults) {
        faults.excludes(("--regions", self.regions.is_some()), ("--regions-file", self.regions_file.is_some()));
        faults.excludes(("--samples", self.samples.is_some()), ("--samples-file", self.samples_file.is_some()));
    }

    pub(crate) fn has_regions(&self) -> bool {
        self.regions.is_some() || self.regions_file.is_some()
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = &Path> {
        let samples = self.samples_file.as_deref();
        let samples = samples.map(|path| path.to_str().and_then(|path| path.strip_prefix('^')).map_or(path, Path::new));
        self.regions_file.as_deref().into_iter().chain(samples)
    }
}

/// Where and how the records are written.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "Output")]
pub struct Output {
    /// Output file [default: standard output]
    #[arg(
        id = "output",
        short = 'o',
        long = "output",
        value_name = "FILE",
        default_value = "-",
        hide_default_value = true
    )]
    pub path: PathBuf,
    /// v: VCF, z: compressed VCF, b: compressed BCF, u: uncompressed BCF; z9 sets the level too [default: by the file's name]
    #[arg(short = 'O', long, value_name = "TYPE", value_parser = output_type)]
    pub output_type: Option<OutputFormat>,
    /// Index the output, as csi unless tbi is given
    #[arg(short = 'W', long, value_name = "FORMAT", num_args = 0..=1, require_equals = true, default_missing_value = "csi")]
    pub write_index: Option<IndexKind>,
}

impl Output {
    pub(super) fn check(&self, faults: &mut Faults) {
        faults.within("the level of --output-type", self.output_type.and_then(|format| format.level), 0..=9);
    }

    pub(crate) fn paths(&self) -> impl Iterator<Item = PathBuf> {
        let index = self.write_index.map(|kind| self.path.with_added_extension(kind.extension()));
        [self.path.clone()].into_iter().chain(index)
    }

    pub(crate) fn destination(&self) -> Destination<'_> {
        let by_name = || OutputFormat { kind: OutputType::from_name(&self.path), level: None };
        Destination { path: &self.path, format: self.output_type.unwrap_or_else(by_name), index: self.write_index }
    }
}

/// The threads of a run, and how much it tells its monitor.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "Running")]
pub struct Running {
    /// Threads; 0, which in bcftools means none besides the main one, is 1 [default: all cores]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(THREADS))]
    pub threads: Option<u16>,
    /// Print only warnings and errors
    #[arg(short, long)]
    pub quiet: bool,
}

impl Running {
    pub(super) fn check(&self, faults: &mut Faults) {
        faults.within("--threads", self.threads.map(i64::from), THREADS);
    }
}

/// The priors of the mixture model.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct Priors {
    /// Beta prior of a founder's mutation rate, as mutated,kept alleles [default: learned on short loci]
    #[arg(long, value_name = "A,B", value_parser = pair, hide_short_help = true)]
    pub mutation_prior: Option<[f64; 2]>,
    /// Beta prior of the genotyping error, as wrong,right calls
    #[arg(long, value_name = "A,B", value_parser = pair, hide_short_help = true)]
    pub error_prior: Option<[f64; 2]>,
    /// Inverse-gamma prior of the concentrations gamma and tau, as shape,scale
    #[arg(long, value_name = "A,B", value_parser = pair, hide_short_help = true)]
    pub concentration_prior: Option<[f64; 2]>,
}

impl Priors {
    pub(super) fn check(&self, faults: &mut Faults) {
        for (option, pair) in ["--mutation-prior", "--error-prior", "--concentration-prior"].iter().zip(self.given()) {
            faults.within(option, pair.into_iter().flatten(), PRIORS);
        }
    }

    pub(crate) fn given(&self) -> [Option<[f64; 2]>; 3] {
        [self.mutation_prior, self.error_prior, self.concentration_prior]
    }

    pub(crate) fn applied_to(&self, defaults: &blocks::Priors) -> blocks::Priors {
        blocks::Priors {
            mutation: self.mutation_prior.unwrap_or(defaults.mutation),
            mutation_spread: if self.mutation_prior.is_some() { 0.0 } else { defaults.mutation_spread },
            genotype_error: self.error_prior.unwrap_or(defaults.genotype_error),
            concentration: self.concentration_prior.unwrap_or(defaults.concentration),
        }
    }
}
