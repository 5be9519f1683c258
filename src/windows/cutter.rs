//! Cuts the stream of variants into overlapping windows, and gathers small windows into jobs.

use std::ops::Range;
use std::sync::Arc;

use super::stretch::Stretch;
use crate::model::genotypes::Cohort;
use crate::model::settings::Settings;
use crate::sites::{Variant, clusters};

/// A window ends at this many heterozygotes for each sample, if memory has not ended it before.
const HETEROZYGOTES: f64 = 10_000.0;
/// Neighbours share this many. Donors seldom last for half as many.
const OVERLAP: f64 = 1000.0;
/// A window is at least this many overlaps long, so that most work is done once.
const WINDOW_IN_OVERLAPS: f64 = 3.0;
/// The memory of a variant without its sites, and that of a sample in a window however short.
const VARIANT_BYTES: usize = 128;
const SAMPLE_BYTES: usize = 256;
/// However little memory is allowed.
const MIN_VARIANTS: usize = 96;
/// Small contigs are gathered up to this estimate of memory.
const JOB_BYTES: usize = 48 << 20;

#[derive(Clone, Copy, Default)]
struct Size {
    bytes: usize,
    heterozygotes: f64,
}

pub struct Cutter<'a> {
    cohort: &'a Cohort,
    /// Members of the pedigree that have a link.
    relatives: usize,
    settings: &'a Settings,
    window_bytes: usize,
    variants: Vec<Arc<Variant>>,
    /// Running sums, one more than the variants.
    sums: Vec<Size>,
    own_from: usize,
    windows: u64,
    job: Vec<Stretch>,
    job_bytes: usize,
}

impl<'a> Cutter<'a> {
    pub fn new(cohort: &'a Cohort, relatives: usize, settings: &'a Settings, window_bytes: usize) -> Self {
        Self {
            cohort,
            relatives,
            settings,
            window_bytes,
            variants: Vec::new(),
            sums: vec![Size::default()],
            own_from: 0,
            windows: 0,
            job: Vec::new(),
            job_bytes: 0,
        }
    }

    /// Returns a job when one is full.
    pub fn push(&mut self, variant: Variant) -> Option<Vec<Stretch>> {
        let size = self.size(0..self.variants.len());
        match self.variants.last().map(|last| &last.place) {
            Some(last) if last.contig != variant.place.contig => self.close(false),
            Some(last)
                if last.position != variant.place.position
                    && self.variants.len() >= MIN_VARIANTS
                    && (size.bytes >= self.window_bytes || size.heterozygotes >= HETEROZYGOTES) =>
            {
                self.close(true)
            }
            _ => {}
        }
        let mut sum = self.sums[self.variants.len()];
        sum.bytes += VARIANT_BYTES;
        for site in variant.model_sites() {
            sum.bytes += self.settings.bytes_for(site, self.cohort, self.relatives);
            sum.heterozygotes += site.heterozygosity(self.cohort.samples());
        }
        self.sums.push(sum);
        self.variants.push(Arc::new(variant));
        (self.job_bytes >= JOB_BYTES.min(self.window_bytes)).then(|| self.take_job())
    }

    pub fn finish(mut self) -> Vec<Stretch> {
        if !self.variants.is_empty() {
            self.close(false);
        }
        self.job
    }

    fn take_job(&mut self) -> Vec<Stretch> {
        self.job_bytes = 0;
        std::mem::take(&mut self.job)
    }

    fn size(&self, variants: Range<usize>) -> Size {
        let (from, to) = (self.sums[variants.start], self.sums[variants.end]);
        Size { bytes: to.bytes - from.bytes, heterozygotes: to.heterozygotes - from.heterozygotes }
    }

    /// Where the last stretch starts that holds this share of an overlap. It does not split a position.
    fn start_of_overlap(&self, share: f64) -> usize {
        let (count, whole) = (self.variants.len(), self.size(0..self.variants.len()));
        let is_enough = |start: &usize| {
            let size = self.size(*start..count);
            size.heterozygotes >= share * OVERLAP
                || size.bytes as f64 >= share * whole.bytes as f64 / WINDOW_IN_OVERLAPS
        };
        let start = (0..count).rev().find(is_enough).unwrap_or(0).max(self.own_from).max(1);
        (start..count)
            .find(|&at| self.variants[at].place.position != self.variants[at - 1].place.position)
            .unwrap_or(count)
    }

    /// Moves a seam a little, if that keeps overlapping records in one window.
    fn between_clusters(&self, seam: usize) -> usize {
        let mut ends = clusters(&self.variants).scan(0, |end, cluster| {
            *end += cluster.len();
            Some(*end)
        });
        ends.find(|&end| end >= seam).filter(|&end| end <= seam.midpoint(self.variants.len())).unwrap_or(seam)
    }

    fn close(&mut self, goes_on: bool) {
        let count = self.variants.len();
        let [shared_from, seam] = [1.0, 0.5].map(|share| if goes_on { self.start_of_overlap(share) } else { count });
        let seam = self.between_clusters(seam);
        self.job_bytes += self.size(0..count).bytes + SAMPLE_BYTES * self.cohort.samples();
        let shared = self.variants[shared_from..].to_vec();
        let variants = std::mem::replace(&mut self.variants, shared);
        self.job.push(Stretch {
            number: self.windows,
            variants,
            own: self.own_from..seam,
            shared_from: goes_on.then_some(shared_from),
        });
        self.sums.drain(..shared_from);
        self.own_from = seam - shared_from;
        self.windows += 1;
    }
}
