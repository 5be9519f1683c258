//! From a BCF record to a line.

use std::io::Write;
use std::ops::Range;

use super::{
    CHARACTER, Dictionary, END_FLOAT, END_INTEGER, FLOAT, INT8, INT16, INT32, Kind, MISSING_FLOAT, MISSING_INTEGER,
};
use crate::io::vcf::{MAX_LINE, push_integer};

/// Values of one type, still encoded.
#[derive(Clone, Copy)]
pub(super) struct Values<'a> {
    pub code: u8,
    pub bytes: &'a [u8],
}

fn width(code: u8) -> Option<usize> {
    match code {
        0 => Some(0),
        INT8 | CHARACTER => Some(1),
        INT16 => Some(2),
        INT32 | FLOAT => Some(4),
        _ => None,
    }
}

pub(super) fn word(bytes: &mut &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?))
}

/// Reads a typed vector that is repeated `times` times.
pub(super) fn values<'a>(bytes: &mut &'a [u8], times: usize) -> Option<Values<'a>> {
    let descriptor = *bytes.split_off_first()?;
    let count = if descriptor >> 4 == 15 { number(bytes)? } else { usize::from(descriptor >> 4) };
    let code = descriptor & 15;
    Some(Values { code, bytes: bytes.split_off(..count.checked_mul(width(code)?)?.checked_mul(times)?)? })
}

/// Reads a typed count or index.
fn number(bytes: &mut &[u8]) -> Option<usize> {
    bytes.first().filter(|&&descriptor| descriptor >> 4 == 1 && (INT8..=INT32).contains(&(descriptor & 15)))?;
    values(bytes, 1)?.integers().next()?.try_into().ok()
}

impl<'a> Values<'a> {
    /// Up to the end of the vector, with the stand-ins widened.
    pub fn integers(self) -> impl Iterator<Item = i32> + 'a {
        let widen = |value: i32, least: i32| if value <= least + 1 { MISSING_INTEGER + (value - least) } else { value };
        (self.bytes.chunks_exact(width(self.code).unwrap_or(1).max(1)))
            .map(move |bytes| match *bytes {
                [a] => widen((a as i8).into(), i8::MIN.into()),
                [a, b] => widen(i16::from_le_bytes([a, b]).into(), i16::MIN.into()),
                [a, b, c, d] => i32::from_le_bytes([a, b, c, d]),
                _ => END_INTEGER,
            })
            .take_while(|&value| value != END_INTEGER)
    }

    /// `None` for text that would break the line.
    fn write(self, line: &mut Vec<u8>) -> Option<()> {
        let start = line.len();
        let separate = |line: &mut Vec<u8>| line.extend((line.len() > start).then_some(b','));
        match self.code {
            CHARACTER => {
                let text = &self.bytes[..memchr::memchr(0, self.bytes).unwrap_or(self.bytes.len())];
                memchr::memchr2(b'\t', b'\n', text).is_none().then_some(())?;
                line.extend_from_slice(if text == b"\x07" { b"." } else { text });
            }
            FLOAT => {
                for bits in self
                    .bytes
                    .as_chunks()
                    .0
                    .iter()
                    .map(|&bytes| u32::from_le_bytes(bytes))
                    .take_while(|&bits| bits != END_FLOAT)
                {
                    separate(line);
                    write_float(bits, line);
                }
            }
            _ => {
                for value in self.integers() {
                    separate(line);
                    if value == MISSING_INTEGER { line.push(b'.') } else { push_integer(line, value) }
                }
            }
        }
        line.extend((line.len() == start).then_some(b'.'));
        Some(())
    }

    /// Whether a vector of numbers starts with its end.
    fn is_empty_list(self) -> bool {
        match self.code {
            FLOAT => self.bytes.starts_with(&END_FLOAT.to_le_bytes()),
            INT8..=INT32 => !self.bytes.is_empty() && self.integers().next().is_none(),
            _ => false,
        }
    }

    /// A vector of BCF 2.1 as 2.2 would have it.
    pub fn without_padding(mut self) -> Self {
        let missing: &[u8] = match self.code {
            INT8 => &i8::MIN.to_le_bytes(),
            INT16 => &i16::MIN.to_le_bytes(),
            INT32 => &MISSING_INTEGER.to_le_bytes(),
            FLOAT => &MISSING_FLOAT.to_le_bytes(),
            _ => return Self { bytes: self.bytes.strip_prefix(b",").unwrap_or(self.bytes), ..self },
        };
        while let Some(shorter) = self.bytes.strip_suffix(missing) {
            self.bytes = shorter;
        }
        self
    }

    /// The first allele's phase mark, where the others do not imply it. A clear bit is believed only above two
    /// alleles, where it can mean something, and of a writer that sets it.
    fn leading_mark(self, is_bit_used: bool) -> Option<u8> {
        let mut phases = self.integers().map(|value| value & 1 == 1);
        let (first, implied) = (phases.next()?, phases.all(|is_phased| is_phased));
        match (first, implied) {
            (true, false) => Some(b'|'),
            (false, true) if is_bit_used && self.integers().count() > 2 => Some(b'/'),
            _ => None,
        }
    }

    fn write_genotype(self, leading_mark: Option<u8>, line: &mut Vec<u8>) {
        line.extend(leading_mark);
        let start = line.len();
        for value in self.integers() {
            line.extend((line.len() > start).then_some(if value & 1 == 1 { b'|' } else { b'/' }));
            match (value >> 1) - 1 {
                ..0 => line.push(b'.'),
                allele @ 0..10 => line.push(b'0' + allele as u8),
                allele => push_integer(line, allele),
            }
        }
        line.extend((line.len() == start).then_some(b'.'));
    }
}

