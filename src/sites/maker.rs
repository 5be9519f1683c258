//! Turns a record into a variant.

use std::sync::Arc;

use super::constraints::{Scaffold, add_constraints, kept_constraints, read_constraints};
use super::counts::Counts;
use super::given::{Given, LeftOut};
use super::matching::{Match, is_base, is_reference_block};
use super::mendel::count_mendelian_errors;
use super::notes::{Note, SiteNotes};
use super::ploidy::HaploidSamples;
use super::variant::{AlleleSite, Skipped, Typed, Variant};
use crate::io::input::{CalledRecord, SiteList};
use crate::io::output::Restated;
use crate::io::tables::{Family, Regions};
use crate::io::vcf::{Genotype, ListedCall, MISSING, Ploidy, dense};
use crate::model::data::{Call, Likelihoods, SampleSet, Site, State};

/// What is the same for all records.
#[derive(Default)]
pub struct SiteMaker {
    pub targets: usize,
    pub panel_samples: usize,
    pub families: Vec<Family>,
    /// The target of each scaffold sample.
    pub scaffold_samples: Vec<Option<u32>>,
    pub haploid: HaploidSamples,
    pub is_of_plink: bool,
    pub uses_reads: bool,
    /// The input's own phase is a scaffold.
    pub keeps_phase: bool,
    /// If only these regions are written, the records outside them are flanks.
    pub written: Option<Regions>,
    /// Whether sites are chosen: all that are no flanks, or those of them in the list.
    pub chooses: bool,
    pub site_list: Option<Arc<SiteList>>,
    pub fills: bool,
    pub imputes: bool,
    /// For `--site-table`.
    pub takes_notes: bool,
    pub reads_likelihoods: bool,
    /// The sorted samples whose calls are single reads.
    pub drawn: Vec<u32>,
    /// The user vouches that the reads are those of diploids.
    pub trusts_ploidy: bool,
}

