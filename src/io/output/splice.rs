//! Puts phase into a record's line, and copies everything else as it came.

use super::aligned::write_aligned;
use super::ancestry::write_painted;
use super::called::write_called;
use super::edit::{CallEdit, PhaseKey, RecordEdit};
use super::fields::{BLOCK_KEY, Fields};
use super::reorder::{Flip, OrderedKeys, is_flipped};
use super::typed::{write_filled_dosage, write_typed};
use crate::io::vcf::{
    AlleleKeys, Genotype, Header, INFO, Ploidy, Record, Scale, checksum, has_counts, parse, push_integer, split, value,
    write_recounted,
};

/// The keys that describe a phase, and so are stale in the input.
const PHASE_KEYS: [(&[u8], PhaseKey); 7] = [
    (b"JQ", PhaseKey::Junction),
    (b"PQ", PhaseKey::Placement),
    (b"PS", PhaseKey::Set),
    (b"PSL", PhaseKey::SetList),
    (b"PSO", PhaseKey::SetList),
    (b"PSQ", PhaseKey::SetList),
    (BLOCK_KEY.as_bytes(), PhaseKey::Block),
];

fn is_stale(key: &[u8]) -> bool {
    PHASE_KEYS.iter().any(|(name, _)| *name == key)
}

/// Where a key of the output takes its values from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    Kept(usize),
    /// It follows the order of GT.
    Ordered(usize, Flip),
    Genotype(usize),
    /// The edit, or else the input's value with this index.
    Probabilities(Option<usize>),
    Dosage(Option<usize>),
    /// The edit's JQ, PQ or PS. A call of higher ploidy keeps the input's value with this index.
    Phase(PhaseKey, Option<usize>),
}

/// What is the same for all records of a file.
#[derive(Default)]
pub struct Splicer {
    pub(super) fields: Fields,
    ordered: OrderedKeys,
    by_allele: AlleleKeys,
}

/// How one record's samples are written.
struct Layout<'a> {
    record: &'a Record<'a>,
    fields: Fields,
    /// The output's keys.
    keys: Vec<(&'a [u8], Origin)>,
    genotype_index: Option<usize>,
    is_phased: bool,
    scale: Scale,
    flipped_homozygotes: &'a [u32],
}

impl Splicer {
    pub fn new(fields: Fields, header: &Header) -> Self {
        Self { fields, ordered: OrderedKeys::new(header), by_allele: AlleleKeys::new(header) }
    }

    /// Replaces the contents of `line`.
    pub fn splice(&self, record: &Record, edit: &RecordEdit, line: &mut Vec<u8>) {
        let (mut record, mut widened, mut called) = (*record, Vec::new(), Vec::new());
        if let Some(alternate) = &edit.alternate {
            self.by_allele.give_alternate(&record, alternate, &mut widened);
            record = Record::parse_fixed(&widened).unwrap_or(record);
        }
        if let Some(posteriors) = &edit.posteriors {
            write_called(&record, posteriors, &self.ordered, &mut called);
            record = Record::parse_fixed(&called).unwrap_or(record);
        }
        self.splice_phase(&record, edit, line);
        if let Some(mut keys) = self.fields.dosages {
            keys.scale = edit.scale;
            rewrite(line, |spliced, line| write_typed(spliced, edit, keys, line));
        }
        if edit.alignment.is_some() || edit.is_strand_unknown {
            rewrite(line, |typed, line| write_aligned(typed, edit, &self.by_allele, line));
        }
        if let Some(ancestries) = edit.ancestries.as_ref().filter(|_| record.has_samples) {
            rewrite(line, |record, line| write_painted(record, ancestries, line));
        }
    }

    /// Whether a record's counts are taken from its calls again.
    pub(super) fn recounts(&self, record: &Record, edit: &RecordEdit) -> bool {
        (self.fields.probabilities && edit.is_phased || edit.posteriors.is_some()) && has_counts(record)
    }

    fn splice_phase(&self, record: &Record, edit: &RecordEdit, line: &mut Vec<u8>) {
        line.clear();
        self.write_site(record, edit, line);
        if !record.has_samples {
            return;
        }
        let layout = self.layout(record, edit);
        line.push(b'\t');
        line.extend(layout.keys.iter().map(|(key, _)| *key).collect::<Vec<_>>().join(&b':'));
        line.extend(layout.keys.is_empty().then_some(b'.'));
        layout.write_samples(&edit.calls, line);

        if self.recounts(record, edit) {
            rewrite(line, write_recounted);
        }
    }

