//! From a BCF record to a line.

use std::io::Write;

use super::{CHARACTER, Dictionary, END_FLOAT, END_INTEGER, FLOAT, INT8, INT16, INT32, MISSING_FLOAT, MISSING_INTEGER};
use crate::format::{MAX_LINE, push_integer};

/// Values of one type, still encoded.
#[derive(Clone, Copy)]
struct Values<'a> {
    code: u8,
    bytes: &'a [u8],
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

fn word(bytes: &mut &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?))
}

/// Reads a typed vector that is repeated `times` times.
fn values<'a>(bytes: &mut &'a [u8], times: usize) -> Option<Values<'a>> {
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
    fn integers(self) -> impl Iterator<Item = i32> + 'a {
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

    fn write_genotype(self, line: &mut Vec<u8>) {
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
    pub fn decode(&self, mut record: &[u8], line: &mut Vec<u8>) -> Option<()> {
        let (shared_length, _, start) = (word(&mut record)?, word(&mut record)?, line.len());
        let shared = &mut record.split_off(..shared_length as usize)?;
        let (contig, position, _, quality) = (word(shared)?, word(shared)?, word(shared)?, word(shared)?);
        let (counts, sample_counts) = (word(shared)?, word(shared)?);
        let key = |bytes: &mut &[u8]| self.key_names.get(&number(bytes)?);
        // Ends a column, with a dot if it is empty.
        let end = |line: &mut Vec<u8>| line.extend_from_slice(if line.ends_with(b"\t") { b".\t" } else { b"\t" });
        let separate = |line: &mut Vec<u8>, separator: u8| {
            line.extend((!line.ends_with(b"\t")).then_some(separator));
            (line.len() - start <= MAX_LINE).then_some(())
        };

        line.extend_from_slice(self.contig_names.get(&(contig as usize))?);
        end(line);
        push_integer(line, position.wrapping_add(1));
        end(line);
        values(shared, 1)?.write(line)?;
        end(line);
        for allele in 0..(counts >> 16).max(1) {
            separate(line, b',')?;
            if counts >> 16 > 0 {
                values(shared, 1)?.write(line)?;
            }
            if allele == 0 {
                end(line);
            }
        }
        end(line);
        write_float(quality, line);
        end(line);
        for filter in values(shared, 1)?.integers() {
            separate(line, b';')?;
            line.extend_from_slice(self.key_names.get(&usize::try_from(filter).ok()?)?);
        }
        end(line);
        for _ in 0..counts & 0xffff {
            separate(line, b';')?;
            line.extend_from_slice(key(shared)?);
            let values = values(shared, 1)?;
            if !values.bytes.is_empty() {
                line.push(b'=');
                values.write(line)?;
            }
        }
        end(line);

        if self.samples > 0 {
            let mut fields = Vec::new();
            for _ in 0..sample_counts >> 24 {
                (sample_counts as usize & 0xff_ffff == self.samples).then_some(())?;
                let key = key(&mut record)?;
                separate(line, b':')?;
                line.extend_from_slice(key);
                let values = values(&mut record, self.samples)?;
                fields.push((
                    key == b"GT" && (INT8..=INT32).contains(&values.code),
                    values.bytes.len() / self.samples,
                    values,
                ));
            }
            end(line);
            for sample in 0..self.samples {
                for &(is_genotype, length, all) in &fields {
                    separate(line, b':')?;
                    let values = Values { bytes: &all.bytes[sample * length..][..length], ..all };
                    match (is_genotype, all.code, values.bytes) {
                        (true, INT8, &[first @ 2..22, second @ 2..22]) => {
                            line.extend_from_slice(&[
                                b'0' - 1 + first / 2,
                                if second & 1 == 1 { b'|' } else { b'/' },
                                b'0' - 1 + second / 2,
                            ]);
                        }
                        (true, ..) => values.write_genotype(line),
                        _ => values.write(line)?,
                    }
                }
                end(line);
            }
        }
        line.pop();
        Some(())
    }
}
