//! Gives the input's records their dosages, and the other fields that imputed ones have.

use std::borrow::Cow;

use super::dosage::{DosageKey, DosageKeys, Dosages, Estimate, write_estimates};
use super::edit::{CallEdit, RecordEdit};
use crate::io::vcf::{
    FORMAT, Genotype, INFO, Ploidy, Record, genotype_count, is_unspecified, parse, split, sums_to_one, value,
};
use crate::model::data::Quality;
use crate::model::impute::Spread;

/// Dosages that vary less than this differ only by rounding.
const LEAST_SPREAD: f64 = 1e-9;

/// A DS and the GP beside it differ by no more than this if they agree.
const ROUNDING: f32 = 0.002;

/// A call without a missing allele.
struct Typed<'a> {
    /// A call of higher ploidy has more.
    alleles: Cow<'a, [u16]>,
    /// Its GP, if it was filled or made from likelihoods, now or by an earlier run.
    probabilities: Option<Cow<'a, [f32]>>,
    is_filled: bool,
    placement: Option<u8>,
    record_alleles: usize,
}

impl<'a> Typed<'a> {
    fn new(
        text: &[u8],
        record_alleles: usize,
        edit: Option<&'a CallEdit>,
        called: Option<(&'a Genotype, &'a [f32])>,
    ) -> Option<Self> {
        let alleles = match edit.map(|edit| &edit.genotype).or(called.map(|(genotype, _)| genotype)) {
            Some(call) => call.alleles[..2 - usize::from(call.ploidy == Ploidy::Haploid)].into(),
            None => {
                let alleles = text.split(|byte| matches!(byte, b'/' | b'|')).filter(|allele| !allele.is_empty());
                alleles.map(parse).collect::<Option<_>>()?
            }
        };
        let filled = edit.and_then(|edit| edit.probabilities.as_deref());
        let probabilities = filled.or(called.map(|(_, values)| values)).map(Cow::from);
        Some(Self {
            alleles,
            probabilities,
            is_filled: filled.is_some(),
            placement: edit.and_then(|edit| edit.placement),
            record_alleles,
        })
    }

    /// Takes the probabilities that the input's GP, DS or HDS imply, so that the values which are added agree with them.
    fn follow(&mut self, [dosage, of_haplotypes, probabilities]: [Option<&[u8]>; 3]) {
        let numbers = |text: Option<&[u8]>| {
            split(text?, b',')
                .map(|value| parse::<f32>(value).filter(|value| (0.0..=2.0).contains(value)))
                .collect::<Option<Vec<f32>>>()
        };
        let count = if self.ploidy() == 1 { self.record_alleles } else { genotype_count(self.record_alleles) };
        let listed = numbers(probabilities.filter(|text| sums_to_one(text))).filter(|values| values.len() == count);
        self.probabilities = listed.map(Cow::from);
        let stated = numbers(dosage.or(of_haplotypes))
            .filter(|_| self.record_alleles == 2)
            .map(|values| values.iter().sum::<f32>());
        if let Some(dosage) = stated.filter(|stated| (stated - self.dosage(1)).abs() > ROUNDING) {
            let by_copies = (0..=self.ploidy()).map(|copies| (1.0 - (dosage - copies as f32).abs()).max(0.0));
            self.probabilities = Some(by_copies.collect());
        }
    }

    /// Of the copies of an allele, given GP.
    fn variance(&self, allele: usize) -> f32 {
        let dosage = self.dosage(allele);
        dosage - dosage * dosage + if self.ploidy() == 2 { 2.0 * self.genotype(allele, allele) } else { 0.0 }
    }
}

impl Dosages for Typed<'_> {
    fn ploidy(&self) -> usize {
        self.alleles.len()
    }

    /// Only the order of the genotype that is written is known.
    fn of_haplotype(&self, side: usize, allele: usize) -> f32 {
        let written = |side: usize| usize::from(self.alleles[side]);
        let Some(probabilities) = &self.probabilities else { return f32::from(written(side) == allele) };
        if self.ploidy() == 1 {
            return probabilities[allele];
        }
        let is_misplaced = self.placement.map_or(Quality::COIN, Quality::from_phred).error();
        let share = |pair: [usize; 2]| match [written(side), written(1 - side)] {
            _ if pair[0] == pair[1] => 1.0,
            written if written == pair => 1.0 - is_misplaced,
            [one, other] if [other, one] == pair => is_misplaced,
            _ => 0.5,
        };
        let others = 0..self.record_alleles;
        others.map(|other| share([allele, other]) * self.genotype(allele.min(other), allele.max(other))).sum()
    }

    fn dosage(&self, allele: usize) -> f32 {
        match self.probabilities.as_deref() {
            Some(&[_, one, two]) if self.record_alleles == 2 && self.ploidy() == 2 => one + 2.0 * two,
            _ => (0..self.ploidy()).map(|side| self.of_haplotype(side, allele)).sum(),
        }
    }

    fn genotype(&self, low: usize, high: usize) -> f32 {
        match (&self.probabilities, [low, high].map(|allele| allele as u16)) {
            (Some(probabilities), _) => probabilities[high * (high + 1) / 2 + low],
            (None, [low, high]) => f32::from(*self.alleles == [low, high] || *self.alleles == [high, low]),
        }
    }
}

/// Writes the DS of a filled call, in a record with this many alleles.
pub fn write_filled_dosage(call: &CallEdit, alleles: usize, line: &mut Vec<u8>) {
    if let Some(call) = Typed::new(b"", alleles, Some(call), None) {
        DosageKeys::default().write(DosageKey::Dosage, &call, alleles, line);
    }
}

