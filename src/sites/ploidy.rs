//! Samples that are haploid on some contigs though coded as diploid.

use std::collections::BTreeSet;
use std::iter::Sum;
use std::ops::{AddAssign, Range, RangeInclusive};
use std::sync::Arc;

use super::counts::Counts;
use super::declared_ploidy::DeclaredPloidy;
use super::given::Given;
use super::variant::Variant;
use crate::io::input::{CalledRecord, Place};
use crate::io::vcf::{Chromosome, Genotype, ListedCall, Ploidy};

/// A sample is diploid after all if it has this many heterozygotes, they are this share of its calls with an ALT, and
/// this share of what the allele frequencies give a diploid. Wrong calls of a haploid stay well below both.
const LEAST_HETEROZYGOTES: f32 = 8.0;
const SHARE_OF_ALTERNATE_CALLS: f32 = 0.25;
const SHARE_OF_EXPECTED: f32 = 0.4;
/// Wrong calls give haploids up to this share of the heterozygotes of diploids.
const RARE_SHARE: f32 = 0.1;
/// The weight that earlier calls keep with each batch, so that a pseudoautosomal region is left behind.
const MEMORY: f32 = 0.5;
/// Without `--par`, such a region is sought in runs of this many records.
const RUN: usize = 64;

#[derive(Default)]
pub struct HaploidSamples {
    pub declared: Arc<DeclaredPloidy>,
    /// By sample, where it is said to be haploid.
    recent: Vec<Zygosity>,
    /// Those that were taken as diploid at some time.
    pub overruled: BTreeSet<u32>,
    /// By an option of its own, and not only by a pedigree's sexes.
    pub is_asked_for: bool,
    seeks_pseudoautosomal: bool,
    /// The pseudoautosomal stretches that the latest batch shows, by contig and positions.
    found: Vec<(Arc<str>, RangeInclusive<u64>)>,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Zygosity {
    heterozygotes: f32,
    alternate_calls: f32,
    expected: f32,
}

impl Zygosity {
    /// What a record with this many samples says of each of some that are called there.
    pub fn of(record: &CalledRecord, members: &[u32], samples: usize) -> impl Iterator<Item = (usize, Self)> {
        let (members, calls) = record.calls.as_deref().map_or((&[][..], &[][..]), |calls| (members, calls));
        let expected = if members.is_empty() { 0.0 } else { heterozygosity(record, samples) };
        members.iter().filter_map(move |&sample| {
            let found = calls.binary_search_by_key(&sample, |call| call.sample);
            let genotype = found.map_or(Genotype::REFERENCE, |at| calls[at].genotype);
            let [heterozygotes, alternate_calls] =
                [genotype.is_heterozygous(), genotype.alleles != [0; 2]].map(f32::from);
            let reads = record.likelihoods.as_ref().filter(|_| !genotype.is_heterozygous());
            let power = reads.map_or(1.0, |likelihoods| likelihoods.power_to_show_heterozygote(sample as usize));
            let zygosity = Self { heterozygotes, alternate_calls: power * alternate_calls, expected: power * expected };
            genotype.is_called().then_some((sample as usize, zygosity))
        })
    }

    pub fn is_empty(self) -> bool {
        self.alternate_calls + self.expected == 0.0
    }

    pub fn are_heterozygotes_rare(self) -> bool {
        self.heterozygotes <= RARE_SHARE * self.alternate_calls
    }

    pub fn is_haploid(self) -> bool {
        self.expected >= LEAST_HETEROZYGOTES && self.heterozygotes <= RARE_SHARE * self.expected
    }

    pub fn is_diploid_in_part(self) -> bool {
        self.heterozygotes > RARE_SHARE * self.expected
    }

    fn is_diploid(self) -> bool {
        self.heterozygotes
            >= LEAST_HETEROZYGOTES
                .max(SHARE_OF_ALTERNATE_CALLS * self.alternate_calls)
                .max(SHARE_OF_EXPECTED * self.expected)
    }
}

impl AddAssign for Zygosity {
    fn add_assign(&mut self, other: Self) {
        self.heterozygotes += other.heterozygotes;
        self.alternate_calls += other.alternate_calls;
        self.expected += other.expected;
    }
}

impl Sum for Zygosity {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        let mut sum = Self::default();
        all.for_each(|zygosity| sum += zygosity);
        sum
    }
}

impl HaploidSamples {
    pub fn new(declared: DeclaredPloidy, targets: usize, is_asked_for: bool, seeks_pseudoautosomal: bool) -> Self {
        Self {
            declared: Arc::new(declared),
            recent: vec![Zygosity::default(); targets],
            overruled: BTreeSet::new(),
            is_asked_for,
            seeks_pseudoautosomal,
            found: Vec::new(),
        }
    }

    pub fn is_given(&self) -> bool {
        !self.recent.is_empty()
    }

