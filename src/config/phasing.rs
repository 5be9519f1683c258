//! The options of `phase` and `impute`.

use std::ops::RangeInclusive;
use std::path::PathBuf;

use clap::builder::{ArgPredicate, OsStringValueParser, TypedValueParser};
use clap::{ArgGroup, Args, ValueEnum};

use super::ancestry::Ancestry;
use super::checks::{Faults, defaults};
use super::shared::{Output, Populations, Priors, Running, Selection};
use super::values::{BYTES, SHARES, bytes, count, diploid, share};
use crate::error::Result;
use crate::model::settings::{Effort, Settings};

const QUALITIES: RangeInclusive<i64> = 0..=99;
const BLOCK_LENGTHS: RangeInclusive<usize> = 1..=Settings::MAX_BLOCK_LENGTH;
const BLOCK_ITERATIONS: RangeInclusive<usize> = 1..=1_000_000;

/// The options of `haploi-vcf phase`.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
pub struct PhaseConfig {
    /// VCF or BCF, plain or compressed, or a PLINK .bed; - is standard input. `impute --likelihoods --reads` needs none, and an empty path is none
    #[arg(
        value_name = "IN",
        required = false,
        required_unless_present = "reads",
        default_value_if("reads", ArgPredicate::IsPresent, ""),
        value_parser = OsStringValueParser::new().map(PathBuf::from)
    )]
    pub input: PathBuf,
    /// Fill missing calls, and give them GP and DS. An [`ImputeConfig`] always does
    #[arg(skip)]
    pub impute: bool,
    /// Who belongs to which population
    #[command(flatten)]
    pub populations: Populations,
    /// Where the records go
    #[command(flatten)]
    pub output: Output,
    /// Call the genotypes anew from PL, GL or AD, as low coverage needs, and write DS and GP
    #[arg(long)]
    pub likelihoods: bool,
    /// Call the reads as those of diploids, even if their shares look polyploid; 2 is the only value
    #[arg(long, value_name = "N", requires = "likelihoods", value_parser = diploid)]
    pub ploidy: Option<u8>,
    /// The fields that all calls get after GT [default: DS in `impute`, and DS,GP with --likelihoods]
    #[arg(long, value_name = "LIST", value_delimiter = ',', ignore_case = true)]
    pub format: Vec<FormatKey>,
    /// Start a new phase set (PS) wherever phase does not carry over with this Phred quality
    #[arg(long, value_name = "Q", value_parser = clap::value_parser!(u8).range(QUALITIES))]
    pub min_jq: Option<u8>,
    /// Leave JQ, PQ and PCONF out
    #[arg(long)]
    pub no_confidence: bool,
    /// Write the run's summary as JSON
    #[arg(long, value_name = "FILE")]
    pub stats: Option<PathBuf>,
    /// Write a report as one HTML page
    #[arg(long, value_name = "FILE")]
    pub report: Option<PathBuf>,
    /// Write a table of the crossovers in each meiosis of the pedigree
    #[arg(long, value_name = "FILE", requires = "pedigree")]
    pub crossovers: Option<PathBuf>,
    /// Write a table of the input's sites: how each fits its neighbours and relatives, and how it matches a panel
    #[arg(long, value_name = "FILE")]
    pub site_table: Option<PathBuf>,
    /// From which populations each haplotype descends
    #[command(flatten)]
    pub ancestry: Ancestry,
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
    /// The same seed gives the same records on any number of threads
    #[arg(long, value_name = "N", default_value_t = Settings::default().seed)]
    pub seed: u64,
    /// The mixture's settings
    #[command(flatten)]
    pub model: Model,
}

/// The options of `haploi-vcf impute`.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(mut_arg("reference", |panel| panel.required(true)))]
pub struct ImputeConfig {
    /// Drop the imputed sites whose R2 is below this, unless all their calls are sure and some have an ALT
    #[arg(long, value_name = "R2", default_value_t = 0.0, value_parser = share)]
    pub min_r2: f32,
    /// Trust the input's `|` calls, within their phase sets, and phase only the others
    #[arg(long, conflicts_with_all = ["use_ps", "scaffold", "likelihoods"])]
    pub keep_phase: bool,
    /// Take the panel's sites that the input lacks as REF, as in deep genomes that list only their variants
    #[arg(long)]
    pub absent_to_ref: bool,
    /// The input, the panel, the outputs and all else that `phase` takes
    #[command(flatten)]
    pub phasing: PhaseConfig,
}

/// A field that all calls get.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
#[non_exhaustive]
#[value(rename_all = "UPPER")]
pub enum FormatKey {
    /// The phased genotype, which is always written
    Gt,
    /// The expected copies of each ALT
    Ds,
    /// The same for each haplotype
    Hds,
    /// The probability of each genotype
    Gp,
}

