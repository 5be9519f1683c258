//! Cuts the stream of variants into overlapping windows, and gathers small windows into jobs.

use std::ops::Range;
use std::sync::Arc;

use super::stretch::Stretch;
use crate::model::data::{Cohort, Site};
use crate::model::settings::Settings;
use crate::sites::{Variant, clusters};

/// A window ends at this many heterozygotes for each sample, if memory has not ended it before.
const HETEROZYGOTES: f64 = 10_000.0;
/// Neighbours share this many, since donors seldom last for half as many. Relatives share longer stretches.
const OVERLAP: f64 = 400.0;
const RELATIVES_OVERLAP: f64 = 1000.0;
/// A window is at least this many overlaps long, so that most work is done once.
const WINDOW_IN_OVERLAPS: f64 = 3.0;
/// And this many, as long as that leaves the overlap this share of its heterozygotes. The rest gain little phase.
const THRIFTY_WINDOW_IN_OVERLAPS: f64 = 8.0;
const THRIFTY_OVERLAP: f64 = 0.3;
/// The memory of a variant without its sites, and that of a sample in a window however short.
const VARIANT_BYTES: usize = 320;
const SAMPLE_BYTES: usize = 256;
/// And what a sample takes for each population that it may copy from.
const SHARING_BYTES: usize = 8;
/// The buffers of two threads, for each heterozygote of the sample that has most.
const STEP_BYTES: usize = 2000;
/// Among more samples than these, one sample's steps count for little.
const FEW_SAMPLES: usize = 1000;
/// Windows of fewer heterozygotes than these have clearly more switches.
const ENOUGH_HETEROZYGOTES: f64 = 250.0;
/// Inbred lines have few in a window of any length.
const ENOUGH_RECORDS: f64 = 20_000.0;
/// With this many times its share, a window alone is a fifth beyond the limit.
const OVERFULL: f64 = 2.4;
/// However little memory is allowed.
const MIN_VARIANTS: usize = 96;
/// Small contigs are gathered up to this estimate of memory.
const JOB_BYTES: usize = 48 << 20;

#[derive(Clone, Copy, Default)]
struct Size {
    bytes: usize,
    heterozygotes: f64,
}

impl Size {
    /// How many overlaps this is long, if memory allows a `window` and one should have these heterozygotes.
    fn overlaps(self, window: Self, heterozygotes: f64, is_thrifty: bool) -> f64 {
        let (of_wanted, of_window) = (self.heterozygotes / heterozygotes, self.bytes as f64 / window.bytes as f64);
        let thrifty = (of_wanted / THRIFTY_OVERLAP).min(of_window * THRIFTY_WINDOW_IN_OVERLAPS);
        of_wanted.max(of_window * WINDOW_IN_OVERLAPS).max(if is_thrifty { thrifty } else { 0.0 })
    }
}

/// A window that the limit of memory made too short, or that is far beyond the limit all the same.
#[derive(Clone, Copy)]
pub struct Strain {
    pub records: usize,
    pub sites: usize,
    /// By the estimate.
    pub bytes: usize,
    /// The factor by which it should be longer, or 1.
    pub shortfall: f64,
    pub is_overfull: bool,
}

