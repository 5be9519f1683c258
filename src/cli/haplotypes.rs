//! `haploi-vcf haplotypes`.

use std::path::PathBuf;

use clap::Args;
use clap::builder::RangedU64ValueParser;

use super::command_line;
use super::options::{PopulationOptions, PriorOptions, RunOptions, SelectionOptions};
use crate::error::{Error, Result};
use crate::haplotypes::{HaplotypeStudy, Limits, table_paths};
use crate::model::mixture::blocks::MAX_BLOCK_LENGTH;
use crate::model::mixture::founders::Schedule;
use crate::model::settings::{Settings, Work};
use crate::pipeline::{Known, Sources};

/// Without `--iterations`.
const ITERATIONS: usize = 600;
const DOUBLINGS: u32 = 5;

/// Find the founders and haplotype frequencies of loci, by population
///
/// Each region is a locus; without regions each contig is one.
#[derive(Args)]
#[command(after_help = "\
Examples:
  haploi-vcf haplotypes in.vcf.gz --pops pops.tsv -r chr1:169540000-169560000 -o F5 --report F5.html
  haploi-vcf haplotypes rad.vcf.gz --pops pops.tsv -o rad")]
pub struct Haplotypes {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    populations: PopulationOptions,
    #[command(flatten)]
    selection: SelectionOptions,
    /// Write PREFIX.loci.tsv, .founders.tsv, .founder_counts.tsv, .frequencies.tsv and .pairs.tsv
    #[arg(short, long, value_name = "PREFIX", default_value = "haplotypes", help_heading = "Output")]
    output: PathBuf,
    /// Draw the founders and their frequencies on one HTML page
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    report: Option<PathBuf>,
    #[command(flatten)]
    model: ModelOptions,
    #[command(flatten)]
    run: RunOptions,
    /// The same seed gives the same tables on any number of threads
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    seed: u64,
}

#[derive(Args)]
#[command(next_help_heading = "The mixture model")]
struct ModelOptions {
    /// A locus with more sites is cut into blocks
    #[arg(long, value_name = "N", default_value_t = 24, value_parser = RangedU64ValueParser::<usize>::new().range(1..=MAX_BLOCK_LENGTH as u64))]
    max_sites: usize,
    /// A locus of more bases is cut into blocks
    #[arg(long, value_name = "BP", default_value_t = 100_000, value_parser = clap::value_parser!(u64).range(1..))]
    max_length: u64,
    /// Independent chains, whose agreement is reported as r_hat
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = RangedU64ValueParser::<usize>::new().range(2..=1000))]
    chains: usize,
    /// Iterations of each chain, the first third being burn-in [default: 600, and more where the chains disagree]
    #[arg(long, value_name = "N", value_parser = RangedU64ValueParser::<usize>::new().range(6..=1_000_000))]
    iterations: Option<usize>,
    #[command(flatten)]
    priors: PriorOptions,
}

impl Haplotypes {
    pub fn run(self) -> Result<()> {
        if self.output == std::path::Path::new("-") {
            return Err(Error::new(
                "there are several tables, which cannot share standard output. Give -o a prefix for their files.",
            ));
        }
        let sources = Sources {
            input: &self.input,
            selection: self.selection.selection(),
            labels: self.populations.table(),
            known: Known::default(),
        };
        let tables = table_paths(&self.output);
        let log = &self.run.start(sources.paths(), tables.iter().chain(&self.report).map(PathBuf::as_path))?;
        let ModelOptions { max_sites, max_length, chains, iterations, .. } = self.model;
        let study = HaplotypeStudy {
            priors: self.model.priors.applied_to(&Settings::default().locus_priors),
            limits: Limits { sites: max_sites, bases: max_length },
            schedule: Schedule {
                work: Work { chains, iterations: iterations.unwrap_or(ITERATIONS) },
                doublings: if iterations.is_some() { 0 } else { DOUBLINGS },
            },
            seed: self.seed,
        };
        study.run(
            sources.open(&sources.origins(false, false)?, log)?,
            &self.output,
            self.report.as_deref(),
            &command_line(),
        )?;
        log.info(format_args!("Tables: {}.*.tsv", self.output.display()));
        Ok(())
    }
}
