//! The options of `evaluate`.

use std::path::PathBuf;

use clap::Args;

use super::checks::{Faults, defaults};
use super::shared::{Populations, Running};
use crate::error::Result;

/// The options of `haploi-vcf evaluate`.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct EvaluateConfig {
    /// Phased VCF or BCF, from any phaser; - is standard input
    #[arg(value_name = "PHASED")]
    pub input: PathBuf,
    /// VCF or BCF with the true phase
    #[arg(long, value_name = "FILE", required_unless_present = "pedigree", conflicts_with = "pedigree")]
    pub truth: Option<PathBuf>,
    /// Take children's true phase from their parents' calls in PHASED
    #[arg(long, value_name = "FILE")]
    pub pedigree: Option<PathBuf>,
    /// Table of errors overall and by population, allele count and sample [default: standard output]
    #[arg(short, long, value_name = "FILE", default_value = "-", hide_default_value = true)]
    pub output: PathBuf,
    /// Table of the errors that JQ, PQ and GP predict, against those observed
    #[arg(long, value_name = "FILE")]
    pub calibration: Option<PathBuf>,
    /// Table of the r² and discordance of the records that were imputed or called from likelihoods, by band of frequency
    #[arg(long, value_name = "FILE", requires = "truth")]
    pub dosages: Option<PathBuf>,
    /// The panel whose frequencies give those bands [default: the truth's]
    #[arg(long, value_name = "PANEL", requires = "dosages")]
    pub reference: Vec<PathBuf>,
    /// Who belongs to which population
    #[command(flatten)]
    pub populations: Populations,
    /// Threads and messages
    #[command(flatten)]
    pub running: Running,
}

impl EvaluateConfig {
    /// The defaults, which still need a `truth` or a `pedigree`.
    pub fn new(input: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), ..defaults() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        let mut faults = Faults::default();
        let (truth, dosages) = (("--truth", self.truth.is_some()), ("--dosages", self.dosages.is_some()));
        faults.needs(("evaluate", self.truth.is_none()), ("--truth or --pedigree", self.pedigree.is_some()));
        faults.excludes(truth, ("--pedigree", self.pedigree.is_some()));
        faults.needs(dosages, truth);
        faults.needs(("--reference", !self.reference.is_empty()), dosages);
        self.populations.check(&mut faults);
        self.running.check(&mut faults);
        faults.into_result()
    }
}