/// What is known besides genotypes and populations.
#[derive(Args, Clone, Debug, Default)]
#[non_exhaustive]
#[command(next_help_heading = "What else is known", group = ArgGroup::new("sexes").multiple(true))]
pub struct Known {
    /// Genetic map; may be repeated. CONTIG=FILE names the contig of a map that does not
    #[arg(short, long, value_name = "FILE")]
    pub map: Vec<PathBuf>,
    /// Phased reference panel, as VCF, BCF or bref3; may be repeated for a panel that comes in several files
    #[arg(long, value_name = "PANEL")]
    pub reference: Vec<PathBuf>,
    /// PLINK .fam or .ped, or rows of child, father and mother. Children are written paternal|maternal, and sexes give the ploidy on X and Y
    #[arg(long, value_name = "FILE", group = "sexes")]
    pub pedigree: Option<PathBuf>,
    /// Indexed BAM or CRAM files, or lists of them; may be repeated. Reads that span heterozygotes give their phase, and with --likelihoods the genotypes too
    #[arg(long, value_name = "FILE")]
    pub reads: Vec<PathBuf>,
    /// The indexed genome, for CRAM files and for the REF of a PLINK input
    #[arg(long, value_name = "FILE")]
    pub fasta: Option<PathBuf>,
    /// Use the input's phase sets from reads (PS, PSL, HP, or PGT and PID)
    #[arg(long)]
    pub use_ps: bool,
    /// VCF or BCF whose phase is kept within its phase sets, for some samples and sites
    #[arg(long, value_name = "FILE")]
    pub scaffold: Option<PathBuf>,
    /// Whether the samples without heterozygotes have one drawn read as each call, as in ancient DNA
    #[arg(long, value_name = "ANSWER", value_enum, default_value_t)]
    pub pseudo_haploid: PseudoHaploid,
    /// Samples that are haploid though coded as diploid, such as males on X: one on each line, or with a ploidy or sex
    #[arg(long, value_name = "FILE", group = "sexes")]
    pub haploid_samples: Option<PathBuf>,
    /// Where they are haploid, or "all" [default: X, Y, Z, W and any contig of --par]
    #[arg(long, value_name = "LIST", requires = "sexes", value_delimiter = ',')]
    pub haploid_contigs: Vec<String>,
    /// Pseudoautosomal regions, in which they are diploid: a build such as GRCh37, GRCh38 or chm13, a list of regions or a file
    #[arg(long, value_name = "REGIONS", requires = "sexes")]
    pub par: Option<PathBuf>,
}

/// Whether the samples without heterozygotes are pseudo-haploid.
#[derive(Clone, Copy, Debug, Default, PartialEq, ValueEnum)]
#[non_exhaustive]
#[expect(missing_docs, reason = "comments on yes and no would show in the help")]
pub enum PseudoHaploid {
    /// A panel decides, where the run fills or calls from one
    #[default]
    Auto,
    Yes,
    No,
}

/// The settings of the mixture model, which are seldom needed.
#[derive(Args, Clone, Debug)]
#[non_exhaustive]
#[command(next_help_heading = "The mixture model (seldom needed)")]
pub struct Model {
    /// Stop after blocks and ligation: the paper's method alone, without recombination
    #[arg(long)]
    pub no_refine: bool,
    /// Sites in an atomic block [default: 8, or more where heterozygotes are few]
    #[arg(long, value_name = "N", hide_short_help = true, value_parser = count(BLOCK_LENGTHS))]
    pub block_length: Option<usize>,
    /// Iterations of the sampler on each block, also on a short locus that is one block [default: by --effort; normally 1 on long contigs, and up to 300 on such a locus]
    #[arg(long, value_name = "N", hide_short_help = true, value_parser = count(BLOCK_ITERATIONS))]
    pub block_iterations: Option<usize>,
    /// The mixture's priors
    #[command(flatten)]
    pub priors: Priors,
}

impl PhaseConfig {
    /// The defaults, which write to standard output.
    pub fn new(input: impl Into<PathBuf>) -> Self {
        Self { input: input.into(), ..defaults() }
    }

    /// With those that `impute` adds, if it is the command.
    pub(crate) fn check(&self, imputing: Option<&ImputeConfig>) -> Result<()> {
        let mut faults = Faults::default();
        self.add_faults(imputing, &mut faults);
        faults.into_result()
    }

    pub(super) fn add_faults(&self, imputing: Option<&ImputeConfig>, faults: &mut Faults) {
        let Self { known, model, .. } = self;
        let likelihoods = ("--likelihoods", self.likelihoods);
        let sexes = ("--pedigree or --haploid-samples", known.pedigree.is_some() || known.haploid_samples.is_some());
        faults.needs(("--ploidy", self.ploidy.is_some()), likelihoods);
        faults.needs(("--crossovers", self.crossovers.is_some()), ("--pedigree", known.pedigree.is_some()));
        faults.needs(("--haploid-contigs", !known.haploid_contigs.is_empty()), sexes);
        faults.needs(("--par", known.par.is_some()), sexes);
        let from_panel =
            ("`impute --likelihoods --reads`", imputing.is_some() && self.likelihoods && !known.reads.is_empty());
        faults.needs(("A run without an input", self.input.as_os_str().is_empty()), from_panel);
        faults.within("--ploidy", self.ploidy, 2..=2);
        faults.within("--min-jq", self.min_jq.map(i64::from), QUALITIES);
        faults.within("--max-memory", [self.max_memory as f64], BYTES);
        faults.within("--block-length", model.block_length, BLOCK_LENGTHS);
        faults.within("--block-iterations", model.block_iterations, BLOCK_ITERATIONS);
        if let Some(imputing) = imputing {
            faults.needs(("impute", true), ("--reference", !known.reference.is_empty()));
            faults.within("--min-r2", [imputing.min_r2], SHARES);
            for other in [("--use-ps", known.use_ps), ("--scaffold", known.scaffold.is_some()), likelihoods] {
                faults.excludes(("--keep-phase", imputing.keep_phase), other);
            }
        }
        self.ancestry.check(self.populations.pops.is_some(), faults);
        self.populations.check(faults);
        self.output.check(faults);
        self.selection.check(faults);
        self.running.check(faults);
        model.priors.check(faults);
    }
}

impl ImputeConfig {
    /// The defaults, with a panel in one file.
    pub fn new(input: impl Into<PathBuf>, reference: impl Into<PathBuf>) -> Self {
        let mut phasing = PhaseConfig::new(input);
        phasing.known.reference.push(reference.into());
        Self { phasing, ..defaults() }
    }
}
