//! Reads one file at the SNPs of some stretches.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::{FxBuildHasher, FxHashMap};

use super::alignment::{Alignment, read_bases};
use super::files::{OpenFile, ReadFile};
use super::pileup::{Block, Entry, Pileup, Snp, Support, phred_of};
use crate::error::Result;
use crate::model::data::SampleSet;
use crate::model::parameters::READS;
use crate::model::random::mix;

/// In bases. The reads between SNPs that lie farther apart are skipped.
const GAP: u64 = 50_000;

/// A stretch of a contig, with at most 65,536 SNPs.
pub struct Segment {
    pub contig: Arc<str>,
    /// They ascend.
    pub snps: Vec<Snp>,
    /// For each, the samples that the input has as sure homozygotes of an ALT.
    pub homozygotes: Vec<SampleSet>,
}

/// How one sample's reads fit the input.
#[derive(Clone, Copy, Default)]
pub struct Fit {
    /// Its bases at the SNPs, and those that are none of their alleles.
    pub bases: u64,
    pub foreign: u64,
    /// Its homozygotes of an ALT that have reads, and the sum of their shares of REF.
    pub homozygotes: u64,
    pub contradicting: f64,
}

impl Fit {
    pub fn add(&mut self, more: &Self) {
        (self.bases, self.foreign) = (self.bases + more.bases, self.foreign + more.foreign);
        (self.homozygotes, self.contradicting) =
            (self.homozygotes + more.homozygotes, self.contradicting + more.contradicting);
    }
}

/// A base of one read.
#[derive(Clone, Copy)]
struct Seen {
    snp: u16,
    sample: u32,
    /// Mates share the first, and all reads of a molecule the second.
    template: u64,
    fragment: u64,
    allele: u8,
    error: f32,
}

/// Returns the block of each segment, the fit of each of the file's samples, and whether some reads are nobody's.
/// `samples` numbers those that are wanted.
pub fn scan(
    (file, open): (&ReadFile, &mut OpenFile),
    samples: &FxHashMap<&str, u32>,
    segments: &[Segment],
    pileup: &Pileup,
) -> Result<(Vec<Block>, FxHashMap<u32, Fit>, bool)> {
    let groups: FxHashMap<&[u8], u32> =
        file.groups.iter().filter_map(|(group, name)| Some((&group[..], *samples.get(&name[..])?))).collect();
    let is_shared = file.groups.values().any(|name| *name != file.groups[0]);
    let only = groups.values().next().copied().filter(|_| !is_shared);
    let (mut blocks, mut fits) = (Vec::new(), FxHashMap::<u32, Fit>::default());
    let (mut seen, mut operations, mut unnamed) = (Vec::new(), Vec::new(), 0u64);
    let mut has_orphans = false;
    for segment in segments {
        let mut first = 0;
        for snps in segment.snps.chunk_by(|a, b| b.position - a.position <= GAP).filter(|_| !groups.is_empty()) {
            let read = |alignment: &dyn Alignment| {
                let mut owner = None;
                unnamed = unnamed.wrapping_add(1);
                read_bases(alignment, snps, &mut operations, |at, base, error| {
                    let owner = owner.get_or_insert_with(|| {
                        let group = alignment.text(*b"RG").filter(|_| !file.groups.contains_key(&b""[..]));
                        has_orphans |= group.map_or(is_shared, |group| !file.groups.contains_key(group));
                        let sample = group.map_or(only, |group| groups.get(group).copied())?;
                        Some((sample, identities(alignment, group.unwrap_or_default(), snps[at].position, unnamed)))
                    });
                    let Some((sample, [template, fragment])) = *owner else { return };
                    let (fit, allele) = (fits.entry(sample).or_default(), allele_among(snps, at, base));
                    (fit.bases, fit.foreign) =
                        (fit.bases + 1, fit.foreign + u64::from(allele.is_none() && base != b'N'));
                    seen.extend(allele.map(|allele| Seen {
                        snp: (first + at) as u16,
                        sample,
                        template,
                        fragment,
                        allele,
                        error,
                    }));
                })
            };
            open.visit(&segment.contig, [snps[0].position, snps[snps.len() - 1].position], read)?;
            first += snps.len();
        }
        blocks.push(pileup.put_entries(&summarise(&mut seen, segment, &mut fits))?);
        seen.clear();
    }
    Ok((blocks, fits, has_orphans))
}

