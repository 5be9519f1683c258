//! `haploi-vcf impute`.

use clap::Args;

use super::phasing::PhasingOptions;
use super::values::share;
use crate::error::Result;
use crate::pipeline::Imputing;

/// Phase a VCF or BCF against a panel, and add the panel's other sites
#[derive(Args)]
#[command(mut_arg("reference", |panel| panel.required(true)), after_help = "\
Examples:
  haploi-vcf impute in.vcf.gz --reference panel.bcf --pops pops.tsv -o out.vcf.gz
  haploi-vcf impute in.bcf --reference panel.bref3 --map chr20.gmap --min-r2 0.3 --report fit.html -o out.bcf
  haploi-vcf impute shallow.bcf --likelihoods --reference panel.bcf -o out.bcf
  haploi-vcf impute phased.bcf --reference panel.bcf --keep-phase --format DS,HDS,GP -o out.vcf.gz")]
pub struct Impute {
    /// Drop the imputed sites whose R2 is below this, unless all their calls are sure and some have an ALT
    #[arg(long, value_name = "R2", default_value_t = 0.0, value_parser = share)]
    min_r2: f32,
    /// Trust the input's `|` calls, within their phase sets, and phase only the others
    #[arg(long, conflicts_with_all = ["use_ps", "scaffold", "likelihoods"])]
    keep_phase: bool,
    /// Take the panel's sites that the input lacks as REF, as in deep genomes that list only their variants
    #[arg(long)]
    absent_to_ref: bool,
    #[command(flatten)]
    options: PhasingOptions,
}

impl Impute {
    pub fn run(self) -> Result<()> {
        let imputing =
            Imputing { is_absent_reference: self.absent_to_ref, min_r2: self.min_r2, keeps_phase: self.keep_phase };
        self.options.run(true, Some(imputing))
    }
}
