//! The options that `phase` and `impute` share, and the run that they make.

use std::collections::BTreeSet;
use std::fmt::Debug;
use std::path::PathBuf;

use clap::builder::RangedU64ValueParser;
use clap::{ArgGroup, Args};

use super::command_line;
use super::options::{OutputOptions, PopulationOptions, PriorOptions, RunOptions, SelectionOptions};
use super::values::{bytes, diploid};
use crate::error::Result;
use crate::io::origin::fingerprint;
use crate::io::output::dosage::{DosageKey, DosageKeys};
use crate::io::output::fields::Fields;
use crate::io::tables::genetic_map::split_argument;
use crate::io::vcf::checksum;
use crate::model::settings::{Effort, Settings};
use crate::pipeline::{Imputing, Known, MemoryLimit, Outputs, Phasing, PloidySources, PseudoHaploid, Sources, phase};

#[derive(Args)]
pub struct PhasingOptions {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    populations: PopulationOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// Call the genotypes anew from PL, GL or AD, as low coverage needs, and write DS and GP
    #[arg(long)]
    likelihoods: bool,
    /// Call the reads as those of diploids, even if their shares look polyploid; 2 is the only value
    #[arg(long, value_name = "N", requires = "likelihoods", value_parser = diploid)]
    ploidy: Option<u8>,
    /// The fields that all calls get after GT [default: DS in `impute`, and DS,GP with --likelihoods]
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    format: Vec<FormatKey>,
    /// Start a new phase set (PS) wherever phase does not carry over with this Phred quality
    #[arg(long, value_name = "Q", value_parser = clap::value_parser!(u8).range(0..=99))]
    min_jq: Option<u8>,
    /// Leave JQ, PQ and PCONF out
    #[arg(long)]
    no_confidence: bool,
    /// Write the run's summary as JSON
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Write a report as one HTML page
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Write a table of the crossovers in each meiosis of the pedigree
    #[arg(long, value_name = "FILE", requires = "pedigree")]
    crossovers: Option<PathBuf>,
    /// Write a table of the input's sites that were exchanged, flipped, left out or not matched, with the reasons
    #[arg(long, value_name = "FILE")]
    site_table: Option<PathBuf>,
    #[command(flatten)]
    selection: SelectionOptions,
    #[command(flatten)]
    known: KnownOptions,
    #[command(flatten)]
    run: RunOptions,
    /// How much time to spend on accuracy
    #[arg(long, value_enum, default_value_t)]
    effort: Effort,
    /// The memory that windows are sized for, such as 800M or 16G
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = bytes)]
    max_memory: usize,
    /// The same seed gives the same records on any number of threads
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    seed: u64,
    #[command(flatten)]
    model: ModelOptions,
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

#[derive(Args)]
#[command(next_help_heading = "What else is known", group = ArgGroup::new("sexes").multiple(true))]
struct KnownOptions {
    /// Genetic map; may be repeated. CONTIG=FILE names the contig of a map that does not
    #[arg(short, long, value_name = "FILE")]
    map: Vec<PathBuf>,
    /// Phased reference panel, as VCF, BCF or bref3; may be repeated for a panel that comes in several files
    #[arg(long, value_name = "PANEL")]
    reference: Vec<PathBuf>,
    /// PLINK .fam or .ped, or rows of child, father and mother. Children are written paternal|maternal, and sexes give the ploidy on X and Y
    #[arg(long, value_name = "FILE", group = "sexes")]
    pedigree: Option<PathBuf>,
    /// Use the input's phase sets from reads (PS, PSL, HP, or PGT and PID)
    #[arg(long)]
    use_ps: bool,
    /// VCF or BCF whose phase is kept within its phase sets, for some samples and sites
    #[arg(long, value_name = "FILE")]
    scaffold: Option<PathBuf>,
    /// Whether the samples without heterozygotes have one drawn read as each call, as in ancient DNA
    #[arg(long, value_name = "ANSWER", value_enum, default_value_t)]
    pseudo_haploid: PseudoHaploid,
    /// Samples that are haploid though coded as diploid, such as males on X: one on each line, or with a ploidy or sex
    #[arg(long, value_name = "FILE", group = "sexes")]
    haploid_samples: Option<PathBuf>,
    /// Where they are haploid, or "all" [default: X, Y, Z, W and any contig of --par]
    #[arg(long, value_name = "LIST", requires = "sexes", value_delimiter = ',')]
    haploid_contigs: Vec<String>,
    /// Pseudoautosomal regions, in which they are diploid: a build such as GRCh37, GRCh38 or chm13, a list of regions or a file
    #[arg(long, value_name = "REGIONS", requires = "sexes")]
    par: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "The mixture model (seldom needed)")]
struct ModelOptions {
    /// Stop after blocks and ligation: the paper's method alone, without recombination
    #[arg(long)]
    no_refine: bool,
    /// Sites in an atomic block [default: 8, or more where heterozygotes are few]
    #[arg(long, value_name = "N", hide_short_help = true,
        value_parser = RangedU64ValueParser::<usize>::new().range(1..=Settings::MAX_BLOCK_LENGTH as u64))]
    block_length: Option<usize>,
    /// Iterations of the sampler on each block, also on a short locus that is one block [default: by --effort; normally 1 on long contigs, and up to 300 on such a locus]
    #[arg(long, value_name = "N", hide_short_help = true, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000))]
    block_iterations: Option<usize>,
    #[command(flatten)]
    priors: PriorOptions,
}

