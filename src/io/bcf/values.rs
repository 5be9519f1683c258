//! BCF's typed vectors: how they are stored, read and spelled.

use std::io::Write;

use crate::io::vcf::{Genotype, MISSING, Ploidy, parse, push_integer};

/// The type codes of values.
pub const INT8: u8 = 1;
pub const INT16: u8 = 2;
pub const INT32: u8 = 3;
pub const FLOAT: u8 = 5;
pub const CHARACTER: u8 = 7;

/// The stand-ins for a missing value and for the end of a short vector; narrower integers have them likewise lowest.
pub const MISSING_INTEGER: i32 = i32::MIN;
pub const END_INTEGER: i32 = i32::MIN + 1;
pub const MISSING_FLOAT: u32 = 0x7f80_0001;
pub const END_FLOAT: u32 = 0x7f80_0002;

/// Values of one type, still encoded.
#[derive(Clone, Copy)]
pub struct Values<'a> {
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

pub fn word(bytes: &mut &[u8]) -> Option<u32> {
    Some(u32::from_le_bytes(bytes.split_off(..4)?.try_into().ok()?))
}

/// Reads a typed vector that is repeated `times` times.
pub fn values<'a>(bytes: &mut &'a [u8], times: usize) -> Option<Values<'a>> {
    let descriptor = *bytes.split_off_first()?;
    let count = if descriptor >> 4 == 15 { number(bytes)? } else { usize::from(descriptor >> 4) };
    let code = descriptor & 15;
    Some(Values { code, bytes: bytes.split_off(..count.checked_mul(width(code)?)?.checked_mul(times)?)? })
}

/// Reads a typed count or index.
pub fn number(bytes: &mut &[u8]) -> Option<usize> {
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
    pub fn write(self, line: &mut Vec<u8>) -> Option<()> {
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
    pub fn is_empty_list(self) -> bool {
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
    pub fn leading_mark(self, is_bit_used: bool) -> Option<u8> {
        let mut phases = self.integers().map(|value| value & 1 == 1);
        let (first, implied) = (phases.next()?, phases.all(|is_phased| is_phased));
        match (first, implied) {
            (true, false) => Some(b'|'),
            (false, true) if is_bit_used && self.integers().count() > 2 => Some(b'/'),
            _ => None,
        }
    }

    pub fn write_genotype(self, leading_mark: Option<u8>, line: &mut Vec<u8>) {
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
pub fn write_float(bits: u32, line: &mut Vec<u8>) {
    let value = f32::from_bits(bits);
    let _ = match value.abs() {
        _ if bits == MISSING_FLOAT => write!(line, "."),
        _ if value.is_nan() => write!(line, "nan"),
        0.0 | 1e-5..1e15 => write!(line, "{value}"),
        _ => write!(line, "{value:e}"),
    };
}

/// The lowest eight values of each integer type are reserved.
pub const RESERVED: i32 = 8;

pub fn descriptor(code: u8, count: usize, bytes: &mut Vec<u8>) {
    bytes.push((count.min(15) as u8) << 4 | code);
    if count >= 15 {
        integers(&[count as i32], 1, bytes);
    }
}

/// Vectors of `count` integers each, in the narrowest type that holds them all.
pub fn integers(values: &[i32], count: usize, bytes: &mut Vec<u8>) {
    let real = values.iter().filter(|&&value| value > END_INTEGER);
    let (low, high) = real.fold((0, 0), |(low, high), &value| (value.min(low), value.max(high)));
    let fits = |least: i32| low >= least + RESERVED && high < -least;
    let narrow = |value: i32, least: i32| if value <= END_INTEGER { least + (value - MISSING_INTEGER) } else { value };
    if fits(i8::MIN.into()) {
        descriptor(INT8, count, bytes);
        bytes.extend(values.iter().map(|&value| narrow(value, i8::MIN.into()) as u8));
    } else if fits(i16::MIN.into()) {
        descriptor(INT16, count, bytes);
        bytes.extend(values.iter().flat_map(|&value| (narrow(value, i16::MIN.into()) as i16).to_le_bytes()));
    } else {
        descriptor(INT32, count, bytes);
        bytes.extend(values.iter().flat_map(|value| value.to_le_bytes()));
    }
}

pub fn float(text: &[u8]) -> Option<u32> {
    if matches!(text, b"." | b"") {
        Some(MISSING_FLOAT)
    } else {
        parse(text.trim_ascii()).map(|value: f64| (value as f32).to_bits())
    }
}

pub fn genotype(values: Values, allele_count: usize) -> Option<Genotype> {
    let (mut alleles, mut count, mut is_phased) = ([MISSING; 2], 0, false);
    for value in values.integers() {
        alleles[count.min(1)] = match usize::try_from((value >> 1) - 1) {
            Ok(allele) => (allele < allele_count).then_some(allele as u16)?,
            Err(_) => MISSING,
        };
        (count, is_phased) = (count + 1, value & 1 == 1);
    }
    Some(match count {
        0 | 1 if alleles[0] == MISSING => Genotype::UNKNOWN,
        1 => Genotype { alleles: [alleles[0]; 2], ploidy: Ploidy::Haploid, is_phased: true },
        2 => Genotype { alleles, ploidy: Ploidy::Diploid, is_phased },
        _ => Genotype { ploidy: Ploidy::Higher, ..Genotype::UNKNOWN },
    })
}
