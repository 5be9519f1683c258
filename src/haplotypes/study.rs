//! A run of `haplotypes`.

use rayon::prelude::*;

use super::loci::{Loci, Locus};
use super::part::{Limits, Part, cut};
use super::tables::Tables;
use crate::config::HaplotypesConfig;
use crate::error::{Result, examples};
use crate::io::output::OutputFile;
use crate::log::Log;
use crate::model::data::{Cohort, Packed};
use crate::model::mixture::blocks::{Block, Priors, learn_concentration};
use crate::model::mixture::founders::{Posterior, Schedule, burn_in, summarise_locus};
use crate::model::random::Seed;
use crate::model::settings::{Settings, Work};
use crate::pipeline::{Inputs, Sources};
use crate::pool;
use crate::report::{FounderChart, founder_page};
use crate::window::window_of;

/// Blocks are run side by side in batches of this many, which share the τ learned on their first few.
const BLOCKS_AT_ONCE: usize = 256;
const PILOT_BLOCKS: usize = 64;
/// Chains with a larger R̂ disagree.
const MAX_SCALE_REDUCTION: f64 = 1.2;
/// The report draws this many blocks.
const CHARTS: usize = 50;
/// Without `--iterations`.
const ITERATIONS: usize = 600;
const DOUBLINGS: u32 = 5;

struct HaplotypeStudy {
    priors: Priors,
    limits: Limits,
    schedule: Schedule,
    seed: u64,
}

#[derive(Default)]
struct Findings {
    blocks: usize,
    charts: Vec<FounderChart>,
    loci: usize,
    cut: Vec<String>,
    unconverged: Vec<String>,
}

pub fn run(config: &HaplotypesConfig, sources: Sources, log: &Log) -> Result<()> {
    let model = &config.model;
    let study = HaplotypeStudy {
        priors: model.priors.applied_to(&Settings::default().locus_priors),
        limits: Limits { sites: model.max_sites, bases: model.max_length },
        schedule: Schedule {
            work: Work { chains: model.chains, iterations: model.iterations.unwrap_or(ITERATIONS) },
            doublings: if model.iterations.is_some() { 0 } else { DOUBLINGS },
        },
        seed: config.seed,
    };
    study.run(sources.open(&sources.origins(false, false)?, log)?, config)?;
    log.info(format_args!("Tables: {}.*.tsv", config.output.display()));
    Ok(())
}

impl HaplotypeStudy {
    fn run(&self, Inputs { samples, reader, stream, .. }: Inputs, config: &HaplotypesConfig) -> Result<()> {
        let (log, cohort) = (stream.log, &samples.cohort);
        let mut report = config.report.as_ref().map(|path| OutputFile::create(path, log)).transpose()?;
        let mut tables = Tables::create(&config.output, &samples, log)?;
        let regions = stream.regions.as_ref().map_or(&[][..], |regions| &regions.listed);
        let (mut loci, wanted) = (Loci::new(regions), regions.len().max(1));
        let (mut findings, mut parts) = (Findings::default(), Vec::new());
        stream.run(reader, None, |variant| {
            parts.extend(loci.advance(&variant.place).into_iter().flat_map(|locus| findings.cut(locus, self.limits)));
            if variant.sites.len() > self.limits.sites {
                log.warn("records with more alleles than --max-sites are left out");
            } else if variant.skipped.is_none() {
                loci.add(variant);
            }
            while parts.len() >= BLOCKS_AT_ONCE {
                pool::install(|| {
                    self.study(parts.drain(..BLOCKS_AT_ONCE).as_slice(), cohort, &mut tables, &mut findings, log)
                })?;
            }
            Ok(true)
        })?;
        parts.extend(loci.open.into_iter().flat_map(|locus| findings.cut(locus, self.limits)));
        parts
            .chunks(BLOCKS_AT_ONCE)
            .try_for_each(|parts| pool::install(|| self.study(parts, cohort, &mut tables, &mut findings, log)))?;
        log.end_progress();
        findings.print(wanted, self.schedule.work.iterations << self.schedule.doublings, log);

        if let Some(file) = &mut report {
            let populations: Vec<&str> =
                (0..cohort.groups()).map(|population| samples.labels.name(population)).collect();
            let warnings = &log.warnings();
            let page =
                founder_page(&findings.charts, findings.blocks, &populations, cohort.targets, log.command(), warnings);
            file.write(page.as_bytes())?;
        }
        OutputFile::commit(tables.into_files().into_iter().chain(report))
    }

    fn study(
        &self,
        parts: &[Part],
        cohort: &Cohort,
        tables: &mut Tables,
        findings: &mut Findings,
        log: &Log,
    ) -> Result<()> {
        let samples: Vec<usize> = (0..cohort.samples()).collect();
        let block = |part: &Part| {
            let window = window_of(&part.variants, cohort.targets);
            Block::new(&Packed::new(&window, cohort, 0), 0..window.sites.len(), &samples)
        };
        let blocks: Vec<Block> = parts.par_iter().map(block).collect();
        let seed = Seed(self.seed).child(findings.blocks);
        let pilots = &blocks[..blocks.len().min(PILOT_BLOCKS)];
        let concentration = learn_concentration(pilots, &self.priors, burn_in(self.schedule.work), seed);
        let summarise = |(number, (block, part)): (usize, (&Block, &Part))| {
            let seed = seed.child(number).child(0);
            let posterior = summarise_locus(block, &part.possible(), &self.priors, concentration, self.schedule, seed);
            log.advance(part.variants.len() as f64);
            posterior
        };
        let posteriors: Vec<Posterior> =
            blocks.par_iter().zip(parts).enumerate().with_max_len(1).map(summarise).collect();
        for (part, posterior) in parts.iter().zip(&posteriors) {
            tables.write(part, posterior)?;
            findings.add(part, posterior);
        }
        Ok(())
    }
}

impl Findings {
    fn cut(&mut self, locus: Locus, limits: Limits) -> Vec<Part> {
        let parts = cut(locus, limits);
        self.loci += usize::from(!parts.is_empty());
        self.cut.extend(parts.get(1).map(|second| second.locus.clone()));
        parts
    }

    fn add(&mut self, part: &Part, posterior: &Posterior) {
        self.blocks += 1;
        if posterior.scale_reduction > MAX_SCALE_REDUCTION && self.unconverged.last() != Some(&part.locus) {
            self.unconverged.push(part.locus.clone());
        }
        self.charts.extend((self.charts.len() < CHARTS).then(|| part.chart(posterior)));
    }

    /// `wanted` is the number of loci asked for, and `iterations` about the most that a chain's draws come from.
    fn print(&self, wanted: usize, iterations: usize, log: &Log) {
        if self.loci < wanted {
            log.warn(format_args!("{} of the loci have no variant, and are left out", wanted - self.loci));
        }
        if !self.cut.is_empty() {
            log.warn(format_args!(
                "these loci are too long for a model without recombination, and were cut into blocks by --max-sites or --max-length: {}",
                examples(&self.cut)
            ));
        }
        if !self.unconverged.is_empty() {
            log.warn(format_args!(
                "the chains disagree (r_hat above {MAX_SCALE_REDUCTION}) at {}. Raise --iterations above {iterations}",
                examples(&self.unconverged)
            ));
        }
        log.info(format_args!("Loci: {}; blocks: {}", self.loci, self.blocks));
    }
}
