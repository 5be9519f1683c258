//! `haploi-vcf phase`.

use clap::Args;

use super::phasing::PhasingOptions;
use crate::error::Result;

/// Phase a VCF or BCF
#[derive(Args)]
#[command(after_help = "\
Examples:
  haploi-vcf phase in.vcf.gz --pops pops.tsv -o out.vcf.gz
  haploi-vcf phase in.bcf --map chr20.gmap --pedigree study.fam --impute -o out.bcf --write-index
  haploi-vcf phase shallow.vcf.gz --likelihoods --pops pops.tsv -o out.vcf.gz
  haploi-vcf phase one.vcf.gz --reference panel.bcf --use-ps -o out.vcf.gz
  bcftools view -Ou -f PASS in.vcf.gz | haploi-vcf phase - -Ou | bcftools view -Oz -o out.vcf.gz")]
pub struct Phase {
    /// Fill missing calls, and give them GP and DS
    #[arg(long)]
    impute: bool,
    #[command(flatten)]
    options: PhasingOptions,
}

impl Phase {
    pub fn run(self) -> Result<()> {
        self.options.run(self.impute, None)
    }
}
