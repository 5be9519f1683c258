//! Known phase from reads, families, scaffolds and the ALTs of one position.

use super::counts::Counts;
use super::mendel::{Inheritance, inheritance};
use crate::format::phase_set::OrderedCall;
use crate::format::record::{ListedCall, dense};
use crate::model::genotypes::{Site, State};
use crate::model::known_phase::{KnownPhase, Source};
use crate::read::called::CalledRecord;
use crate::read::pedigree::Family;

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

/// The heterozygotes that reads have phased. A bare `|` says nothing of where its phase came from.
pub fn read_clues(record: &CalledRecord) -> Vec<AlleleClue> {
    let clue = |call: &OrderedCall| {
        Some(AlleleClue { sample: call.sample, source: Source::Reads, set: call.set?, first: call.alleles[0] })
    };
    record.ordered.iter().filter_map(clue).collect()
}

/// A site that may yet get clues.
pub struct DraftSite {
    /// Among those of its position.
    pub record: usize,
    pub allele: u16,
    pub site: Site,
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
    let genotypes = dense(calls, targets);
    let mut children_seen = vec![0u8; targets];
    for (number, family) in families.iter().enumerate() {
        let alleles = match inheritance(family, |sample| genotypes[sample]) {
            Inheritance::Possible(alleles) => alleles,
            Inheritance::Impossible => {
                counts.mendelian_errors.resize(families.len(), 0);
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

/// `targets` has the target of each scaffold sample. Returns the number of clues.
pub fn add_scaffold(site: &mut Site, (record, allele): (&CalledRecord, u16), targets: &[Option<u32>]) -> u64 {
    let mut clues = 0;
    for &ListedCall { sample, genotype } in record.calls.iter().flatten() {
        let is_usable = genotype.is_phased && genotype.is_heterozygous() && genotype.alleles.contains(&allele);
        if let Some(sample) = targets[sample as usize].filter(|_| is_usable) {
            clues += u64::from(add_clue(site, sample, Source::Scaffold, 0, genotype.alleles[0] == allele));
        }
    }
    clues
}

/// Two different ALTs of one position lie on different haplotypes, whether in one record or in two.
pub fn add_exclusions(sites: &mut [DraftSite], records: &[CalledRecord], targets: usize, set: u32) {
    if sites.len() < 2 {
        return;
    }
    let mut heterozygotes: Vec<(usize, usize)> = Vec::new();
    for (index, DraftSite { site, .. }) in sites.iter().enumerate() {
        heterozygotes.extend(
            site.calls
                .iter()
                .filter(|call| call.state().is_heterozygous() && call.index() < targets)
                .map(|call| (call.index(), index)),
        );
    }
    heterozygotes.sort_unstable();
    for own in heterozygotes.chunk_by(|a, b| a.0 == b.0) {
        let change = |index: usize| records[sites[index].record].change(sites[index].allele.into());
        // Of several pairs: one record's, else two changes of the same bases. An indel may follow a SNP's base.
        let own = &own[..own.len().min(MAX_HETEROZYGOTES_AT_POSITION)];
        let pairs = own.iter().enumerate().flat_map(|(at, a)| own[at + 1..].iter().map(|b| [a.1, b.1]));
        let is_snp = |index: usize| change(index).iter().all(|bases| bases.len() == 1);
        let rank = |&[a, b]: &[usize; 2]| {
            (sites[a].record == sites[b].record, is_snp(a) == is_snp(b), change(a)[0] == change(b)[0])
        };
        let pair = pairs.filter(|&[a, b]| change(a) != change(b)).max_by_key(rank);
        for (index, is_first) in pair.into_iter().flatten().zip([true, false]) {
            add_clue(&mut sites[index].site, own[0].0 as u32, Source::Exclusion, set, is_first);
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
