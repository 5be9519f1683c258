//! Tells each record's chromosome, by its contig's name and, where a number may mean either, by the calls.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::declared_ploidy::DeclaredPloidy;
use super::given::Given;
use super::ploidy::Zygosity;
use crate::io::vcf::{Chromosome, ListedCall, Numbering, Ploidy};

/// In bases. Only those of animals are numbered.
const LONGEST_MITOCHONDRION: u64 = 20_000;

pub struct Chromosomes {
    numbering: Numbering,
    /// The user has said who is haploid, and so that there is an X.
    expects_x: bool,
    contig: Arc<str>,
    /// A contig whose number is only presumed to be PLINK's is an autosome until its calls show that it is not.
    is_shown: bool,
    /// On the current contig, by sample: whether it has a haploid call, and a diploid one beside another's haploid.
    ploidies: Vec<[bool; 2]>,
    /// The samples that had both.
    pub of_mixed_ploidy: BTreeSet<usize>,
}

impl Chromosomes {
    pub fn new(numbering: Numbering, expects_x: bool, samples: usize) -> Self {
        let (contig, is_shown, of_mixed_ploidy) = Default::default();
        Self { numbering, expects_x, contig, is_shown, ploidies: vec![[false; 2]; samples], of_mixed_ploidy }
    }

    pub(super) fn assign(&mut self, batch: &mut [Given], declared: &DeclaredPloidy) {
        for records in batch.chunk_by_mut(|a, b| a.place.contig == b.place.contig) {
            let contig = Arc::clone(&records[0].place.contig);
            let chromosome = self.numbering.chromosome(&contig);
            if chromosome == Chromosome::Autosome {
                continue;
            }
            if self.contig != contig {
                self.is_shown = self.numbering.is_known()
                    || self.expects_x && chromosome == Chromosome::X
                    || chromosome == Chromosome::named(&contig);
                self.ploidies.fill([false; 2]);
            }
            self.is_shown = self.is_shown || self.show(chromosome, records, declared.haploids(&contig, chromosome));
            self.contig = contig;
            for given in records.iter_mut().filter(|_| self.is_shown) {
                given.chromosome = chromosome;
            }
            records.iter().filter(|_| chromosome.is_sex_linked()).for_each(|given| self.note_ploidies(given));
        }
    }

    /// Whether some records of a contig look like that chromosome's. `males` would be haploid on it.
    fn show(&self, chromosome: Chromosome, records: &[Given], males: &[u32]) -> bool {
        let samples = self.ploidies.len();
        let zygosity = |members: &[u32]| -> Zygosity {
            records
                .iter()
                .flat_map(|given| Zygosity::of(&given.record, members, samples))
                .map(|(_, zygosity)| zygosity)
                .sum()
        };
        let all: Vec<u32> = (0..samples as u32).collect();
        let has_haploids = records.iter().flat_map(calls).any(|call| call.genotype.ploidy == Ploidy::Haploid);
        match chromosome {
            _ if zygosity(&all).are_heterozygotes_rare() && has_haploids => true,
            Chromosome::X if has_haploids => {
                2 * records.iter().filter(|given| has_haploid(given)).count() > records.len()
            }
            // Inbred lines have no heterozygotes in either sex.
            Chromosome::X => {
                zygosity(males).is_haploid() && (males.len() == samples || zygosity(&all).is_diploid_in_part())
            }
            Chromosome::Y => {
                let lacks_it = |&sample: &u32| {
                    records.iter().all(|given| Zygosity::of(&given.record, &[sample], samples).next().is_none())
                };
                zygosity(&all).are_heterozygotes_rare() && !zygosity(males).is_empty() && all.iter().any(lacks_it)
            }
            Chromosome::Mitochondrion => {
                zygosity(&all).are_heterozygotes_rare()
                    && records.iter().all(|given| given.place.position <= LONGEST_MITOCHONDRION)
            }
            _ => false,
        }
    }

    /// In a pseudoautosomal region no sample is haploid, so there a diploid call says nothing.
    fn note_ploidies(&mut self, given: &Given) {
        if !has_haploid(given) {
            return;
        }
        let mut listed = calls(given).iter().peekable();
        for (sample, seen) in self.ploidies.iter_mut().enumerate() {
            match listed.next_if(|call| call.sample as usize == sample).map(|call| call.genotype) {
                Some(call) if !call.is_called() => continue,
                call => seen[usize::from(call.is_none_or(|seen_call| seen_call.ploidy == Ploidy::Diploid))] = true,
            }
            self.of_mixed_ploidy.extend((*seen == [true; 2]).then_some(sample));
        }
    }
}

/// As the file has them.
fn calls(given: &Given) -> &[ListedCall] {
    given.record.given_calls.as_deref().or(given.record.calls.as_deref()).unwrap_or_default()
}

fn has_haploid(given: &Given) -> bool {
    calls(given).iter().any(|call| call.genotype.ploidy == Ploidy::Haploid)
}
