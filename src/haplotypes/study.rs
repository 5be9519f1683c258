//! A run of `haplotypes`.

use std::sync::Arc;

use rayon::prelude::*;

use super::cut::cut;
use super::part::Part;
use super::tables::{Tables, Tabulated};
use crate::config::{HaplotypesConfig, LocusModel};
use crate::error::{Result, examples};
use crate::io::output::OutputFile;
use crate::log::Log;
use crate::model::data::{Cohort, Packed};
use crate::model::mixture::blocks::{Block, MAX_BLOCK_LENGTH, Priors, learn_concentration};
use crate::model::mixture::founders::{Schedule, burn_in, summarise_locus};
use crate::model::mixture::frequencies::{Carrier, Pair, frequencies};
use crate::model::parameters::MIXTURE;
use crate::model::random::Seed;
use crate::model::settings::{Settings, Work};
use crate::pipeline::{LocusRun, PhasedContig, Question, Samples};
use crate::pool;
use crate::report::{FounderChart, founder_page};
use crate::window::window_of;

/// Blocks are run side by side in batches of at most this many, or of this many samples in all. They share the τ that is
/// learned on their first few.
const BLOCKS_AT_ONCE: usize = 256;
const SAMPLES_AT_ONCE: usize = 100_000;
const PILOT_BLOCKS: usize = 64;
/// Chains with a larger R̂ disagree.
const MAX_SCALE_REDUCTION: f64 = 1.2;
/// The report draws this many blocks.
const CHARTS: usize = 50;

/// What all blocks share.
struct Method<'a> {
    model: &'a LocusModel,
    priors: Priors,
    seed: Seed,
    log: &'a Log,
}

struct Study<'a> {
    method: Method<'a>,
    tables: Tables,
    /// The blocks that wait for their batch, each with its part in the progress.
    waiting: Vec<(Part, f64)>,
    findings: Findings,
}

#[derive(Default)]
struct Findings {
    loci: usize,
    blocks: usize,
    charts: Vec<FounderChart>,
    cut: Vec<String>,
    unconverged: Vec<String>,
    without_founders: Vec<String>,
}

/// What the mixture is given of a part.
struct Given {
    ploidies: Vec<usize>,
    /// By sample, unless the mixture is to find them.
    pairs: Option<Vec<Vec<Pair>>>,
    /// `None` if the part has too many sites, or no call.
    block: Option<Block>,
}

pub fn run(config: &HaplotypesConfig, log: &Log) -> Result<()> {
    let phasing = config.phasing();
    let run = LocusRun::open(&phasing, config.sites.as_deref(), Question::Haplotypes, log)?;
    let mut report = config.report.as_ref().map(|path| OutputFile::create(path, log)).transpose()?;
    let priors = config.model.priors.applied_to(&Settings::default().locus_priors);
    let mut study = Study {
        method: Method { model: &config.model, priors, seed: Seed(config.seed), log },
        tables: Tables::create(&config.output, &run.samples, log)?,
        waiting: Vec::new(),
        findings: Findings::default(),
    };
    let samples = run.run(|contig, samples| pool::install(|| study.take(contig, samples)))?;
    let Study { tables, findings, .. } = study;
    findings.print(log);
    if let Some(file) = &mut report {
        let populations = Vec::from_iter((0..samples.cohort.groups()).map(|group| samples.labels.name(group)));
        let (targets, warnings) = (samples.cohort.targets, &log.warnings());
        file.write(
            founder_page(&findings.charts, findings.blocks, &populations, targets, log.command(), warnings).as_bytes(),
        )?;
    }
    OutputFile::commit(tables.into_files().into_iter().chain(report))?;
    log.info(format_args!("Tables: {}.*.tsv", config.output.display()));
    Ok(())
}

impl Study<'_> {
    /// `None` is the end of the input.
    fn take(&mut self, contig: Option<PhasedContig>, samples: &Samples) -> Result<()> {
        let batch = (SAMPLES_AT_ONCE / samples.names.len().max(1)).clamp(1, BLOCKS_AT_ONCE);
        let least = if contig.is_some() { batch } else { 1 };
        if let Some(contig) = contig.map(Arc::new) {
            let cuts: Vec<Vec<Part>> =
                contig.loci.par_iter().map(|locus| cut(&contig, locus, self.method.model)).collect();
            self.findings.loci += cuts.len();
            self.findings.cut.extend(cuts.iter().filter_map(|parts| Some(parts.get(1)?.locus.clone())));
            let work = contig.work / cuts.iter().map(Vec::len).sum::<usize>() as f64;
            self.waiting.extend(cuts.into_iter().flatten().map(|part| (part, work)));
        }
        while self.waiting.len() >= least {
            let parts = Vec::from_iter(self.waiting.drain(..batch.min(self.waiting.len())));
            for ((part, _), tabulated) in
                parts.iter().zip(self.method.apply(&parts, self.findings.blocks, &samples.cohort))
            {
                self.tables.write(part, &tabulated, samples)?;
                self.findings.add(part, &tabulated);
            }
        }
        Ok(())
    }
}

