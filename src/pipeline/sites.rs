//! Turns the records of one position into the models' sites, with all that is known of their phase.

use std::hash::BuildHasher;
use std::sync::Arc;

use rustc_hash::FxBuildHasher;

use super::family::{Inheritance, dense, inheritance};
use crate::format::genotype::{Genotype, MISSING, Ploidy};
use crate::format::record::{ListedCall, Record, value};
use crate::format::{plain_contig, split};
use crate::model::genotypes::{Call, Site, State};
use crate::model::known_phase::{KnownPhase, Source};
use crate::read::beside::CalledRecord;
use crate::read::pedigree::Family;
use crate::read::regions::Regions;
use crate::read::variants::Place;

/// Of a sample's heterozygotes at one position, this many are searched for two that exclude each other.
const MAX_HETEROZYGOTES_AT_POSITION: usize = 8;

/// Why a record is passed through.
#[derive(Clone, Copy, Debug)]
pub enum Skipped {
    NoGenotypes,
    NoAlternateAllele,
    HigherPloidy,
}

impl Skipped {
    pub const ALL: [Self; 3] = [Self::NoGenotypes, Self::NoAlternateAllele, Self::HigherPloidy];

    pub fn name(self) -> &'static str {
        ["no_genotypes", "no_alternate_allele", "higher_ploidy"][self as usize]
    }
}

/// A record as the pipeline remembers it while its text waits.
#[derive(Debug)]
pub struct Variant {
    pub place: Place,
    pub allele_count: usize,
    /// A site for each ALT that occurs, with the allele's number.
    pub sites: Vec<(u16, Arc<Site>)>,
    pub skipped: Option<Skipped>,
    /// Calls that the sites list as missing but that are not `./.`.
    pub odd_calls: Vec<ListedCall>,
}

impl Variant {
    /// A sample's call, without its order.
    pub fn genotype(&self, sample: usize) -> Genotype {
        if let Ok(at) = self.odd_calls.binary_search_by_key(&(sample as u32), |call| call.0) {
            return self.odd_calls[at].1;
        }
        let is_haploid = self.sites.first().is_some_and(|(_, site)| site.haploid.contains(sample));
        let mut genotype = Genotype {
            alleles: [0; 2],
            ploidy: if is_haploid { Ploidy::Haploid } else { Ploidy::Diploid },
            is_phased: false,
        };
        for (allele, site) in &self.sites {
            genotype.alleles = match site.state(sample) {
                Some(State::Missing) => [MISSING; 2],
                Some(State::First | State::Second) => [genotype.alleles[1], *allele],
                state if state.is_some() != site.is_inverted => [*allele; 2],
                _ => genotype.alleles,
            };
        }
        genotype
    }
}

/// The allele on the first haplotype of a set, for a heterozygous call.
#[derive(Clone, Copy, Debug)]
pub struct AlleleClue {
    sample: u32,
    source: Source,
    set: u32,
    first: u16,
}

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

