//! Genotype likelihoods, from PL, GL or AD, and the hard calls among them.

mod balance;
mod blocks;
mod reader;
mod values;

use std::ops::Range;

use crate::error::{Fault, quoted};
use crate::io::vcf::genotype::{Genotype, MISSING, Ploidy};
use crate::io::vcf::record::{ListedCall, Record};
pub use balance::{Balance, PloidyFit};
pub use blocks::{reference_margins, write_reference_likelihoods};
use reader::Reader;

/// The Phred value of a genotype that a hard call, or the ploidy, rules out. Reads give less.
pub const IMPOSSIBLE: u8 = u8::MAX;
/// Genotypes grow with the square of the alleles, so the calls of a record with more are taken as they are.
pub const MAX_ALLELES: usize = 64;
/// What a read costs a genotype in Phred units, by its copies of the read's allele. One in 250 is taken to be wrong.
const READ_COSTS: [f32; 3] = [24.0, 3.01, 0.02];
/// A call is weak if another genotype is this close to it in Phred units, as with five reads or fewer.
pub const WEAK_MARGIN: u8 = 16;
/// The key of FORMAT that keeps the evidence of a call whose GT or GQ was a part of it.
pub const EVIDENCE_KEY: &str = "IPL";
/// The samples of a record that are looked at for weak calls.
const PROBED_SAMPLES: usize = 4;

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Phred,
    Logarithms,
    Depths,
}

/// In the order of preference. The local ones are of VCF 4.5, and have the alleles of LAA.
const KEYS: [(&str, Kind, bool); 6] = [
    ("PL", Kind::Phred, false),
    ("GL", Kind::Logarithms, false),
    ("LPL", Kind::Phred, true),
    ("LGL", Kind::Logarithms, true),
    ("AD", Kind::Depths, false),
    ("LAD", Kind::Depths, true),
];

/// Those of one record.
#[derive(Clone, Debug)]
pub struct RecordLikelihoods {
    alleles: usize,
    /// By sample and diploid genotype, in Phred units above the likeliest. A haploid has only the homozygotes.
    phreds: Vec<u8>,
    /// Whether any sample has values, and not just a call.
    pub has_values: bool,
    pub remarks: Remarks,
}

/// What else turns up in a record's samples.
#[derive(Clone, Debug, Default)]
pub struct Remarks {
    /// The samples whose evidence rests on their GT or GQ, which calling them replaces.
    pub resting_on_call: Vec<u32>,
    /// Calls whose likelihoods were too few or too many, and those whose fields contradict each other.
    pub miscounted: u64,
    pub contradictory: u64,
    pub balances: Vec<(u32, Balance)>,
}

/// Where a file's calls come from.
#[derive(Clone, Default)]
pub struct Provenance {
    /// haploi-vcf made them from likelihoods, so that GT and GQ are results and no evidence.
    pub was_called: bool,
    /// The sorted samples of which each call is one drawn read, written as a homozygote.
    pub drawn: Vec<u32>,
}

/// The diploid genotypes of this many alleles, in the order of the specification.
pub fn genotypes(alleles: usize) -> impl Iterator<Item = [u16; 2]> + Clone {
    (0..alleles as u16).flat_map(|high| (0..=high).map(move |low| [low, high]))
}

pub fn genotype_count(alleles: usize) -> usize {
    alleles * (alleles + 1) / 2
}

/// Whether FORMAT has a key for likelihoods or reads, as that of an array has not.
pub fn is_sequenced(record: &Record) -> bool {
    record.keys().any(|key| KEYS.iter().any(|(name, ..)| name.as_bytes() == key))
}

fn index_of(first: usize, second: usize) -> usize {
    genotype_count(first.max(second)) + first.min(second)
}

