//! The options of `haplotypes`.

use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use clap::Args;

use super::checks::{Faults, defaults};
use super::phasing::{Known, PhaseConfig};
use super::shared::{Populations, Priors, Running, Selection};
use super::values::{bytes, count};
use crate::error::{Error, Result};
use crate::model::mixture::blocks::MAX_BLOCK_LENGTH;
use crate::model::settings::Settings;

const CHAINS: RangeInclusive<usize> = 2..=1000;
const ITERATIONS: RangeInclusive<usize> = 6..=1_000_000;

/// The options of `haploi-vcf haplotypes`.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct HaplotypesConfig {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// Make the haplotypes of these variants alone: a VCF, or a table of contig and position. The others still inform the phase
    #[arg(long, value_name = "FILE")]
    pub sites: Option<PathBuf>,
    /// Who belongs to which population
    #[command(flatten)]
    pub populations: Populations,
    /// The regions and samples to read
    #[command(flatten)]
    pub selection: Selection,
    /// Maps, panels, relatives, reads and ploidy
    #[command(flatten)]
    pub known: Known,
    /// Write PREFIX.loci.tsv, .founders.tsv, .founder_counts.tsv, .frequencies.tsv and .pairs.tsv
    #[arg(short, long, value_name = "PREFIX", default_value = "haplotypes", help_heading = "Output")]
    pub output: PathBuf,
    /// Draw the founders and their frequencies on one HTML page
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    pub report: Option<PathBuf>,
    /// The mixture's settings
    #[command(flatten)]
    pub model: LocusModel,
    /// Threads and messages
    #[command(flatten)]
    pub running: Running,
    /// The memory that windows are sized for, such as 800M or 16G
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = bytes)]
    pub max_memory: usize,
    /// The same seed gives the same tables on any number of threads
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    pub seed: u64,
}

/// How loci are cut, and how long the mixture is sampled on them.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "The mixture model")]
pub struct LocusModel {
    /// A locus with more sites is cut into blocks [default: 24, but a locus of --sites or of several regions stays whole]
    #[arg(long, value_name = "N", value_parser = count(1..=MAX_BLOCK_LENGTH))]
    pub max_sites: Option<usize>,
    /// A locus of more bases is cut into blocks [default: 100000, or as far as its haplotypes recur]
    #[arg(long, value_name = "BP", value_parser = clap::value_parser!(u64).range(1..))]
    pub max_length: Option<u64>,
    /// Independent chains, whose agreement is reported as r_hat
    #[arg(long, value_name = "N", default_value_t = 4, value_parser = count(CHAINS))]
    pub chains: usize,
    /// Iterations of each chain, the first third being burn-in [default: by the locus, and more where the chains disagree]
    #[arg(long, value_name = "N", value_parser = count(ITERATIONS))]
    pub iterations: Option<usize>,
    /// The mixture's priors
    #[command(flatten)]
    pub priors: Priors,
}

impl HaplotypesConfig {
    /// The defaults.
    pub fn new(input: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), ..defaults() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.output == Path::new("-") {
            return Err(Error::in_options(
                "there are several tables, which cannot share standard output. Give -o a prefix for their files.",
            ));
        }
        let (model, mut faults) = (&self.model, Faults::default());
        faults.within("--max-sites", model.max_sites, 1..=MAX_BLOCK_LENGTH);
        faults.within("--max-length", model.max_length, 1..);
        faults.within("--chains", [model.chains], CHAINS);
        faults.within("--iterations", model.iterations, ITERATIONS);
        model.priors.check(&mut faults);
        self.phasing().add_faults(None, &mut faults);
        faults.into_result()
    }

    /// The run of `phase` on which the tables rest.
    pub(crate) fn phasing(&self) -> PhaseConfig {
        let Self { input, populations, selection, known, running, max_memory, seed, .. } = self.clone();
        PhaseConfig { populations, selection, known, running, max_memory, seed, ..PhaseConfig::new(input) }
    }
}
