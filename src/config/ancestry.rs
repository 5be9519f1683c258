//! The options of local ancestry.

use std::path::PathBuf;

use clap::Args;

use super::checks::Faults;

/// Local ancestry, in `phase` and `impute`.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
#[command(next_help_heading = "Local ancestry")]
pub struct Ancestry {
    /// Paint each haplotype with these labels of --pops as its sources, and write AN1 and AN2
    #[arg(long = "ancestry", value_name = "LIST", value_delimiter = ',')]
    pub sources: Vec<String>,
    /// Also write each source's probability, as ANP1 and ANP2
    #[arg(long = "ancestry-probabilities")]
    pub probabilities: bool,
    /// The tables that are made of it
    #[command(flatten)]
    pub tables: AncestryTables,
}

/// The tables of local ancestry, which `ligate` writes too.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
pub struct AncestryTables {
    /// Write the tracts of local ancestry, as RFMix's .msp.tsv
    #[arg(long, value_name = "FILE")]
    pub tracts: Option<PathBuf>,
    /// Write a table of each sample's share of each source
    #[arg(long, value_name = "FILE")]
    pub proportions: Option<PathBuf>,
}

impl Ancestry {
    pub(super) fn check(&self, has_populations: bool, faults: &mut Faults) {
        let ancestry = ("--ancestry", !self.sources.is_empty());
        faults.needs(ancestry, ("--pops, whose labels name its sources", has_populations));
        faults.needs(("--ancestry-probabilities", self.probabilities), ancestry);
        faults.needs(("--tracts", self.tables.tracts.is_some()), ancestry);
        faults.needs(("--proportions", self.tables.proportions.is_some()), ancestry);
    }
}

impl AncestryTables {
    pub(crate) fn paths(&self) -> impl Iterator<Item = PathBuf> {
        self.tracts.iter().chain(&self.proportions).cloned()
    }
}
