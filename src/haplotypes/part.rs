//! A block of a locus.

use std::sync::Arc;

use super::loci::Locus;
use crate::model::data::low_bits;
use crate::model::mixture::founders::{FounderSummary, Posterior};
use crate::report::{FounderChart, FounderRow};
use crate::sites::Variant;

/// The report draws founders of at least this probability, and at most this many.
const DRAWN_PROBABILITY: f64 = 0.25;
const DRAWN_FOUNDERS: usize = 30;

/// Of one block.
#[derive(Clone, Copy)]
pub struct Limits {
    pub sites: usize,
    pub bases: u64,
}

pub struct Part {
    pub locus: String,
    /// From 1, and how many the locus has.
    pub block: usize,
    pub blocks: usize,
    pub variants: Vec<Arc<Variant>>,
}

/// Cuts a locus into the fewest blocks that keep to the limits, of about equal size.
pub fn cut(Locus { region, variants }: Locus, limits: Limits) -> Vec<Part> {
    let sites: usize = variants.iter().map(|variant| variant.sites.len()).sum();
    let wanted = sites.div_ceil(sites.div_ceil(limits.sites).max(1));
    let (mut blocks, mut size) = (Vec::<Vec<Arc<Variant>>>::new(), 0);
    for variant in variants {
        size += variant.sites.len();
        match blocks
            .last_mut()
            .filter(|block| size <= wanted && variant.place.position - block[0].place.position < limits.bases)
        {
            Some(block) => block.push(variant),
            None => {
                size = variant.sites.len();
                blocks.push(vec![variant]);
            }
        }
    }
    let count = blocks.len();
    blocks
        .into_iter()
        .zip(1..)
        .map(|(variants, block)| Part { locus: region.name.clone(), block, blocks: count, variants })
        .collect()
}

impl Part {
    /// Leaves a haplotype no more than the first of its ALTs at each variant.
    pub fn possible(&self) -> impl Fn(u64) -> u64 {
        let (mut inverted, mut multiallelic, mut start) = (0, Vec::new(), 0);
        for variant in &self.variants {
            inverted |=
                variant.model_sites().zip(start..).map(|(site, bit)| u64::from(site.is_inverted) << bit).sum::<u64>();
            multiallelic.extend((variant.sites.len() > 1).then(|| low_bits(variant.sites.len()) << start));
            start += variant.sites.len();
        }
        move |haplotype| {
            let further = multiallelic
                .iter()
                .map(|sites| (haplotype ^ inverted) & sites)
                .map(|alternates| alternates & alternates.wrapping_sub(1));
            haplotype ^ further.sum::<u64>()
        }
    }

    /// A haplotype's allele number at each variant.
    fn alleles(&self, mut haplotype: u64) -> Vec<u16> {
        let allele = |variant: &Arc<Variant>| {
            let found = variant
                .sites
                .iter()
                .enumerate()
                .find(|(bit, alternate)| (haplotype >> bit & 1 == 1) != alternate.site.is_inverted);
            haplotype = haplotype.unbounded_shr(variant.sites.len() as u32);
            found.map_or(0, |(_, alternate)| alternate.allele)
        };
        self.variants.iter().map(allele).collect()
    }

    /// Digits, with commas between them if any allele could need two.
    pub fn spell(&self, haplotype: u64) -> String {
        let separator = if self.variants.iter().any(|variant| variant.allele_count > 10) { "," } else { "" };
        self.alleles(haplotype).iter().map(u16::to_string).collect::<Vec<_>>().join(separator)
    }

    pub fn chart(&self, posterior: &Posterior) -> FounderChart {
        let likely =
            posterior.founders.iter().filter(|founder| founder.probability >= DRAWN_PROBABILITY).take(DRAWN_FOUNDERS);
        let row = |founder: &FounderSummary| FounderRow {
            alleles: self.alleles(founder.alleles),
            probability: founder.probability,
            mutation_rate: founder.mutation_rate,
            frequencies: founder.frequencies.clone(),
        };
        FounderChart {
            locus: self.locus.clone(),
            block: self.block,
            blocks: self.blocks,
            contig: self.variants[0].place.contig.to_string(),
            positions: self.variants.iter().map(|variant| variant.place.position).collect(),
            founder_counts: posterior.founder_counts.iter().map(|count| count.mean).collect(),
            scale_reduction: posterior.scale_reduction,
            founders: likely.map(row).collect(),
        }
    }
}
