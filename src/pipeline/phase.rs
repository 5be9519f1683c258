//! The run of `phase`: one thread reads, one hands jobs to the pool, and one stitches and writes.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, sync_channel};

use rayon::prelude::*;

use super::calls::CallReader;
use super::fill::Filler;
use super::seam::{Shared, Thread};
use super::sites::Variant;
use super::spool::{Spool, Text};
use super::stream::{Item, VariantStream};
use super::tracker::Tracker;
use super::windows::{Cutter, Stretch};
use crate::error::{Error, Result};
use crate::format::genotype::Ploidy;
use crate::format::record::Record;
use crate::model::decode::Heterozygote;
use crate::model::genotypes::{Cohort, Window};
use crate::model::settings::Settings;
use crate::model::{PhasedWindow, phase_windows};
use crate::read::labels::Labels;
use crate::read::pedigree::Family;
use crate::summary::Summary;
use crate::write::fields::Fields;
use crate::write::splice::{RecordEdit, Splicer};
use crate::write::variants::VariantWriter;

/// Edits are written out once they hold this many calls or records.
const EDITS_AT_ONCE: usize = 200_000;

pub struct Phasing<'a> {
    pub cohort: &'a Cohort,
    pub labels: &'a Labels,
    /// Of the targets.
    pub sample_names: &'a [String],
    pub settings: &'a Settings,
    pub fields: Fields,
    pub min_junction_quality: Option<u8>,
    /// In bytes.
    pub max_memory: usize,
}

