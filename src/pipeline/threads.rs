//! The flow of a run: one thread reads, one hands jobs to the pool, and one stitches and writes.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::{Builder, ScopedJoinHandle};

use super::fixed_order::FixedOrder;
use super::inputs::{Inputs, Samples};
use super::memory::{MemoryLimit, explain};
use super::merger::Merger;
use super::survey::Survey;
use super::writing::{Tables, Writing, Written};
use crate::error::{Error, Result};
use crate::genotyping::Caller;
use crate::io::output::fields::Fields;
use crate::io::output::queue::OutputQueue;
use crate::io::output::variants::VariantWriter;
use crate::io::spool::{Spool, StoredBcf};
use crate::log::Log;
use crate::model::settings::Settings;
use crate::model::{PhasedWindow, phase_windows};
use crate::qc::QualityControl;
use crate::summary::Summary;
use crate::window::{Cutter, Strain, Stretch};

/// Of the work, where genotypes are called from likelihoods.
const CALLING_SHARE: f64 = 0.75;

/// Windows that are phased side by side.
type Job = Vec<Stretch>;
pub(super) type PhasedJob = Vec<(Stretch, PhasedWindow)>;

/// How a run phases.
pub struct Phasing {
    pub settings: Settings,
    pub fields: Fields,
    pub min_junction_quality: Option<u8>,
    pub memory: MemoryLimit,
    pub imputing: Option<Imputing>,
}

/// How a run adds the panel's sites.
#[derive(Clone, Copy)]
pub struct Imputing {
    /// The panel's sites that the input lacks are REF.
    pub is_absent_reference: bool,
    pub min_r2: f32,
    pub keeps_phase: bool,
}

impl Phasing {
    /// Returns the writer, yet to be finished.
    pub(super) fn run(
        &self,
        inputs: Inputs,
        writer: VariantWriter,
        tables: &mut Tables,
        imputing: Option<(Survey, Merger)>,
    ) -> Result<(VariantWriter, Summary)> {
        let Inputs { samples, mut reader, stream, .. } = inputs;
        let (log, cohort) = (stream.log, &samples.cohort);
        let fixed_order = FixedOrder::new(&stream, &samples.relations);
        let (survey, merger) = imputing.unzip();
        let members = samples.relations.linked();
        let spool_bytes = self.memory.spool();
        let spool = &match stream.needs_only_calls().then(|| reader.decoder_mut().leave_plain_calls_stored()).flatten()
        {
            Some(dictionary) => Spool::of_bcf(spool_bytes, StoredBcf { name: reader.decoder.name.clone(), dictionary }),
            None if merger.is_some() => Spool::of_single_records(spool_bytes),
            None => Spool::new(spool_bytes),
        };
        let panel_name = survey.as_ref().map(|survey| survey.panel_name.clone());
        let output = OutputQueue::new(writer, spool, self.fields);
        let writing = Writing::new(self, &samples, fixed_order, output, tables, merger);
        let window_bytes = self.memory.window(panel_name.is_some());
        let ((send_job, jobs), (send_phased, phased)) = (sync_channel(0), sync_channel(0));
        let mut quality_control = QualityControl::new(cohort, &samples.relations, stream.maker.keeps_phase);
        // Only fills depend on it. Calls that are made from likelihoods have their ploidy by then.
        if self.fields.probabilities && !self.fields.posteriors && !stream.maker.haploid.is_asked_for {
            let has_sex = |sample: &usize| samples.relations.sexes.get(*sample).is_some_and(Option::is_some);
            quality_control.of_unknown_ploidy = (0..cohort.targets).filter(|sample| !has_sex(sample)).collect();
        }
        let ((counts, strain), written) = std::thread::scope(|scope| {
            let reading = Builder::new().spawn_scoped(scope, move || {
                let mut cutter = Cutter::new(cohort, members, &self.settings, window_bytes);
                let mut is_strained = false;
                // If no one listens, the writer has failed, and says why.
                let mut send = |job: Job, strain: Option<Strain>| {
                    if let Some(strain) = strain.filter(|_| !std::mem::replace(&mut is_strained, true)) {
                        log.info(format_args!("Note: {}. The run ends with the size that it needs", explain(strain)));
                    }
                    send_job.send(job).is_ok()
                };
                let counts = stream.run(reader, Some(spool), |variant| {
                    Ok(cutter.push(variant).is_none_or(|job| send(job, cutter.strain)))
                })?;
                send(cutter.finish(), None);
                Ok((counts, cutter.strain))
            });
            let reading = reading.map_err(Error::no_threads)?;
            let writing = Builder::new().spawn_scoped(scope, || writing.run(phased, log)).map_err(Error::no_threads)?;
            // The first window is read meanwhile.
            let surveyed = survey.map_or(Ok(()), Survey::run);
            let (quality_control, samples, panel_name) = (&mut quality_control, &samples, panel_name.as_deref());
            let phasing =
                surveyed.and_then(move |()| self.phase(jobs, send_phased, quality_control, samples, panel_name, log));
            let (written, counts) = (joined(writing), joined(reading));
            phasing.and(written).and_then(|written| Ok((counts?, written)))
        })?;
        log.end_progress();
        self.memory.report(strain, window_bytes, log);
        let Written { writer, tracker, imputation } = written;
        let summary = tracker.summarise(&samples, &counts, quality_control.parentage.refuted());
        Ok((writer, Summary { imputation, ..summary }))
    }

    /// `needed_panel` names a panel without which the run cannot go on.
    fn phase(
        &self,
        jobs: Receiver<Job>,
        phased: SyncSender<PhasedJob>,
        quality_control: &mut QualityControl,
        samples: &Samples,
        needed_panel: Option<&str>,
        log: &Log,
    ) -> Result<()> {
        let cohort = &samples.cohort;

        let caller =
            Caller { cohort, settings: &self.settings, pedigree: &samples.relations.pedigree, sexes: samples.sexes() };
        let phasing_share = if self.fields.posteriors { 1.0 - CALLING_SHARE } else { 1.0 };
        for mut job in jobs {
            let records: usize = job.iter().map(|stretch| stretch.own.len()).sum();
            if self.fields.posteriors {
                let windows = job.iter_mut().map(|stretch| (&mut stretch.variants[..], stretch.number)).collect();
                caller.call(windows, &|share| log.advance(CALLING_SHARE * share * records as f64));
            }
            let windows = quality_control.windows(&mut job);
            if let Some(name) = needed_panel.filter(|_| quality_control.has_doubted_panel) {
                let fault =
                    "the panel's phase is little better than random. Phase it first, or merge it with the input.";
                return Err(Error::in_file(name, fault));
            }
            let sites: usize = windows.iter().map(|window| window.sites.len()).sum();
            let progress = |done: f64| log.advance(phasing_share * done * records as f64 / sites.max(1) as f64);
            let results = phase_windows(&windows, cohort, &self.settings, &progress);
            if phased.send(job.into_iter().zip(results).collect()).is_err() {
                return Ok(());
            }
        }
        quality_control.report(&samples.names, log);
        Ok(())
    }
}

fn joined<T>(thread: ScopedJoinHandle<Result<T>>) -> Result<T> {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