/// Where a site is split into several records, the ALT of another is REF in this one, as it is in a call.
fn allele_among(snps: &[Snp], at: usize, base: u8) -> Option<u8> {
    let is_beside = |other: &&Snp| other.position == snps[at].position;
    let mut beside = snps[..at].iter().rev().take_while(is_beside).chain(snps[at + 1..].iter().take_while(is_beside));
    snps[at].allele(base).or_else(|| beside.find_map(|other| other.allele(base)).map(|_| 0))
}

/// Of a read's template and of its molecule, which has one barcode. `unnamed` stands for a name that it lacks.
fn identities(alignment: &dyn Alignment, group: &[u8], position: u64, unnamed: u64) -> [u64; 2] {
    let hash = |text: &[u8]| mix(1, FxBuildHasher.hash_one(text));
    let template = if alignment.template().is_empty() { unnamed } else { mix(hash(group), hash(alignment.template())) };
    // Each barcode is cut into molecules at places of its own.
    let molecule = |barcode: u64| mix(barcode, (position + barcode % READS.molecule) / READS.molecule);
    // Haplotagging writes 00 for a part of a barcode that could not be read.
    let is_read = |barcode: &&[u8]| !barcode.windows(3).any(|part| matches!(part, [b'A'..=b'D', b'0', b'0']));
    [template, alignment.text(*b"BX").filter(is_read).map(hash).map_or(template, molecule)]
}

/// Sums each call's reads, and keeps those apart that may link heterozygotes.
fn summarise(seen: &mut Vec<Seen>, segment: &Segment, fits: &mut FxHashMap<u32, Fit>) -> Vec<Entry> {
    seen.sort_unstable_by(|a, b| {
        (a.snp, a.sample, a.template).cmp(&(b.snp, b.sample, b.template)).then(a.error.total_cmp(&b.error))
    });
    // Overlapping mates count once. Where they disagree, the surer loses what the other holds against it.
    seen.dedup_by(|mate, surer| {
        let is_mate = (mate.snp, mate.sample, mate.template) == (surer.snp, surer.sample, surer.template);
        if is_mate && mate.allele != surer.allele {
            surer.error /= surer.error + mate.error;
        }
        is_mate
    });
    seen.retain(|read| read.error < 0.25);
    let (mut entries, mut links) = (Vec::new(), Vec::new());
    for reads in seen.chunk_by(|a, b| (a.snp, a.sample) == (b.snp, b.sample)) {
        let (Seen { snp, sample, .. }, mut supports) = (reads[0], [Support::default(); 5]);
        for read in reads {
            let support = &mut supports[usize::from(read.allele)];
            support.reads += 1;
            support.weight += 10.0 * (3.0 * (1.0 - read.error) / read.error).log10();
        }
        let supported = (0..).zip(supports).filter(|(_, support)| support.reads > 0);
        entries.extend(supported.map(|(allele, support)| Entry::of_all(snp, sample, allele, support)));
        if segment.homozygotes[usize::from(snp)].contains(sample as usize) {
            let fit = fits.entry(sample).or_default();
            (fit.homozygotes, fit.contradicting) =
                (fit.homozygotes + 1, fit.contradicting + f64::from(supports[0].reads) / reads.len() as f64);
        }
        let mut by_weight = [0, 1, 2, 3, 4];
        by_weight.sort_by(|&a, &b| supports[b].weight.total_cmp(&supports[a].weight));
        if phred_of([by_weight[0], by_weight[1]], &supports) - phred_of([by_weight[0]; 2], &supports)
            < READS.heterozygous_margin
        {
            let link = |read: &Seen| Entry {
                snp,
                sample,
                allele: read.allele,
                phred: (-10.0 * read.error.log10()).round() as u8,
                value: read.fragment,
            };
            links.extend(reads.iter().take(READS.most_linking).map(link));
        }
    }
    links.sort_unstable_by_key(|link| (link.sample, link.value, link.snp));
    let fragments = links.chunk_by(|a, b| (a.sample, a.value) == (b.sample, b.value));
    entries.extend(fragments.filter(|links| links[0].snp != links[links.len() - 1].snp).flatten());
    entries
}
