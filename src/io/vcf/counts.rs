//! The keys of INFO that count a record's calls.

use super::probabilities::push_decimal;
use super::record::{FORMAT, INFO, Record};
use super::{parse, push_integer, split};

/// Those that follow from the copies of each allele. AF and MAF may be another cohort's unless AC or AN stands by them.
const OF_ALLELES: [&[u8]; 3] = [b"AC", b"AN", b"MAC"];
/// Those that need the genotypes, as `bcftools +fill-tags` writes them.
const OF_GENOTYPES: [&[u8]; 5] = [b"NS", b"F_MISSING", b"AC_Hom", b"AC_Het", b"AC_Hemi"];
const DECIMALS: u32 = 6;

#[derive(Default)]
pub struct CallCounts {
    /// By allele.
    copies: Vec<usize>,
    /// Those among them in homozygotes, in heterozygotes and in haploids.
    by_zygosity: Vec<[usize; 3]>,
    called: usize,
    missing: usize,
}

pub fn has_counts(record: &Record) -> bool {
    record.info().any(|(key, _)| OF_ALLELES.contains(&key) || OF_GENOTYPES.contains(&key))
}

pub fn counts_genotypes(record: &Record) -> bool {
    record.info().any(|(key, _)| OF_GENOTYPES.contains(&key))
}

/// Writes the line with the counts that it has taken from its calls.
pub fn write_recounted(record: &Record, text: &mut Vec<u8>) {
    match record.key_index("GT").filter(|_| has_counts(record)) {
        Some(index) => CallCounts::of_record(record, index).write_site(record, text),
        None => {
            record.write_site(text);
            text.extend_from_slice(record.fields[INFO]);
        }
    }
    for field in [record.fields[FORMAT], record.samples] {
        text.push(b'\t');
        text.extend_from_slice(field);
    }
}

impl CallCounts {
    /// For a record that does not count genotypes.
    pub fn of_alleles(copies: Vec<usize>) -> Self {
        Self { copies, ..Self::default() }
    }

    /// Of calls of any ploidy.
    fn of_record(record: &Record, genotype_index: usize) -> Self {
        let (count, mut alleles) = (record.allele_count, Vec::new());
        let mut counts = Self { by_zygosity: vec![[0; 3]; count], ..Self::of_alleles(vec![0; count]) };
        for column in record.columns() {
            let call = split(column, b':').nth(genotype_index).unwrap_or_default();
            let allele = |text: &[u8]| match text {
                [digit @ b'0'..=b'9'] => Some(usize::from(digit - b'0')),
                _ => parse(text),
            };
            alleles.clear();
            let texts = call.split(|byte| matches!(byte, b'/' | b'|'));
            alleles.extend(texts.filter_map(allele).filter(|&index| index < count));
            let zygosity =
                if alleles.len() == 1 { 2 } else { usize::from(alleles.iter().any(|index| *index != alleles[0])) };
            for &allele in &alleles {
                counts.copies[allele] += 1;
                counts.by_zygosity[allele][zygosity] += 1;
            }
            *(if alleles.is_empty() { &mut counts.missing } else { &mut counts.called }) += 1;
        }
        counts
    }

    /// Writes the columns up to INFO.
    pub fn write_site(&self, record: &Record, text: &mut Vec<u8>) {
        record.write_site(text);
        let has_own_frequency = record.has_info("AC") || record.has_info("AN");
        for (index, item) in split(record.fields[INFO], b';').enumerate() {
            text.extend((index > 0).then_some(b';'));
            let key = split(item, b'=').next().unwrap_or_default();
            let values =
                self.values(key, item.contains(&b',')).filter(|_| has_own_frequency || !matches!(key, b"AF" | b"MAF"));
            let Some(values) = values.filter(|list| !list.is_empty() && key != item) else {
                text.extend_from_slice(item);
                continue;
            };
            text.extend_from_slice(key);
            for (index, value) in values.into_iter().enumerate() {
                text.push(if index == 0 { b'=' } else { b',' });
                match value {
                    _ if value.is_nan() => text.push(b'.'),
                    _ if value.fract() == 0.0 => push_integer(text, value as u64),
                    _ => push_decimal(value as f32, DECIMALS, text),
                }
            }
        }
    }

    /// Some tools give the minor allele of each ALT in a list, and others that of the record.
    fn values(&self, key: &[u8], is_list: bool) -> Option<Vec<f64>> {
        let all = self.copies.iter().sum::<usize>() as f64;
        let alternates = self.copies[1..].iter().map(|&copies| copies as f64);
        let of_zygosity = |kind: usize| self.by_zygosity.iter().skip(1).map(|counts| counts[kind] as f64).collect();
        let minor = || match is_list {
            true => alternates.clone().map(|copies| copies.min(all - copies)).collect(),
            false => {
                let mut ranked = self.copies.clone();
                ranked.sort_unstable();
                vec![ranked.iter().rev().nth(1).map_or(0.0, |&copies| copies as f64)]
            }
        };
        Some(match key {
            b"AN" => vec![all],
            b"AC" => alternates.collect(),
            b"AF" => alternates.map(|copies| copies / all).collect(),
            b"MAC" => minor(),
            b"MAF" => minor().iter().map(|copies| copies / all).collect(),
            b"NS" => vec![self.called as f64],
            b"F_MISSING" => vec![self.missing as f64 / (self.called + self.missing) as f64],
            b"AC_Hom" => of_zygosity(0),
            b"AC_Het" => of_zygosity(1),
            b"AC_Hemi" => of_zygosity(2),
            _ => return None,
        })
    }
}
