//! What is remembered of a record.

use std::sync::Arc;

use super::notes::SiteNotes;
use crate::io::input::Place;
use crate::io::output::{Posteriors, Restated};
use crate::io::reads::ReadAllele;
use crate::io::tables::ContigMap;
use crate::io::vcf::{Alignment, Change, Chromosome, Genotype, ListedCall, MISSING, Ploidy, RecordLikelihoods};
use crate::model::data::{SampleSet, Site, State};

/// Why a record is passed through.
#[derive(Clone, Copy, Debug)]
pub enum Skipped {
    NoGenotypes,
    NoAlternateAllele,
    HigherPloidy,
    /// A marker of PLINK's with the chromosome or the position 0.
    Unplaced,
}

impl Skipped {
    /// Those that any input may have.
    pub const ALL: [Self; 3] = [Self::NoGenotypes, Self::NoAlternateAllele, Self::HigherPloidy];

    pub fn name(self) -> &'static str {
        ["no_genotypes", "no_alternate_allele", "higher_ploidy", "unplaced"][self as usize]
    }
}

/// The site of one ALT.
#[derive(Clone, Debug)]
pub struct AlleleSite {
    pub allele: u16,
    pub change: Change,
    pub site: Arc<Site>,
}

/// A sample whose calls in the input and in the scaffold differ in their zygosity.
#[derive(Clone, Copy, Debug)]
pub struct ScaffoldConflict {
    pub sample: u32,
    pub is_heterozygous_in_scaffold: bool,
}

/// A record among the panel's.
#[derive(Clone, Debug)]
pub struct Typed {
    /// By the record's own allele, as the panel reads it; `None` for the panel's REF. These are not to be imputed.
    pub changes: Vec<Option<Change>>,
    pub alignment: Option<Alignment>,
    pub is_strand_unknown: bool,
    /// The REF of a SNP, which on an array need not be the genome's.
    pub base: Option<u8>,
}

/// A record as a run remembers it while its text waits.
#[derive(Clone, Debug)]
pub struct Variant {
    pub place: Place,
    pub chromosome: Chromosome,
    /// It lies beside the regions, and is phased but not written.
    pub is_flank: bool,
    pub allele_count: usize,
    /// A site for each ALT that occurs.
    pub sites: Vec<AlleleSite>,
    pub skipped: Option<Skipped>,
    /// Calls that the sites list as missing but that are not `./.`; without an ALT, all that are not `0/0`.
    pub odd_calls: Vec<ListedCall>,
    /// Haploid samples whose calls are written as homozygotes.
    pub doubled_haploids: SampleSet,
    pub has_phred_probabilities: bool,
    /// The families whose hard calls break Mendel's rules.
    pub mendelian_errors: u32,
    /// Those of `--reads` that may link it to another variant, sorted by sample.
    pub reads: Vec<ReadAllele>,
    pub scaffold_conflicts: Vec<ScaffoldConflict>,
    /// How it stands to the panel, in a run that imputes.
    pub typed: Option<Box<Typed>>,
    /// Its rows of `--site-table`, if that is wanted.
    pub notes: Option<Box<SiteNotes>>,
    /// The allele that it took from the panel, for lack of an ALT.
    pub borrowed_alternate: Option<Box<[u8]>>,
    /// Of its contig.
    pub map: Arc<ContigMap>,
    /// Its FORMAT has a key for likelihoods or reads.
    pub is_sequenced: bool,
    /// Its missing calls are not missing at random, so those that were made say nothing of them.
    pub is_monoallelic: bool,
    /// Of a record with likelihoods, until it is called: its GT, and where it has several sites, the likelihoods of all.
    pub given_calls: Option<Vec<ListedCall>>,
    pub joint_likelihoods: Option<Box<RecordLikelihoods>>,
    pub restated: Restated,
    /// And from then on.
    pub posteriors: Option<Arc<Posteriors>>,
}

impl Variant {
    /// The last position at which another record can overlap it.
    pub fn reach(&self) -> u64 {
        self.sites
            .iter()
            .map(|alternate| alternate.change.bases.end.saturating_sub(1))
            .fold(self.place.position, u64::max)
    }

    /// REF and the ALTs, if the run takes notes.
    pub fn alleles(&self) -> Vec<String> {
        let columns = self.notes.iter().flat_map(|notes| &notes.columns[1..]);
        columns
            .flat_map(|text| text.split(|&byte| byte == b','))
            .map(|text| String::from_utf8_lossy(text).into())
            .collect()
    }

    pub fn model_sites(&self) -> impl Iterator<Item = &Arc<Site>> {
        self.sites.iter().map(|alternate| &alternate.site)
    }

    /// A sample's call, without its order.
    pub fn genotype(&self, sample: usize) -> Genotype {
        if let Ok(at) = self.odd_calls.binary_search_by_key(&(sample as u32), |call| call.sample) {
            return self.odd_calls[at].genotype;
        }
        let is_haploid = self.sites.first().is_some_and(|first| first.site.haploid.contains(sample));
        let mut genotype = Genotype {
            alleles: [0; 2],
            ploidy: if is_haploid { Ploidy::Haploid } else { Ploidy::Diploid },
            is_phased: false,
        };
        for AlleleSite { allele, site, .. } in &self.sites {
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

/// Cuts the variants of a contig wherever no earlier one reaches the next.
pub fn clusters(variants: &[Arc<Variant>]) -> impl Iterator<Item = &[Arc<Variant>]> {
    let mut reach = 0;
    variants.chunk_by(move |earlier, next| {
        reach = earlier.reach().max(reach);
        next.place.position <= reach
    })
}
