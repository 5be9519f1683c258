//! The runs on files. Each checks its options, and then works in a pool of its own.

use std::path::{Path, PathBuf};

use crate::config::{
    ChunkConfig, CisTransConfig, EvaluateConfig, HaplotypesConfig, ImputeConfig, LigateConfig, PhaseConfig, Running,
};
use crate::error::{Error, ErrorKind, Result};
use crate::io::output::check_distinct;
use crate::io::reads::listed_files;
use crate::io::tables::{read_names, split_argument};
use crate::log::Log;
use crate::monitor::Monitor;
use crate::pipeline::{self, PlannedChunk, Sources};
use crate::summary::Summary;
use crate::{cis_trans, evaluate, haplotypes, pool};

impl PhaseConfig {
    /// Phases the input, as `haploi-vcf phase` does.
    ///
    /// # Errors
    ///
    /// See [`ErrorKind`]. This and the other runs leave no unfinished file, and keep any older file of the same name.
    pub fn run(&self, monitor: &Monitor) -> Result<Summary> {
        self.phase(None, monitor)
    }

    fn phase(&self, imputing: Option<&ImputeConfig>, monitor: &Monitor) -> Result<Summary> {
        self.check(imputing)?;
        let others = [&self.stats, &self.report, &self.crossovers, &self.site_table]
            .into_iter()
            .flatten()
            .cloned()
            .chain(self.ancestry.tables.paths());
        let (inputs, outputs) = (Sources::of_phasing(self).paths(), self.output.paths().chain(others));
        start(&self.running, monitor, (inputs, &self.known.reads), outputs, |log| pipeline::phase(self, imputing, log))
    }
}

impl ImputeConfig {
    /// Phases the input and adds the panel's other sites, as `haploi-vcf impute` does.
    pub fn run(&self, monitor: &Monitor) -> Result<Summary> {
        self.phasing.phase(Some(self), monitor)
    }
}

impl HaplotypesConfig {
    /// Writes the tables of founders and haplotype frequencies, as `haploi-vcf haplotypes` does.
    pub fn run(&self, monitor: &Monitor) -> Result<()> {
        self.check()?;
        let phasing = self.phasing();
        let inputs = Sources::of_phasing(&phasing).paths().chain(self.sites.as_deref());
        let outputs = haplotypes::table_paths(&self.output).into_iter().chain(self.report.clone());
        start(&self.running, monitor, (inputs, &self.known.reads), outputs, |log| haplotypes::run(self, log))
    }
}

impl CisTransConfig {
    /// Writes the table of pairs of heterozygotes, as `haploi-vcf cis-trans` does.
    pub fn run(&self, monitor: &Monitor) -> Result<()> {
        let phasing = self.phasing();
        phasing.check(None)?;
        let inputs = Sources::of_phasing(&phasing).paths().chain([self.sites.as_path()]);
        start(&self.running, monitor, (inputs, &self.known.reads), [self.output.clone()], |log| {
            cis_trans::run(self, log)
        })
    }
}

impl EvaluateConfig {
    /// Writes the tables of errors, as `haploi-vcf evaluate` does.
    pub fn run(&self, monitor: &Monitor) -> Result<()> {
        self.check()?;
        let side_files = [&self.truth, &self.pedigree, &self.populations.pops].into_iter().flatten();
        let inputs = side_files.chain(&self.reference).chain([&self.input]).map(PathBuf::as_path);
        let outputs = self.calibration.iter().chain(&self.dosages).chain([&self.output]).cloned();
        start(&self.running, monitor, (inputs, &[]), outputs, |log| evaluate::run(self, log))
    }
}

impl ChunkConfig {
    /// Writes a region file for each chunk, as `haploi-vcf chunk` does, and returns the plan.
    pub fn run(&self, monitor: &Monitor) -> Result<Vec<PlannedChunk>> {
        self.check()?;
        start(&self.running, monitor, ([self.input.as_path()], &[]), [], |log| pipeline::chunk(self, log))
    }
}

impl LigateConfig {
    /// Joins the chunks, as `haploi-vcf ligate` does, and returns the number of records.
    pub fn run(&self, monitor: &Monitor) -> Result<u64> {
        self.check()?;
        let chunks = match &self.file_list {
            Some(list) => read_names(list)?.into_iter().map(PathBuf::from).collect(),
            None => self.chunks.clone(),
        };
        let maps = self.map.iter().map(|argument| split_argument(argument).1);
        let inputs = chunks.iter().chain(&self.file_list).map(PathBuf::as_path).chain(maps);
        let outputs = self.output.paths().chain(self.crossovers.clone()).chain(self.ancestry.paths());
        start(&self.running, monitor, (inputs, &[]), outputs, |log| pipeline::ligate(self, &chunks, log))
    }
}

/// Does the work, once it is clear that no output would replace an input. `lists` may name files of reads.
fn start<'a, T>(
    running: &Running,
    monitor: &Monitor,
    (inputs, lists): (impl IntoIterator<Item = &'a Path>, &[PathBuf]),
    outputs: impl IntoIterator<Item = PathBuf>,
    work: impl FnOnce(&Log) -> Result<T>,
) -> Result<T> {
    let (inputs, outputs) = (Vec::from_iter(inputs), Vec::from_iter(outputs));
    if inputs.iter().filter(|&&path| path == "-").count() > 1 {
        return Err(Error::in_options("only one input can be standard input. Give the others as files."));
    }
    let is_fileset = |path: &&&Path| {
        path.extension().is_some_and(|extension| extension == "bed") && path.with_extension("fam").exists()
    };
    let beside =
        inputs.iter().filter(is_fileset).flat_map(|bed| ["bim", "fam"].map(|extension| bed.with_extension(extension)));
    let implied = Vec::from_iter(beside.chain(listed_files(lists)));
    check_distinct(
        inputs.iter().copied().chain(implied.iter().map(PathBuf::as_path)),
        outputs.iter().map(PathBuf::as_path),
    )?;
    let threads = running.threads.map(|threads| usize::from(threads).max(1));
    pool::run(threads, || work(&Log::new(monitor.clone(), running.quiet))).map_err(|error| match error.kind() {
        // The other outputs are lost with it, which is a fault.
        ErrorKind::ClosedPipe if outputs.len() > 1 => error.with_kind(ErrorKind::Io),
        _ => error,
    })
}
