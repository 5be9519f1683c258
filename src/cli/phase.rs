//! `haploi-vcf phase`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use clap::Args;
use clap::builder::RangedU64ValueParser;
use rustc_hash::FxHashSet;

use super::command_line;
use super::options::{OutputOptions, PopulationOptions, PriorOptions, RunOptions, SelectionOptions};
use super::values::bytes;
use crate::error::{Error, Result, examples};
use crate::format::header::Header;
use crate::format::plain_contig;
use crate::log::Log;
use crate::model::genotypes::Cohort;
use crate::model::settings::{Effort, Settings};
use crate::pipeline::phase::Phasing;
use crate::pipeline::sites::{HaploidSamples, SiteMaker};
use crate::pipeline::stream::VariantStream;
use crate::read::beside::Beside;
use crate::read::genetic_map::{GeneticMaps, split_argument};
use crate::read::pedigree::read_pedigree;
use crate::read::regions::{Region, Regions};
use crate::read::samples::{match_names, read_names};
use crate::read::undeclared::missing_declarations;
use crate::summary::Summary;
use crate::write::fields::{CHUNK_KEY, FIXED_ORDER_KEY, Fields, record_run};
use crate::write::file::OutputFile;
use crate::write::report::phasing_page;
use crate::write::variants::VariantWriter;

const SEX_CONTIGS: [&str; 4] = ["X", "Y", "Z", "W"];
/// The pseudoautosomal regions of the human X, also under PLINK's name for it.
const HUMAN_PARS: [(&str, &str); 2] = [
    ("GRCh37", "X:60001-2699520,X:154931044-155260560,23:60001-2699520,23:154931044-155260560"),
    ("GRCh38", "X:10001-2781479,X:155701383-156030895,23:10001-2781479,23:155701383-156030895"),
];

/// Phase a VCF or BCF
#[derive(Args)]
#[command(after_help = "\
Examples:
  haploi-vcf phase in.vcf.gz --pops pops.tsv -o out.vcf.gz
  haploi-vcf phase in.bcf --map chr20.gmap --pedigree study.fam --impute -o out.bcf --write-index
  haploi-vcf phase one.vcf.gz --reference panel.bcf --use-ps -o out.vcf.gz
  bcftools view -Ou -f PASS in.vcf.gz | haploi-vcf phase - -Ou | bcftools view -Oz -o out.vcf.gz")]
pub struct Phase {
    /// VCF or BCF, plain or compressed; - is standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    #[command(flatten)]
    populations: PopulationOptions,
    #[command(flatten)]
    output: OutputOptions,
    /// Fill missing calls, and give them GP
    #[arg(long)]
    impute: bool,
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

#[derive(Args)]
#[command(next_help_heading = "What else is known")]
struct KnownOptions {
    /// Genetic map; may be repeated. CONTIG=FILE names the contig of a map that does not
    #[arg(short, long, value_name = "FILE")]
    map: Vec<PathBuf>,
    /// Phased reference panel, as VCF or BCF
    #[arg(long, value_name = "PANEL")]
    reference: Option<PathBuf>,
    /// PLINK .fam or .ped, or rows of child, father and mother. Children are written paternal|maternal
    #[arg(long, value_name = "FILE")]
    pedigree: Option<PathBuf>,
    /// Use the input's phase sets from reads (PS, or PGT and PID)
    #[arg(long)]
    use_ps: bool,
    /// VCF or BCF whose phase is kept, for some samples and sites
    #[arg(long, value_name = "FILE")]
    scaffold: Option<PathBuf>,
    /// Samples that are haploid though coded as diploid, such as males on X; one on each line
    #[arg(long, value_name = "FILE")]
    haploid_samples: Option<PathBuf>,
    /// Where they are haploid, or "all" [default: X, Y, Z, W and any contig of --par]
    #[arg(long, value_name = "LIST", requires = "haploid_samples", value_delimiter = ',')]
    haploid_contigs: Vec<String>,
    /// Pseudoautosomal regions, in which they are diploid: GRCh37, GRCh38, a list of regions or a file
    #[arg(long, value_name = "REGIONS", requires = "haploid_samples")]
    par: Option<PathBuf>,
}

#[derive(Args)]
#[command(next_help_heading = "The mixture model (seldom needed)")]
struct ModelOptions {
    /// Stop after blocks and ligation: the paper's method alone, without recombination
    #[arg(long)]
    no_refine: bool,
    /// Sites in an atomic block
    #[arg(long, value_name = "N", default_value_t = Settings::default().block_length, hide_short_help = true,
        value_parser = RangedU64ValueParser::<usize>::new().range(1..=Settings::MAX_BLOCK_LENGTH as u64))]
    block_length: usize,
    /// Iterations of the sampler on each block [default: by --effort]
    #[arg(long, value_name = "N", hide_short_help = true, value_parser = RangedU64ValueParser::<usize>::new().range(1..=1_000_000))]
    block_iterations: Option<usize>,
    #[command(flatten)]
    priors: PriorOptions,
}

