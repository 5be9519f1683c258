//! Known phase from reads, families and scaffolds.

use super::counts::Counts;
use super::mendel::{Inheritance, inheritance};
use super::variant::ScaffoldConflict;
use crate::format::phase_set::OrderedCall;
use crate::format::record::{ListedCall, dense};
use crate::model::genotypes::{Site, State};
use crate::model::known_phase::{KnownPhase, Set, Source};
use crate::read::called::CalledRecord;
use crate::read::pedigree::Family;

/// A parent takes clues from this many children, which leaves tracks for its other sets.
const CHILDREN_HEARD: u8 = 2;

/// The allele on the first haplotype of a set, for a heterozygous call.
#[derive(Clone, Copy, Debug)]
pub struct AlleleClue {
    sample: u32,
    set: Set,
    first: u16,
}

/// The heterozygotes that reads have phased. A bare `|` says nothing of where its phase came from.
pub fn read_clues(record: &CalledRecord) -> Vec<AlleleClue> {
    let clue = |call: &OrderedCall| {
        Some(AlleleClue { sample: call.sample, set: Set::named(Source::Reads, call.set?), first: call.alleles[0] })
    };
    record.ordered.iter().filter_map(clue).collect()
}

pub fn family_clues(
    families: &[Family],
    calls: &[ListedCall],
    targets: usize,
    clues: &mut Vec<AlleleClue>,
    counts: &mut Counts,
) {
    if families.is_empty() {
        return;
    }
    let (genotypes, mut children_seen) = (dense(calls, targets), vec![0u8; targets]);
    let mut add = |sample: usize, set: Set, first: Option<u16>| {
        let first = first.filter(|_| genotypes[sample].is_heterozygous());
        clues.extend(first.map(|first| AlleleClue { sample: sample as u32, set, first }));
    };
    for (number, family) in families.iter().enumerate() {
        let alleles = match inheritance(family, |sample| genotypes[sample]) {
            Inheritance::Possible(alleles) => alleles,
            Inheritance::Impossible => {
                counts.mendelian_errors.resize(families.len(), 0);
                counts.mendelian_errors[number] += 1;
                [None; 2]
            }
        };
        add(family.child, Set::DESCENT, alleles[0]);
        for (parent, allele) in
            family.parents.into_iter().zip(alleles).filter_map(|(parent, allele)| Some((parent?, allele)))
        {
            children_seen[parent] = children_seen[parent].saturating_add(1);
            add(
                parent,
                Set::named(Source::Transmission, family.child as u32),
                allele.filter(|_| children_seen[parent] <= CHILDREN_HEARD),
            );
        }
    }
}

/// A scaffold's record, and the number there of a site's allele.
pub struct Scaffold<'a> {
    pub record: &'a CalledRecord,
    pub allele: u16,
    /// The target of each of its samples.
    pub targets: &'a [Option<u32>],
}

impl Scaffold<'_> {
    /// Returns the number of clues.
    pub fn add_clues(&self, site: &mut Site) -> u64 {
        let mut clues = 0;
        for call in self.record.ordered.iter().filter(|call| call.alleles.contains(&self.allele)) {
            if let Some(sample) = self.targets[call.sample as usize] {
                clues += u64::from(add_clue(
                    site,
                    sample,
                    Set { source: Source::Scaffold, name: call.set },
                    call.alleles[0] == self.allele,
                ));
            }
        }
        clues
    }

    /// The samples that are heterozygous in one file, and homozygous in the other.
    pub fn conflicts(&self, site: &Site) -> impl Iterator<Item = ScaffoldConflict> {
        let genotypes = dense(self.record.calls.as_deref().unwrap_or_default(), self.targets.len());
        genotypes.into_iter().zip(self.targets).filter_map(|(genotype, &target)| {
            let (sample, is_heterozygous) =
                (target?, genotype.is_heterozygous() && genotype.alleles.contains(&self.allele));
            let state = site.state(sample as usize);
            let differs = genotype.is_called()
                && state != Some(State::Missing)
                && state.is_some_and(State::is_heterozygous) != is_heterozygous;
            differs.then_some(ScaffoldConflict { sample, is_heterozygous_in_scaffold: is_heterozygous })
        })
    }
}

pub fn add_clues(site: &mut Site, allele: u16, clues: &[AlleleClue]) {
    for clue in clues {
        add_clue(site, clue.sample, clue.set, clue.first == allele);
    }
}

/// Returns whether the sample is heterozygous, without which there is nothing to know.
fn add_clue(site: &mut Site, sample: u32, set: Set, is_alternate_first: bool) -> bool {
    let is_heterozygous = site.state(sample as usize).is_some_and(State::is_heterozygous);
    let minor_first = is_alternate_first != site.is_inverted;
    site.known_phase.extend(is_heterozygous.then_some(KnownPhase { sample, set, minor_first }));
    is_heterozygous
}
