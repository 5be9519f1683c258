//! Gives the input's records the fields that imputed ones have.

use super::dosage::{DosageKey, DosageKeys, Dosages, Estimate, write_estimates};
use super::edit::{CallEdit, RecordEdit};
use crate::format::genotype::Ploidy;
use crate::format::record::{FORMAT, INFO, Record, value};
use crate::format::{parse, split};
use crate::model::decode::Quality;
use crate::model::impute::Spread;

/// A call without a missing allele.
struct Typed<'a> {
    alleles: Vec<usize>,
    /// If it was filled: with its GP, by `genotypes`.
    filled: Option<(&'a CallEdit, &'a [f32])>,
}

impl<'a> Typed<'a> {
    fn new(text: &[u8], edit: Option<&'a CallEdit>) -> Option<Self> {
        let alleles = text.split(|byte| matches!(byte, b'/' | b'|')).filter(|allele| !allele.is_empty()).map(parse);
        let filled = edit.and_then(|edit| Some((edit, edit.probabilities.as_deref()?)));
        Some(Self { alleles: alleles.collect::<Option<_>>()?, filled })
    }
}

impl Dosages for Typed<'_> {
    fn ploidy(&self) -> usize {
        self.alleles.len()
    }

    /// Only the order of the genotype that is written is known.
    fn of_haplotype(&self, side: usize, allele: usize) -> f32 {
        let Some((edit, probabilities)) = self.filled else { return f32::from(self.alleles[side] == allele) };
        if edit.genotype.ploidy == Ploidy::Haploid {
            return probabilities[allele];
        }
        let is_misplaced = edit.placement.map_or(Quality::COIN, Quality::from_phred).error();
        let share = |pair: [usize; 2]| match [self.alleles[side], self.alleles[1 - side]] {
            _ if pair[0] == pair[1] => 1.0,
            written if written == pair => 1.0 - is_misplaced,
            [own, other] if [other, own] == pair => is_misplaced,
            _ => 0.5,
        };
        let alleles = (2 * probabilities.len()).isqrt();
        (0..alleles).map(|other| share([allele, other]) * self.genotype(allele.min(other), allele.max(other))).sum()
    }

    fn genotype(&self, low: usize, high: usize) -> f32 {
        match self.filled {
            Some((_, probabilities)) => probabilities[high * (high + 1) / 2 + low],
            None => f32::from(self.alleles == [low, high] || self.alleles == [high, low]),
        }
    }
}

/// Writes a spliced record with them. A value that the input has stays, unless its call was filled.
pub fn write_typed(record: &Record, edit: &RecordEdit, keys: DosageKeys, line: &mut Vec<u8>) {
    let genotype_index = record.key_index("GT").filter(|_| record.allele_count > 1);
    let mut edits = edit.calls.iter().peekable();
    let call = |(sample, column): (u32, &[u8])| {
        let edit = edits.next_if(|edit| edit.sample == sample);
        Typed::new(value(column, genotype_index)?, edit)
    };
    let calls: Vec<Option<Typed>> = (0..).zip(record.columns()).map(call).collect();
    record.write_site(line);
    write_info(record, &calls, line);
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

fn write_info(record: &Record, calls: &[Option<Typed>], line: &mut Vec<u8>) {
    let estimate = |allele: usize| {
        let mut spread = Spread::default();
        for call in calls.iter().flatten() {
            (0..call.ploidy()).for_each(|side| spread.add(call.of_haplotype(side, allele)));
        }
        Some(Estimate { frequency: spread.frequency()?, r2: spread.r2() })
    };
    let estimates: Option<Vec<Estimate>> = (1..record.allele_count).map(estimate).collect();
    let lacks = |key: &str| !record.has_info(key);
    let start = line.len();
    line.extend_from_slice(if record.fields[INFO] == b"." { b"" } else { record.fields[INFO] });
    line.extend_from_slice(if lacks("TYPED") { b";TYPED" } else { b"" });
    write_estimates(&estimates.unwrap_or_default(), lacks, line);
    if line[start] == b';' {
        line.remove(start);
    }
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
        let is_open = matches!(given, b"" | b".") || call.filled.is_some();
        match key.filter(|&key| is_open && (key == DosageKey::Dosage || call.ploidy() <= 2)) {
            Some(key) => keys.write(key, call, alleles, line),
            None => line.extend_from_slice(given),
        }
    }
}