    /// The columns up to INFO.
    pub(super) fn write_site(&self, record: &Record, edit: &RecordEdit, line: &mut Vec<u8>) {
        record.write_site(line);
        write_info(record, edit.confidence.filter(|_| self.fields.confidence), line);
    }

    /// The input's keys without stale ones, then those that some call needs.
    pub(super) fn keys<'a>(&self, record: &Record<'a>, edit: &RecordEdit) -> Vec<(&'a [u8], Origin)> {
        let genotype_index = record.key_index("GT");
        let origin = |index: usize, key: &[u8]| match key {
            _ if Some(index) == genotype_index => Origin::Genotype(index),
            b"GP" => Origin::Probabilities(Some(index)),
            b"DS" if edit.is_filled() => Origin::Dosage(Some(index)),
            _ => self.ordered.flip(key, record).map_or(Origin::Kept(index), |flip| Origin::Ordered(index, flip)),
        };
        let given = record.keys().enumerate().filter(|(_, key)| !is_stale(key));
        let mut keys: Vec<(&[u8], Origin)> = given.map(|(index, key)| (key, origin(index, key))).collect();
        if edit.is_filled() && record.key_index("GP").is_none() {
            keys.push((b"GP", Origin::Probabilities(None)));
        }
        if edit.is_filled()
            && self.fields.dosages.is_none()
            && record.allele_count > 1
            && record.key_index("DS").is_none()
        {
            keys.push((b"DS", Origin::Dosage(None)));
        }
        let has_heterozygote = edit.calls.iter().any(|call| call.genotype.is_heterozygous() && call.genotype.is_phased);
        let is_carried = |index: &usize| {
            record
                .columns()
                .any(|column| value(column, Some(*index)).is_some() && is_polyploid(value(column, genotype_index)))
        };
        for (name, key) in PHASE_KEYS {
            let is_written = self.fields.declares(key)
                && (key == PhaseKey::Set || !edit.is_imputed)
                && (key != PhaseKey::Block || edit.calls.iter().any(|call| call.block.is_some()));
            let carried =
                record.keys().position(|found| found == name).filter(|_| key != PhaseKey::Junction).filter(is_carried);
            if (is_written && has_heterozygote) || carried.is_some() {
                keys.push((name, Origin::Phase(key, carried)));
            }
        }
        keys
    }

    fn layout<'a>(&self, record: &'a Record<'a>, edit: &'a RecordEdit) -> Layout<'a> {
        Layout {
            record,
            fields: self.fields,
            keys: self.keys(record, edit),
            genotype_index: record.key_index("GT"),
            scale: edit.scale,
            is_phased: edit.is_phased,
            flipped_homozygotes: &edit.flipped_homozygotes,
        }
    }
}