impl Phasing<'_> {
    pub fn run(&self, stream: VariantStream, writer: &mut VariantWriter) -> Result<Summary> {
        let (log, families) = (stream.log, &stream.maker.families);
        // The rest is for the windows being read and written, and for the allocator's slack.
        let (spool, window_bytes) = (&Spool::new(self.max_memory / 10), self.max_memory / 2);
        let (send_job, jobs) = sync_channel::<Vec<Stretch>>(0);
        let (send_phased, phased) = sync_channel(0);
        let (counts, tracker) = std::thread::scope(|scope| {
            let reading = scope.spawn(move || {
                let mut cutter = Cutter::new(self.cohort, self.settings, window_bytes);
                let counts = stream.run(|item| match item {
                    Item::Text(text) => spool.push(text).map(|()| true),
                    Item::Variant(variant) => Ok(cutter.push(variant).is_none_or(|job| send_job.send(job).is_ok())),
                })?;
                // If no one listens, the writer has failed, and says why.
                drop(send_job.send(cutter.finish()));
                Ok(counts)
            });
            let writing = scope.spawn(|| self.write(phased, spool, families, writer));
            for mut job in jobs {
                let windows: Vec<Window> = job.iter_mut().map(|stretch| std::mem::take(&mut stretch.window)).collect();
                let (own, all) = job
                    .iter()
                    .zip(&windows)
                    .fold((0, 0), |(own, all), (stretch, window)| (own + stretch.own.len(), all + window.sites.len()));
                let results = phase_windows(&windows, self.cohort, self.settings, &|sites| {
                    log.advance(sites * own as f64 / all.max(1) as f64)
                });
                if send_phased.send((job, results)).is_err() {
                    break;
                }
            }
            drop(send_phased);
            let tracker = writing.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            let counts: Result<_> = reading.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            tracker.and_then(|tracker| Ok((counts?, tracker)))
        })?;
        log.end_progress();
        Ok(tracker.summarise(self, families, &counts))
    }

    fn write(
        &self,
        phased: Receiver<(Vec<Stretch>, Vec<PhasedWindow>)>,
        spool: &Spool,
        families: &[Family],
        writer: &mut VariantWriter,
    ) -> Result<Tracker> {
        let targets = self.cohort.targets;
        let mut families_of = vec![Vec::new(); targets];
        for family in families {
            family
                .parents
                .iter()
                .flatten()
                .chain([&family.child])
                .for_each(|&member| families_of[member].push(*family));
        }
        let (mut tracker, mut threads) = (Tracker::new(self.cohort), vec![Thread::default(); targets]);
        // Each sample's heterozygotes in the overlap with the next window.
        let mut tail: Option<Vec<Vec<Heterozygote>>> = None;
        let (mut edits, mut waiting) = (VecDeque::new(), 0);
        for (stretches, windows) in phased {
            for (stretch, window) in stretches.into_iter().zip(windows) {
                let first_site = |variant: usize| {
                    stretch.variants[..variant].iter().map(|variant| variant.sites.len() as u32).sum::<u32>()
                };
                let seam = first_site(stretch.own.start);
                match tail.take() {
                    Some(tail) => {
                        threads.par_iter_mut().zip(tail).zip(&window.samples).for_each(|((thread, left), right)| {
                            let shared = |(left, right): (&Heterozygote, &Heterozygote)| Shared {
                                agrees: (left.minor_first != thread.is_flipped) == right.minor_first,
                                placement: left.placement.min(right.placement),
                            };
                            let shared: Vec<Shared> = left.iter().zip(&right.heterozygotes).map(shared).collect();
                            thread.cross(
                                &shared,
                                right.heterozygotes.partition_point(|call| call.site < seam),
                                right.has_fixed_order,
                            );
                        })
                    }
                    None => threads.fill(Thread::default()),
                }

                let is_mixed = |variant: &Variant| {
                    variant.sites.iter().any(|(_, site)| !site.haploid.is_empty())
                        || variant.odd_calls.iter().any(|call| call.1.ploidy == Ploidy::Higher)
                };
                let mixed_ploidy =
                    stretch.variants.iter().any(|variant| is_mixed(variant)).then_some(&stretch.variants[..]);
                let filler = self.fields.probabilities.then_some(Filler {
                    cohort: self.cohort,
                    families: &families_of,
                    mixed_ploidy,
                });
                let mut calls = CallReader::new(&window.samples, seam, self.min_junction_quality);
                for variants in
                    stretch.variants[stretch.own.clone()].chunk_by(|a, b| a.place.position == b.place.position)
                {
                    for (variant, placed) in variants.iter().zip(calls.next_position(variants, filler.as_ref())) {
                        let heterozygotes = placed
                            .iter()
                            .filter(|call| call.genotype.is_heterozygous())
                            .filter_map(|call| call.placement);
                        let (count, errors) = heterozygotes
                            .fold((0.0, 0.0), |(count, errors), quality| (count + 1.0, errors + quality.error()));
                        let calls = placed
                            .into_iter()
                            .map(|call| threads[call.sample as usize].place(call, variant.place.position))
                            .collect();
                        let edit = RecordEdit {
                            is_phased: variant.skipped.is_none(),
                            calls,
                            confidence: (count > 0.0).then(|| 1.0 - errors / count),
                        };
                        tracker.add(variant, &edit);
                        waiting += edit.calls.len() + 1;
                        edits.push_back(edit);
                    }
                    if waiting >= EDITS_AT_ONCE {
                        self.flush(&mut edits, spool, writer)?;
                        waiting = 0;
                    }
                }
                tracker.add_sharing(window.sharing.as_ref());
                tail = stretch.shared_from.map(first_site).map(|start| {
                    let shared = |all: &[Heterozygote]| all[all.partition_point(|call| call.site < start)..].to_vec();
                    window.samples.iter().map(|sample| shared(&sample.heterozygotes)).collect()
                });
            }
            self.flush(&mut edits, spool, writer)?;
        }
        Ok(tracker)
    }

    /// Writes the texts whose records all have their edits.
    fn flush(&self, edits: &mut VecDeque<RecordEdit>, spool: &Spool, writer: &mut VariantWriter) -> Result<()> {
        loop {
            let mut ready: Vec<(Text, Vec<RecordEdit>)> = Vec::new();
            while ready.len() < 8 * rayon::current_num_threads()
                && let Some(text) = spool.pop(edits.len())?
            {
                let own = edits.drain(..text.records).collect();
                ready.push((text, own));
            }
            if ready.is_empty() {
                return Ok(());
            }
            let encode = |(text, edits): (Text, Vec<RecordEdit>)| {
                let (lines, mut splicer, mut piece, mut start) =
                    (text.lines()?, Splicer::new(self.fields), writer.encoder.piece(), 0);
                for (end, edit) in memchr::memchr_iter(b'\n', &lines).zip(&edits) {
                    let record =
                        Record::parse_fixed(&lines[std::mem::replace(&mut start, end + 1)..end]).map_err(Error::new)?;
                    piece.push(splicer.splice(&record, edit))?;
                }
                piece.finish()
            };
            let pieces: Vec<Result<_>> = ready.into_par_iter().with_max_len(1).map(encode).collect();
            pieces.into_iter().try_for_each(|piece| writer.write(piece?))?;
        }
    }
}
