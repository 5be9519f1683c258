//! Puts the panel's other sites between the input's records.

use std::sync::{Arc, Mutex, PoisonError};

use crate::calls::{Imputation, ImputedRecords, Orientation, Ploidies, Untyped};
use crate::error::Result;
use crate::format::haplotypes::Haplotypes;
use crate::format::header::Header;
use crate::format::record::is_unspecified;
use crate::format::split;
use crate::log::Log;
use crate::model::impute::{BANDS, Concordance, Interval, PanelSite, Sweep};
use crate::read::called::Match;
use crate::read::follower::{Follower, Parser};
use crate::read::origin::Origin;
use crate::read::panel::PanelRecord;
use crate::read::regions::Regions;
use crate::read::variants::{Line, Place};
use crate::seams::Stitcher;
use crate::sites::Variant;
use crate::summary::Imputed;
use crate::write::dosage::DosageKeys;
use crate::write::fields::EXTENT_KEYS;
use crate::write::outbox::{Outbox, PIECE_BYTES};

pub struct Merger<'a> {
    panel: Follower<'a, PanelRecord>,
    /// Where the panel's sites are wanted; `None` is all of the input's contigs.
    regions: Option<Regions>,
    imputation: Arc<Imputation>,
    /// The input's latest place, and the panel's alleles that it has there.
    last: Option<Place>,
    typed: Vec<Match>,
    /// The panel's records at that place that have gone by.
    passed: usize,
    /// The REF and ALT of those among them that the input has, since a panel may repeat a record.
    left_out: Vec<[Box<[u8]>; 2]>,
    hidden: [Concordance; BANDS.len()],
}

/// What is the same throughout a window.
pub struct Scene<'a> {
    pub sweep: Sweep<'a>,
    pub ploidies: Arc<Ploidies>,
    pub keys: DosageKeys,
    /// The window is a whole contig that shares no site with the panel, so nothing can be imputed.
    pub lacks_panel: bool,
}

