//! Cuts a window into one sample's steps: one around each heterozygote or run of tied ones, and more in the long gaps
//! between them.

use std::ops::Range;

use rand::RngExt;

use super::kernels::{CLASSES, Riders};
use super::plan::Spacing;
use super::rates::Rates;
use super::step::PhaseStep;
use super::ties::Runs;
use crate::model::copying::leave;
use crate::model::data::{CHUNK, Packed, Word};
use crate::model::parameters::WORK;
use crate::model::phase::tally::Link;
use crate::model::random::Random;

/// Mismatches are counted up to 3 in a step, so one without ties must not hold too many common sites.
const MAX_GAP_COLUMNS: u32 = 64;

/// One sample's calls, as the copying model takes them.
#[derive(Default)]
pub struct Target {
    pub sample: usize,
    pub steps: Vec<PhaseStep>,
    /// By chunk.
    pub words: Vec<Word>,
    pub riders: Vec<Riders>,
    /// By heterozygote, if its site is common.
    pub columns: Vec<Option<u32>>,
    /// Heterozygotes in a donor's segment, by the rates.
    pub segment_length: f32,
    /// By step, the sites of its first and its last heterozygote, or else its centre.
    reaches: Vec<[u32; 2]>,
}

impl Target {
    pub fn start(&mut self, packed: &Packed, sample: usize) {
        self.sample = sample;
        self.words.clear();
        self.words.extend((0..packed.chunks()).map(|chunk| packed.word(chunk, sample)));
        self.columns.clear();
        let column = |&site: &u32| packed.column(site).map(|column| column as u32);
        self.columns.extend(packed.open[sample].heterozygotes.iter().map(column));
    }

    /// Without `links` nothing is tied.
    pub fn lay_steps(&mut self, packed: &Packed, rates: &Rates, spacing: Spacing, links: &[Link], random: &mut Random) {
        let open = &packed.open[self.sample];
        let position = |site: u32| rates.positions[site as usize];
        let (columns, last_site) = (packed.common.len() as u32, packed.sites.len() as u32 - 1);
        let runs = Runs::new(packed, self.sample, rates, links, spacing);
        self.clear();
        // A gap's extra steps lie on columns from `from` up to the next heterozygote's.
        let (mut previous, mut from, mut next) = (0, 0, 0);
        loop {
            let first = open.heterozygotes.get(next).copied();
            let (site, to) = first.map_or((last_site, columns), |site| (site, packed.sites[site as usize].column));
            self.divide_gap(packed, from..to, (position(site) - position(previous)) * runs.rate / spacing.gap);
            if first.is_none() {
                break;
            }
            let end = runs.end(next, || random.random_range(WORK.run_stretch.clone()));
            (previous, from, next) = (open.heterozygotes[end - 1], self.push_run(packed, next..end, links), end);
        }
        self.complete(packed, rates);
    }

    fn clear(&mut self) {
        self.steps.clear();
        self.reaches.clear();
        self.riders.clear();
        self.riders.resize(self.words.len(), Riders::default());
    }

    fn push(&mut self, step: PhaseStep, reach: [u32; 2]) {
        self.steps.push(step);
        self.reaches.push(reach);
    }

    /// Each further step in one gap says less about the phase of its ends, so their number grows by a root.
    fn divide_gap(&mut self, packed: &Packed, columns: Range<u32>, lengths: f64) {
        let gap = columns.end - columns.start;
        let extra = (lengths.min((2.0 * lengths).sqrt()) as u32).clamp(gap / MAX_GAP_COLUMNS, gap);
        for part in 1..=u64::from(extra) {
            let column = columns.start + (u64::from(gap) * (2 * part - 1) / u64::from(2 * extra)) as u32;
            let site = packed.common[column as usize];
            self.push(PhaseStep { site, ..PhaseStep::default() }, [site; 2]);
        }
    }

    /// Makes one step of some heterozygotes, and returns the column after them.
    fn push_run(&mut self, packed: &Packed, run: Range<usize>, links: &[Link]) -> u32 {
        let sites = &packed.open[self.sample].heterozygotes[run.clone()];
        let centre = sites.len() / 2;
        let riders = [centre as u8, (sites.len() - centre - 1) as u8];
        let step = PhaseStep { site: sites[centre], is_heterozygous: true, riders, ..PhaseStep::default() };
        self.push(step, [sites[0], sites[sites.len() - 1]]);
        if sites.len() > 1 {
            self.add_riders(packed, sites, &links[run], centre);
        }
        let last = packed.sites[sites[sites.len() - 1] as usize];
        last.column + u32::from(last.is_common)
    }

    fn add_riders(&mut self, packed: &Packed, sites: &[u32], links: &[Link], centre: usize) {
        let mut is_together = links[..=centre].iter().fold(true, |is_together, link| is_together == link.is_together());
        for (&site, link) in sites.iter().zip(links) {
            is_together = is_together == link.is_together();
            let column = packed.sites[site as usize].column as usize;
            let (riders, bit) =
                (&mut self.riders[column / CHUNK], u32::from(site != sites[centre]) << (column % CHUNK));
            riders.columns |= bit;
            riders.together |= bit * u32::from(is_together);
        }
    }

    /// Gives each step its sites and its calls.
    fn complete(&mut self, packed: &Packed, rates: &Rates) {
        if self.steps.is_empty() {
            self.push(PhaseStep::default(), [0; 2]);
        }
        let (open, sites) = (&packed.open[self.sample], packed.sites.len() as u32);
        let (mut missing, mut constraints, mut heterozygotes) = (0, 0, 0);
        for (index, step) in self.steps.iter_mut().enumerate() {
            // Sites go to the nearer step.
            let end = self.reaches.get(index + 1).map_or(sites, |next| (self.reaches[index][1] + next[0]) / 2 + 1);
            let centre = packed.sites[step.site as usize];
            missing += open.missing[missing..].iter().take_while(|&&site| site < end).count();
            heterozygotes += step.heterozygotes() as u32;
            constraints += open.constraints[constraints..]
                .iter()
                .take_while(|constraint| constraint.heterozygote < heterozygotes)
                .count();
            step.column = centre.is_common.then_some((centre.column % CHUNK as u32) as u8);
            step.chunk = (centre.column / CHUNK as u32).min(packed.chunks() as u32 - 1);
            step.columns_end = packed.sites.get(end as usize).map_or(packed.common.len() as u32, |end| end.column);
            (step.missing_end, step.constraints_end) = (missing as u32, constraints as u32);
            step.alleles = rates.allele_tables[step.site as usize];
        }
        self.pace(packed, rates);
        let jumps: f32 = self.steps[1..].iter().map(PhaseStep::mean_leave).sum();
        self.segment_length = open.heterozygotes.len() as f32 / (jumps + 1.0);
    }

    /// Gives the steps their probabilities of recombination.
    fn pace(&mut self, packed: &Packed, rates: &Rates) {
        let class_rates = rates.recombination(packed.cohort.populations[self.sample] as usize);
        let mut before = None;
        for step in &mut self.steps {
            let position = rates.positions[step.site as usize];
            step.leave = before
                .replace(position)
                .map_or([1.0; CLASSES], |before| class_rates.map(|rate| leave(rate * (position - before) as f32)));
            let mean = step.mean_leave();
            step.relative_leave = step.leave.map(|leave| leave / mean);
        }
    }
}