impl Phase {
    pub fn run(self) -> Result<()> {
        let known = &self.known;
        let side_files = [
            &self.populations.pops,
            &known.reference,
            &known.pedigree,
            &known.scaffold,
            &known.haploid_samples,
            &known.par,
        ];
        let inputs = side_files
            .into_iter()
            .flatten()
            .chain([&self.input])
            .map(PathBuf::as_path)
            .chain(known.map.iter().map(|argument| split_argument(argument).1))
            .chain(self.selection.paths());
        let outputs = self.output.paths();
        let log =
            &self.run.start(inputs, outputs.iter().chain(&self.stats).chain(&self.report).map(PathBuf::as_path))?;

        let (reader, regions) = self.selection.open(&self.input, log)?;
        let (mut header, names) = (reader.header.clone(), reader.header.sample_names());
        let [panel, scaffold] = [&known.reference, &known.scaffold]
            .map(|path| path.as_ref().map(|path| open_with_samples(path, log)).transpose());
        let (panel, scaffold) = (panel?, scaffold?);
        let panel_names = panel.as_ref().map_or_else(Vec::new, |panel| panel.reader.header.sample_names());
        let maker = known.site_maker(&header, &panel_names, scaffold.as_ref(), log)?;
        let labels = self.populations.read(&[&names[..], &panel_names].concat(), log)?;
        let cohort =
            Cohort { targets: names.len(), populations: labels.populations.clone(), labels: labels.names.len() };
        let maps = GeneticMaps::read(&known.map, header.contigs(), log)?;

        // BCF needs every name declared, and bcftools warns of contigs that are not.
        if !reader.decoder.is_bcf()
            && (self.output.destination().format.kind.is_bcf() || header.contigs().is_empty())
            && reader.can_be_reopened()
        {
            header.lines.extend(missing_declarations(self.selection.open(&self.input, log)?.0, log)?);
        }
        let fields =
            Fields { confidence: !self.no_confidence, phase_sets: self.min_jq.is_some(), probabilities: self.impute };
        fields.declare(&mut header);
        header.set_value(CHUNK_KEY, regions.as_ref().and_then(|regions| regions.chunk.clone()));
        header.set_value(FIXED_ORDER_KEY, known.fixed_order(&maker, regions.as_ref(), log)?);
        record_run(&mut header, &command_line());
        let mut writer = VariantWriter::create(self.output.destination(), &header)?;
        let [stats, report] =
            [&self.stats, &self.report].map(|path| path.as_deref().map(OutputFile::create).transpose());
        let (mut stats, mut report) = (stats?, report?);

        let phasing = Phasing {
            cohort: &cohort,
            labels: &labels,
            sample_names: &names,
            settings: &self.settings(),
            fields,
            min_junction_quality: self.min_jq,
            max_memory: self.max_memory,
        };
        let stream = VariantStream { reader, maps, panel, scaffold, maker: &maker, regions: regions.as_ref(), log };
        let mut summary = phasing.run(stream, &mut writer)?;
        warn_of_results(&summary, log);
        (summary.command, summary.warnings, summary.seconds) =
            (command_line(), log.warnings(), log.started.elapsed().as_secs_f64());
        let files = writer.finish()?;
        if let Some(file) = &mut stats {
            file.write((serde_json::to_string_pretty(&summary).map_err(Error::new)? + "\n").as_bytes())?;
        }
        if let Some(file) = &mut report {
            file.write(phasing_page(&summary).as_bytes())?;
        }
        OutputFile::commit(files.into_iter().chain(stats).chain(report))?;
        summary.print(log);
        Ok(())
    }

    fn settings(&self) -> Settings {
        let (defaults, model) = (Settings::default(), &self.model);
        Settings {
            effort: self.effort,
            refines: !model.no_refine,
            seed: self.seed,
            block_length: model.block_length,
            block_iterations: model.block_iterations,
            locus_priors: model.priors.applied_to(&defaults.locus_priors),
            ligation_priors: model.priors.applied_to(&defaults.ligation_priors),
        }
    }
}

fn open_with_samples<'a>(path: &Path, log: &'a Log) -> Result<Beside<'a>> {
    let beside = Beside::open(path, log)?;
    if beside.reader.header.samples.is_empty() {
        return Err(Error::in_file(path.display(), "there are no samples in it. Give a file with phased genotypes."));
    }
    Ok(beside)
}

