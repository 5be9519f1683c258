//! Samples that are haploid on some contigs though coded as diploid.

use std::collections::BTreeSet;

use super::counts::Counts;
use super::variant::Variant;
use crate::format::genotype::{Genotype, Ploidy};
use crate::format::plain_contig;
use crate::format::record::ListedCall;
use crate::read::called::CalledRecord;
use crate::read::haploid_list::HaploidList;
use crate::read::regions::Regions;
use crate::read::variants::Place;

/// A sample is diploid after all if it has this many heterozygotes, they are this share of its calls with an ALT, and
/// this share of what the allele frequencies give a diploid. Wrong calls of a haploid stay well below both.
const LEAST_HETEROZYGOTES: f32 = 8.0;
const SHARE_OF_ALTERNATE_CALLS: f32 = 0.25;
const SHARE_OF_EXPECTED: f32 = 0.4;
/// The weight that earlier calls keep with each batch, so that a pseudoautosomal region is left behind.
const MEMORY: f32 = 0.5;

#[derive(Default)]
pub struct HaploidSamples {
    samples: HaploidList,
    /// Without the `chr` prefix; `None` is all.
    contigs: Option<Vec<String>>,
    exempt: Regions,
    /// By sample, where it is said to be haploid.
    recent: Vec<Zygosity>,
    /// Those that were taken as diploid at some time.
    pub overruled: BTreeSet<u32>,
    /// By an option of its own, and not only by a pedigree's sexes.
    pub is_asked_for: bool,
}

#[derive(Clone, Copy, Default)]
struct Zygosity {
    heterozygotes: f32,
    alternate_calls: f32,
    expected: f32,
}

impl Zygosity {
    fn is_diploid(self) -> bool {
        self.heterozygotes
            >= LEAST_HETEROZYGOTES
                .max(SHARE_OF_ALTERNATE_CALLS * self.alternate_calls)
                .max(SHARE_OF_EXPECTED * self.expected)
    }
}

impl HaploidSamples {
    pub fn new(
        samples: HaploidList,
        contigs: Option<Vec<String>>,
        exempt: Regions,
        targets: usize,
        is_asked_for: bool,
    ) -> Self {
        Self {
            samples,
            contigs,
            exempt,
            recent: vec![Zygosity::default(); targets],
            overruled: BTreeSet::new(),
            is_asked_for,
        }
    }

    pub fn is_given(&self) -> bool {
        !self.recent.is_empty()
    }

    /// Those that are said to be haploid at a place.
    fn listed(&self, place: &Place) -> &[u32] {
        let contig = plain_contig(&place.contig);
        let is_covered = self.contigs.as_ref().is_none_or(|contigs| contigs.iter().any(|name| name == contig));
        match contig {
            _ if !is_covered || self.exempt.overlaps(contig, place.position, place.position) => &[],
            "Z" | "W" => &self.samples.on_z_and_w,
            "X" | "Y" => &self.samples.on_x_and_y,
            _ => &self.samples.elsewhere,
        }
    }

    /// Checks the list against a batch of records, before it is applied to them.
    pub(super) fn check<'a>(&mut self, records: impl Iterator<Item = (&'a Place, &'a CalledRecord)>) {
        let faded = |Zygosity { heterozygotes, alternate_calls, expected }| Zygosity {
            heterozygotes: MEMORY * heterozygotes,
            alternate_calls: MEMORY * alternate_calls,
            expected: MEMORY * expected,
        };
        let mut recent: Vec<Zygosity> = self.recent.iter().copied().map(faded).collect();
        for (place, record) in records {
            let listed = self.listed(place);
            let Some(calls) = record.calls.as_deref().filter(|_| !listed.is_empty()) else { continue };
            let expected = heterozygosity(record, recent.len());
            for &sample in listed {
                let found = calls.binary_search_by_key(&sample, |call| call.sample);
                let (genotype, own) =
                    (found.map_or(Genotype::REFERENCE, |at| calls[at].genotype), &mut recent[sample as usize]);
                if genotype.is_called() {
                    own.heterozygotes += f32::from(genotype.is_heterozygous());
                    own.alternate_calls += f32::from(genotype.alleles != [0; 2]);
                    own.expected += expected;
                }
            }
        }
        self.overruled.extend((0..).zip(&recent).filter(|(_, own)| own.is_diploid()).map(|(sample, _)| sample));
        self.recent = recent;
    }

    /// Their homozygotes become haploid. Their heterozygotes are hidden from the model, and go to `odd_calls`.
    pub(super) fn apply(&self, variant: &mut Variant, calls: &mut Vec<ListedCall>, counts: &mut Counts) {
        let Variant { place, odd_calls, doubled_haploids, .. } = variant;
        let (samples, listed) = (self.listed(place), calls.len());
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
