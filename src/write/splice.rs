//! Puts phase into a record's line, and copies everything else as it came.

use super::fields::Fields;
use crate::format::genotype::{Genotype, Ploidy};
use crate::format::record::{INFO, Record, value};
use crate::format::{push_integer, split};

/// FORMAT keys that describe an earlier phase.
const STALE_KEYS: [&[u8]; 3] = [b"JQ", b"PQ", b"PS"];

/// A heterozygote as phased, or a filled call.
#[derive(Clone, Debug, PartialEq)]
pub struct CallEdit {
    pub sample: u32,
    pub genotype: Genotype,
    /// JQ, PQ and PS.
    pub junction: Option<u8>,
    pub placement: Option<u8>,
    pub phase_set: Option<u32>,
    /// GP.
    pub probabilities: Option<Box<[f32]>>,
}

#[derive(Clone, Debug, Default)]
pub struct RecordEdit {
    /// If so, homozygotes get a `|`.
    pub is_phased: bool,
    /// Sorted by sample.
    pub calls: Vec<CallEdit>,
    /// PCONF.
    pub confidence: Option<f32>,
}

/// Where a key of the output takes its values from.
#[derive(Clone, Copy, PartialEq)]
enum Origin {
    Kept(usize),
    Genotype(usize),
    /// The edit, or else the input's value with this index.
    Probabilities(Option<usize>),
    /// The edit's JQ, PQ or PS. A call of higher ploidy keeps the input's value with this index.
    Phase(usize, Option<usize>),
}

#[derive(Default)]
pub struct Splicer {
    pub fields: Fields,
    line: Vec<u8>,
    recounted: Vec<u8>,
}

impl Splicer {
    pub fn new(fields: Fields) -> Self {
        Self { fields, ..Self::default() }
    }

    pub fn splice(&mut self, record: &Record, edit: &RecordEdit) -> &[u8] {
        let line = &mut self.line;
        line.clear();
        record.write_site(line);
        write_info(record, edit.confidence.filter(|_| self.fields.confidence), line);
        if !record.has_samples {
            return line;
        }

        let layout = layout(record, edit, self.fields);
        line.push(b'\t');
        line.extend(layout.iter().map(|(key, _)| *key).collect::<Vec<_>>().join(&b':'));
        line.extend(layout.is_empty().then_some(b'.'));
        let genotype_index = record.key_index("GT");
        // Most calls keep all that follows GT, and can be copied whole.
        let keeps_rest = genotype_index == Some(0) && !record.keys().any(|key| STALE_KEYS.contains(&key));
        let (mut columns, mut edits, mut sample) = (record.columns(), edit.calls.iter().peekable(), 0);
        let mut values = Vec::new();
        loop {
            if edit.is_phased && genotype_index == Some(0) {
                let skipped =
                    columns.skip_reference_calls(edits.peek().map_or(usize::MAX, |next| next.sample as usize - sample));
                line.extend(std::iter::repeat_n(*b"\t0|0", skipped).flatten());
                sample += skipped;
            }
            let Some(column) = columns.next() else { break };
            let call = edits.next_if(|call| call.sample as usize == sample);
            line.push(b'\t');
            sample += 1;
            if keeps_rest && call.is_none() {
                let (genotype, rest) =
                    column.split_at(column.iter().position(|&byte| byte == b':').unwrap_or(column.len()));
                write_unedited(genotype, record, edit.is_phased, line);
                line.extend_from_slice(rest);
                continue;
            }
            values.clear();
            values.extend(split(column, b':'));
            write_call(record, &layout, &values, call, edit.is_phased, line);
        }

        let is_filled = edit.calls.iter().any(|call| call.probabilities.is_some());
        if is_filled
            && record.info().any(|(key, _)| matches!(key, b"AC" | b"AN"))
            && let Ok(spliced) = Record::parse_fixed(line)
        {
            self.recounted.clear();
            spliced.write_recounted(&mut self.recounted);
            return &self.recounted;
        }
        line
    }
}

fn write_info(record: &Record, confidence: Option<f32>, line: &mut Vec<u8>) {
    let start = line.len();
    let is_kept = |item: &&[u8]| !matches!(*item, b"." | b"PCONF") && !item.starts_with(b"PCONF=");
    for (index, item) in split(record.fields[INFO], b';').filter(is_kept).enumerate() {
        line.extend((index > 0).then_some(b';'));
        line.extend_from_slice(item);
    }
    if let Some(confidence) = confidence {
        line.extend((line.len() > start).then_some(b';'));
        line.extend_from_slice(b"PCONF=");
        push_probability(confidence, line);
    }
    line.extend((line.len() == start).then_some(b'.'));
}