impl Strain {
    pub fn needed_bytes(&self) -> f64 {
        self.bytes as f64 * self.shortfall
    }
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
    core_from: usize,
    windows: u64,
    job: Vec<Stretch>,
    job_bytes: usize,
    /// What a window takes however short it is.
    fixed_bytes: usize,
    /// Of a few targets, each one's heterozygotes since the last cut, and the most of them.
    heterozygotes: Vec<u32>,
    most_heterozygotes: u32,
    /// Of the window that needs most.
    pub strain: Option<Strain>,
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
            core_from: 0,
            windows: 0,
            job: Vec::new(),
            job_bytes: 0,
            fixed_bytes: SAMPLE_BYTES * cohort.samples() + SHARING_BYTES * cohort.groups() * cohort.targets,
            heterozygotes: vec![0; if cohort.targets <= FEW_SAMPLES { cohort.targets } else { 0 }],
            most_heterozygotes: 0,
            strain: None,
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
        // Its reads are held twice while they are linked.
        sum.bytes += VARIANT_BYTES + 2 * size_of_val(&variant.reads[..]);
        for site in variant.model_sites() {
            sum.bytes +=
                self.settings.bytes_for(site, self.cohort, self.relatives) + STEP_BYTES * self.more_steps(site);
            sum.heterozygotes += site.heterozygosity(self.cohort.samples());
        }
        self.sums.push(sum);
        self.variants.push(Arc::new(variant));
        (self.job_bytes >= JOB_BYTES.min(self.window_bytes)).then(|| self.take_job())
    }

    /// By how much a site raises the most heterozygotes that any target has.
    fn more_steps(&mut self, site: &Site) -> usize {
        let (before, targets) = (self.most_heterozygotes, self.heterozygotes.len());
        for call in site.calls.iter().take_while(|call| call.index() < targets) {
            self.heterozygotes[call.index()] += u32::from(call.state().is_heterozygous());
            self.most_heterozygotes = self.most_heterozygotes.max(self.heterozygotes[call.index()]);
        }
        (self.most_heterozygotes - before) as usize
    }

    pub fn finish(&mut self) -> Vec<Stretch> {
        if !self.variants.is_empty() {
            self.close(false);
        }
        self.take_job()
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
        let overlap = if self.relatives > 0 { RELATIVES_OVERLAP } else { OVERLAP };
        // Imputation gains from the whole length of a large panel's matches.
        let is_enough =
            |start: &usize| self.size(*start..count).overlaps(whole, overlap, !self.settings.imputes) >= share;
        let start = (0..count).rev().find(is_enough).unwrap_or(0).max(self.core_from).max(1);
        (start..count)
            .find(|&at| self.variants[at].place.position != self.variants[at - 1].place.position)
            .unwrap_or(count)
    }

    /// Moves a boundary a little, if that keeps overlapping records in one window.
    fn between_clusters(&self, boundary: usize) -> usize {
        let mut ends = clusters(&self.variants).scan(0, |end, cluster| {
            *end += cluster.len();
            Some(*end)
        });
        ends.find(|&end| end >= boundary)
            .filter(|&end| end <= boundary.midpoint(self.variants.len()))
            .unwrap_or(boundary)
    }

    fn strain_of(&self, bytes: usize, goes_on: bool) -> Option<Strain> {
        let records = self.variants.len();
        let heterozygotes = self.size(0..records).heterozygotes;
        let wanted = (ENOUGH_HETEROZYGOTES / heterozygotes).min(ENOUGH_RECORDS / records as f64);
        let has_work = heterozygotes > 0.0 || self.settings.fills || self.settings.imputes;
        let shortfall = if goes_on && has_work { wanted.max(1.0) } else { 1.0 };
        let is_overfull = bytes as f64 > OVERFULL * self.window_bytes as f64;
        let sites = || self.variants.iter().map(|variant| variant.sites.len()).sum();
        (shortfall > 1.0 || is_overfull).then(|| Strain { records, sites: sites(), bytes, shortfall, is_overfull })
    }

    fn close(&mut self, goes_on: bool) {
        let count = self.variants.len();
        let [shared_from, boundary] =
            [1.0, 0.5].map(|share| if goes_on { self.start_of_overlap(share) } else { count });
        let boundary = self.between_clusters(boundary);
        let bytes = self.size(0..count).bytes + self.fixed_bytes;
        self.job_bytes += bytes;
        let strains = self.strain.into_iter().chain(self.strain_of(bytes, goes_on));
        self.strain = strains.max_by(|a, b| a.needed_bytes().total_cmp(&b.needed_bytes()));
        self.heterozygotes.fill(0);
        self.most_heterozygotes = 0;
        let shared = self.variants[shared_from..].to_vec();
        let variants = std::mem::replace(&mut self.variants, shared);
        self.job.push(Stretch {
            number: self.windows,
            variants,
            core: self.core_from..boundary,
            shared_from: goes_on.then_some(shared_from),
        });
        self.sums.drain(..shared_from);
        self.core_from = boundary - shared_from;
        self.windows += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_window_that_memory_cuts_short_shares_less() {
        let size = |heterozygotes: usize| Size { bytes: 1024 * heterozygotes, heterozygotes: heterozygotes as f64 };
        let overlap = |window: usize, is_thrifty: bool| {
            (0..window).find(|&shared| size(shared).overlaps(size(window), OVERLAP, is_thrifty) > 0.9999)
        };
        let windows = [10_000, 2400, 800, 150];
        assert_eq!(windows.map(|window| overlap(window, true)), [400, 300, 120, 50].map(Some));
        assert_eq!(windows.map(|window| overlap(window, false)), [400, 400, 267, 50].map(Some));
    }
}
