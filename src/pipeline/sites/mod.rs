//! Turns the records of one position into the models' sites, with all that is known of their phase.

mod clues;
mod variant;

use std::sync::Arc;

pub use clues::read_clues;
use clues::{AlleleClue, add_clues};
pub use variant::{Skipped, Variant};

use super::family::dense;
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::plain_contig;
use crate::format::record::ListedCall;
use crate::model::genotypes::{Call, Site, State};
use crate::read::beside::CalledRecord;
use crate::read::pedigree::Family;
use crate::read::regions::Regions;
use crate::read::variants::Place;

/// A record of the input, with its phase from reads if that is wanted.
pub struct Given {
    pub record: CalledRecord,
    pub clues: Vec<AlleleClue>,
}

/// The records of one position, in the input and beside it.
pub struct Position {
    pub given: Vec<Given>,
    pub centimorgans: f64,
    pub panel: Vec<Arc<CalledRecord>>,
    pub scaffold: Vec<Arc<CalledRecord>>,
}

/// Samples that are haploid on some contigs though coded as diploid.
#[derive(Default)]
pub struct HaploidSamples {
    /// Sorted.
    pub samples: Vec<u32>,
    /// Without the `chr` prefix; `None` is all.
    pub contigs: Option<Vec<String>>,
    pub exempt: Regions,
}

/// What turned up while sites were made.
#[derive(Clone, Debug, Default)]
pub struct Counts {
    pub panel_sites: u64,
    pub panel_heterozygotes: u64,
    pub unphased_in_panel: u64,
    pub scaffold_sites: u64,
    pub scaffold_calls: u64,
    pub read_calls: u64,
    pub haploid_records: u64,
    pub haploid_heterozygotes: u64,
    pub polyploid_calls: u64,
    /// By family; empty while there are none.
    pub mendelian_errors: Vec<u64>,
}

impl Counts {
    pub fn add(&mut self, other: &Self) {
        self.panel_sites += other.panel_sites;
        self.panel_heterozygotes += other.panel_heterozygotes;
        self.unphased_in_panel += other.unphased_in_panel;
        self.scaffold_sites += other.scaffold_sites;
        self.scaffold_calls += other.scaffold_calls;
        self.read_calls += other.read_calls;
        self.haploid_records += other.haploid_records;
        self.haploid_heterozygotes += other.haploid_heterozygotes;
        self.polyploid_calls += other.polyploid_calls;
        self.mendelian_errors.resize(self.mendelian_errors.len().max(other.mendelian_errors.len()), 0);
        self.mendelian_errors.iter_mut().zip(&other.mendelian_errors).for_each(|(sum, more)| *sum += more);
    }
}

/// What is the same for all records.
#[derive(Default)]
pub struct SiteMaker {
    pub targets: usize,
    pub panel_samples: usize,
    pub families: Vec<Family>,
    /// The target of each scaffold sample.
    pub scaffold_samples: Vec<Option<u32>>,
    pub haploid: HaploidSamples,
    pub uses_reads: bool,
}

impl SiteMaker {
    pub fn make(&self, position: Position, counts: &mut Counts) -> Vec<Variant> {
        let Position { given, centimorgans, panel, scaffold } = position;
        let (mut variants, mut sites, mut records) = (Vec::new(), Vec::new(), Vec::new());
        for Given { mut record, mut clues } in given {
            let mut variant = Variant {
                place: record.place.clone(),
                allele_count: record.alleles.len(),
                sites: Vec::new(),
                skipped: None,
                odd_calls: Vec::new(),
            };
            let mut calls = record.calls.take();
            let polyploid = calls.iter().flatten().filter(|(_, genotype)| genotype.ploidy == Ploidy::Higher).count();
            counts.polyploid_calls += polyploid as u64;
            match calls.as_mut().filter(|_| self.targets > 0) {
                None => variant.skipped = Some(Skipped::NoGenotypes),
                Some(_) if variant.allele_count == 1 => variant.skipped = Some(Skipped::NoAlternateAllele),
                Some(calls)
                    if polyploid > 0 && calls.len() == self.targets && !calls.iter().any(|call| call.1.is_called()) =>
                {
                    variant.skipped = Some(Skipped::HigherPloidy)
                }
                Some(calls) => {
                    let is_odd = |(_, genotype): &&ListedCall| {
                        !genotype.is_called()
                            && (genotype.alleles != [MISSING; 2] || genotype.ploidy != Ploidy::Diploid)
                    };
                    variant.odd_calls.extend(calls.iter().filter(is_odd));
                    self.make_haploid(&record.place, calls, &mut variant.odd_calls, counts);
                    counts.read_calls += clues.len() as u64;
                    self.family_clues(calls, &mut clues, counts);
                    let (mut is_in_panel, mut is_in_scaffold) = (false, false);
                    for allele in 1..variant.allele_count {
                        let (in_panel, in_scaffold) = (record.find(allele, &panel), record.find(allele, &scaffold));
                        let occurs = calls.iter().any(|(_, genotype)| genotype.alleles.contains(&(allele as u16)));
                        if allele == 1 || occurs || in_panel.is_some() {
                            let mut site = self.site(calls, allele as u16, in_panel, counts);
                            site.centimorgans = centimorgans;
                            add_clues(&mut site, allele as u16, &clues);
                            in_scaffold.into_iter().for_each(|scaffold| self.add_scaffold(&mut site, scaffold, counts));
                            sites.push((variants.len(), allele as u16, site));
                        }
                        (is_in_panel, is_in_scaffold) =
                            (is_in_panel || in_panel.is_some(), is_in_scaffold || in_scaffold.is_some());
                    }
                    counts.panel_sites += u64::from(is_in_panel);
                    counts.scaffold_sites += u64::from(is_in_scaffold);
                }
            }
            variants.push(variant);
            records.push(record);
        }
        self.add_exclusions(&mut sites, &records);
        sites.into_iter().for_each(|(variant, allele, site)| variants[variant].sites.push((allele, Arc::new(site))));
        variants
    }