/// Writes a spliced record with them. A value that the input has stays, unless its call was filled.
pub fn write_typed(record: &Record, edit: &RecordEdit, mut keys: DosageKeys, line: &mut Vec<u8>) {
    let genotype_index = record.key_index("GT").filter(|_| !record.alleles().skip(1).all(is_unspecified));
    let (mut edits, posteriors) = (edit.calls.iter().peekable(), edit.posteriors.as_ref());
    let given_indexes = DosageKey::ALL.map(|key| record.key_index(key.name()));
    let call = |(sample, column): (u32, &[u8])| {
        let called = posteriors.and_then(|of_record| of_record.of(sample as usize));
        let edit = edits.next_if(|edit| edit.sample == sample);
        let mut call = Typed::new(value(column, genotype_index)?, record.allele_count, edit, called)?;
        let is_hard = called.is_none() || posteriors.is_some_and(|of_record| of_record.hard.contains(sample as usize));
        let given = given_indexes.map(|index| value(column, index));
        if is_hard && !call.is_filled && call.ploidy() <= 2 && given != [None; 3] {
            call.follow(given);
        }
        Some(call)
    };
    let calls: Vec<Option<Typed>> = (0..).zip(record.columns()).map(call).collect();
    record.write_site(line);
    write_info(record, &calls, edit.posteriors.is_some(), keys.marks_typed, line);
    let is_stale = |key: &DosageKey| edit.posteriors.is_some() && record.key_index(key.name()).is_some();
    DosageKey::ALL.into_iter().filter(is_stale).for_each(|key| keys = keys.with(key));
    if !record.has_samples {
        return;
    }

    let is_wanted = |key: &DosageKey| genotype_index.is_some() && key.fits(record.allele_count);
    let own_key = |name: &[u8]| keys.iter().filter(is_wanted).find(|key| key.name().as_bytes() == name);
    let mut layout: Vec<Option<DosageKey>> = record.keys().map(own_key).collect();
    line.push(b'\t');
    line.extend_from_slice(record.fields[FORMAT]);
    for key in keys.iter().filter(is_wanted).filter(|key| record.key_index(key.name()).is_none()) {
        line.extend([b":", key.name().as_bytes()].concat());
        layout.push(Some(key));
    }
    for (column, call) in record.columns().zip(&calls) {
        line.push(b'\t');
        match call {
            Some(call) => write_call(column, call, &layout, keys, record.allele_count, line),
            None => line.extend_from_slice(column),
        }
    }
}

fn write_info(record: &Record, calls: &[Option<Typed>], is_called: bool, is_marked: bool, line: &mut Vec<u8>) {
    let estimate = |allele: usize| {
        if is_called {
            return of_posteriors(calls, allele);
        }
        let mut spread = Spread::default();
        for call in calls.iter().flatten() {
            (0..call.ploidy()).for_each(|side| spread.add(call.of_haplotype(side, allele)));
        }
        Some(Estimate { frequency: spread.frequency()?, r2: spread.r2() })
    };
    let estimates: Option<Vec<Estimate>> = (1..record.allele_count).map(estimate).collect();
    let lacks = |key: &str| !record.has_info(key) && (is_called || is_marked);
    let start = line.len();
    line.extend_from_slice(if record.fields[INFO] == b"." { b"" } else { record.fields[INFO] });
    line.extend_from_slice(if is_marked && ["TYPED", "IMPUTED"].into_iter().all(lacks) { b";TYPED" } else { b"" });
    write_estimates(&estimates.unwrap_or_default(), lacks, line);
    match line.get(start) {
        Some(b';') => drop(line.remove(start)),
        Some(_) => {}
        None => line.push(b'.'),
    }
}

/// R2 is the share of the true genotypes' variance that the dosages have, if GP is right.
fn of_posteriors(calls: &[Option<Typed>], allele: usize) -> Option<Estimate> {
    let [mut count, mut haplotypes, mut copies, mut sum, mut squares, mut doubt] = [0.0f64; 6];
    for call in calls.iter().flatten().filter(|call| call.ploidy() <= 2) {
        // A haploid counts as a homozygote.
        let (dosage, ploidy) = (f64::from(call.dosage(allele)), call.ploidy() as f64);
        (count, haplotypes, copies) = (count + 1.0, haplotypes + ploidy, copies + dosage);
        sum += dosage / ploidy;
        squares += (dosage / ploidy).powi(2);
        doubt += f64::from(call.variance(allele).max(0.0)) / (ploidy * ploidy);
    }
    let spread = (squares - sum * sum / count).max(0.0);
    let r2 = if spread > LEAST_SPREAD { spread / (spread + doubt) } else { 0.0 };
    (count > 0.0).then(|| Estimate { frequency: (copies / haplotypes) as f32, r2: r2 as f32 })
}

fn write_call(
    column: &[u8],
    call: &Typed,
    layout: &[Option<DosageKey>],
    keys: DosageKeys,
    alleles: usize,
    line: &mut Vec<u8>,
) {
    let mut values = split(column, b':');
    for (index, key) in layout.iter().enumerate() {
        line.extend((index > 0).then_some(b':'));
        let given = values.next().unwrap_or(b".");
        let is_open = matches!(given, b"" | b".") || call.is_filled;
        match key.filter(|&key| is_open && (key == DosageKey::Dosage || call.ploidy() <= 2)) {
            Some(key) => keys.write(key, call, alleles, line),
            None => line.extend_from_slice(given),
        }
    }
}