impl Layout<'_> {
    fn write_samples(&self, calls: &[CallEdit], line: &mut Vec<u8>) {
        let Self { record, genotype_index, is_phased, .. } = *self;
        // Most calls keep all that follows GT, and can be copied whole.
        let keeps_rest = genotype_index == Some(0) && !record.keys().any(is_stale) && self.base_keys().next().is_none();
        let (mut columns, mut edits, mut sample) = (record.columns(), calls.iter().peekable(), 0);
        let mut values = Vec::new();
        loop {
            if is_phased && genotype_index == Some(0) {
                let skipped =
                    columns.skip_reference_calls(edits.peek().map_or(usize::MAX, |next| next.sample as usize - sample));
                line.extend(std::iter::repeat_n(*b"\t0|0", skipped).flatten());
                sample += skipped;
            }
            let Some(column) = columns.next() else { return };
            let call = edits.next_if(|call| call.sample as usize == sample);
            let is_flipped = self.flipped_homozygotes.binary_search(&(sample as u32)).is_ok();
            line.push(b'\t');
            sample += 1;
            if keeps_rest && call.is_none() && !is_flipped {
                let (genotype, rest) =
                    column.split_at(column.iter().position(|&byte| byte == b':').unwrap_or(column.len()));
                write_unedited(genotype, record, is_phased, line);
                line.extend_from_slice(rest);
            } else {
                values.clear();
                values.extend(split(column, b':'));
                self.write_call(&values, call, is_flipped, line);
            }
        }
    }

    /// The indexes of the keys of base modifications.
    fn base_keys(&self) -> impl Iterator<Item = usize> {
        self.keys.iter().filter_map(|(_, origin)| {
            if let Origin::Ordered(index, Flip::Bases(_)) = *origin { Some(index) } else { None }
        })
    }

    /// Writes one sample's column. Keys that the sample has no value for are dropped from its end, as in the input.
    fn write_call(&self, values: &[&[u8]], call: Option<&CallEdit>, is_flipped_homozygote: bool, line: &mut Vec<u8>) {
        let given = || Genotype::parse(values.get(self.genotype_index?)?, self.record.allele_count);
        let flipped = || {
            given().filter(|&input| is_flipped_homozygote || call.is_some_and(|call| is_flipped(input, call.genotype)))
        };
        let (start, mut end) = (line.len(), None);
        for (position, &(_, origin)) in self.keys.iter().enumerate() {
            line.extend((position > 0).then_some(b':'));
            let before = line.len();
            if let Origin::Ordered(index, flip) = origin
                && let Some(input) = flipped()
            {
                flip.write(values, index, input, self.record, line);
            } else {
                self.write_value(origin, values, call, line);
            }
            // VCF 4.5 tells an empty list from a missing one.
            let is_empty_list = || matches!(origin, Origin::Kept(index) | Origin::Ordered(index, _) if values.get(index) == Some(&&[][..]));
            if line.len() > before || is_empty_list() { end = Some(line.len()) } else { line.push(b'.') }
        }
        line.truncate(end.unwrap_or(start));
        line.extend(end.is_none().then_some(b'.'));
    }

    #[inline]
    fn write_value(&self, origin: Origin, values: &[&[u8]], call: Option<&CallEdit>, line: &mut Vec<u8>) {
        let given = |index: Option<usize>| index.and_then(|index| values.get(index).copied()).unwrap_or_default();
        match (origin, call) {
            (Origin::Genotype(_), Some(call)) => call.genotype.write(line),
            (Origin::Genotype(index), None) => {
                // An unphased homozygote pools the base modifications of its haplotypes, which a `|` would deny.
                let is_pooled = self.base_keys().any(|index| !matches!(given(Some(index)), b"" | b"."));
                write_unedited(given(Some(index)), self.record, self.is_phased && !is_pooled, line)
            }
            (Origin::Probabilities(_), Some(CallEdit { probabilities: Some(probabilities), .. })) => {
                self.scale.write_list(probabilities, line)
            }
            (Origin::Dosage(_), Some(call)) if call.probabilities.is_some() => {
                write_filled_dosage(call, self.record.allele_count, line)
            }
            (Origin::Phase(key, _), Some(call)) => {
                call.value(key).into_iter().for_each(|value| push_integer(line, value))
            }
            (Origin::Phase(..), None) if !is_polyploid(Some(given(self.genotype_index))) => {}
            (Origin::Phase(key, index), None) if self.fields.declares(key) => {
                as_integer(key, given(index)).into_iter().for_each(|value| push_integer(line, value))
            }
            (Origin::Probabilities(index) | Origin::Dosage(index) | Origin::Phase(_, index), _) => {
                line.extend_from_slice(given(index))
            }
            (Origin::Kept(index) | Origin::Ordered(index, _), _) => line.extend_from_slice(given(Some(index))),
        }
    }
}

/// Replaces a line with what `write` makes of its record.
fn rewrite(line: &mut Vec<u8>, write: impl FnOnce(&Record, &mut Vec<u8>)) {
    if let Ok(record) = Record::parse_fixed(line) {
        let mut rewritten = Vec::with_capacity(2 * line.len());
        write(&record, &mut rewritten);
        *line = rewritten;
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
        Scale::Probability.write(confidence, line);
    }
    line.extend((line.len() == start).then_some(b'.'));
}

/// Another tool's PQ may be a Float, and its PS a name, which our declarations of them do not allow.
/// A name becomes its checksum, so that its calls stay one set apart from the others.
fn as_integer(key: PhaseKey, text: &[u8]) -> Option<i32> {
    let number = parse::<f64>(text).filter(|number| !number.is_nan());
    if key == PhaseKey::Placement {
        return number.map(|quality| quality.round().max(0.0) as i32);
    }
    // BCF reserves the lowest eight.
    let fits = |number: &f64| number.fract() == 0.0 && (f64::from(i32::MIN + 8)..=f64::from(i32::MAX)).contains(number);

    let set = number.filter(fits).map_or(checksum(text).cast_signed() & i32::MAX, |number| number as i32);
    (!matches!(text, b"" | b".")).then_some(set)
}

pub(super) fn is_polyploid(genotype: Option<&[u8]>) -> bool {
    genotype.is_some_and(|text| text.iter().skip(1).filter(|byte| matches!(byte, b'/' | b'|')).count() > 1)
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
