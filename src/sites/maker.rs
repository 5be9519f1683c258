//! Turns a record into a variant.

use std::sync::Arc;

use super::clues::{Scaffold, add_clues, kept_clues, read_clues};
use super::counts::Counts;
use super::fit::Found;
use super::matching::is_reference_block;
use super::mendel::count_mendelian_errors;
use super::ploidy::HaploidSamples;
use super::variant::{AlleleSite, Skipped, Variant};
use crate::format::change::Change;
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::record::{ListedCall, dense};
use crate::model::genotypes::{Call, Likelihoods, SampleSet, Site, State};
use crate::read::called::CalledRecord;
use crate::read::genetic_map::ContigMap;
use crate::read::pedigree::Family;
use crate::read::variants::Place;

/// A record of the input, with what else there is at its place.
pub struct Given {
    pub place: Place,
    pub record: CalledRecord,
    /// For each ALT.
    pub changes: Vec<Change>,
    /// Whether it may take an ALT from the panel, and the base that it took.
    pub allows_alternate: bool,
    pub borrowed_alternate: Option<u8>,
    pub centimorgans: f64,
    pub map: Arc<ContigMap>,
    pub panel: Found,
    pub scaffold: Found,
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
    /// The input's own phase is a scaffold.
    pub keeps_phase: bool,
    /// If so, a record without an ALT gets the panel's.
    pub imputes: bool,
    pub reads_likelihoods: bool,
}

impl SiteMaker {
    pub(super) fn make(&self, mut given: Given, counts: &mut Counts) -> Variant {
        counts.records += 1;
        counts.reference_blocks += u64::from(is_reference_block(&given.record));
        let (skipped, allele_count) = (self.reason_to_skip(&given.record, counts), given.record.alleles.len());
        let mut variant = Variant {
            place: given.place.clone(),
            allele_count,
            sites: Vec::new(),
            skipped,
            odd_calls: Vec::new(),
            doubled_haploids: SampleSet::default(),
            has_phred_probabilities: given.record.has_phred_probabilities,
            scaffold_conflicts: Vec::new(),
            in_panel: std::mem::take(&mut given.panel.same),
            map: given.map,
            borrowed_alternate: given.borrowed_alternate,
            is_sequenced: given.record.likelihoods.as_ref().is_some_and(|own| own.has_keys),
            given_calls: given.record.given_calls.take(),
            joint_likelihoods: None,
            posteriors: None,
        };
        let Some(mut calls) = given.record.calls.take().filter(|_| skipped.is_none()) else { return variant };
        variant.odd_calls.extend(calls.iter().filter(|call| is_odd(call.genotype)));
        self.haploid.apply(&mut variant, &mut calls, counts);
        let clues = if self.keeps_phase { kept_clues(&given.record) } else { read_clues(&given.record) };
        *(if self.keeps_phase { &mut counts.scaffold_calls } else { &mut counts.read_calls }) += clues.len() as u64;
        let likelihoods = given.record.likelihoods.as_ref();
        counts.records_with_likelihoods += u64::from(likelihoods.is_some_and(|own| own.has_values));
        if likelihoods.is_none() {
            count_mendelian_errors(&self.families, || dense(&calls, self.targets), &mut counts.mendelian_errors);
        }

        variant.sites.reserve_exact(1);
        // A site for the first ALT, and for each other that a target or the panel has.
        for (allele, change) in (1..).zip(given.changes) {
            let in_panel = given
                .panel
                .of(allele)
                .filter(|(record, _)| has_call(record.calls.as_deref().unwrap_or_default(), self.panel_samples));
            let mut all_calls = calls.iter().chain(variant.given_calls.iter().flatten());
            let by_copies = || likelihoods.iter().flat_map(|own| own.by_copies(allele)).map(Likelihoods);
            if allele == 1
                || in_panel.is_some()
                || all_calls.any(|call| call.genotype.alleles.contains(&allele))
                || by_copies().any(Likelihoods::suggests_allele)
            {
                let mut site = Site { centimorgans: given.centimorgans, ..self.site(&calls, allele, in_panel, counts) };
                site.likelihoods.extend(by_copies());
                site.likelihoods.shrink_to_fit();
                site.count_minor_allele(self.targets + if in_panel.is_some() { self.panel_samples } else { 0 });
                site.calls.shrink_to_fit();
                add_clues(&mut site, allele, &clues);
                if let Some((record, allele)) = given.scaffold.of(allele) {
                    let scaffold = Scaffold { record, allele, targets: &self.scaffold_samples };
                    counts.scaffold_calls += scaffold.add_clues(&mut site);
                    variant.scaffold_conflicts.extend(scaffold.conflicts(&site));
                }
                variant.sites.push(AlleleSite { allele, change, site: Arc::new(site) });
            }
        }
        variant.sites.shrink_to_fit();
        variant.joint_likelihoods = given.record.likelihoods.filter(|_| variant.sites.len() > 1).map(Box::new);
        variant
    }

    fn reason_to_skip(&self, record: &CalledRecord, counts: &mut Counts) -> Option<Skipped> {
        let Some(calls) = record.calls.as_ref().filter(|_| self.targets > 0) else { return Some(Skipped::NoGenotypes) };
        let polyploid = calls.iter().filter(|call| call.genotype.ploidy == Ploidy::Higher).count();
        counts.polyploid_calls += polyploid as u64;
        if record.alleles.len() == 1 || self.reads_likelihoods && is_reference_block(record) {
            return Some(Skipped::NoAlternateAllele);
        }
        let mut lists = std::iter::once(calls).chain(&record.given_calls);
        (polyploid > 0 && !lists.any(|own| has_call(own, self.targets))).then_some(Skipped::HigherPloidy)
    }

    fn site(
        &self,
        calls: &[ListedCall],
        allele: u16,
        in_panel: Option<(&CalledRecord, u16)>,
        counts: &mut Counts,
    ) -> Site {
        let mut site = Site { is_absent_from_panel: self.panel_samples > 0 && in_panel.is_none(), ..Site::default() };
        site.calls.reserve_exact(calls.len());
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
        calls.iter().for_each(|call| list(call.sample as usize, call.genotype, allele, true));
        if let Some((record, allele)) = in_panel {
            let calls = record.calls.as_deref().unwrap_or_default();
            match allele {
                0 => dense(calls, self.panel_samples)
                    .into_iter()
                    .enumerate()
                    .for_each(|(sample, genotype)| list(self.targets + sample, genotype, 0, false)),
                _ => calls
                    .iter()
                    .for_each(|call| list(self.targets + call.sample as usize, call.genotype, allele, false)),
            }
        }
        site
    }
}

/// A call that the sites list as missing but that is not `./.`.
fn is_odd(genotype: Genotype) -> bool {
    !genotype.is_called() && (genotype.alleles != [MISSING; 2] || genotype.ploidy != Ploidy::Diploid)
}

fn has_call(calls: &[ListedCall], samples: usize) -> bool {
    calls.len() < samples || calls.iter().any(|call| call.genotype.is_called())
}