    /// Those that are said to be haploid at a place.
    fn listed(&self, place: &Place, chromosome: Chromosome) -> &[u32] {
        let is_found =
            self.found.iter().any(|(contig, span)| *contig == place.contig && span.contains(&place.position));
        match is_found || self.declared.is_pseudoautosomal(&place.contig, chromosome, place.position) == Some(true) {
            true => &[],
            false => self.declared.haploids(&place.contig, chromosome),
        }
    }

    /// Checks the list against a batch of records, before it is applied to them.
    pub(super) fn check(&mut self, records: &[Given]) {
        self.found.clear();
        if self.seeks_pseudoautosomal {
            let contigs = records.chunk_by(|a, b| a.place.contig == b.place.contig);
            self.found = contigs.flat_map(|records| self.pseudoautosomal_runs(records)).collect();
        }
        let faded = |Zygosity { heterozygotes, alternate_calls, expected }| Zygosity {
            heterozygotes: MEMORY * heterozygotes,
            alternate_calls: MEMORY * alternate_calls,
            expected: MEMORY * expected,
        };
        let mut recent: Vec<Zygosity> = self.recent.iter().copied().map(faded).collect();
        for given in records {
            self.zygosities(given).for_each(|(sample, zygosity)| recent[sample] += zygosity);
        }
        self.overruled
            .extend((0..).zip(&recent).filter(|(_, zygosity)| zygosity.is_diploid()).map(|(sample, _)| sample));
        self.recent = recent;
    }

    /// What a record says of each sample that is listed and called there.
    fn zygosities(&self, given: &Given) -> impl Iterator<Item = (usize, Zygosity)> {
        Zygosity::of(&given.record, self.listed(&given.place, given.chromosome), self.recent.len())
    }

    /// The runs of a contig's records in which the listed samples together are diploid, cut to their heterozygotes.
    fn pseudoautosomal_runs(&self, records: &[Given]) -> Vec<(Arc<str>, RangeInclusive<u64>)> {
        let pooled = |given| self.zygosities(given).map(|(_, zygosity)| zygosity).sum();
        let by_record: Vec<Zygosity> = records.iter().map(pooled).collect();
        let mut runs: Vec<Range<usize>> = Vec::new();
        for (start, run) in by_record.windows(RUN.min(records.len())).enumerate() {
            match runs.last_mut() {
                _ if !run.iter().copied().sum::<Zygosity>().is_diploid() => {}
                Some(last) if last.end >= start => last.end = start + run.len(),
                _ => runs.push(start..start + run.len()),
            }
        }
        let span = |mut run: Range<usize>| {
            let has_heterozygote = |&at: &usize| by_record[at].heterozygotes > 0.0;
            let (first, last) =
                (&records[run.clone().find(has_heterozygote)?].place, &records[run.rfind(has_heterozygote)?].place);
            Some((Arc::clone(&first.contig), first.position..=last.position))
        };
        runs.into_iter().filter_map(span).collect()
    }

    /// Their homozygotes become haploid. Their heterozygotes are hidden from the model, and go to `odd_calls`.
    pub(super) fn apply(&self, variant: &mut Variant, calls: &mut Vec<ListedCall>, counts: &mut Counts) {
        let Variant { place, chromosome, odd_calls, doubled_haploids, .. } = variant;
        let (samples, listed) = (self.listed(place, *chromosome), calls.len());
        if samples.is_empty() {
            return;
        }
        counts.haploid_records += 1;
        for &sample in samples.iter().filter(|&&sample| !self.recent[sample as usize].is_diploid()) {
            match calls[..listed].binary_search_by_key(&sample, |call| call.sample) {
                Ok(at) if calls[at].genotype.is_heterozygous() => {
                    counts.haploid_heterozygotes += 1;
                    odd_calls.push(calls[at]);
                    calls[at].genotype = Genotype::UNKNOWN;
                }
                Ok(at) if calls[at].genotype.is_called() && calls[at].genotype.ploidy == Ploidy::Diploid => {
                    doubled_haploids.insert(sample as usize);
                    calls[at].genotype.ploidy = Ploidy::Haploid;
                }
                Ok(_) => {}
                Err(_) => {
                    doubled_haploids.insert(sample as usize);
                    calls.push(ListedCall {
                        sample,
                        genotype: Genotype { ploidy: Ploidy::Haploid, ..Genotype::REFERENCE },
                    });
                }
            }
        }
        calls.sort_by_key(|call| call.sample);
        odd_calls.sort_by_key(|call| call.sample);
    }
}

/// 2pq, with all ALTs as one allele.
fn heterozygosity(record: &CalledRecord, samples: usize) -> f32 {
    let frequency = record.frequency(0, samples).share() as f32;
    2.0 * frequency * (1.0 - frequency)
}