    /// Homozygotes of haploid samples become haploid. Their heterozygotes are hidden from the model.
    fn make_haploid(
        &self,
        place: &Place,
        calls: &mut Vec<ListedCall>,
        odd_calls: &mut Vec<ListedCall>,
        counts: &mut Counts,
    ) {
        let HaploidSamples { samples, contigs, exempt } = &self.haploid;
        let contig = plain_contig(&place.contig);
        if samples.is_empty()
            || contigs.as_ref().is_some_and(|contigs| !contigs.iter().any(|name| name == contig))
            || exempt.overlaps(contig, place.position, place.position)
        {
            return;
        }
        counts.haploid_records += 1;
        let listed = calls.len();
        for &sample in samples {
            match calls[..listed].binary_search_by_key(&sample, |call| call.0) {
                Ok(at) if calls[at].1.is_heterozygous() => {
                    counts.haploid_heterozygotes += 1;
                    odd_calls.push(calls[at]);
                    calls[at].1 = Genotype::UNKNOWN;
                }
                Ok(at) if calls[at].1.is_called() => calls[at].1.ploidy = Ploidy::Haploid,
                Ok(_) => {}
                Err(_) => calls.push((sample, Genotype { alleles: [0; 2], ploidy: Ploidy::Haploid, is_phased: true })),
            }
        }
        calls.sort_by_key(|call| call.0);
        odd_calls.sort_by_key(|call| call.0);
    }

    fn site(
        &self,
        calls: &[ListedCall],
        allele: u16,
        in_panel: Option<(&CalledRecord, u16)>,
        counts: &mut Counts,
    ) -> Site {
        let mut site = Site { is_absent_from_panel: self.panel_samples > 0 && in_panel.is_none(), ..Site::default() };
        let mut list = |sample: usize, genotype: Genotype, allele: u16, is_target: bool| {
            if genotype.ploidy == Ploidy::Haploid {
                site.haploid.insert(sample);
            }
            let state = match State::from_alleles(
                u8::from(genotype.alleles[0] == allele) | u8::from(genotype.alleles[1] == allele) << 1,
            ) {
                _ if !genotype.is_called() => Some(State::Missing),
                Some(state) if state.is_heterozygous() && is_target => Some(State::First),
                Some(state) if state.is_heterozygous() => {
                    counts.panel_heterozygotes += 1;
                    counts.unphased_in_panel += u64::from(!genotype.is_phased);
                    Some(if genotype.is_phased { state } else { State::Missing })
                }
                state => state,
            };
            site.calls.extend(state.map(|state| Call::new(sample, state)));
        };
        calls.iter().for_each(|&(sample, genotype)| list(sample as usize, genotype, allele, true));
        if let Some((record, allele)) = in_panel {
            let calls = record.calls.as_deref().unwrap_or_default();
            match allele {
                0 => dense(calls, self.panel_samples)
                    .into_iter()
                    .enumerate()
                    .for_each(|(sample, genotype)| list(self.targets + sample, genotype, 0, false)),
                _ => calls
                    .iter()
                    .for_each(|&(sample, genotype)| list(self.targets + sample as usize, genotype, allele, false)),
            }
        }
        site.count_minor_allele(self.targets + if in_panel.is_some() { self.panel_samples } else { 0 });
        site.calls.shrink_to_fit();
        site
    }
}