fn warn_of_results(summary: &Summary, log: &Log) {
    let has_help = summary.reference_samples > 0 || summary.read_phased_calls + summary.scaffold_calls > 0;
    if summary.sites_phased == 0 {
        log.warn("there was no record to phase");
    } else if summary.sites_phased == 1 {
        log.warn("there is only one site, so its phase says nothing");
    } else if summary.samples.len() == 1 && !has_help {
        log.warn("one sample alone has no others to be phased against, so its phase is a guess. Give a panel with --reference");
    }
    if !summary.doubtful_labels.is_empty() {
        log.warn(format_args!(
            "these samples fit another population far better than their label: {}",
            examples(&summary.doubtful_labels)
        ));
    }
}

impl KnownOptions {
    fn site_maker(
        &self,
        header: &Header,
        panel_names: &[String],
        scaffold: Option<&Beside>,
        log: &Log,
    ) -> Result<SiteMaker> {
        let names = header.sample_names();
        let own: FxHashSet<&String> = names.iter().collect();
        let in_both: Vec<&String> = panel_names.iter().filter(|name| own.contains(name)).collect();
        if !in_both.is_empty() {
            log.warn(format_args!(
                "these samples are also in the panel, and will copy their own phase from it: {}",
                examples(in_both)
            ));
        }

        let mut maker = SiteMaker {
            targets: names.len(),
            panel_samples: panel_names.len(),
            uses_reads: self.use_ps,
            ..SiteMaker::default()
        };
        if let Some(scaffold) = scaffold {
            maker.scaffold_samples =
                match_names(&scaffold.reader.header.sample_names(), &names, &scaffold.reader.decoder.name)?;
        }
        if let Some(path) = &self.pedigree {
            maker.families = read_pedigree(path, &names, log)?;
        }
        if let Some(path) = &self.haploid_samples {
            let samples: BTreeSet<u32> =
                match_names(&read_names(path)?, &names, path.display())?.into_iter().flatten().collect();
            let exempt = self.pseudoautosomal(header)?;
            maker.haploid = HaploidSamples {
                samples: samples.into_iter().collect(),
                contigs: self.haploid_contigs(&exempt),
                exempt,
            };
            let contigs = maker.haploid.contigs.as_ref().map_or("all contigs".into(), |contigs| contigs.join(", "));
            log.info(format_args!(
                "{}: {} samples are haploid on {contigs}",
                path.display(),
                maker.haploid.samples.len()
            ));
        }
        Ok(maker)
    }

    /// The header's list of the samples whose first haplotype is given, which `ligate` must not turn.
    fn fixed_order(&self, maker: &SiteMaker, regions: Option<&Regions>, log: &Log) -> Result<Option<String>> {
        let mut scaffolded = maker.scaffold_samples.clone();
        if let Some((path, regions)) = self.scaffold.as_ref().filter(|path| path.is_file()).zip(regions) {
            let is_phased = Beside::open(path, log)?.phased_samples(regions.clone())?;
            scaffolded.iter_mut().zip(is_phased).for_each(|(sample, is_phased)| *sample = sample.filter(|_| is_phased));
        }
        let children = maker.families.iter().map(|family| family.child as u32);
        let samples: BTreeSet<u32> = children.chain(scaffolded.into_iter().flatten()).collect();
        Ok((!samples.is_empty())
            .then(|| samples.iter().map(|sample| (sample + 1).to_string()).collect::<Vec<_>>().join(",")))
    }

    fn haploid_contigs(&self, exempt: &Regions) -> Option<Vec<String>> {
        match &self.haploid_contigs[..] {
            [] => {
                let with_exemptions = exempt
                    .by_contig()
                    .map(|(contig, _)| contig.as_str())
                    .filter(|contig| !SEX_CONTIGS.contains(contig));
                Some(SEX_CONTIGS.into_iter().chain(with_exemptions).map(String::from).collect())
            }
            [all] if all == "all" => None,
            listed => Some(listed.iter().map(|contig| plain_contig(contig).into()).collect()),
        }
    }

    fn pseudoautosomal(&self, header: &Header) -> Result<Regions> {
        let Some(given) = &self.par else { return Ok(Regions::default()) };
        let text = given.to_string_lossy();
        let regions = match HUMAN_PARS.iter().find(|(build, _)| build.eq_ignore_ascii_case(&text)) {
            Some((_, list)) => Regions::parse(list, &[])?,
            None if text.contains(':') && !given.exists() => Regions::parse(&text, &header.contigs())?,
            None => Regions::read(given)?,
        };
        Ok(Regions::new(
            regions
                .listed
                .into_iter()
                .map(|region| Region { contig: plain_contig(&region.contig).into(), ..region })
                .collect(),
        ))
    }
}
