//! Puts the panel's other sites between the input's records.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashSet;

use super::reach::Reach;
use crate::calls::{Carried, Imputation, ImputedRecords, Orientation, Placed, Untyped};
use crate::error::Result;
use crate::io::input::{Followers, Line, PanelRecord, Parser};
use crate::io::origin::Origin;
use crate::io::output::{DosageKeys, EXTENT_KEYS, OutputQueue, PIECE_BYTES};
use crate::io::vcf::{Change, Header, Numbering};
use crate::log::Log;
use crate::model::impute::{BANDS, Concordance, Interval, Sweep};
use crate::pool;
use crate::sites::{Ploidies, Variant};
use crate::summary::Imputed;
use crate::window::Stitcher;

pub struct Merger<'a> {
    panel: Followers<'a, PanelRecord>,
    reach: Reach,
    imputation: Arc<Imputation>,
    /// The input's latest position on the contig, and its variants there with their calls.
    last: Option<u64>,
    at_last: Vec<(Arc<Variant>, Vec<Placed>)>,
    /// The panel's latest position, and what has been taken of it, since a panel may repeat a variant.
    taken: (u64, FxHashSet<Change>),
    hidden: [Concordance; BANDS.len()],
    /// The first and the last position of the records that were added, until it is taken.
    pub added: Option<[u64; 2]>,
}

/// What is the same throughout a window.
pub struct ImputedWindow<'a> {
    pub sweep: Sweep<'a>,
    pub ploidies: Arc<Ploidies>,
    pub keys: DosageKeys,
    /// The variants of the input.
    pub typed: FxHashSet<&'a Change>,
    /// The window is a whole contig that shares no site with the panel, so nothing can be imputed.
    pub lacks_panel: bool,
}

/// How far a window has been written.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    /// The next one, or at a contig's end the last.
    pub variant: &'a Arc<Variant>,
    /// The window's sites so far.
    pub site: u32,
    pub stitcher: &'a Stitcher,
}

/// What is the same for all records between two of the input's.
struct Surroundings {
    interval: Arc<Interval>,
    orientations: Arc<[Orientation]>,
}

impl<'a> Merger<'a> {
    pub fn open(
        panel: &[Origin],
        numbering: Numbering,
        reach: Reach,
        min_r2: f32,
        min_placement: Option<u8>,
        log: &'a Log,
    ) -> Result<Self> {
        let parser = Parser { parse: Arc::new(|line: &Line| PanelRecord::new(line)), takes_stored_calls: true };
        let panel = Followers::open(panel, parser, numbering, log)?;
        let is_declared = |key: &&str| panel.headers().any(|header| header.definition("INFO", key).is_some());
        let extent_keys = EXTENT_KEYS.into_iter().filter(is_declared).collect();
        let imputation = Arc::new(Imputation { min_r2, min_placement, extent_keys, estimates: Mutex::default() });
        let (last, at_last, taken, hidden) = Default::default();
        Ok(Self { panel, reach, imputation, last, at_last, taken, hidden, added: None })
    }

    pub fn panel_headers(&self) -> Vec<&Header> {
        self.panel.headers().collect()
    }

    /// Adds the records before a variant, which has these calls.
    pub fn add_before(
        &mut self,
        cursor: Cursor,
        calls: &[Placed],
        imputed: &mut ImputedWindow,
        output: &mut OutputQueue,
    ) -> Result<()> {
        let place = &cursor.variant.place;
        if self.last.is_none() {
            self.panel.go_to_contig(&place.contig, self.reach.start(&place.contig))?;
            self.reach.enter(&place.contig, &self.panel);
        }
        if self.last < Some(place.position) {
            if let Some(position) = place.position.checked_sub(1) {
                self.add_until(position, cursor, imputed, output)?;
            }
            self.last = Some(place.position);
            self.at_last.clear();
        }
        self.at_last.push((Arc::clone(cursor.variant), calls.to_vec()));
        Ok(())
    }

    /// Adds the records from a contig's last variant on.
    pub fn end_contig(&mut self, cursor: Cursor, imputed: &mut ImputedWindow, output: &mut OutputQueue) -> Result<()> {
        self.add_until(*self.reach.extent(&cursor.variant.place.contig).end(), cursor, imputed, output)?;
        (self.last, self.at_last, self.taken) = Default::default();
        Ok(())
    }

    pub fn end_window(&mut self, imputed: ImputedWindow) {
        self.hidden.iter_mut().zip(&pool::install(|| imputed.sweep.finish())).for_each(|(sum, more)| sum.merge(more));
    }

    /// Call once all records have been written.
    pub fn summarise(self) -> Imputed {
        Imputed::new(&self.imputation.estimates.lock().unwrap_or_else(PoisonError::into_inner), &self.hidden)
    }

    fn add_until(
        &mut self,
        position: u64,
        Cursor { variant: beside, site, stitcher }: Cursor,
        imputed: &mut ImputedWindow,
        output: &mut OutputQueue,
    ) -> Result<()> {
        let contig = &beside.place.contig;
        if self.reach.extent(contig) == (0..=u64::MAX) && imputed.lacks_panel {
            while self.panel.next_until(position)?.is_some() {}
        }
        let (samples, mut surroundings) = (output.writer.header.samples.len(), None);
        loop {
            let (mut records, mut bytes) = (Vec::new(), 0);
            // The records of one position stay together.
            while (bytes < PIECE_BYTES || self.panel.next_position() == Some(self.taken.0))
                && let Some((position, record)) = self.panel.next_until(position)?
            {
                let untyped = self.untyped(record, position, beside, imputed);
                bytes += untyped.as_ref().map_or(0, |site| site.bytes(samples));
                records.extend(untyped);
            }
            if records.is_empty() {
                return Ok(());
            }
            self.added =
                Some([self.added.map_or(records[0].position, |added| added[0]), records[records.len() - 1].position]);
            let is_first = surroundings.is_none();
            let Surroundings { interval, orientations } = surroundings.get_or_insert_with(|| Surroundings {
                interval: Arc::new(pool::install(|| imputed.sweep.interval_before(site))),
                orientations: stitcher.orientations(),
            });
            let added = ImputedRecords {
                imputation: Arc::clone(&self.imputation),
                keys: imputed.keys,
                contig: Arc::clone(contig),
                typed: self
                    .at_last
                    .iter()
                    .filter(|_| self.last == Some(records[0].position))
                    .flat_map(|(variant, calls)| Carried::of_typed(variant, calls, samples))
                    .collect(),
                interval: Arc::clone(interval),
                ploidies: Arc::clone(&imputed.ploidies),
                orientations: Arc::clone(orientations),
                ancestries: stitcher.ancestries.clone(),
                records,
            };
            output.add(Box::new(added), bytes, if is_first { interval.bytes() } else { 0 })?;
        }
    }

    /// `None` if the record is not wanted, or has nothing to impute.
    fn untyped(
        &mut self,
        record: PanelRecord,
        position: u64,
        beside: &Variant,
        imputed: &ImputedWindow,
    ) -> Option<Untyped> {
        if self.taken.0 != position {
            self.taken.0 = position;
            self.taken.1.clear();
        }
        if !self.reach.holds(&beside.place.contig, position) {
            return None;
        }
        let is_shared = !self.taken.1.is_empty() || self.panel.next_position() == Some(position);
        let is_new = |change: &Change| {
            !change.is_unspecified()
                && !imputed.typed.contains(change)
                && (!is_shared || self.taken.1.insert(change.clone()))
        };
        Untyped::new(record, position, beside.map.centimorgans(position), is_new)
    }
}
