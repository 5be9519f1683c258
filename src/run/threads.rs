//! The flow of a run: one thread reads, one hands jobs to the pool, and one stitches and writes.

use std::sync::mpsc::{Receiver, SyncSender, sync_channel};
use std::thread::ScopedJoinHandle;

use super::crossovers::CrossoverTable;
use super::fixed_order::FixedOrder;
use super::inputs::{Inputs, Samples};
use super::tracker::Tracker;
use crate::calls::{CallReader, Filler};
use crate::error::Result;
use crate::format::probabilities::ScaleChoice;
use crate::log::Log;
use crate::model::settings::Settings;
use crate::model::{PhasedWindow, phase_windows};
use crate::seams::Stitcher;
use crate::sites::clusters;
use crate::spool::Spool;
use crate::summary::Summary;
use crate::windows::{Cutter, Stretch, Vetting};
use crate::write::edit::RecordEdit;
use crate::write::fields::Fields;
use crate::write::outbox::Outbox;
use crate::write::variants::VariantWriter;

/// Of the memory, one part in these many is for waiting text and for the window being phased. The rest is for the
/// windows being read and written, and for the allocator's slack.
const SPOOL_PARTS: usize = 10;
const WINDOW_PARTS: usize = 2;

/// Windows that are phased side by side.
type Job = Vec<Stretch>;
type PhasedJob = Vec<(Stretch, PhasedWindow)>;

/// How a run phases.
pub struct Phasing {
    pub settings: Settings,
    pub fields: Fields,
    pub min_junction_quality: Option<u8>,
    /// In bytes.
    pub max_memory: usize,
}

impl Phasing {
    /// Returns the writer, yet to be finished.
    pub(super) fn run(
        &self,
        inputs: Inputs,
        writer: VariantWriter,
        crossovers: Option<&mut CrossoverTable>,
    ) -> Result<(VariantWriter, Summary)> {
        let Inputs { samples, reader, stream, .. } = inputs;
        let (log, cohort, families) = (stream.log, &samples.cohort, &stream.maker.families.clone());
        let fixed_order = FixedOrder::new(&stream, &samples.relations);
        let members = samples.relations.linked();
        let spool = &Spool::new(self.max_memory / SPOOL_PARTS);
        let mut outbox = Outbox::new(writer, spool, self.fields);
        let ((send_job, jobs), (send_phased, phased)) = (sync_channel(0), sync_channel(0));
        let mut scale = ScaleChoice::new(&outbox.writer.header);
        let mut vetting = Vetting::new(cohort, &samples.relations);
        let (counts, tracker) = std::thread::scope(|scope| {
            let reading = scope.spawn(move || {
                let mut cutter = Cutter::new(cohort, members, &self.settings, self.max_memory / WINDOW_PARTS);
                let counts = stream.run(reader, Some(spool), |variant| {
                    Ok(cutter.push(variant).is_none_or(|job| send_job.send(job).is_ok()))
                })?;
                // If no one listens, the writer has failed, and says why.
                drop(send_job.send(cutter.finish()));
                Ok(counts)
            });
            let writing =
                scope.spawn(|| self.write(phased, &samples, fixed_order, &mut scale, &mut outbox, crossovers));
            self.phase(jobs, send_phased, &mut vetting, &samples, log);
            let (tracker, counts) = (joined(writing), joined(reading));
            tracker.and_then(|tracker| Ok((counts?, tracker)))
        })?;
        log.end_progress();
        if scale.is_mixed {
            log.warn("the input's GP is Phred-scaled, but filled calls have probabilities. For one scale, write Phred in GP's description");
        }
        Ok((outbox.writer, tracker.summarise(&samples, families, &counts, vetting.parentage.refuted())))
    }

    fn phase(
        &self,
        jobs: Receiver<Job>,
        phased: SyncSender<PhasedJob>,
        vetting: &mut Vetting,
        samples: &Samples,
        log: &Log,
    ) {
        let cohort = &samples.cohort;
        for job in jobs {
            let windows = vetting.windows(&job);
            let records: usize = job.iter().map(|stretch| stretch.own.len()).sum();
            let sites: usize = windows.iter().map(|window| window.sites.len()).sum();
            let progress = |done: f64| log.advance(done * records as f64 / sites.max(1) as f64);
            let results = phase_windows(&windows, cohort, &self.settings, &progress);
            if phased.send(job.into_iter().zip(results).collect()).is_err() {
                return;
            }
        }
        vetting.report(&samples.names, log);
    }

    fn write(
        &self,
        jobs: Receiver<PhasedJob>,
        samples: &Samples,
        mut fixed_order: FixedOrder,
        scale: &mut ScaleChoice,
        outbox: &mut Outbox,
        mut crossovers: Option<&mut CrossoverTable>,
    ) -> Result<Tracker> {
        let cohort = &samples.cohort;
        let (mut tracker, mut stitcher) =
            (Tracker::new(cohort), Stitcher::new(cohort.targets, self.min_junction_quality));
        for job in jobs {
            for (stretch, window) in job {
                fixed_order.observe(&window.samples, stretch.shared_from.is_none(), outbox)?;
                stitcher.enter(&stretch, &window.samples);
                let filler = self
                    .fields
                    .probabilities
                    .then(|| Filler::new(&window, &stretch.variants, &samples.relations.sexes));
                scale.observe(
                    stretch.variants.iter().any(|variant| variant.has_phred_probabilities),
                    filler.is_some() && window.samples.iter().any(|sample| !sample.filled.is_empty()),
                );
                let mut calls =
                    CallReader::new(&window.samples, stretch.first_site(stretch.own.start), self.min_junction_quality);
                for variants in clusters(&stretch.variants[stretch.own.clone()]) {
                    for (variant, placed) in variants.iter().zip(calls.next_cluster(variants, filler.as_ref())) {
                        let edit = RecordEdit { scale: scale.scale, ..stitcher.edit(variant, placed) };
                        tracker.add(variant, &edit);
                        outbox.push(edit)?;
                    }
                }
                tracker.add_window(&window, stretch.own.len(), samples);
                crossovers.iter_mut().try_for_each(|table| table.add(&stretch, &window.crossovers, samples))?;
            }
            outbox.flush()?;
        }
        fixed_order.finish(&stitcher, outbox)?;
        Ok(tracker)
    }
}

fn joined<T>(thread: ScopedJoinHandle<Result<T>>) -> Result<T> {
    thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
}