/// The shortest text that reads back as the same float.
fn write_float(bits: u32, line: &mut Vec<u8>) {
    let value = f32::from_bits(bits);
    let _ = match value.abs() {
        _ if bits == MISSING_FLOAT => write!(line, "."),
        _ if value.is_nan() => write!(line, "nan"),
        0.0 | 1e-5..1e15 => write!(line, "{value}"),
        _ => write!(line, "{value:e}"),
    };
}

impl Dictionary {
    /// The contig and position of a record, of which the start is enough.
    pub fn locate(&self, record: &[u8]) -> Option<(&[u8], u64)> {
        let shared = &mut record.get(8..)?;
        Some((self.contig_names.get(&(word(shared)? as usize))?, word(shared)?.wrapping_add(1).into()))
    }

    /// Decodes one record, from its two lengths on. `None` if it is corrupt.
    pub fn decode(&self, record: &[u8], line: &mut Vec<u8>) -> Option<()> {
        self.decode_columns(record, (self.samples > 0).then_some(0..self.samples), line)
    }

    /// The same up to INFO.
    pub fn decode_site(&self, record: &[u8], line: &mut Vec<u8>) -> Option<()> {
        self.decode_columns(record, None, line)
    }

    /// The same with FORMAT and the columns of some samples.
    pub fn decode_samples_of(&self, record: &[u8], samples: Range<usize>, line: &mut Vec<u8>) -> Option<()> {
        self.decode_columns(record, Some(samples), line)
    }

    fn decode_columns(&self, mut record: &[u8], samples: Option<Range<usize>>, line: &mut Vec<u8>) -> Option<()> {
        let (shared_length, _) = (word(&mut record)?, word(&mut record)?);
        let shared = &mut record.split_off(..shared_length as usize)?;
        let (contig, position, _, quality) = (word(shared)?, word(shared)?, word(shared)?, word(shared)?);
        let (counts, sample_counts) = (word(shared)?, word(shared)?);
        let mut writer = LineWriter { start: line.len(), line };
        writer.line.extend_from_slice(self.contig_names.get(&(contig as usize))?);
        writer.end_column();
        push_integer(writer.line, position.wrapping_add(1));
        writer.end_column();
        values(shared, 1)?.write(writer.line)?;
        writer.end_column();
        decode_alleles(shared, counts >> 16, &mut writer)?;
        write_float(quality, writer.line);
        writer.end_column();
        for filter in values(shared, 1)?.integers() {
            writer.separate(b';')?;
            writer.line.extend_from_slice(self.key_names.get(&usize::try_from(filter).ok()?)?);
        }
        writer.end_column();
        self.decode_info(shared, counts & 0xffff, &mut writer)?;
        if let Some(samples) = samples {
            self.decode_samples(record, sample_counts, samples, &mut writer)?;
        }
        writer.line.pop();
        Some(())
    }

