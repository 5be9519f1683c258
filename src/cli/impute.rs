//! `haploi-vcf impute`.

use clap::Args;

use super::phasing::PhasingOptions;
use super::values::share;
use crate::error::Result;
use crate::run::Imputing;
use crate::write::dosage::{DosageKey, DosageKeys};

/// Phase a VCF or BCF against a panel, and add the panel's other sites
#[derive(Args)]
#[command(mut_arg("reference", |panel| panel.required(true)), after_help = "\
Examples:
  haploi-vcf impute in.vcf.gz --reference panel.bcf --pops pops.tsv -o out.vcf.gz
  haploi-vcf impute in.bcf --reference panel.bref3 --map chr20.gmap --min-r2 0.3 --report fit.html -o out.bcf
  haploi-vcf impute shallow.bcf --likelihoods --reference panel.bcf -o out.bcf
  haploi-vcf impute phased.bcf --reference panel.bcf --keep-phase --format DS,HDS,GP -o out.vcf.gz")]
pub struct Impute {
    /// The fields that follow GT [default: DS, and with --likelihoods GP too]
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    format: Vec<FormatKey>,
    /// Drop the imputed sites whose R2 is below this
    #[arg(long, value_name = "R2", default_value_t = 0.0, value_parser = share)]
    min_r2: f32,
    /// Trust the input's `|` calls, within their phase sets, and phase only the others
    #[arg(long, conflicts_with_all = ["use_ps", "scaffold", "likelihoods"])]
    keep_phase: bool,
    #[command(flatten)]
    options: PhasingOptions,
}

#[derive(Clone, Copy, clap::ValueEnum)]
#[value(rename_all = "UPPER")]
enum FormatKey {
    /// The phased genotype, which is always written
    Gt,
    /// The expected copies of each ALT
    Ds,
    /// The same for each haplotype
    Hds,
    /// The probability of each genotype
    Gp,
}

impl Impute {
    pub fn run(self) -> Result<()> {
        let key = |key: &FormatKey| match key {
            FormatKey::Gt => None,
            FormatKey::Ds => Some(DosageKey::Dosage),
            FormatKey::Hds => Some(DosageKey::HaplotypeDosages),
            FormatKey::Gp => Some(DosageKey::Probabilities),
        };
        let mut keys = match (&self.format[..], self.options.likelihoods) {
            ([], true) => DosageKeys::new(&DosageKey::OF_CALLS),
            ([], false) => DosageKeys::new(&[DosageKey::Dosage]),
            (listed, _) => DosageKeys::new(&listed.iter().filter_map(key).collect::<Vec<_>>()),
        };
        keys.marks_typed = true;
        self.options.run(true, Some(Imputing { keys, min_r2: self.min_r2, keeps_phase: self.keep_phase }))
    }
}
