//! Writes a typed record with the panel's alleles.

use super::edit::RecordEdit;
use super::fields::{INPUT_ALLELES_KEY, UNKNOWN_STRAND_FILTER};
use crate::io::vcf::{AlleleKeys, FORMAT, INFO, Record, counts_genotypes, write_recounted};

const FILTER: usize = 6;

/// Takes a record that is finished but for this.
pub fn write_aligned(record: &Record, edit: &RecordEdit, keys: &AlleleKeys, line: &mut Vec<u8>) {
    let with_item = |list: &[u8], item: &[u8]| match list {
        b"" | b"." | b"PASS" => item.to_vec(),
        _ => [list, item].join(&b';'),
    };
    let mut marked = *record;
    let is_marked =
        record.fields[FILTER].split(|&byte| byte == b';').any(|filter| filter == UNKNOWN_STRAND_FILTER.as_bytes());
    let filter = with_item(record.fields[FILTER], UNKNOWN_STRAND_FILTER.as_bytes());
    if edit.is_strand_unknown && !is_marked {
        marked.fields[FILTER] = &filter;
    }
    let Some(alignment) = &edit.alignment else {
        return line.extend([&marked.fields[..=FORMAT], &[marked.samples]].concat().join(&b'\t'));
    };
    // An ALT that came from the panel was not the input's.
    let given: Vec<&[u8]> = record.alleles().take(if edit.alternate.is_some() { 1 } else { usize::MAX }).collect();
    let info = with_item(record.fields[INFO], &[INPUT_ALLELES_KEY.as_bytes(), &given.join(&b',')].join(&b'='));
    if !record.has_info(INPUT_ALLELES_KEY) {
        marked.fields[INFO] = &info;
    }
    let mut recoded = Vec::new();
    keys.recode(&marked, &alignment.ordered(record.allele_count), &mut recoded);
    match Record::parse_fixed(&recoded) {
        Ok(record) if counts_genotypes(&record) => write_recounted(&record, line),
        _ => line.append(&mut recoded),
    }
}