/// The output's keys: the input's without stale ones, then those that some call needs.
fn layout<'a>(record: &Record<'a>, edit: &RecordEdit, fields: Fields) -> Vec<(&'a [u8], Origin)> {
    let genotype_index = record.key_index("GT");
    let is_filled = edit.calls.iter().any(|call| call.probabilities.is_some());
    let mut layout: Vec<(&[u8], Origin)> = (record.keys().enumerate().filter(|(_, key)| !STALE_KEYS.contains(key)))
        .map(|(index, key)| match key {
            _ if Some(index) == genotype_index => (key, Origin::Genotype(index)),
            b"GP" => (key, Origin::Probabilities(Some(index))),
            _ => (key, Origin::Kept(index)),
        })
        .collect();
    if is_filled && record.key_index("GP").is_none() {
        layout.push((b"GP", Origin::Probabilities(None)));
    }
    let has_heterozygote = edit.calls.iter().any(|call| call.genotype.is_heterozygous());
    for (number, (key, is_written)) in
        STALE_KEYS.into_iter().zip([fields.confidence, fields.confidence, fields.phase_sets]).enumerate()
    {
        let is_carried = |index: &usize| {
            record
                .columns()
                .any(|column| value(column, Some(*index)).is_some() && is_polyploid(value(column, genotype_index)))
        };
        let carried = record.keys().position(|found| found == key).filter(|_| key != b"JQ").filter(is_carried);
        if (is_written && has_heterozygote) || carried.is_some() {
            layout.push((key, Origin::Phase(number, carried)));
        }
    }
    layout
}

fn is_polyploid(genotype: Option<&[u8]>) -> bool {
    genotype.is_some_and(|text| text.iter().skip(1).filter(|byte| matches!(byte, b'/' | b'|')).count() > 1)
}

/// Writes one sample's column. Keys that the sample has no value for are dropped from its end, as in the input.
fn write_call(
    record: &Record,
    layout: &[(&[u8], Origin)],
    values: &[&[u8]],
    call: Option<&CallEdit>,
    is_phased: bool,
    line: &mut Vec<u8>,
) {
    let given = |index: Option<usize>| values.get(index?).copied();
    let (start, mut end, mut genotype) = (line.len(), None, None);
    for (position, (_, origin)) in layout.iter().enumerate() {
        line.extend((position > 0).then_some(b':'));
        let before = line.len();
        match (*origin, call) {
            (Origin::Genotype(_), Some(call)) => call.genotype.write(line),
            (Origin::Genotype(index), None) => {
                write_unedited(genotype.insert(given(Some(index)).unwrap_or_default()), record, is_phased, line)
            }
            (Origin::Probabilities(_), Some(CallEdit { probabilities: Some(probabilities), .. })) => {
                for (index, &probability) in probabilities.iter().enumerate() {
                    line.extend((index > 0).then_some(b','));
                    push_probability(probability, line);
                }
            }
            (Origin::Phase(number, _), Some(call)) => {
                let value = [call.junction.map(u32::from), call.placement.map(u32::from), call.phase_set][number];
                value.into_iter().for_each(|value| push_integer(line, value));
            }
            (Origin::Phase(_, index), None) => {
                line.extend_from_slice(given(index).filter(|_| is_polyploid(genotype)).unwrap_or_default())
            }
            (Origin::Probabilities(index), _) => line.extend_from_slice(given(index).unwrap_or_default()),
            (Origin::Kept(index), _) => line.extend_from_slice(given(Some(index)).unwrap_or_default()),
        }
        // VCF 4.5 tells an empty list from a missing one.
        if line.len() > before || matches!(*origin, Origin::Kept(index) if index < values.len()) {
            end = Some(line.len());
        } else {
            line.push(b'.');
        }
    }
    line.truncate(end.unwrap_or(start));
    line.extend(end.is_none().then_some(b'.'));
}

/// A homozygote is phased as it is; any other `|` is not ours, and is not vouched for.
#[inline]
fn write_unedited(text: &[u8], record: &Record, is_phased: bool, line: &mut Vec<u8>) {
    match Genotype::parse(text, record.allele_count) {
        Some(genotype) if is_phased && genotype.ploidy != Ploidy::Higher => {
            Genotype { is_phased: genotype.is_called() && !genotype.is_heterozygous(), ..genotype }.write(line);
        }
        // A leading mark that says what the others imply is dropped, since htslib before 1.22 refuses it.
        _ => line.extend_from_slice(
            text.strip_prefix(if text.iter().skip(1).any(|&byte| byte == b'/') { b"/" } else { b"|" }).unwrap_or(text),
        ),
    }
}

/// To four decimals, without trailing zeros.
fn push_probability(probability: f32, line: &mut Vec<u8>) {
    match (probability * 1e4).round() as u32 {
        0 => line.push(b'0'),
        10_000.. => line.push(b'1'),
        units => {
            line.extend_from_slice(b"0.");
            line.extend([1000, 100, 10, 1].map(|place| b'0' + (units / place % 10) as u8));
            while line.pop_if(|digit| *digit == b'0').is_some() {}
        }
    }
}
