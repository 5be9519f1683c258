//! Reads a phased window back into calls on the variants' own alleles.

use std::sync::Arc;

use prefetch_index::prefetch_index;

use super::fill::{Filler, MissingCall};
use super::placed::Placed;
use crate::io::vcf::{Genotype, Ploidy};
use crate::model::data::{Filled, Heterozygote, PhasedSample, State};
use crate::sites::{AlleleSite, Variant};

/// Walks along a window's variants.
pub struct CallReader<'a> {
    cursors: Vec<SampleCursor<'a>>,
    min_junction_quality: Option<u8>,
}

/// Memory is asked for a sample's heterozygotes this far ahead.
const AHEAD: usize = 8;

/// A sample's heterozygotes and filled calls that are yet to be read.
struct SampleCursor<'a> {
    heterozygotes: &'a [Heterozygote],
    filled: &'a [Filled],
}

impl<'a> CallReader<'a> {
    /// Starts at the site with this index.
    pub fn new(samples: &'a [PhasedSample], site: u32, min_junction_quality: Option<u8>) -> Self {
        let cursor = |sample: &'a PhasedSample| SampleCursor {
            heterozygotes: &sample.heterozygotes[sample.heterozygotes.partition_point(|call| call.site < site)..],
            filled: &sample.filled[sample.filled.partition_point(|call| call.site < site)..],
        };
        Self { cursors: samples.iter().map(cursor).collect(), min_junction_quality }
    }

    /// The calls to edit in each of the next variants, which overlap no others. Each list is sorted by sample.
    pub fn next_cluster(&mut self, variants: &[Arc<Variant>], filler: Option<&Filler>) -> Vec<Vec<Placed>> {
        let mut placed: Vec<Vec<Placed>> = variants.iter().map(|variant| self.heterozygotes(variant)).collect();
        if let Some(filler) = filler {
            let has_sets = self.min_junction_quality.is_some();
            filler.fill(variants, |variant| self.missing(variant), &mut placed, has_sets);
        }
        placed
    }

    fn heterozygotes(&mut self, variant: &Variant) -> Vec<Placed> {
        let calls = variant.model_sites().map(|site| site.calls.len()).sum::<usize>();
        let (targets, mut placed) = (self.cursors.len(), Vec::with_capacity(calls.min(self.cursors.len())));
        for AlleleSite { allele, site, .. } in &variant.sites {
            for call in site
                .calls
                .iter()
                .take_while(|call| call.index() < targets)
                .filter(|call| call.state().is_heterozygous())
            {
                let rest = &mut self.cursors[call.index()].heterozygotes;
                prefetch_index(*rest, AHEAD);
                let phased = rest[0];
                *rest = &rest[1..];
                let alleles = if phased.minor_first != site.is_inverted { [*allele, 0] } else { [0, *allele] };
                placed.push(Placed {
                    sample: call.index() as u32,
                    genotype: Genotype { alleles, ploidy: Ploidy::Diploid, is_phased: true },
                    junction: phased.junction,
                    placement: Some(phased.placement),
                    bridge: phased.bridge,
                    block: None,
                    starts_set: self.min_junction_quality.map(|least| phased.bridge.phred() < least),
                    probabilities: None,
                });
            }
        }
        if variant.sites.len() > 1 {
            // A call with two ALTs is heterozygous at two sites; the second ALT takes the place that the first leaves.
            placed.sort_by_key(|call| call.sample);
            placed.dedup_by(|second, first| {
                if second.sample == first.sample {
                    first.genotype.alleles = first
                        .genotype
                        .alleles
                        .map(|allele| if allele == 0 { second.genotype.alleles.iter().sum() } else { allele });
                }
                second.sample == first.sample
            });
        }
        placed
    }

    fn missing(&mut self, variant: &Variant) -> Vec<MissingCall<'a>> {
        let (targets, calls) = (self.cursors.len(), variant.model_sites().take(1).flat_map(|site| &site.calls));
        let missing = calls.take_while(|call| call.index() < targets).filter(|call| call.state() == State::Missing);
        let read = |sample: usize| {
            let (verdicts, rest) = self.cursors[sample].filled.split_at(variant.sites.len());
            self.cursors[sample].filled = rest;
            MissingCall { sample, verdicts }
        };
        missing.map(|call| call.index()).map(read).collect()
    }
}
