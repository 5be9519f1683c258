//! The options of `cis-trans`.

use std::path::PathBuf;

use clap::Args;

use super::checks::defaults_with;
use super::phasing::{Known, PhaseConfig};
use super::shared::{Populations, Running, Selection};
use super::values::bytes;
use crate::model::settings::{Effort, Settings};

/// The options of `haploi-vcf cis-trans`.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct CisTransConfig {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The variants to pair: a VCF, or a table of contig and position
    #[arg(long, value_name = "FILE")]
    pub sites: PathBuf,
    /// The table of pairs [default: standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    pub output: PathBuf,
    /// Call the genotypes anew from PL, GL or AD, as low coverage needs
    #[arg(long)]
    pub likelihoods: bool,
    /// Who belongs to which population
    #[command(flatten)]
    pub populations: Populations,
    /// The regions and samples to read
    #[command(flatten)]
    pub selection: Selection,
    /// Maps, panels, relatives, reads and ploidy
    #[command(flatten)]
    pub known: Known,
    /// Threads and messages
    #[command(flatten)]
    pub running: Running,
    /// How much time to spend on accuracy
    #[arg(long, value_enum, default_value_t)]
    pub effort: Effort,
    /// The memory that windows are sized for, such as 800M or 16G
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = bytes)]
    pub max_memory: usize,
    /// The same seed gives the same table on any number of threads
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    pub seed: u64,
}

impl CisTransConfig {
    /// The defaults, which write to standard output.
    pub fn new(input: impl Into<PathBuf>, sites: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), sites: sites.into(), ..defaults_with(&["--sites", "-"]) }
    }

    /// The run of `phase` on which the answers rest.
    pub(crate) fn phasing(&self) -> PhaseConfig {
        let Self { input, likelihoods, populations, selection, known, running, effort, max_memory, seed, .. } =
            self.clone();
        PhaseConfig {
            likelihoods,
            populations,
            selection,
            known,
            running,
            effort,
            max_memory,
            seed,
            ..PhaseConfig::new(input)
        }
    }
}
