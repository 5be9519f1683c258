//! Genotype likelihoods, from PL, GL or AD, and the hard calls among them.

mod balance;
mod blocks;
mod keys;
mod reader;
mod values;

use std::ops::Range;

use crate::error::{Fault, quoted};
use crate::io::vcf::genotype::{Genotype, MISSING, Ploidy};
use crate::io::vcf::record::{ListedCall, Record};
pub use balance::{Balance, PloidyFit};
pub use blocks::{reference_margins, write_reference_likelihoods};
pub use keys::{EVIDENCE_KEY, IMPOSSIBLE, WEAK_MARGIN, genotype_count, genotypes, is_sequenced};
use reader::Reader;

/// The samples of a record that are looked at for weak calls.
const PROBED_SAMPLES: usize = 4;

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
    /// By sample, the reads of the REF and of the first ALT. Empty if no sample has them.
    pub depths: Vec<[u32; 2]>,
}

/// Where a file's calls come from.
#[derive(Clone, Default)]
pub struct Provenance {
    /// haploi-vcf made them from likelihoods, so that GT and GQ are results and no evidence.
    pub was_called: bool,
    /// The sorted samples of which each call is one drawn read, written as a homozygote.
    pub drawn: Vec<u32>,
}

impl RecordLikelihoods {
    /// With each sample's likeliest genotype. `None` for a record with nothing to call. `names` are the samples'.
    pub fn read(
        record: &Record,
        names: &[String],
        provenance: &Provenance,
    ) -> Result<Option<(Self, Vec<ListedCall>)>, Fault> {
        let Some(mut reader) =
            Reader::new(record, provenance.was_called).filter(|opened| opened.has_calls() || opened.has_keys())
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
            if let Some(depths) = reader.depths() {
                all.remarks.depths.resize(names.len(), [0; 2]);
                all.remarks.depths[sample as usize] = depths;
            }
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
            genotypes(self.alleles).map(|pair| pair.iter().filter(|&&called| called == allele).count()).collect();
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
