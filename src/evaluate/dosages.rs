//! Scores the dosages of imputed records against a truth, by band of frequency.

use super::truth::TrueCall;
use crate::error::{Fault, Result, quoted};
use crate::io::input::{Beside, CalledRecord, Place};
use crate::io::vcf::{Genotype, MISSING, Ploidy, Record, parse, split, value};
use crate::model::impute::{BANDS, Concordance, band_of};
use crate::sites::{Likeness, Match, compare};

/// What a record says of its dosages.
pub(super) struct Claimed {
    /// By sample and ALT, where DS has a value.
    dosages: Vec<Option<f32>>,
    /// By ALT.
    r2: Vec<Option<f32>>,
}

impl Claimed {
    /// `None` for a typed record, unless it `is_called` from likelihoods. Beagle marks the others instead, in a file that `has_marks`.
    pub fn new(record: &Record, has_marks: bool, is_called: bool) -> Result<Option<Self>, Fault> {
        let is_typed = record.has_info("TYPED") || has_marks && !record.has_info("IMP") && !record.has_info("IMPUTED");
        if is_typed && !is_called {
            return Ok(None);
        }
        let (index, alternates, mut dosages) = (record.key_index("DS"), record.allele_count - 1, Vec::new());
        for (sample, column) in record.columns().enumerate() {
            let text = value(column, index).unwrap_or_default();
            let of_sample = numbers(text, alternates).ok_or_else(|| {
                format!("DS of sample {} is {}. Give a number for each ALT, or a dot.", sample + 1, quoted(text))
            })?;
            dosages.extend(of_sample);
        }
        // Beagle calls it DR2.
        let r2 = record.info_value("R2").or(record.info_value("DR2")).and_then(|text| numbers(text, alternates));
        Ok(Some(Self { dosages, r2: r2.map_or(vec![None; alternates], Iterator::collect) }))
    }
}

fn numbers(text: &[u8], count: usize) -> Option<impl Iterator<Item = Option<f32>>> {
    let number = |text| parse(text).filter(|value: &f32| value.is_finite());
    let items = split(text, b',').filter(|_| !text.is_empty());
    let fits = text.is_empty()
        || items.clone().count() == count && items.clone().all(|item| item == b"." || number(item).is_some());
    fits.then(|| items.map(number).chain(std::iter::repeat(None)).take(count))
}

/// The alleles of one band.
#[derive(Clone, Copy, Default)]
pub struct DosageBand {
    pub alleles: u64,
    pub calls: Concordance,
    /// Over the alleles that vary in the truth: their own r², and for those that have it, R2.
    pub true_r2: Mean,
    pub claimed_r2: Mean,
}

#[derive(Clone, Copy, Default)]
pub struct Mean {
    sum: f64,
    count: f64,
}

impl Mean {
    fn add(&mut self, value: f64) {
        (self.sum, self.count) = (self.sum + value, self.count + 1.0);
    }

    pub fn value(self) -> f64 {
        self.sum / self.count
    }
}

pub struct DosageScores<'a> {
    /// It gives the frequencies, where it has the allele. The truth gives the others.
    panel: Option<Beside<'a>>,
    pub all: DosageBand,
    pub bands: [DosageBand; BANDS.len()],
}

impl<'a> DosageScores<'a> {
    pub fn new(panel: Option<Beside<'a>>) -> Self {
        Self { panel, all: DosageBand::default(), bands: Default::default() }
    }

    /// A call without DS counts as its genotype.
    pub(super) fn add(
        &mut self,
        (place, record): (&Place, &CalledRecord),
        claimed: &Claimed,
        found: &[Genotype],
        truth: &[TrueCall],
    ) -> Result<()> {
        let (alternates, in_panel) = (record.alleles.len() - 1, self.frequencies_in_panel(place, record)?);
        for allele in 1..=alternates {
            let copies =
                |call: Genotype| call.alleles.iter().filter(|&&called| usize::from(called) == allele).count() as u8;
            let known = || {
                truth
                    .iter()
                    .map(|true_call| true_call.genotype)
                    .filter(|true_call| !true_call.alleles.contains(&MISSING))
            };
            let in_truth = known().map(|true_call| f32::from(copies(true_call))).sum::<f32>()
                / (2 * known().count()).max(1) as f32;
            let frequency = in_panel.get(allele - 1).copied().flatten().unwrap_or(in_truth);
            let mut calls = Concordance::default();
            for (sample, (&estimated, actual)) in found.iter().zip(truth.iter().map(|call| call.genotype)).enumerate() {
                if !(estimated.is_called() && actual.is_called()) {
                    continue;
                }
                // A haploid counts as a homozygote, however each file writes it.
                let scale = if estimated.ploidy == Ploidy::Haploid { 2.0 } else { 1.0 };
                let dosage = claimed.dosages[sample * alternates + allele - 1]
                    .map_or(copies(estimated).into(), |dosage| scale * dosage);
                calls.add_minor(frequency, copies(actual), copies(estimated), dosage);
            }
            for band in [&mut self.all, &mut self.bands[band_of(frequency)]].into_iter().filter(|_| calls.calls > 0) {
                band.alleles += 1;
                band.calls.merge(&calls);
                if let Some(r2) = calls.r2() {
                    band.true_r2.add(r2);
                    claimed.r2[allele - 1].into_iter().for_each(|r2| band.claimed_r2.add(r2.into()));
                }
            }
        }
        Ok(())
    }

    /// By ALT, or none at all.
    fn frequencies_in_panel(&mut self, place: &Place, record: &CalledRecord) -> Result<Vec<Option<f32>>> {
        let Some(panel) = &mut self.panel else { return Ok(Vec::new()) };
        let (comparison, samples) = (compare(record, &panel.at(&place.contig, record)?), panel.header().samples.len());
        let is_one_variant = comparison.likeness != Likeness::ExchangedIndel;
        let frequency =
            |found: Option<Match>| Some(found.filter(|_| is_one_variant)?.frequency(samples).share() as f32);
        Ok(comparison.matches.into_iter().map(frequency).collect())
    }
}
