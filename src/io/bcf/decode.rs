//! From a BCF record to a line.

use std::ops::Range;

use super::dictionary::{Dictionary, Kind};
use super::values::{CHARACTER, INT8, INT32, Values, number, values, word, write_float};
use crate::io::vcf::{MAX_LINE, push_integer};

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