impl SiteMaker {
    pub(super) fn make(&self, mut given: Given, counts: &mut Counts) -> Variant {
        let counts = if given.line.is_flank { &mut Counts::default() } else { counts };
        counts.records += 1;
        counts.reference_blocks += u64::from(is_reference_block(&given.record));
        let is_unplaced = self.is_of_plink && (&*given.place.contig == "0" || given.place.position == 0);
        let skipped = if is_unplaced { Some(Skipped::Unplaced) } else { self.reason_to_skip(&given.record, counts) };
        let allele_count = given.record.alleles.len();
        let mut variant = Variant {
            place: given.place.clone(),
            chromosome: given.chromosome,
            is_flank: given.line.is_flank,
            allele_count,
            sites: Vec::new(),
            skipped,
            odd_calls: Vec::new(),
            doubled_haploids: SampleSet::default(),
            has_phred_probabilities: given.record.has_phred_probabilities,
            mendelian_errors: 0,
            reads: std::mem::take(&mut given.reads),
            scaffold_conflicts: Vec::new(),
            typed: self.imputes.then(|| typed(&given)).flatten(),
            notes: notes(&mut given, skipped),
            map: given.map,
            borrowed_alternate: given.borrowed_alternate.take(),
            is_sequenced: given.line.is_sequenced,
            is_monoallelic: given.line.is_monoallelic && given.record.likelihoods.is_none(),
            given_calls: given.record.given_calls.take(),
            joint_likelihoods: None,
            restated: Restated::default(),
            posteriors: None,
        };
        if matches!(skipped, Some(Skipped::NoAlternateAllele)) && given.line.is_one_site {
            variant.odd_calls = given.record.calls.take().unwrap_or_default();
        }
        let Some(mut calls) = given.record.calls.take().filter(|_| skipped.is_none()) else { return variant };
        variant.odd_calls.extend(calls.iter().filter(|call| is_odd(call.genotype)));
        self.haploid.apply(&mut variant, &mut calls, counts);
        let constraints =
            if self.keeps_phase { kept_constraints(&given.record) } else { read_constraints(&given.record) };
        *(if self.keeps_phase { &mut counts.scaffold_calls } else { &mut counts.read_calls }) +=
            constraints.len() as u64;
        let likelihoods = given.record.likelihoods.as_ref();
        counts.records_with_likelihoods += u64::from(likelihoods.is_some_and(|reads| reads.has_values));
        if let Some(reads) = likelihoods {
            reads
                .remarks
                .resting_on_call
                .iter()
                .for_each(|&sample| variant.restated.add(sample, reads.of(sample as usize)));
            counts.miscounted_calls += reads.remarks.miscounted;
            counts.contradictory_calls += reads.remarks.contradictory;
        }
        if likelihoods.is_none() && !given.chromosome.is_uniparental() {
            variant.mendelian_errors =
                count_mendelian_errors(&self.families, || dense(&calls, self.targets), &mut counts.mendelian_errors);
        }

        variant.sites.reserve_exact(1);
        // A site for the first ALT, and for each other that a target or the panel has.
        for (allele, change) in (1..).zip(given.record.changes) {
            let in_panel = given
                .panel
                .of(allele)
                .filter(|found| has_call(found.record.calls.as_deref().unwrap_or_default(), self.panel_samples));
            let mut all_calls = calls.iter().chain(variant.given_calls.iter().flatten());
            let by_copies = || likelihoods.iter().flat_map(|reads| reads.by_copies(allele)).map(Likelihoods);
            let is_listed = |list: &Arc<SiteList>| {
                list.holds(&given.place.contig, given.place.position, &given.record.alleles[0], &change)
            };
            let is_chosen = self.chooses && !given.line.is_flank && self.site_list.as_ref().is_none_or(is_listed);
            if allele == 1
                || in_panel.is_some()
                || all_calls.any(|call| call.genotype.alleles.contains(&allele))
                || by_copies().any(Likelihoods::suggests_allele)
            {
                let mut site = Site { centimorgans: given.centimorgans, ..self.site(&calls, allele, in_panel, counts) };
                site.likelihoods.extend(by_copies());
                site.likelihoods.shrink_to_fit();
                (site.is_substitution, site.is_chosen) = (change.is_substitution(), is_chosen);
                site.count_minor_allele(self.targets + if in_panel.is_some() { self.panel_samples } else { 0 });
                site.calls.shrink_to_fit();
                add_constraints(&mut site, allele, &constraints);
                if let Some(found) = given.scaffold.of(allele) {
                    let scaffold = Scaffold { found, targets: &self.scaffold_samples };
                    counts.scaffold_calls += scaffold.add_constraints(&mut site);
                    variant.scaffold_conflicts.extend(scaffold.conflicts(&site));
                }
                variant.sites.push(AlleleSite { allele, change, site: Arc::new(site) });
            }
        }
        variant.sites.shrink_to_fit();
        if likelihoods.is_none() && !variant.reads.is_empty() {
            let mut reads = std::mem::take(&mut variant.reads);
            reads.retain(|read| variant.genotype(read.sample as usize).is_heterozygous());
            variant.reads = reads[..].into();
        }
        counts.read_calls +=
            variant.reads.chunk_by(|a, b| a.sample == b.sample).count() as u64 * u64::from(likelihoods.is_none());
        if let (Some(reads), [only]) = (likelihoods, &mut variant.sites[..]) {
            Arc::make_mut(&mut only.site).depths = scaled_depths(&reads.remarks.depths);
        }
        variant.joint_likelihoods = given.record.likelihoods.filter(|_| variant.sites.len() > 1).map(Box::new);
        variant.joint_likelihoods.iter_mut().for_each(|reads| reads.remarks = Default::default());
        variant
    }

    fn reason_to_skip(&self, record: &CalledRecord, counts: &mut Counts) -> Option<Skipped> {
        let Some(calls) = record.calls.as_ref().filter(|_| self.targets > 0) else { return Some(Skipped::NoGenotypes) };
        let polyploid = calls.iter().filter(|call| call.genotype.ploidy == Ploidy::Higher).count();
        counts.polyploid_calls += polyploid as u64;
        if record.alleles.len() == 1 || (self.reads_likelihoods || self.fills) && is_reference_block(record) {
            return Some(Skipped::NoAlternateAllele);
        }
        let mut lists = std::iter::once(calls).chain(&record.given_calls);
        (polyploid > 0 && !lists.any(|list| has_call(list, self.targets))).then_some(Skipped::HigherPloidy)
    }