impl RecordLikelihoods {
    /// With each sample's likeliest genotype. `None` for a record with nothing to call. `names` are the samples'.
    pub fn read(
        record: &Record,
        names: &[String],
        provenance: &Provenance,
    ) -> Result<Option<(Self, Vec<ListedCall>)>, Fault> {
        let Some(mut reader) =
            Reader::new(record, provenance.was_called).filter(|own| own.has_calls() || own.has_keys())
        else {
            return Ok(None);
        };
        let (alleles, mut calls) = (record.allele_count, Vec::new());
        let phreds = vec![0; names.len() * genotype_count(alleles)];
        let mut all = Self { alleles, phreds, has_values: false, remarks: Remarks::default() };
        for ((sample, column), phreds) in
            (0..).zip(record.columns()).zip(all.phreds.chunks_mut(genotype_count(alleles)))
        {
            let of_sample = |fault| format!("sample {} {fault}", quoted(&names[sample as usize]));
            let is_drawn = provenance.drawn.binary_search(&sample).is_ok();
            let reading = reader.read(column, is_drawn, phreds).map_err(of_sample)?;
            all.has_values |= reading.has_values;
            all.remarks.resting_on_call.extend(reading.rests_on_call.then_some(sample));
            all.remarks.miscounted += u64::from(reading.is_miscounted);
            all.remarks.contradictory += u64::from(reading.is_contradictory);
            all.remarks.balances.extend(reader.balance().map(|balance| (sample, balance)));
            let genotype = likeliest(phreds, alleles, reading.ploidy);
            calls.extend((genotype != Genotype::REFERENCE).then_some(ListedCall { sample, genotype }));
        }
        Ok(Some((all, calls)))
    }

    /// By genotype.
    pub fn of(&self, sample: usize) -> &[u8] {
        &self.phreds[sample * genotype_count(self.alleles)..][..genotype_count(self.alleles)]
    }

    /// The probability that as many reads as a homozygote has here would show a heterozygote. Each halves its likelihood.
    pub fn power_to_show_heterozygote(&self, sample: usize) -> f32 {
        let margin = self.of(sample).iter().copied().filter(|&phred| phred > 0).min().unwrap_or(0);
        (1.0 - 2.0 * 10f32.powf(f32::from(margin) / -10.0)).max(0.0)
    }

    /// For each sample, the Phred values of 0, 1 and 2 copies of an allele.
    pub fn by_copies(&self, allele: u16) -> impl Iterator<Item = [u8; 3]> {
        let copies: Vec<usize> =
            genotypes(self.alleles).map(|pair| pair.iter().filter(|&&own| own == allele).count()).collect();
        self.phreds.chunks(copies.len()).map(move |phreds| {
            let mut least = [IMPOSSIBLE; 3];
            copies.iter().zip(phreds).for_each(|(&copies, &phred)| least[copies] = least[copies].min(phred));
            least
        })
    }
}

/// The few samples whose calls are probed at a position.
pub fn probed_samples(position: u64, samples: usize) -> Range<usize> {
    let first = position as usize % samples.saturating_sub(PROBED_SAMPLES - 1).max(1);
    first..samples.min(first + PROBED_SAMPLES)
}

/// Of some samples, how many have reads and a call, and how many of those calls are weak. Faults are ignored.
pub fn probe_weak_calls(record: &Record, samples: Range<usize>) -> [u64; 2] {
    let Some(mut reader) = Reader::new(record, false).filter(Reader::has_keys) else { return [0; 2] };
    let (mut phreds, mut counts) = (vec![0; genotype_count(record.allele_count)], [0; 2]);
    for column in record.columns().take(samples.end).skip(samples.start) {
        if reader.read(column, false, &mut phreds).is_ok_and(|reading| reading.has_values) && reader.given.is_called() {
            counts[0] += 1;
            counts[1] += u64::from(phreds.iter().filter(|&&phred| phred <= WEAK_MARGIN).count() > 1);
        }
    }
    counts
}

/// Missing where two are equally likely.
fn likeliest(phreds: &[u8], alleles: usize, ploidy: Ploidy) -> Genotype {
    let mut best = genotypes(alleles).zip(phreds).filter(|(_, phred)| **phred == 0);
    let alleles = match (best.next(), best.next()) {
        (Some((alleles, _)), None) if ploidy != Ploidy::Higher => alleles,
        _ => [MISSING; 2],
    };
    Genotype { alleles, ploidy, is_phased: false }
}
