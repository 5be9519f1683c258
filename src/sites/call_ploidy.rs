//! The ploidy of a missing call, by its position and the sample's calls around it.

use std::sync::Arc;

use super::{DeclaredPloidy, Variant};
use crate::io::tables::Sex;
use crate::io::vcf::{Chromosome, Ploidy};

/// What the user has said of the samples.
#[derive(Clone, Copy)]
pub struct Sexes<'a> {
    /// By target, if there is a pedigree.
    pub of_pedigree: &'a [Option<Sex>],
    pub declared: &'a Arc<DeclaredPloidy>,
}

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
    declared: Arc<DeclaredPloidy>,
    contig: Arc<str>,
    chromosome: Chromosome,
    /// The panel has haploid calls at some of the window's sites.
    has_haploid_panel: bool,
}

impl Ploidies {
    pub fn new(window: &[Arc<Variant>], targets: usize, Sexes { of_pedigree: sexes, declared }: Sexes) -> Self {
        let is_mixed = |variant: &Arc<Variant>| {
            variant.model_sites().any(|site| !site.haploid.is_empty())
                || variant.odd_calls.iter().any(|call| call.genotype.ploidy == Ploidy::Higher)
        };
        let (contig, chromosome) =
            window.last().map(|last| (Arc::clone(&last.place.contig), last.chromosome)).unwrap_or_default();
        let lacking = match chromosome {
            Chromosome::Y => Some(Sex::Female),
            Chromosome::W => Some(Sex::Male),
            _ => None,
        };
        let is_sex_limited = lacking.is_some();
        let needs_runs = is_sex_limited
            || declared.is_pseudoautosomal(&contig, chromosome, 0).is_some()
            || window.iter().any(is_mixed);
        let of_sample = |sample: usize| match sexes.get(sample) {
            Some(&sex) if is_sex_limited && sex == lacking => Vec::new(),
            _ => runs(window, sample),
        };
        let runs: Vec<Vec<Run>> = (0..targets).filter(|_| needs_runs).map(of_sample).collect();
        let is_haploid = |runs: &Vec<Run>| matches!(&runs[..], [only] if only.spelling.real == Ploidy::Haploid);
        let has_haploid_panel =
            window.iter().flat_map(|variant| variant.model_sites()).any(|site| site.haploid.has_any_from(targets));
        let differs_by_sex = is_sex_limited || runs.iter().any(is_haploid);
        Self { differs_by_sex, runs, declared: Arc::clone(declared), contig, chromosome, has_haploid_panel }
    }

    pub fn are_all_diploid(&self) -> bool {
        self.runs.is_empty()
    }

    /// At a site that the input lacks. `None` for a sample that lacks the contig.
    #[inline]
    pub fn of_untyped(&self, sample: usize, position: u64, has_haploid_panel: bool) -> Option<Spelling> {
        let Some(runs) = self.runs.get(sample) else { return Some(Spelling::DIPLOID) };
        // A panel's males are haploid on X but for its pseudoautosomal regions.
        let by_panel = (self.chromosome.is_sex_linked() && (has_haploid_panel || self.has_haploid_panel))
            .then_some(!has_haploid_panel);
        let given = if runs.is_empty() { Ploidy::Diploid } else { Ploidy::Unknown };
        self.by_region(sample, position, self.is_pseudoautosomal(position).or(by_panel))
            .or_else(|| self.by_calls(sample, position, given))
    }

    /// Whether the sample has two copies here, though its nearest call has one.
    pub fn is_diploid_by_region_alone(&self, sample: usize, position: u64, spelling: Spelling) -> bool {
        !self.runs.is_empty()
            && spelling.real == Ploidy::Diploid
            && self.by_calls(sample, position, Ploidy::Unknown).is_some_and(|spelling| spelling.real == Ploidy::Haploid)
    }

    fn is_pseudoautosomal(&self, position: u64) -> Option<bool> {
        self.declared.is_pseudoautosomal(&self.contig, self.chromosome, position)
    }

    /// `None` where the calls around it decide.
    fn by_region(&self, sample: usize, position: u64, is_pseudoautosomal: Option<bool>) -> Option<Spelling> {
        let (runs, around) = (&self.runs[sample], self.around(sample, position));
        let is_haploid = |run: &&Run| run.spelling.real == Ploidy::Haploid;
        if around.iter().any(|run| run.spelling.real == Ploidy::Higher) {
            None
        } else if is_pseudoautosomal? {
            // Some files have their males haploid throughout.
            let reaches_in =
                |run: &Run| [run.first, run.last].iter().any(|&end| self.is_pseudoautosomal(end) == Some(true));
            (!around.iter().filter(is_haploid).any(reaches_in)).then_some(Spelling::DIPLOID)
        } else {
            let is_listed =
                self.declared.haploids(&self.contig, self.chromosome).binary_search(&(sample as u32)).is_ok();
            let is_outside =
                |run: &Run| [run.first, run.last].iter().any(|&end| self.is_pseudoautosomal(end) != Some(true));
            let unseen = (is_listed && !runs.iter().any(is_outside)).then_some(Spelling::HAPLOID);
            around.iter().find(is_haploid).map(|run| run.spelling).or(unseen)
        }
    }

    /// The run that spans a position, or else those on either side.
    fn around(&self, sample: usize, position: u64) -> &[Run] {
        let runs = &self.runs[sample];
        let next = runs.partition_point(|run| run.last < position);
        match runs.get(next) {
            Some(run) if run.first <= position => &runs[next..=next],
            _ => &runs[next.saturating_sub(1)..runs.len().min(next + 1)],
        }
    }

    /// For a call that was `given` with this ploidy. `None` if it is not to be filled, as that of a female on Y.
    pub fn of_missing_call(&self, sample: usize, position: u64, given: Ploidy) -> Option<Spelling> {
        if self.runs.is_empty() {
            return Some(Spelling::DIPLOID);
        }
        let by_calls = self.by_calls(sample, position, given)?;
        Some(self.by_region(sample, position, self.is_pseudoautosomal(position)).unwrap_or(by_calls))
    }

    fn by_calls(&self, sample: usize, position: u64, given: Ploidy) -> Option<Spelling> {
        let around = self.around(sample, position);
        let distance = |run: &&Run| run.first.abs_diff(position).min(run.last.abs_diff(position));
        let Some(nearest) = around.iter().min_by_key(distance).map(|run| run.spelling) else {
            return (given == Ploidy::Diploid && !self.differs_by_sex).then_some(Spelling::DIPLOID);
        };
        match (given, nearest.real) {
            (Ploidy::Diploid, Ploidy::Higher) => Some(Spelling::DIPLOID),
            (_, Ploidy::Higher) => None,
            // Merging writes `./.` for any missing call, so that spelling counts only where the sample's ploidy changes.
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
