//! Puts the genotypes that were called from likelihoods into a record, and takes out what they make false.

use super::dosage::DosageKey;
use super::edit::Posteriors;
use super::reorder::OrderedKeys;
use crate::io::vcf::{EVIDENCE_KEY, FORMAT, Genotype, INFO, MISSING, Record, push_integer, split, sums_to_one};

/// Keys of INFO that follow from the genotypes or dosages, as bcftools, Beagle and IMPUTE write them. The first three
/// are written anew with the dosages.
const STALE_INFO: [&str; 14] = [
    "AF",
    "MAF",
    "R2",
    "AC_Hom",
    "AC_Het",
    "AC_Hemi",
    "HWE",
    "ExcHet",
    "F_MISSING",
    "ICB",
    "HOB",
    "DR2",
    "AR2",
    "INFO",
];
/// Keys of FORMAT that speak of the call, besides those that follow the order of its alleles.
const OF_THE_CALL: [&[u8]; 4] = [b"PGT", b"PID", b"PP", b"LGT"];
const MAX_QUALITY: f32 = 99.0;

#[derive(Clone, Copy, PartialEq)]
enum KeyRole {
    Genotype,
    Quality,
    /// Written anew once the call is phased.
    Dosage(DosageKey),
    OfTheCall,
    Evidence,
    Kept,
}

/// Replaces the contents of `line`. The calls are not yet phased, and have no dosages.
pub fn write_called(record: &Record, posteriors: &Posteriors, ordered: &OrderedKeys, line: &mut Vec<u8>) {
    line.clear();
    record.write_site(line);
    let are_new = posteriors.are_new();
    let is_kept =
        |item: &&[u8]| !are_new || !STALE_INFO.iter().any(|key| split(item, b'=').next() == Some(key.as_bytes()));
    let kept: Vec<&[u8]> = split(record.fields[INFO], b';').filter(is_kept).collect();
    line.extend(if kept.is_empty() { b".".into() } else { kept.join(&b';') });

    let role =
        |key: &[u8]| match (key, DosageKey::ALL.into_iter().find(|dosage_key| dosage_key.name().as_bytes() == key)) {
            (b"GT", _) => KeyRole::Genotype,
            (b"GQ", _) => KeyRole::Quality,
            _ if key == EVIDENCE_KEY.as_bytes() => KeyRole::Evidence,
            (_, Some(dosage)) => KeyRole::Dosage(dosage),
            _ if OF_THE_CALL.contains(&key) || ordered.flip(key, record).is_some() => KeyRole::OfTheCall,
            _ => KeyRole::Kept,
        };
    let (mut roles, genotype_index): (Vec<KeyRole>, _) = (record.keys().map(role).collect(), record.key_index("GT"));
    let adds_evidence = !posteriors.restated.is_empty() && !roles.contains(&KeyRole::Evidence);
    roles.extend(adds_evidence.then_some(KeyRole::Evidence));
    // So many values are written, though a column drops some.
    let renewed =
        roles.iter().rposition(|role| matches!(role, KeyRole::Genotype | KeyRole::Quality)).map_or(0, |last| last + 1);
    line.extend_from_slice(if genotype_index.is_some() { b"\t" } else { b"\tGT:" });
    line.extend_from_slice(record.fields[FORMAT]);
    if adds_evidence {
        line.extend([b":", EVIDENCE_KEY.as_bytes()].concat());
    }
    for (sample, column) in record.columns().enumerate() {
        line.push(b'\t');
        let given =
            genotype_index.and_then(|index| Genotype::parse(split(column, b':').nth(index)?, record.allele_count));
        let withdrawn = given.filter(|_| posteriors.unread.contains(sample)).map(|call| Genotype {
            alleles: [MISSING; 2],
            is_phased: false,
            ..call
        });
        let Some((&genotype, probabilities)) =
            posteriors.of(sample).or(withdrawn.as_ref().map(|withdrawn_call| (withdrawn_call, &[][..])))
        else {
            line.extend_from_slice(if genotype_index.is_some() { b"" } else { b".:" });
            line.extend_from_slice(column);
            continue;
        };
        let is_changed = given.is_none_or(|given| !given.is_same(genotype));
        let is_hard = posteriors.hard.contains(sample);
        if genotype_index.is_none() {
            genotype.write(line);
            line.push(b':');
        }
        let evidence = posteriors.restated.of(sample).filter(|_| !probabilities.is_empty());
        let renewed = if evidence.is_some() { roles.len() } else { renewed };
        let absent = std::iter::repeat_n(&b"."[..], renewed.saturating_sub(split(column, b':').count()));
        for (index, (value, &role)) in split(column, b':').chain(absent).zip(&roles).enumerate() {
            line.extend((index > 0).then_some(b':'));
            match role {
                KeyRole::Genotype if is_changed => genotype.write(line),
                KeyRole::Quality if !is_hard || value == b"." => push_integer(line, quality(probabilities)),
                KeyRole::Dosage(key) if !is_hard || key == DosageKey::Probabilities && !sums_to_one(value) => {
                    line.push(b'.')
                }
                KeyRole::Evidence if evidence.is_some() => {
                    for (index, &phred) in evidence.into_iter().flatten().enumerate() {
                        line.extend((index > 0).then_some(b','));
                        push_integer(line, phred);
                    }
                }
                KeyRole::OfTheCall if is_changed => line.push(b'.'),
                _ => line.extend_from_slice(value),
            }
        }
    }
}

fn quality(probabilities: &[f32]) -> u8 {
    let error = 1.0 - probabilities.iter().copied().fold(0.0, f32::max);
    (-10.0 * error.max(0.0).log10()).min(MAX_QUALITY).round() as u8
}
