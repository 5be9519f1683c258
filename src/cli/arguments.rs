//! The commands, with their examples. Their options are those of `config`.

use std::ffi::OsString;
use std::io::Write;

use clap::{CommandFactory, Parser, Subcommand};

use crate::config::{
    ChunkConfig, CisTransConfig, EvaluateConfig, HaplotypesConfig, ImputeConfig, LigateConfig, PhaseConfig,
};
use crate::error::printable;

/// Phases genotypes from several populations, and says how far each call can be trusted
#[derive(Parser)]
#[command(
    name = "haploi-vcf",
    version,
    propagate_version = true,
    max_term_width = 110,
    after_help = "\
Example:
  haploi-vcf phase in.vcf.gz --pops pops.tsv -o out.vcf.gz"
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Phase a VCF or BCF
    #[command(after_help = "\
Examples:
  haploi-vcf phase in.vcf.gz --pops pops.tsv -o out.vcf.gz
  haploi-vcf phase in.bcf --map chr20.gmap --pedigree study.fam --impute -o out.bcf --write-index
  haploi-vcf phase shallow.vcf.gz --likelihoods --pops pops.tsv -o out.vcf.gz
  haploi-vcf phase one.vcf.gz --reference panel.bcf --use-ps -o out.vcf.gz
  bcftools view -Ou -f PASS in.vcf.gz | haploi-vcf phase - -Ou | bcftools view -Oz -o out.vcf.gz")]
    Phase {
        /// Fill missing calls, and give them GP and DS
        #[arg(long)]
        impute: bool,
        #[command(flatten)]
        config: Box<PhaseConfig>,
    },
    /// Phase a VCF or BCF against a panel, and add the panel's other sites
    #[command(after_help = "\
Examples:
  haploi-vcf impute in.vcf.gz --reference panel.bcf --pops pops.tsv -o out.vcf.gz
  haploi-vcf impute in.bcf --reference panel.bref3 --map chr20.gmap --min-r2 0.3 --report fit.html -o out.bcf
  haploi-vcf impute shallow.bcf --likelihoods --reference panel.bcf -o out.bcf
  haploi-vcf impute phased.bcf --reference panel.bcf --keep-phase --format DS,HDS,GP -o out.vcf.gz")]
    Impute(Box<ImputeConfig>),
    /// Find the founders and haplotype frequencies of loci, by population
    ///
    /// Each region is a locus, and so are the rows of a BED file with one name; without regions each contig is one.
    #[command(after_help = "\
Examples:
  haploi-vcf haplotypes in.vcf.gz --pops pops.tsv -r chr1:169540000-169560000 -o F5 --report F5.html
  haploi-vcf haplotypes in.vcf.gz --pops pops.tsv --sites star.tsv -R genes.bed --reference panel.bcf -o star
  haploi-vcf haplotypes rad.vcf.gz --pops pops.tsv -o rad")]
    Haplotypes(Box<HaplotypesConfig>),
    /// Say for pairs of heterozygous variants whether they lie on one haplotype or on two
    ///
    /// Pairs are made within each region; without regions, within each contig.
    #[command(after_help = "\
Examples:
  haploi-vcf cis-trans patient.vcf.gz --sites damaging.vcf -R genes.bed --reference panel.bcf > pairs.tsv
  haploi-vcf cis-trans trio.vcf.gz --sites sites.tsv --pedigree trio.fam --use-ps -o pairs.tsv")]
    CisTrans(Box<CisTransConfig>),
    /// Count the errors of a phased or imputed file, against a truth or against parents
    #[command(after_help = "\
Examples:
  haploi-vcf evaluate phased.vcf.gz --truth truth.bcf --pops pops.tsv --calibration calibration.tsv
  haploi-vcf evaluate phased.vcf.gz --pedigree study.fam
  haploi-vcf evaluate imputed.vcf.gz --truth truth.bcf --reference panel.bcf --dosages dosages.tsv")]
    Evaluate(EvaluateConfig),
    /// Plan overlapping chunks of about equal work, to be phased apart and joined by `ligate`
    ///
    /// Writes a region file for each chunk, to be given to `phase -R` or `impute -R`, and prints the plan as a table.
    #[command(after_help = "\
Example:
  haploi-vcf chunk in.bcf --chunks 20 -o plan
  for chunk in plan/*.regions; do haploi-vcf phase in.bcf -R $chunk -o $chunk.bcf; done
  haploi-vcf ligate plan/*.bcf -o out.bcf")]
    Chunk(ChunkConfig),
    /// Join phased or imputed chunks into one file
    #[command(after_help = "\
Example:
  haploi-vcf ligate plan/*.bcf -o out.bcf --write-index")]
    Ligate(LigateConfig),
    /// Print the completions for a shell
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the manual page, for `man -l -`
    Manual,
}

/// bcftools takes `-Wtbi`, but an optional value needs its `=` here, or it would swallow the next argument.
pub fn with_equals(argument: OsString) -> OsString {
    match argument.to_str() {
        Some("-Wtbi") => "-W=tbi".into(),
        Some("-Wcsi") => "-W=csi".into(),
        _ => argument,
    }
}

/// One page, with a section for each command.
pub fn manual(page: &mut Vec<u8>) -> std::io::Result<()> {
    let mut command = Arguments::command().disable_help_subcommand(true);
    command.build();
    let top = clap_mangen::Man::new(command.clone());
    top.render_title(page)?;
    top.render_name_section(page)?;
    top.render_synopsis_section(page)?;
    for subcommand in command.get_subcommands() {
        let (part, mut text) = (clap_mangen::Man::new(subcommand.clone()), Vec::new());
        part.render_synopsis_section(&mut text)?;
        part.render_description_section(&mut text)?;
        part.render_options_section(&mut text)?;
        let sections = String::from_utf8_lossy(&text).replace("\n.SH ", "\n.SS ");
        write!(page, ".SH {}\n{}", subcommand.get_name().to_uppercase(), sections)?;
        if let Some(examples) = subcommand.get_after_help() {
            writeln!(page, ".PP\n.nf\n{}\n.fi", examples.to_string().replace('-', "\\-"))?;
        }
    }
    Ok(())
}

/// The command as it could be typed again, on one line.
pub fn command_line() -> String {
    let quoted = |word: OsString| {
        let word = printable(&word.to_string_lossy());
        let is_plain = !word.is_empty()
            && word.chars().all(|character| character.is_alphanumeric() || "-_./:,=+@%".contains(character));
        if is_plain { word } else { format!("'{}'", word.replace('\'', "'\\''")) }
    };
    ["haploi-vcf".into()].into_iter().chain(std::env::args_os().skip(1).map(quoted)).collect::<Vec<_>>().join(" ")
}