/// The heterozygotes that reads have phased: by PS and the order of GT, or else by GATK's PID and PGT.
pub fn read_clues(record: &Record, calls: &[ListedCall]) -> Vec<AlleleClue> {
    let [phase_set, identifier, phased] = ["PS", "PID", "PGT"].map(|key| record.key_index(key));
    if phase_set.is_none() && identifier.is_none() {
        return Vec::new();
    }
    let columns: Vec<&[u8]> = record.columns().collect();
    let clue = |&(sample, genotype): &ListedCall| {
        let column = columns[sample as usize];
        let (set, first) = match value(column, phase_set).filter(|_| genotype.is_phased) {
            Some(set) => (set, genotype.alleles[0]),
            // PGT numbers its own two alleles, whatever the record's ALTs.
            None if genotype.alleles.contains(&0) => {
                let alternate = genotype.alleles[0].max(genotype.alleles[1]);
                let first = [(b"0|1", 0), (b"1|0", alternate)]
                    .into_iter()
                    .find(|(text, _)| value(column, phased) == Some(&text[..]))?
                    .1;
                (split(value(column, identifier)?, b'_').next()?, first)
            }
            None => return None,
        };
        Some(AlleleClue { sample, source: Source::Reads, set: FxBuildHasher.hash_one(set) as u32, first })
    };
    calls.iter().filter(|(_, genotype)| genotype.is_heterozygous()).filter_map(clue).collect()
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

    fn family_clues(&self, calls: &[ListedCall], clues: &mut Vec<AlleleClue>, counts: &mut Counts) {
        if self.families.is_empty() {
            return;
        }
        let genotypes = dense(calls, self.targets);
        let mut children_seen = vec![0u8; self.targets];
        for (number, family) in self.families.iter().enumerate() {
            let alleles = match inheritance(family, |sample| genotypes[sample]) {
                Inheritance::Possible(alleles) => alleles,
                Inheritance::Impossible => {
                    counts.mendelian_errors.resize(self.families.len(), 0);
                    counts.mendelian_errors[number] += 1;
                    [None; 2]
                }
            };
            let mut add = |sample: usize, source, set: usize, first: Option<u16>| {
                clues.extend(first.filter(|_| genotypes[sample].is_heterozygous()).map(|first| AlleleClue {
                    sample: sample as u32,
                    source,
                    set: set as u32,
                    first,
                }));
            };
            add(family.child, Source::Descent, 0, alleles[0]);
            for (parent, allele) in
                family.parents.into_iter().zip(alleles).filter_map(|(parent, allele)| Some((parent?, allele)))
            {
                children_seen[parent] = children_seen[parent].saturating_add(1);
                add(
                    parent,
                    Source::Transmission,
                    family.child,
                    allele.filter(|_| usize::from(children_seen[parent]) <= Source::Transmission.tracks().len()),
                );
            }
        }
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

    fn add_scaffold(&self, site: &mut Site, (record, allele): (&CalledRecord, u16), counts: &mut Counts) {
        for &(sample, genotype) in record.calls.iter().flatten() {
            let is_usable = genotype.is_phased && genotype.is_heterozygous() && genotype.alleles.contains(&allele);
            if let Some(sample) = self.scaffold_samples[sample as usize].filter(|_| is_usable) {
                counts.scaffold_calls +=
                    u64::from(add_clue(site, sample, Source::Scaffold, 0, genotype.alleles[0] == allele));
            }
        }
    }

    /// Two different ALTs of one position lie on different haplotypes, whether in one record or in two.
    fn add_exclusions(&self, sites: &mut [(usize, u16, Site)], records: &[CalledRecord]) {
        if sites.len() < 2 {
            return;
        }
        let mut heterozygotes: Vec<(usize, usize)> = Vec::new();
        for (index, (.., site)) in sites.iter().enumerate() {
            heterozygotes.extend(
                site.calls
                    .iter()
                    .filter(|call| call.state().is_heterozygous() && call.index() < self.targets)
                    .map(|call| (call.index(), index)),
            );
        }
        heterozygotes.sort_unstable();
        for own in heterozygotes.chunk_by(|a, b| a.0 == b.0) {
            let change = |index: usize| records[sites[index].0].change(sites[index].1.into());
            // Of several pairs: one record's, else two changes of the same bases. An indel may follow a SNP's base.
            let own = &own[..own.len().min(MAX_HETEROZYGOTES_AT_POSITION)];
            let pairs = own.iter().enumerate().flat_map(|(at, a)| own[at + 1..].iter().map(|b| [a.1, b.1]));
            let is_snp = |index: usize| change(index).iter().all(|bases| bases.len() == 1);
            let rank =
                |&[a, b]: &[usize; 2]| (sites[a].0 == sites[b].0, is_snp(a) == is_snp(b), change(a)[0] == change(b)[0]);
            let pair = pairs.filter(|&[a, b]| change(a) != change(b)).max_by_key(rank);
            for (index, is_first) in pair.into_iter().flatten().zip([true, false]) {
                add_clue(
                    &mut sites[index].2,
                    own[0].0 as u32,
                    Source::Exclusion,
                    records[0].place.position as u32,
                    is_first,
                );
            }
        }
    }
}

fn add_clues(site: &mut Site, allele: u16, clues: &[AlleleClue]) {
    for clue in clues {
        add_clue(site, clue.sample, clue.source, clue.set, clue.first == allele);
    }
}

/// Returns whether the sample is heterozygous, without which there is nothing to know.
fn add_clue(site: &mut Site, sample: u32, source: Source, set: u32, is_alternate_first: bool) -> bool {
    let is_heterozygous = site.state(sample as usize).is_some_and(State::is_heterozygous);
    site.known_phase.extend(is_heterozygous.then_some(KnownPhase {
        sample,
        set,
        source,
        minor_first: is_alternate_first != site.is_inverted,
    }));
    is_heterozygous
}
