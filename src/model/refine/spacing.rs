//! Cuts a window into one sample's steps: one around each heterozygote, and more in the long gaps between them.

use super::kernels::CLASSES;
use super::rates::Rates;
use super::step::Step;
use crate::model::packed::{CHUNK, OpenCalls, Packed};

/// Mismatches are counted up to 3 in a step, so a step must not hold too many common sites.
const MAX_COLUMNS: u32 = 32;
/// In expected heterozygotes, a step is this long beside a missing call, and farther off this share of its distance.
const SHORTEST_STEP: f32 = 0.15;
const STEP_GROWTH: f32 = 0.3;
/// What a site that the sample's chip lacks adds to that length, relative to a typed one.
const UNTYPED_LENGTH: f32 = 0.3;

/// The steps for phasing. `length` is the recombinations of the old class at which a gap gets its first extra step.
pub fn lay_steps(packed: &Packed, sample: usize, rates: &Rates, length: f64, steps: &mut Vec<Step>) {
    let (open, class_rates) = (&packed.open[sample], rates.recombination(packed.cohort.populations[sample] as usize));
    place_centres(packed, open, rates, f64::from(class_rates[CLASSES - 1]) / length, steps);
    complete(packed, open, &open.missing, rates, steps);
    pace(packed, sample, rates, 1.0, steps);
}

/// The steps for filling the sites `missing`. A donor's segment can end right beside one, so steps shrink toward it.
pub fn lay_steps_around(
    packed: &Packed,
    sample: usize,
    missing: &[u32],
    rates: &Rates,
    fineness: f32,
    steps: &mut Vec<Step>,
) {
    let (open, chip) = (&packed.open[sample], packed.chips.of(sample));
    let (mut heterozygotes, mut next_gap) = (open.heterozygotes.iter().copied().peekable(), 0);
    let (mut length, mut columns) = (0.0, 0);
    let per_site = packed.sites.iter().map(|site| site.heterozygosity()).sum::<f32>() / packed.sites.len() as f32;
    steps.clear();
    for (site, summary) in (0..).zip(&packed.sites) {
        let is_heterozygous = heterozygotes.next_if_eq(&site).is_some();
        if !is_heterozygous && !summary.is_common {
            continue;
        }
        next_gap += missing[next_gap..].iter().take_while(|&&gap| gap < site).count();
        let around = &missing[next_gap.saturating_sub(1)..missing.len().min(next_gap + 1)];
        let distance = around.iter().map(|gap| gap.abs_diff(site)).min().unwrap_or(u32::MAX) as f32 * per_site;
        let is_typed = packed.chips.having[site as usize].contains(chip);
        length += summary.heterozygosity() * if is_typed { 1.0 } else { UNTYPED_LENGTH };
        columns += 1;
        if is_heterozygous || columns == MAX_COLUMNS || fineness * length >= SHORTEST_STEP.max(STEP_GROWTH * distance) {
            steps.push(Step { site, is_heterozygous, ..Step::default() });
            (length, columns) = (0.0, 0);
        }
    }
    if steps.is_empty() {
        steps.push(Step::default());
    }
    complete(packed, open, missing, rates, steps);
    pace(packed, sample, rates, 1.0, steps);
}

fn place_centres(packed: &Packed, open: &OpenCalls, rates: &Rates, steps_per_centimorgan: f64, steps: &mut Vec<Step>) {
    let position = |site: u32| rates.positions[site as usize];
    let column = |site: u32| packed.sites[site as usize].column;
    let (columns, last_site) = (packed.common.len() as u32, packed.sites.len() as u32 - 1);

    steps.clear();
    // A gap's extra steps lie on columns from `from` up to the next heterozygote's.
    let (mut previous, mut from) = (0, 0);
    for heterozygote in open.heterozygotes.iter().map(Some).chain([None]) {
        let (site, to) = heterozygote.map_or((last_site, columns), |&site| (site, column(site)));
        let gap = to - from;
        // Each further step in one gap says less about the phase of its ends, so their number grows by a root.
        let lengths = (position(site) - position(previous)) * steps_per_centimorgan;
        let extra = (lengths.min((2.0 * lengths).sqrt()) as u32).clamp(gap / MAX_COLUMNS, gap);
        for part in 1..=u64::from(extra) {
            let column = from + (u64::from(gap) * (2 * part - 1) / u64::from(2 * extra)) as u32;
            steps.push(Step { site: packed.common[column as usize], ..Step::default() });
        }
        if heterozygote.is_some() || steps.is_empty() {
            steps.push(Step { site, is_heterozygous: heterozygote.is_some(), ..Step::default() });
        }
        (previous, from) = (site, to + u32::from(packed.sites[site as usize].is_common));
    }
}

/// Gives each step its sites and its calls.
fn complete(packed: &Packed, open: &OpenCalls, gaps: &[u32], rates: &Rates, steps: &mut [Step]) {
    let column = |site: u32| packed.sites[site as usize].column;
    let (columns, last_site) = (packed.common.len() as u32, packed.sites.len() as u32 - 1);
    let (mut missing, mut clues, mut heterozygotes) = (0, 0, 0);
    for index in 0..steps.len() {
        let site = steps[index].site;
        // Sites go to the nearer centre.
        let end = steps.get(index + 1).map_or(last_site + 1, |next| (site + next.site) / 2 + 1);
        let step = &mut steps[index];
        missing += gaps[missing..].iter().take_while(|&&site| site < end).count();
        heterozygotes += u32::from(step.is_heterozygous);
        clues += open.clues[clues..].iter().take_while(|clue| clue.heterozygote < heterozygotes).count();
        step.chunk = (column(site) / CHUNK as u32).min(packed.chunks() as u32 - 1);
        step.columns_end = if end > last_site { columns } else { column(end) };
        (step.missing_end, step.clues_end) = (missing as u32, clues as u32);
        step.allele_rates = rates.allele_rates[site as usize];
    }
}

/// Gives the steps their probabilities of recombination, at `speed` times the sample's rate.
pub fn pace(packed: &Packed, sample: usize, rates: &Rates, speed: f32, steps: &mut [Step]) {
    let class_rates = rates.recombination(packed.cohort.populations[sample] as usize).map(|rate| rate * speed);
    let mut before = None;
    for step in steps {
        let position = rates.positions[step.site as usize];
        // x / (1 + x) for 1 − exp(−x): the same for short steps, and as if the rate were uncertain for long ones.
        step.leave = before.replace(position).map_or([1.0; CLASSES], |before| {
            class_rates.map(|rate| (rate * (position - before) as f32).max(1e-6)).map(|x| x / (1.0 + x))
        });
        let mean = step.mean_leave();
        step.relative_leave = step.leave.map(|leave| leave / mean);
    }
}
