//! Known phase from reads, families, scaffolds and the ALTs of one position.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::{Counts, SiteMaker};
use crate::format::record::{ListedCall, Record, value};
use crate::format::split;
use crate::model::genotypes::{Site, State};
use crate::model::known_phase::{KnownPhase, Source};
use crate::pipeline::family::{Inheritance, dense, inheritance};
use crate::read::beside::CalledRecord;

/// Of a sample's heterozygotes at one position, this many are searched for two that exclude each other.
const MAX_HETEROZYGOTES_AT_POSITION: usize = 8;

/// The allele on the first haplotype of a set, for a heterozygous call.
#[derive(Clone, Copy, Debug)]
pub struct AlleleClue {
    sample: u32,
    source: Source,
    set: u32,
    first: u16,
}

/// The heterozygotes that reads have phased: by PS and the order of GT, or else by GATK's PID and PGT.
pub fn read_clues(record: &Record, calls: &[ListedCall]) -> Vec<AlleleClue> {
    let [phase_set, identifier, phased] = ["PS", "PID", "PGT"].map(|key| record.key_index(key));
    if phase_set.is_none() && identifier.is_none() {
        return Vec::new();
    }
    let columns: Vec<&[u8]> = record.columns().collect();
    let clue = |&(sample, genotype): &ListedCall| {
        let column = columns[sample as usize];
        let (set, first) = match value(column, phase_set).filter(|_| genotype.is_phased) {
            Some(set) => (set, genotype.alleles[0]),
            // PGT numbers its own two alleles, whatever the record's ALTs.
            None if genotype.alleles.contains(&0) => {
                let alternate = genotype.alleles[0].max(genotype.alleles[1]);
                let first = [(b"0|1", 0), (b"1|0", alternate)]
                    .into_iter()
                    .find(|(text, _)| value(column, phased) == Some(&text[..]))?
                    .1;
                (split(value(column, identifier)?, b'_').next()?, first)
            }
            None => return None,
        };
        Some(AlleleClue { sample, source: Source::Reads, set: FxBuildHasher.hash_one(set) as u32, first })
    };
    calls.iter().filter(|(_, genotype)| genotype.is_heterozygous()).filter_map(clue).collect()
}

impl SiteMaker {
    pub(super) fn family_clues(&self, calls: &[ListedCall], clues: &mut Vec<AlleleClue>, counts: &mut Counts) {
        if self.families.is_empty() {
            return;
        }
        let genotypes = dense(calls, self.targets);
        let mut children_seen = vec![0u8; self.targets];
        for (number, family) in self.families.iter().enumerate() {
            let alleles = match inheritance(family, |sample| genotypes[sample]) {
                Inheritance::Possible(alleles) => alleles,
                Inheritance::Impossible => {
                    counts.mendelian_errors.resize(self.families.len(), 0);
                    counts.mendelian_errors[number] += 1;
                    [None; 2]
                }
            };
            let mut add = |sample: usize, source, set: usize, first: Option<u16>| {
                clues.extend(first.filter(|_| genotypes[sample].is_heterozygous()).map(|first| AlleleClue {
                    sample: sample as u32,
                    source,
                    set: set as u32,
                    first,
                }));
            };
            add(family.child, Source::Descent, 0, alleles[0]);
            for (parent, allele) in
                family.parents.into_iter().zip(alleles).filter_map(|(parent, allele)| Some((parent?, allele)))
            {
                children_seen[parent] = children_seen[parent].saturating_add(1);
                add(
                    parent,
                    Source::Transmission,
                    family.child,
                    allele.filter(|_| usize::from(children_seen[parent]) <= Source::Transmission.tracks().len()),
                );
            }
        }
    }

    pub(super) fn add_scaffold(&self, site: &mut Site, (record, allele): (&CalledRecord, u16), counts: &mut Counts) {
        for &(sample, genotype) in record.calls.iter().flatten() {
            let is_usable = genotype.is_phased && genotype.is_heterozygous() && genotype.alleles.contains(&allele);
            if let Some(sample) = self.scaffold_samples[sample as usize].filter(|_| is_usable) {
                counts.scaffold_calls +=
                    u64::from(add_clue(site, sample, Source::Scaffold, 0, genotype.alleles[0] == allele));
            }
        }
    }

    /// Two different ALTs of one position lie on different haplotypes, whether in one record or in two.
    pub(super) fn add_exclusions(&self, sites: &mut [(usize, u16, Site)], records: &[CalledRecord]) {
        if sites.len() < 2 {
            return;
        }
        let mut heterozygotes: Vec<(usize, usize)> = Vec::new();
        for (index, (.., site)) in sites.iter().enumerate() {
            heterozygotes.extend(
                site.calls
                    .iter()
                    .filter(|call| call.state().is_heterozygous() && call.index() < self.targets)
                    .map(|call| (call.index(), index)),
            );
        }
        heterozygotes.sort_unstable();
        for own in heterozygotes.chunk_by(|a, b| a.0 == b.0) {
            let change = |index: usize| records[sites[index].0].change(sites[index].1.into());
            // Of several pairs: one record's, else two changes of the same bases. An indel may follow a SNP's base.
            let own = &own[..own.len().min(MAX_HETEROZYGOTES_AT_POSITION)];
            let pairs = own.iter().enumerate().flat_map(|(at, a)| own[at + 1..].iter().map(|b| [a.1, b.1]));
            let is_snp = |index: usize| change(index).iter().all(|bases| bases.len() == 1);
            let rank =
                |&[a, b]: &[usize; 2]| (sites[a].0 == sites[b].0, is_snp(a) == is_snp(b), change(a)[0] == change(b)[0]);
            let pair = pairs.filter(|&[a, b]| change(a) != change(b)).max_by_key(rank);
            for (index, is_first) in pair.into_iter().flatten().zip([true, false]) {
                add_clue(
                    &mut sites[index].2,
                    own[0].0 as u32,
                    Source::Exclusion,
                    records[0].place.position as u32,
                    is_first,
                );
            }
        }
    }
}

pub fn add_clues(site: &mut Site, allele: u16, clues: &[AlleleClue]) {
    for clue in clues {
        add_clue(site, clue.sample, clue.source, clue.set, clue.first == allele);
    }
}

/// Returns whether the sample is heterozygous, without which there is nothing to know.
fn add_clue(site: &mut Site, sample: u32, source: Source, set: u32, is_alternate_first: bool) -> bool {
    let is_heterozygous = site.state(sample as usize).is_some_and(State::is_heterozygous);
    site.known_phase.extend(is_heterozygous.then_some(KnownPhase {
        sample,
        set,
        source,
        minor_first: is_alternate_first != site.is_inverted,
    }));
    is_heterozygous
}