/// How far a window has been written.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    /// The next one, or at a contig's end the last.
    pub variant: &'a Variant,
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
        panel: &Origin,
        regions: Option<Regions>,
        min_r2: f32,
        has_phase_sets: bool,
        log: &'a Log,
    ) -> Result<Self> {
        let parser = Parser { parse: Arc::new(|line: &Line| PanelRecord::new(line)), takes_stored_calls: true };
        let panel = Follower::open(panel, parser, log)?;
        let is_declared = |key: &&str| panel.header().definition("INFO", key).is_some();
        let extent_keys = EXTENT_KEYS.into_iter().filter(is_declared).collect();
        let imputation = Arc::new(Imputation { min_r2, has_phase_sets, extent_keys, estimates: Mutex::default() });
        Ok(Self {
            panel,
            regions,
            imputation,
            last: None,
            typed: Vec::new(),
            passed: 0,
            left_out: Vec::new(),
            hidden: Default::default(),
        })
    }

    pub fn panel_header(&self) -> &Header {
        self.panel.header()
    }

    /// Adds the records before a variant.
    pub fn add_before(&mut self, cursor: Cursor, scene: &mut Scene, outbox: &mut Outbox) -> Result<()> {
        let place = &cursor.variant.place;
        if self.last.is_none() {
            let start = self.regions.as_ref().map_or(0, |regions| *regions.extent(&place.contig).start());
            self.panel.go_to_contig(&Place { position: start, ..place.clone() })?;
        }
        if self.last.as_ref().is_none_or(|last| last.position < place.position) {
            if let Some(position) = place.position.checked_sub(1) {
                self.add_until(position, cursor, scene, outbox)?;
            }
            (self.last, self.typed, self.passed) = (Some(place.clone()), Vec::new(), 0);
            self.left_out.clear();
        }
        self.typed.extend(&cursor.variant.in_panel);
        Ok(())
    }

    /// Adds the records from a contig's last variant on.
    pub fn end_contig(&mut self, cursor: Cursor, scene: &mut Scene, outbox: &mut Outbox) -> Result<()> {
        let end = self.regions.as_ref().map_or(u64::MAX, |regions| *regions.extent(&cursor.variant.place.contig).end());
        self.add_until(end, cursor, scene, outbox)?;
        self.last = None;
        Ok(())
    }

    pub fn end_window(&mut self, scene: Scene) {
        self.hidden.iter_mut().zip(&scene.sweep.finish()).for_each(|(sum, more)| sum.merge(more));
    }

    /// Call once all records have been written.
    pub fn summarise(self) -> Imputed {
        Imputed::new(&self.imputation.estimates.lock().unwrap_or_else(PoisonError::into_inner), &self.hidden)
    }

    fn add_until(
        &mut self,
        position: u64,
        Cursor { variant: beside, site, stitcher }: Cursor,
        scene: &mut Scene,
        outbox: &mut Outbox,
    ) -> Result<()> {
        let is_whole = self.regions.as_ref().is_none_or(|own| own.extent(&beside.place.contig) == (0..=u64::MAX));
        if is_whole && scene.lacks_panel {
            while self.panel.next_until(&Place { position, ..beside.place.clone() })?.is_some() {}
        }
        let (end, samples) = (Place { position, ..beside.place.clone() }, outbox.writer.header.samples.len());
        let mut surroundings = None;
        loop {
            let (mut records, mut bytes) = (Vec::new(), 0);
            while bytes < PIECE_BYTES
                && let Some((position, record)) = self.panel.next_until(&end)?
            {
                let untyped = self.untyped(record, position, beside);
                bytes += untyped.as_ref().map_or(0, |own| own.bytes(samples));
                records.extend(untyped);
            }
            if records.is_empty() {
                return Ok(());
            }
            let is_first = surroundings.is_none();
            let Surroundings { interval, orientations } = surroundings.get_or_insert_with(|| Surroundings {
                interval: Arc::new(scene.sweep.interval_before(site)),
                orientations: stitcher.orientations(),
            });
            let added = ImputedRecords {
                imputation: Arc::clone(&self.imputation),
                keys: scene.keys,
                contig: Arc::clone(&end.contig),
                interval: Arc::clone(interval),
                ploidies: Arc::clone(&scene.ploidies),
                orientations: Arc::clone(orientations),
                records,
            };
            outbox.add(Box::new(added), bytes, if is_first { interval.bytes() } else { 0 })?;
        }
    }

    /// `None` if the record is not wanted, or has nothing to impute.
    fn untyped(&mut self, record: PanelRecord, position: u64, beside: &Variant) -> Option<Untyped> {
        let PanelRecord { identifier, mut alleles, mut info, haplotypes } = record;
        let (haplotypes, is_at_last) = (haplotypes?, self.last.as_ref().is_some_and(|last| last.position == position));
        self.passed += usize::from(is_at_last);
        let unknown = haplotypes.unknown();
        let Haplotypes { samples, mut carriers, .. } = haplotypes;
        for allele in (1..alleles.len()).rev() {
            // A match with REF is that of a SNP whose two alleles are exchanged.
            let is_typed = |own: &Match| own.record + 1 == self.passed && usize::from(own.allele.max(1)) == allele;
            let pair = || [0, allele].map(|own| alleles[own].clone());
            // Symbolic alleles of one name may differ in their ends.
            let is_repeated = || !alleles[allele].starts_with(b"<") && self.left_out.contains(&pair());
            let is_in_input = is_at_last && (self.typed.iter().any(is_typed) || is_repeated());
            self.left_out.extend(is_in_input.then(pair));
            if is_in_input || is_unspecified(&alleles[allele]) {
                alleles.remove(allele);
                carriers.remove(allele - 1);
                info = without_length_of(allele, &info);
            }
        }
        let site = PanelSite { haplotypes: 2 * samples, carriers, unknown };
        let is_wanted = self.regions.as_ref().is_none_or(|own| own.overlaps(&beside.place.contig, position, position));
        let centimorgans = beside.map.centimorgans(position);
        (is_wanted && alleles.len() > 1 && site.is_known()).then_some(Untyped {
            position,
            centimorgans,
            identifier,
            alleles,
            info,
            site,
        })
    }
}

/// INFO without an ALT's item of SVLEN.
fn without_length_of(allele: usize, info: &[u8]) -> Box<[u8]> {
    let shortened = |item: &[u8]| {
        let Some(lengths) = item.strip_prefix(b"SVLEN=") else { return Some(item.to_vec()) };
        let kept: Vec<&[u8]> = (1..).zip(split(lengths, b',')).filter(|own| own.0 != allele).map(|own| own.1).collect();
        (!kept.is_empty()).then(|| [&b"SVLEN="[..], &kept.join(&b',')].concat())
    };
    split(info, b';').filter_map(shortened).collect::<Vec<_>>().join(&b';').into()
}