impl Method<'_> {
    /// To a batch, which follows so many `earlier` blocks.
    fn apply(&self, parts: &[(Part, f64)], earlier: usize, cohort: &Cohort) -> Vec<Tabulated> {
        let seed = self.seed.child(earlier);
        let given = |(number, (part, _)): (usize, &(Part, f64))| Given::new(part, cohort, seed.child(number).child(1));
        let given: Vec<Given> = parts.par_iter().enumerate().map(given).collect();
        let pilot = |(given, (part, _)): (&Given, &(Part, f64))| {
            given.block.as_ref().map(|block| (block.clone(), burn_in(self.schedule(block, part.blocks).work)))
        };
        let (pilots, iterations): (Vec<_>, Vec<_>) =
            given.iter().zip(parts).filter_map(pilot).take(PILOT_BLOCKS).unzip();
        let concentration = learn_concentration(&pilots, &self.priors, iterations.into_iter().min().unwrap_or(0), seed);
        let tabulate = |(number, (Given { ploidies, pairs, block }, (part, work))): (usize, (Given, &(Part, f64)))| {
            let possible = |haplotype: u64| {
                let mut words = [haplotype];
                part.restrict(&mut words);
                words[0]
            };
            let mut posterior = block.map(|block| {
                let (schedule, seed) = (self.schedule(&block, part.blocks), seed.child(number).child(0));
                summarise_locus(&block, &possible, (&self.priors, concentration), schedule, seed, &|share| {
                    self.log.advance(share * work)
                })
            });
            let pairs = pairs.or_else(|| Some(std::mem::take(&mut posterior.as_mut()?.pairs))).unwrap_or_default();
            let frequencies = frequencies(&carriers(&pairs, &ploidies, cohort), cohort.groups());
            Tabulated { ploidies, pairs, frequencies, posterior }
        };
        given.into_par_iter().zip(parts).enumerate().with_max_len(1).map(tabulate).collect()
    }

    /// The `blocks` of a locus share its work, down to the least that a block needs.
    fn schedule(&self, block: &Block, blocks: usize) -> Schedule {
        let shared = |[whole, least]: [usize; 2]| (whole / blocks).max(least);
        let doublings = MIXTURE.founder_doublings[usize::from(block.is_known())].saturating_sub(blocks.ilog2()).max(1);
        let iterations = self.model.iterations.unwrap_or(shared(MIXTURE.founder_iterations));
        Schedule {
            work: Work { chains: self.model.chains, iterations },
            splits: shared(MIXTURE.founder_splits),
            doublings: if self.model.iterations.is_some() { 0 } else { doublings },
        }
    }
}

/// The samples that have a call.
fn carriers<'a>(pairs: &'a [Vec<Pair>], ploidies: &[usize], cohort: &Cohort) -> Vec<Carrier<'a>> {
    let carrier = |((pairs, &ploidy), &population): ((&'a Vec<Pair>, &usize), &u32)| Carrier {
        population: population as usize,
        ploidy,
        pairs,
    };
    pairs.iter().zip(ploidies).zip(&cohort.populations).map(carrier).filter(|carrier| carrier.ploidy > 0).collect()
}

impl Given {
    /// The mixture phases a few samples itself if nothing outside the block speaks of their phase.
    fn new(part: &Part, cohort: &Cohort, seed: Seed) -> Self {
        let (ploidies, length) = (part.ploidies(), part.sites.len());
        let is_short = length <= MAX_BLOCK_LENGTH && ploidies.iter().any(|&ploidy| ploidy > 0);
        let is_alone = part.contig.stands_alone && part.variants.len() == part.contig.variants.len();
        if is_short && is_alone && cohort.samples() == cohort.targets && cohort.targets <= MIXTURE.few_samples {
            let (window, samples) = (window_of(&part.variants, cohort.targets), Vec::from_iter(0..cohort.targets));
            return Self {
                ploidies,
                pairs: None,
                block: Some(Block::new(&Packed::new(&window, cohort, 0), 0..length, &samples)),
            };
        }
        let pairs = part.pairs(seed);
        let likeliest =
            carriers(&pairs, &ploidies, cohort).into_iter().flat_map(|Carrier { population, ploidy, pairs }| {
                pairs[0].haplotypes[..ploidy].iter().map(move |haplotype| (haplotype[0], population))
            });
        let block = is_short.then(|| Block::of_haplotypes(length, cohort.groups(), likeliest));
        Self { ploidies, pairs: Some(pairs), block }
    }
}

impl Findings {
    fn add(&mut self, part: &Part, tabulated: &Tabulated) {
        self.blocks += 1;
        let Some(posterior) = &tabulated.posterior else {
            return self.without_founders.extend((part.sites.len() > MAX_BLOCK_LENGTH).then(|| part.locus.clone()));
        };
        if posterior.scale_reduction > MAX_SCALE_REDUCTION && self.unconverged.last() != Some(&part.locus) {
            self.unconverged.push(part.locus.clone());
        }
        self.charts.extend((self.charts.len() < CHARTS).then(|| part.chart(posterior)));
    }

    fn print(&self, log: &Log) {
        let warn = |message: &str, loci: &[String]| {
            if !loci.is_empty() {
                log.warn(format_args!("{message}: {}", examples(loci)));
            }
        };
        warn(
            "these loci are too long for a model without recombination, and were cut into blocks. --sites keeps a locus whole",
            &self.cut,
        );
        let message = format!(
            "founders are only sought among {MAX_BLOCK_LENGTH} sites or fewer, so these loci have only frequencies and pairs"
        );
        warn(&message, &self.without_founders);
        let message = format!(
            "the chains disagree (r_hat above {MAX_SCALE_REDUCTION}) on the founders. Raise --iterations for these loci"
        );
        warn(&message, &self.unconverged);
        log.info(format_args!("Loci: {}; blocks: {}", self.loci, self.blocks));
    }
}
