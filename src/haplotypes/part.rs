//! A block of a locus.

use std::ops::Range;
use std::sync::Arc;

use rayon::prelude::*;

use crate::model::data::{Site, State};
use crate::model::mixture::founders::{FounderSummary, Posterior};
use crate::model::mixture::frequencies::Pair;
use crate::model::phase::trace::{Drawer, Stock};
use crate::model::random::Seed;
use crate::pipeline::PhasedContig;
use crate::report::{FounderChart, FounderRow};
use crate::sites::{AlleleSite, Variant};

/// The report draws founders of at least this probability, and at most this many.
const DRAWN_PROBABILITY: f64 = 0.25;
const DRAWN_FOUNDERS: usize = 30;

pub struct Part {
    pub contig: Arc<PhasedContig>,
    pub locus: String,
    /// From 1, and how many the locus has.
    pub block: usize,
    pub blocks: usize,
    pub variants: Vec<Arc<Variant>>,
    /// By bit of a haplotype, its site in the traces.
    pub sites: Vec<u32>,
    /// The variants with several ALTs, each with its bits.
    pub multiallelic: Vec<(usize, Range<usize>)>,
}

fn bit(haplotype: &[u64], at: usize) -> bool {
    haplotype[at / 64] >> (at % 64) & 1 == 1
}

impl Part {
    /// `variants` are among the contig's.
    pub fn new(contig: &Arc<PhasedContig>, locus: &str, variants: &[usize]) -> Self {
        let (mut sites, mut multiallelic) = (Vec::new(), Vec::new());
        for (rank, &at) in variants.iter().enumerate() {
            let (start, count) = (sites.len(), contig.variants[at].sites.len());
            multiallelic.extend((count > 1).then_some((rank, start..start + count)));
            sites.extend((contig.first_sites[at]..).take(count));
        }
        let variants = variants.iter().map(|&at| Arc::clone(&contig.variants[at])).collect();
        Self { contig: Arc::clone(contig), locus: locus.into(), block: 1, blocks: 1, variants, sites, multiallelic }
    }

    fn model_sites(&self) -> impl Iterator<Item = &Arc<Site>> {
        self.variants.iter().flat_map(|variant| variant.model_sites())
    }

    /// Leaves a haplotype no more than the first of its ALTs at each variant. Returns whether it had no more.
    pub fn restrict(&self, haplotype: &mut [u64]) -> bool {
        let mut was_possible = true;
        for (variant, bits) in &self.multiallelic {
            let mut has_alternate = false;
            for (site, at) in self.variants[*variant].model_sites().zip(bits.clone()) {
                if bit(haplotype, at) != site.is_inverted && std::mem::replace(&mut has_alternate, true) {
                    (haplotype[at / 64], was_possible) = (haplotype[at / 64] ^ 1 << (at % 64), false);
                }
            }
        }
        was_possible
    }

    /// By sample, its haplotypes that count: none without a call, and one if it is haploid and has no heterozygote.
    pub fn ploidies(&self) -> Vec<usize> {
        let targets = self.contig.traces.len();
        let (mut missing, mut is_heterozygous) = (vec![0; targets], vec![false; targets]);
        for call in self.model_sites().flat_map(|site| site.calls.iter().take_while(|call| call.index() < targets)) {
            missing[call.index()] += usize::from(call.state() == State::Missing);
            is_heterozygous[call.index()] |= call.state().is_heterozygous();
        }
        let with_haploids = Vec::from_iter(self.model_sites().filter(|site| !site.haploid.is_empty()));
        let ploidy = |sample: usize| match with_haploids.iter().any(|site| site.haploid.contains(sample)) {
            _ if missing[sample] == self.sites.len() => 0,
            true if !is_heterozygous[sample] => 1,
            _ => 2,
        };
        (0..targets).map(ploidy).collect()
    }

    /// What `make` makes of each sample.
    fn by_sample(&self, make: impl Fn(usize, Drawer) -> Vec<Pair> + Sync) -> Vec<Vec<Pair>> {
        let (traces, words) = (&self.contig.traces, self.sites.len().div_ceil(64));
        let mut homozygous = vec![0; words * traces.len()];
        for (at, site) in self.model_sites().enumerate() {
            let calls = site.calls.iter().filter(|call| call.index() < traces.len() && call.state() == State::Both);
            calls.for_each(|call| homozygous[call.index() * words + at / 64] |= 1 << (at % 64));
        }
        let of_sample = |(sample, (trace, homozygous))| make(sample, Drawer::new(trace, &self.sites, homozygous));
        traces.par_iter().zip(homozygous.par_chunks(words)).enumerate().with_min_len(64).map(of_sample).collect()
    }

    /// The haplotypes as they were phased.
    pub fn stock(&self) -> Stock {
        Stock::new(&self.by_sample(|_, drawer| drawer.likeliest(&|haplotype| self.restrict(haplotype))))
    }

    /// By sample, its likely pairs.
    pub fn pairs(&self, seed: Seed) -> Vec<Vec<Pair>> {
        let stock = &self.stock();
        self.by_sample(|sample, drawer| {
            drawer.draw(stock, &|haplotype| self.restrict(haplotype), &mut seed.child(sample).random())
        })
    }

    /// A haplotype's allele number at each variant.
    fn alleles(&self, haplotype: &[u64]) -> Vec<u16> {
        let mut bits = 0..;
        let allele = |variant: &Arc<Variant>| {
            let carried = |(alternate, at): (&AlleleSite, usize)| {
                if bit(haplotype, at) != alternate.site.is_inverted { alternate.allele } else { 0 }
            };
            variant.sites.iter().zip(&mut bits).map(carried).max().unwrap_or(0)
        };
        self.variants.iter().map(allele).collect()
    }

    /// A letter, so that no reader takes it for a number, and the alleles. They have commas between them if any could need
    /// two digits.
    pub fn spell(&self, haplotype: &[u64]) -> String {
        let alleles = self.alleles(haplotype);
        if self.variants.iter().any(|variant| variant.allele_count > 10) {
            return format!("h{}", Vec::from_iter(alleles.iter().map(u16::to_string)).join(","));
        }
        ['h'].into_iter().chain(alleles.into_iter().map(|allele| char::from(b'0' + allele as u8))).collect()
    }

    pub fn chart(&self, posterior: &Posterior) -> FounderChart {
        let likely =
            posterior.founders.iter().filter(|founder| founder.probability >= DRAWN_PROBABILITY).take(DRAWN_FOUNDERS);
        let row = |founder: &FounderSummary| FounderRow {
            alleles: self.alleles(&[founder.alleles]),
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
