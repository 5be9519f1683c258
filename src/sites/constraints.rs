//! Known phase from reads and scaffolds.

use super::matching::Match;
use super::variant::ScaffoldConflict;
use crate::io::input::CalledRecord;
use crate::io::vcf::{OrderedCall, dense};
use crate::model::data::{KnownPhase, Likelihoods, Set, Site, Source, State};

/// In Phred units.
const OPEN_MARGIN: u8 = 30;

/// The allele on the first haplotype of a set, for a heterozygous call.
#[derive(Clone, Copy, Debug)]
pub struct AlleleConstraint {
    sample: u32,
    set: Set,
    first: u16,
}

/// The heterozygotes that reads have phased. A bare `|` says nothing of where its phase came from.
pub fn read_constraints(record: &CalledRecord) -> Vec<AlleleConstraint> {
    let constraint = |call: &OrderedCall| {
        Some(AlleleConstraint {
            sample: call.sample,
            set: Set::named(Source::Reads, call.set?),
            first: call.alleles[0],
        })
    };
    record.ordered.iter().filter_map(constraint).collect()
}

/// The heterozygotes that the input has phased in any way, for it to be its own scaffold.
pub fn kept_constraints(record: &CalledRecord) -> Vec<AlleleConstraint> {
    let constraint = |call: &OrderedCall| AlleleConstraint {
        sample: call.sample,
        set: Set { source: Source::Scaffold, name: call.set },
        first: call.alleles[0],
    };
    record.ordered.iter().map(constraint).collect()
}

/// A site's allele in a scaffold.
pub struct Scaffold<'a> {
    pub found: &'a Match,
    /// The target of each of its samples.
    pub targets: &'a [Option<u32>],
}

impl Scaffold<'_> {
    /// Returns the number of constraints.
    pub fn add_constraints(&self, site: &mut Site) -> u64 {
        let mut constraints = 0;
        for call in self.found.record.ordered.iter().filter(|call| call.alleles.contains(&self.found.allele)) {
            if let Some(sample) = self.targets[call.sample as usize] {
                let set = Set { source: Source::Scaffold, name: call.set };
                constraints += u64::from(add_constraint(site, sample, set, self.found.is_alternate(call.alleles[0])));
            }
        }
        constraints
    }

    /// The samples that are heterozygous in one file, and homozygous in the other.
    pub fn conflicts(&self, site: &Site) -> impl Iterator<Item = ScaffoldConflict> {
        let genotypes = dense(self.found.record.calls.as_deref().unwrap_or_default(), self.targets.len());
        genotypes.into_iter().zip(self.targets).filter_map(|(genotype, &target)| {
            let (sample, is_heterozygous) =
                (target?, genotype.is_heterozygous() && genotype.alleles.contains(&self.found.allele));
            let state = site.state(sample as usize);
            let differs = genotype.is_called()
                && state != Some(State::Missing)
                && !is_open(site, sample)
                && state.is_some_and(State::is_heterozygous) != is_heterozygous;
            differs.then_some(ScaffoldConflict { sample, is_heterozygous_in_scaffold: is_heterozygous })
        })
    }
}

/// Whether the likelihoods leave a sample's zygosity in doubt.
fn is_open(site: &Site, sample: u32) -> bool {
    site.likelihoods
        .get(sample as usize)
        .is_some_and(|Likelihoods([none, one, two])| *none.min(two).max(one) < OPEN_MARGIN)
}

pub fn add_constraints(site: &mut Site, allele: u16, constraints: &[AlleleConstraint]) {
    for constraint in constraints {
        add_constraint(site, constraint.sample, constraint.set, constraint.first == allele);
    }
}

/// Returns whether the sample is heterozygous, without which there is nothing to know, or may yet be called so.
fn add_constraint(site: &mut Site, sample: u32, set: Set, is_alternate_first: bool) -> bool {
    let is_heterozygous = site.state(sample as usize).is_some_and(State::is_heterozygous) || is_open(site, sample);
    let minor_first = is_alternate_first != site.is_inverted;
    site.known_phase.extend(is_heterozygous.then_some(KnownPhase { sample, set, minor_first, doubts: None }));
    is_heterozygous
}
