//! Gives a record the AD, DP and PL of its reads.

use super::pileup::{Support, phred_of};
use crate::io::vcf::{EVIDENCE_KEY, FORMAT, Header, Record, push_integer, split};

const FIELDS: [(&str, &str); 4] = [
    ("GT", "Number=1,Type=String,Description=\"Genotype\""),
    ("AD", "Number=R,Type=Integer,Description=\"Reads of each allele\""),
    ("DP", "Number=1,Type=Integer,Description=\"Reads of any of the alleles\""),
    ("PL", "Number=G,Type=Integer,Description=\"Phred-scaled genotype likelihoods\""),
];
const HIGHEST_PHRED: f32 = 255.0;

pub fn declare_fields(header: &mut Header) {
    for (key, rest) in FIELDS {
        header.lines.extend(
            header.definition("FORMAT", key).is_none().then(|| format!("##FORMAT=<ID={key},{rest}>").into_bytes()),
        );
    }
}

/// Appends the line. `supports` are by sample and allele, or empty. A sample without reads keeps what it has, and a record
/// without samples gets them.
pub fn write_with_reads(record: &Record, samples: usize, supports: &[Support], text: &mut Vec<u8>) {
    let has_own = !record.samples.is_empty();
    let mut keys = Vec::from_iter(record.keys().filter(|key| has_own && *key != b"."));
    let has_genotype = keys.first().is_some_and(|first| *first == b"GT");
    keys.splice(..0, (!has_genotype).then_some(&b"GT"[..]));
    let is_read = supports.iter().any(|support| support.reads > 0) || !has_own && !supports.is_empty();
    for (key, _) in FIELDS.iter().filter(|_| is_read) {
        keys.extend((!keys.contains(&key.as_bytes())).then_some(key.as_bytes()));
    }
    text.extend(record.fields[..FORMAT].join(&b'\t'));
    text.push(b'\t');
    text.extend(keys.join(&b':'));
    let mut columns = split(record.samples, b'\t').filter(|_| has_own);
    for sample in 0..samples {
        let own = supports.get(sample * record.allele_count..(sample + 1) * record.allele_count).unwrap_or_default();
        let is_read = own.iter().any(|support| support.reads > 0) || is_read && !has_own;
        let given = columns.next().into_iter().flat_map(|column| split(column, b':'));
        let mut given = (!has_genotype).then_some(&b"./."[..]).into_iter().chain(given);
        for (number, &key) in keys.iter().enumerate() {
            text.push(if number == 0 { b'\t' } else { b':' });
            match (key, given.next()) {
                (b"AD", _) if is_read => push_list(own.iter().map(|support| support.reads), text),
                (b"DP", _) if is_read => push_integer(text, own.iter().map(|support| support.reads).sum::<u32>()),
                (b"PL", _) if is_read => {
                    let phreds =
                        (0..own.len()).flat_map(|second| (0..=second).map(move |first| phred_of([first, second], own)));
                    let best = phreds.clone().fold(f32::MAX, f32::min);
                    push_list(phreds.map(|phred| (phred - best).min(HIGHEST_PHRED).round() as u32), text);
                }
                // The evidence that an earlier run kept would be read in place of these.
                _ if is_read && key == EVIDENCE_KEY.as_bytes() => text.push(b'.'),
                (_, value) => text.extend_from_slice(value.unwrap_or(b".")),
            }
        }
    }
    text.push(b'\n');
}

fn push_list(values: impl Iterator<Item = u32>, text: &mut Vec<u8>) {
    for (number, value) in values.enumerate() {
        text.extend((number > 0).then_some(b','));
        push_integer(text, value);
    }
}
