//! The flow of a run: one thread reads, one hands jobs to the pool, and one stitches and writes.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};

use super::fixed_order::FixedOrder;
use super::inputs::{Inputs, Samples};
use super::memory::explain;
use super::merger::Merger;
use super::phasing::Phasing;
use super::survey::Survey;
use super::writing::{PhasedJob, Tables, Writing, Written};
use crate::error::{Error, Result};
use crate::genotyping::Caller;
use crate::io::input::VariantReader;
use crate::io::output::{OutputQueue, VariantWriter};
use crate::io::spool::{Spool, StoredBcf};
use crate::log::Log;
use crate::model::ancestry::Painter;
use crate::model::phase_windows;
use crate::pool::{self, join_stage, start_stage};
use crate::qc::QualityControl;
use crate::sites::{Counts, SiteMaker, VariantStream};
use crate::summary::Summary;
use crate::window::{Cutter, Strain, Stretch};

/// Of the work, where genotypes are called from likelihoods.
const CALLING_SHARE: f64 = 0.75;

/// Windows that are phased side by side.
type Job = Vec<Stretch>;

/// What learns from each job for the next.
pub(super) struct Learners<'a> {
    pub checks: QualityControl<'a>,
    painter: Option<Painter>,
}

impl Phasing<'_> {
    /// Returns the writer, yet to be finished.
    pub(super) fn run(
        &self,
        Inputs { samples, mut reader, stream, .. }: Inputs,
        writer: VariantWriter,
        tables: &mut Tables,
        panel: Option<(Survey, Merger)>,
    ) -> Result<(VariantWriter, Summary)> {
        let (log, samples, (survey, merger)) = (stream.log, &samples, panel.unzip());
        let spool = &self.spool(&mut reader, &stream);
        let output = OutputQueue::new(writer, spool, self.fields);
        let writing = Writing::new(self, samples, FixedOrder::new(&stream, &samples.relations), output, tables, merger);
        let (Written { writer, tracker, imputation }, counts, Learners { checks, painter }) =
            self.flow(samples, (reader, stream), Some(spool), survey, |phased| writing.run(phased, log))?;
        let ancestry =
            tables.ancestry.as_mut().zip(painter).map(|(tracker, painter)| tracker.summarise(&painter, samples, log));
        let summary = tracker.summarise(samples, &self.sources, &counts, checks.parentage.refuted());
        Ok((writer, Summary { imputation, ancestry, ..summary }))
    }

    /// Reads and phases the input. `take` is the last stage.
    pub(super) fn flow<'a, T: Send>(
        &self,
        samples: &'a Samples,
        (reader, stream): (VariantReader, VariantStream),
        spool: Option<&Spool>,
        survey: Option<Survey>,
        take: impl FnOnce(Receiver<PhasedJob>) -> Result<T> + Send,
    ) -> Result<(T, Counts, Learners<'a>)> {
        let (log, window_bytes) = (stream.log, self.memory.window(self.imputing.is_some()));
        let cutter = Cutter::new(&samples.cohort, samples.relations.linked(), &self.settings, window_bytes);
        let painter = (!self.sources.is_empty()).then(|| Painter::new(&samples.cohort, &self.sources));
        let mut learners = Learners { checks: self.quality_control(samples, &stream.maker), painter };
        let ((send_job, jobs), (send_phased, phased)) = (sync_channel(0), sync_channel(0));
        let ((counts, strain), taken) = std::thread::scope(|scope| {
            let reading = start_stage(scope, || read_jobs(stream, reader, spool, cutter, send_job))?;
            let taking = start_stage(scope, || take(phased))?;
            let phasing = self.phase_jobs(survey, jobs, send_phased, &mut learners, samples, log);
            let (taken, read) = (join_stage(taking), join_stage(reading));
            phasing.and(taken).and_then(|taken| Ok((read?, taken)))
        })?;
        log.end_progress();
        self.memory.report(strain, window_bytes, log);
        Ok((taken, counts, learners))
    }

    /// Where the records wait. Those of a BCF wait as they are stored, if only their calls are read.
    fn spool(&self, reader: &mut VariantReader, stream: &VariantStream) -> Spool {
        let bytes = self.memory.spool();
        match stream.needs_only_calls().then(|| reader.decoder_mut().leave_plain_calls_stored()).flatten() {
            Some(dictionary) => Spool::of_bcf(bytes, StoredBcf { name: reader.decoder.name.clone(), dictionary }),
            None if self.imputing.is_some() => Spool::of_single_records(bytes),
            None => Spool::new(bytes),
        }
    }

    fn quality_control<'a>(&self, samples: &'a Samples, maker: &SiteMaker) -> QualityControl<'a> {
        let Samples { cohort, relations, .. } = samples;
        let mut checks = QualityControl::new(cohort, relations, maker.keeps_phase);
        // Only fills depend on it. Calls that are made from likelihoods have their ploidy by then.
        if self.fields.probabilities && !self.fields.posteriors && !maker.haploid.is_asked_for {
            let has_sex = |sample: &usize| relations.sexes.get(*sample).is_some_and(Option::is_some);
            checks.of_unknown_ploidy = (0..cohort.targets).filter(|sample| !has_sex(sample)).collect();
        }
        checks
    }

    /// A survey comes first, while the first window is read.
    fn phase_jobs(
        &self,
        survey: Option<Survey>,
        jobs: Receiver<Job>,
        phased: SyncSender<PhasedJob>,
        learners: &mut Learners,
        samples: &Samples,
        log: &Log,
    ) -> Result<()> {
        let needed_panel = survey.as_ref().map(|survey| survey.panel_name.clone());
        survey.map_or(Ok(()), Survey::run)?;
        for job in jobs {
            let job = pool::install(|| self.phase_job(job, learners, samples, needed_panel.as_deref(), log))?;
            if phased.send(job).is_err() {
                return Ok(());
            }
        }
        learners.checks.report(&samples.names, log);
        Ok(())
    }

    /// Calls, checks and phases. `needed_panel` names a panel without which the run cannot go on.
    fn phase_job(
        &self,
        mut job: Job,
        Learners { checks, painter }: &mut Learners,
        samples: &Samples,
        needed_panel: Option<&str>,
        log: &Log,
    ) -> Result<PhasedJob> {
        let (cohort, settings) = (&samples.cohort, &self.settings);
        let records = self.share * job.iter().map(|stretch| stretch.core.len()).sum::<usize>() as f64;
        if self.fields.posteriors {
            let caller = Caller { cohort, settings, pedigree: &samples.relations.pedigree, sexes: samples.sexes() };
            let windows = job.iter_mut().map(|stretch| (&mut stretch.variants[..], stretch.number)).collect();
            caller.call(windows, &|share| log.advance(CALLING_SHARE * share * records));
        }
        let windows = checks.windows(&mut job);
        if let Some(name) = needed_panel.filter(|_| checks.has_doubted_panel) {
            let fault = "the panel's phase is little better than random. Phase it first, or merge it with the input.";
            return Err(Error::in_file(name, fault));
        }
        let sites: usize = windows.iter().map(|window| window.sites.len()).sum();
        let phasing_share = if self.fields.posteriors { 1.0 - CALLING_SHARE } else { 1.0 };
        let progress = |done: f64| log.advance(phasing_share * done * records / sites.max(1) as f64);
        let results = phase_windows(&windows, cohort, settings, painter.as_mut(), &progress);
        Ok(job.into_iter().zip(results).collect())
    }
}

/// Returns what was counted, and the worst of the windows that memory cut short.
fn read_jobs(
    stream: VariantStream,
    reader: VariantReader,
    spool: Option<&Spool>,
    mut cutter: Cutter,
    jobs: SyncSender<Job>,
) -> Result<(Counts, Option<Strain>)> {
    let (log, mut is_strained) = (stream.log, false);
    // If no one listens, another stage has failed, and says why.
    let mut send = |job: Job, strain: Option<Strain>| {
        if let Some(strain) = strain.filter(|_| !std::mem::replace(&mut is_strained, true)) {
            log.info(format_args!("Note: {}. The run ends with the size that it needs", explain(strain)));
        }
        jobs.send(job).is_ok()
    };
    let take = |variant| Ok(cutter.push(variant).is_none_or(|job| send(job, cutter.strain)));
    let counts = stream.run(reader, spool, take)?;
    send(cutter.finish(), None);
    Ok((counts, cutter.strain))
}