    pub(super) fn key_name(&self, bytes: &mut &[u8]) -> Option<&[u8]> {
        self.key_names.get(&number(bytes)?).map(Vec::as_slice)
    }

    fn decode_info(&self, shared: &mut &[u8], count: u32, writer: &mut LineWriter) -> Option<()> {
        for _ in 0..count {
            writer.separate(b';')?;
            let name = self.key_name(shared)?;
            writer.line.extend_from_slice(name);
            let values = values(shared, 1)?;
            let is_flag = || self.keys.get(name).is_some_and(|key| key.info == Some(Kind::Flag));
            // A flag may be stored as a number, and a missing value as a typed vector of none.
            let has_value = match values.code {
                0 => false,
                CHARACTER => !values.bytes.is_empty() || !is_flag(),
                _ => values.bytes.len() > 1 || !is_flag(),
            };
            if has_value {
                writer.line.push(b'=');
                if self.has_old_vectors && values.code == CHARACTER { values.without_padding() } else { values }
                    .write(writer.line)?;
            }
        }
        writer.end_column();
        Some(())
    }

    /// FORMAT and the samples' columns. `counts` holds the number of keys above that of samples.
    fn decode_samples(
        &self,
        mut record: &[u8],
        counts: u32,
        samples: Range<usize>,
        writer: &mut LineWriter,
    ) -> Option<()> {
        let mut fields = Vec::new();
        for _ in 0..counts >> 24 {
            (counts as usize & 0xff_ffff == self.samples).then_some(())?;
            let key = self.key_name(&mut record)?;
            writer.separate(b':')?;
            writer.line.extend_from_slice(key);
            let all = values(&mut record, self.samples)?;
            fields.push(Field {
                is_genotype: key == b"GT" && (INT8..=INT32).contains(&all.code),
                length: all.bytes.len() / self.samples,
                all,
            });
        }
        writer.end_column();
        // Integers are little-endian, so the phase is in a call's first byte.
        let has_first_phase = |field: &Field| {
            field.is_genotype && field.all.bytes.iter().step_by(field.length.max(1)).any(|byte| byte & 1 == 1)
        };
        let is_bit_used = self.phases_first_allele && (self.sets_first_phase || fields.iter().any(has_first_phase));
        for sample in samples {
            for &Field { is_genotype, length, all } in &fields {
                writer.separate(b':')?;
                let values = Values { bytes: &all.bytes[sample * length..][..length], ..all };
                let values = if self.has_old_vectors { values.without_padding() } else { values };
                match (is_genotype, all.code, values.bytes) {
                    (true, INT8, &[first @ 2..22, second @ 2..22]) if first & 1 <= second & 1 => {
                        let mark = if second & 1 == 1 { b'|' } else { b'/' };
                        writer.line.extend_from_slice(&[b'0' - 1 + first / 2, mark, b'0' - 1 + second / 2]);
                    }
                    (true, ..) => values.write_genotype(
                        values.leading_mark(is_bit_used).filter(|_| self.phases_first_allele),
                        writer.line,
                    ),
                    _ if self.has_empty_lists && values.is_empty_list() => {}
                    _ => values.write(writer.line)?,
                }
            }
            writer.end_column();
        }
        Some(())
    }
}

/// REF and ALT.
fn decode_alleles(shared: &mut &[u8], count: u32, writer: &mut LineWriter) -> Option<()> {
    if count > 0 {
        values(shared, 1)?.write(writer.line)?;
    }
    writer.end_column();
    for _ in 1..count {
        writer.separate(b',')?;
        values(shared, 1)?.write(writer.line)?;
    }
    writer.end_column();
    Some(())
}

/// One FORMAT key's values for all samples.
struct Field<'a> {
    is_genotype: bool,
    /// In bytes for each sample.
    length: usize,
    all: Values<'a>,
}

struct LineWriter<'a> {
    line: &'a mut Vec<u8>,
    start: usize,
}

impl LineWriter<'_> {
    /// With a dot if the column is empty.
    fn end_column(&mut self) {
        self.line.extend_from_slice(if self.line.ends_with(b"\t") { b".\t" } else { b"\t" });
    }

    /// Starts a column's next item. `None` once the line is too long.
    fn separate(&mut self, separator: u8) -> Option<()> {
        self.line.extend((!self.line.ends_with(b"\t")).then_some(separator));
        (self.line.len() - self.start <= MAX_LINE).then_some(())
    }
}