    fn site(&self, calls: &[ListedCall], allele: u16, in_panel: Option<&Match>, counts: &mut Counts) -> Site {
        let mut site = Site { is_absent_from_panel: self.panel_samples > 0 && in_panel.is_none(), ..Site::default() };
        site.calls.reserve_exact(calls.len());
        let mut list = |sample: usize, genotype: Genotype, has_allele: [bool; 2], is_target: bool| {
            if genotype.ploidy == Ploidy::Haploid {
                site.haploid.insert(sample);
            }
            let state = match State::from_alleles(u8::from(has_allele[0]) | u8::from(has_allele[1]) << 1) {
                _ if !genotype.is_called() => Some(State::Missing),
                Some(state) if state.is_heterozygous() && is_target => Some(State::First),
                Some(state) if state.is_heterozygous() => {
                    counts.panel_heterozygotes += 1;
                    counts.unphased_in_panel += u64::from(!genotype.is_phased);
                    site.unphased.extend((!genotype.is_phased).then_some(sample as u32));
                    Some(if genotype.is_phased { state } else { State::Missing })
                }
                state => state,
            };
            site.calls.extend(state.map(|state| Call::new(sample, state)));
        };
        calls.iter().for_each(|call| {
            list(call.sample as usize, call.genotype, call.genotype.alleles.map(|called| called == allele), true)
        });
        if let Some(found) = in_panel {
            let calls = found.record.calls.as_deref().unwrap_or_default();
            let mut list = |(sample, call): (usize, Genotype)| {
                list(self.targets + sample, call, call.alleles.map(|called| found.is_alternate(called)), false)
            };
            match found.is_exchanged {
                true => dense(calls, self.panel_samples).into_iter().enumerate().for_each(list),
                false => calls.iter().for_each(|call| list((call.sample as usize, call.genotype))),
            }
        }
        site
    }
}

/// `None` for a record without calls, which leaves the panel's to be imputed.
fn typed(Given { record, panel, .. }: &Given) -> Option<Box<Typed>> {
    let alignment = panel.comparison.alignment.clone();
    let changes = match &alignment {
        Some(alignment) => alignment.changes(record.position),
        None => {
            let in_panel = |alternate: usize| Some(panel.comparison.matches.get(alternate)?.as_ref()?.change());
            let changes = record
                .changes
                .iter()
                .enumerate()
                .map(|(alternate, change)| Some(in_panel(alternate).unwrap_or(change).clone()));
            [None].into_iter().chain(changes).collect()
        }
    };
    let is_strand_unknown = panel.left_out == Some(LeftOut::UnknownStrand);
    let base = record.alleles.iter().all(|allele| is_base(allele)).then(|| record.alleles[0][0]);
    record.calls.is_some().then(|| Box::new(Typed { changes, alignment, is_strand_unknown, base }))
}

fn notes(given: &mut Given, skipped: Option<Skipped>) -> Option<Box<SiteNotes>> {
    let columns = given.line.columns.take()?;
    let of_files = [("panel", &given.panel), ("scaffold", &given.scaffold)]
        .map(|(file, found)| Note::of_found(file, found, &given.record.changes));
    let of_input = skipped.map(|skipped| Note { file: "input", outcome: "left_out", reason: skipped.name() });
    let notes: Vec<Note> = of_input.into_iter().chain(of_files.into_iter().flatten()).collect();
    Some(Box::new(SiteNotes { columns, notes }))
}

/// Empty if no call has enough reads to show a bias.
fn scaled_depths(depths: &[[u32; 2]]) -> Vec<[u8; 2]> {
    const LEAST_READS: u64 = 5;
    let all = |pair: &[u32; 2]| u64::from(pair[0]) + u64::from(pair[1]);
    let scaled = |pair: &[u32; 2]| {
        let scale = (Site::MOST_READS as f32 / all(pair) as f32).min(1.0);
        pair.map(|reads| (reads as f32 * scale).round() as u8)
    };
    if depths.iter().any(|pair| all(pair) >= LEAST_READS) { depths.iter().map(scaled).collect() } else { Vec::new() }
}

/// A call that the sites list as missing but that is not `./.`.
fn is_odd(genotype: Genotype) -> bool {
    !genotype.is_called() && (genotype.alleles != [MISSING; 2] || genotype.ploidy != Ploidy::Diploid)
}

fn has_call(calls: &[ListedCall], samples: usize) -> bool {
    calls.len() < samples || calls.iter().any(|call| call.genotype.is_called())
}
