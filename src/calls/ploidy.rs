//! The ploidy of a missing call, by the sample's calls around it.

use std::sync::Arc;

use crate::format::genotype::Ploidy;
use crate::format::plain_contig;
use crate::read::pedigree::Sex;
use crate::sites::Variant;

/// Contigs, and the sex that lacks each.
const SEX_LIMITED: [(&str, Sex); 2] = [("Y", Sex::Female), ("W", Sex::Male)];

/// How many haplotypes a sample has, and how its calls are written. A haploid may be written as a homozygote.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Spelling {
    pub real: Ploidy,
    pub written: Ploidy,
}

impl Spelling {
    pub const HAPLOID: Self = Self { real: Ploidy::Haploid, written: Ploidy::Haploid };
    pub const DIPLOID: Self = Self { real: Ploidy::Diploid, written: Ploidy::Diploid };
}

/// Calls of one sample with one spelling, between two positions.
struct Run {
    spelling: Spelling,
    first: u64,
    last: u64,
}

/// Those of a window.
pub struct Ploidies {
    /// By target; empty if all are diploid.
    runs: Vec<Vec<Run>>,
    /// Some samples may lack the contig, or have it once.
    differs_by_sex: bool,
}

impl Ploidies {
    pub fn new(window: &[Arc<Variant>], targets: usize, sexes: &[Option<Sex>]) -> Self {
        let is_mixed = |variant: &Arc<Variant>| {
            variant.model_sites().any(|site| !site.haploid.is_empty())
                || variant.odd_calls.iter().any(|call| call.genotype.ploidy == Ploidy::Higher)
        };
        let contig = window.first().map(|variant| plain_contig(&variant.place.contig));
        let lacking = SEX_LIMITED
            .iter()
            .find(|(name, _)| contig.is_some_and(|own| own.eq_ignore_ascii_case(name)))
            .map(|&(_, sex)| sex);
        let is_sex_limited = lacking.is_some();
        let needs_runs = is_sex_limited || window.iter().any(is_mixed);
        let of_sample = |sample: usize| match sexes.get(sample) {
            Some(&sex) if is_sex_limited && sex == lacking => Vec::new(),
            _ => runs(window, sample),
        };
        let runs: Vec<Vec<Run>> = (0..targets).filter(|_| needs_runs).map(of_sample).collect();
        let is_haploid = |runs: &Vec<Run>| matches!(&runs[..], [only] if only.spelling.real == Ploidy::Haploid);
        Self { differs_by_sex: is_sex_limited || runs.iter().any(is_haploid), runs }
    }

    pub fn are_all_diploid(&self) -> bool {
        self.runs.is_empty()
    }

    /// At a site that the input lacks. `None` for a sample that lacks the contig.
    #[inline]
    pub fn of_untyped(&self, sample: usize, position: u64) -> Option<Spelling> {
        match self.runs.get(sample) {
            None => Some(Spelling::DIPLOID),
            Some(runs) => {
                self.of_gap(sample, position, if runs.is_empty() { Ploidy::Diploid } else { Ploidy::Unknown })
            }
        }
    }

    /// For a call that was `given` with this ploidy. `None` if it is not to be filled, as that of a female on Y.
    pub fn of_gap(&self, sample: usize, position: u64, given: Ploidy) -> Option<Spelling> {
        let Some(runs) = self.runs.get(sample) else { return Some(Spelling::DIPLOID) };
        let next = runs.partition_point(|run| run.last < position);
        let around = match runs.get(next) {
            Some(run) if run.first <= position => &runs[next..=next],
            _ => &runs[next.saturating_sub(1)..runs.len().min(next + 1)],
        };
        let distance = |run: &&Run| run.first.abs_diff(position).min(run.last.abs_diff(position));
        let Some(nearest) = around.iter().min_by_key(distance).map(|run| run.spelling) else {
            return (given == Ploidy::Diploid && !self.differs_by_sex).then_some(Spelling::DIPLOID);
        };
        match (given, nearest.real) {
            (Ploidy::Diploid, Ploidy::Higher) => Some(Spelling::DIPLOID),
            (_, Ploidy::Higher) => None,
            // Merging writes `./.` for any gap, so that spelling counts only where the sample's ploidy changes.
            (Ploidy::Diploid, _) if around.len() > 1 => Some(Spelling { written: Ploidy::Diploid, ..nearest }),
            _ => Some(nearest),
        }
    }
}

fn runs(window: &[Arc<Variant>], sample: usize) -> Vec<Run> {
    let mut runs: Vec<Run> = Vec::new();
    for variant in window.iter().filter(|variant| variant.skipped.is_none()) {
        let (call, position) = (variant.genotype(sample), variant.place.position);
        let written = if variant.doubled_haploids.contains(sample) { Ploidy::Diploid } else { call.ploidy };
        let spelling = Spelling { real: call.ploidy, written };
        // The heterozygote of a haploid is a wrong call.
        let is_wrong = call.is_heterozygous()
            && variant.odd_calls.binary_search_by_key(&(sample as u32), |odd| odd.sample).is_ok();
        match runs.last_mut() {
            _ if call.ploidy != Ploidy::Higher && (!call.is_called() || is_wrong) => {}
            Some(run) if run.spelling == spelling => run.last = position,
            _ => runs.push(Run { spelling, first: position, last: position }),
        }
    }
    runs
}