impl PhasingOptions {
    pub fn run(self, fills: bool, imputing: Option<Imputing>) -> Result<()> {
        let sources = Sources {
            input: &self.input,
            selection: self.selection.selection(),
            labels: self.populations.table(),
            known: Known {
                reads_likelihoods: self.likelihoods,
                trusts_ploidy: self.ploidy.is_some(),
                ..self.known.known()
            },
        };
        let paths = self.output.paths();
        let log = &self.run.start(
            sources.paths(),
            paths
                .iter()
                .chain(&self.stats)
                .chain(&self.report)
                .chain(&self.crossovers)
                .chain(&self.site_table)
                .map(PathBuf::as_path),
        )?;
        let phasing = Phasing {
            settings: Settings { fills, imputes: imputing.is_some(), ..self.settings() },
            fields: Fields {
                confidence: !self.no_confidence,
                phase_sets: self.min_jq.is_some(),
                blocks: false,
                probabilities: fills,
                posteriors: self.likelihoods,
                dosages: self.dosage_keys(imputing.is_some()),
            },
            min_junction_quality: self.min_jq,
            memory: MemoryLimit(self.max_memory),
            imputing,
        };
        let outputs = Outputs {
            variants: self.output.destination(),
            stats: self.stats.as_deref(),
            report: self.report.as_deref(),
            crossovers: self.crossovers.as_deref(),
            site_table: self.site_table.as_deref(),
            command: command_line(),
            settings: &|| self.checksums(fills, imputing),
        };
        phase(&sources, phasing, outputs, log)
    }

    /// Of the input, and of all but the seed that decides the records' contents. A pipe has none.
    fn checksums(&self, fills: bool, imputing: Option<Imputing>) -> Vec<(&'static str, u32)> {
        let (known, model) = (&self.known, &self.model);
        let of_value = |value: &dyn Debug| Some(checksum(format!("{value:?}").as_bytes()));
        let of_files = |paths: &[PathBuf]| {
            let of_path = |path: &PathBuf| {
                if path.exists() { fingerprint(path) } else { fingerprint(split_argument(path).1).or(of_value(path)) }
            };
            of_value(&paths.iter().map(of_path).collect::<Option<BTreeSet<u32>>>()?)
        };
        let model = (model.no_refine, model.block_length, model.block_iterations, model.priors.given());
        let all = [
            ("input", fingerprint(&self.input)),
            ("--pops", of_files(self.populations.pops.as_slice())),
            ("--pop-column", of_value(&self.populations.table().map(|table| table.column))),
            ("--pedigree", of_files(known.pedigree.as_slice())),
            ("--reference", of_files(&known.reference)),
            ("--scaffold", of_files(known.scaffold.as_slice())),
            ("--map", of_files(&known.map)),
            ("--haploid-samples", of_files(known.haploid_samples.as_slice())),
            ("--haploid-contigs", of_value(&known.haploid_contigs)),
            ("--par", of_files(known.par.as_slice())),
            ("--use-ps", of_value(&known.use_ps)),
            ("--impute", of_value(&fills)),
            ("--likelihoods", of_value(&self.likelihoods)),
            (
                "--format",
                of_value(
                    &self
                        .dosage_keys(imputing.is_some())
                        .map(|keys| keys.iter().map(DosageKey::name).collect::<Vec<_>>()),
                ),
            ),
            ("--min-jq", of_value(&self.min_jq)),
            ("--min-r2", of_value(&imputing.map(|own| own.min_r2))),
            ("--keep-phase", of_value(&imputing.map(|own| own.keeps_phase))),
            ("--absent-to-ref", of_value(&imputing.map(|own| own.is_absent_reference))),
            ("--effort", of_value(&self.effort)),
            ("model", of_value(&model)),
        ];
        all.into_iter().filter_map(|(name, checksum)| Some((name, checksum?))).collect()
    }

    fn dosage_keys(&self, imputes: bool) -> Option<DosageKeys> {
        let key = |key: &FormatKey| match key {
            FormatKey::Gt => None,
            FormatKey::Ds => Some(DosageKey::Dosage),
            FormatKey::Hds => Some(DosageKey::HaplotypeDosages),
            FormatKey::Gp => Some(DosageKey::Probabilities),
        };
        let mut keys = match &self.format[..] {
            [] if self.likelihoods => DosageKeys::new(&DosageKey::OF_CALLS),
            [] if imputes => DosageKeys::new(&[DosageKey::Dosage]),
            [] => return None,
            listed => DosageKeys::new(&listed.iter().filter_map(key).collect::<Vec<_>>()),
        };
        keys.marks_typed = imputes;
        Some(keys)
    }

    fn settings(&self) -> Settings {
        let (defaults, model) = (Settings::default(), &self.model);
        Settings {
            effort: self.effort,
            refines: !model.no_refine,
            finds_crossovers: self.crossovers.is_some(),
            seed: self.seed,
            block_length: model.block_length,
            block_iterations: model.block_iterations,
            locus_priors: model.priors.applied_to(&defaults.locus_priors),
            ligation_priors: model.priors.applied_to(&defaults.ligation_priors),
            ..defaults
        }
    }
}

impl KnownOptions {
    fn known(&self) -> Known<'_> {
        Known {
            maps: &self.map,
            panel: &self.reference,
            pedigree: self.pedigree.as_deref(),
            scaffold: self.scaffold.as_deref(),
            uses_reads: self.use_ps,
            reads_likelihoods: false,
            trusts_ploidy: false,
            pseudo_haploid: self.pseudo_haploid,
            ploidy: PloidySources {
                samples: self.haploid_samples.as_deref(),
                contigs: &self.haploid_contigs,
                pseudoautosomal: self.par.as_deref(),
            },
        }
    }
}
