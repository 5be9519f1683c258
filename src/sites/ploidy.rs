//! Samples that are haploid on some contigs though coded as diploid.

use super::counts::Counts;
use crate::format::genotype::{Genotype, Ploidy};
use crate::format::plain_contig;
use crate::format::record::ListedCall;
use crate::read::regions::Regions;
use crate::read::variants::Place;

#[derive(Default)]
pub struct HaploidSamples {
    /// Sorted.
    pub samples: Vec<u32>,
    /// Without the `chr` prefix; `None` is all.
    pub contigs: Option<Vec<String>>,
    pub exempt: Regions,
}

impl HaploidSamples {
    fn covers(&self, place: &Place) -> bool {
        let contig = plain_contig(&place.contig);
        !self.samples.is_empty()
            && self.contigs.as_ref().is_none_or(|contigs| contigs.iter().any(|name| name == contig))
            && !self.exempt.overlaps(contig, place.position, place.position)
    }

    /// Their homozygotes become haploid. Their heterozygotes are hidden from the model, and go to `odd_calls`.
    pub(super) fn apply(
        &self,
        place: &Place,
        calls: &mut Vec<ListedCall>,
        odd_calls: &mut Vec<ListedCall>,
        counts: &mut Counts,
    ) {
        if !self.covers(place) {
            return;
        }
        counts.haploid_records += 1;
        let listed = calls.len();
        for &sample in &self.samples {
            match calls[..listed].binary_search_by_key(&sample, |call| call.sample) {
                Ok(at) if calls[at].genotype.is_heterozygous() => {
                    counts.haploid_heterozygotes += 1;
                    odd_calls.push(calls[at]);
                    calls[at].genotype = Genotype::UNKNOWN;
                }
                Ok(at) if calls[at].genotype.is_called() => calls[at].genotype.ploidy = Ploidy::Haploid,
                Ok(_) => {}
                Err(_) => calls
                    .push(ListedCall { sample, genotype: Genotype { ploidy: Ploidy::Haploid, ..Genotype::REFERENCE } }),
            }
        }
        calls.sort_by_key(|call| call.sample);
        odd_calls.sort_by_key(|call| call.sample);
    }
}
