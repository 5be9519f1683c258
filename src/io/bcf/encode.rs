//! From a line to a BCF record.

use super::dictionary::{Dictionary, Key, Kind};
use super::values::{CHARACTER, END_FLOAT, END_INTEGER, FLOAT, MISSING_INTEGER, RESERVED, descriptor, float, integers};
use crate::error::{Fault, quoted};
use crate::io::vcf::{Record, parse, split};

fn integer(text: &[u8]) -> Option<i32> {
    if matches!(text, b"." | b"") {
        Some(MISSING_INTEGER)
    } else {
        parse(text.trim_ascii()).filter(|&value| value >= i32::MIN + RESERVED)
    }
}

/// One vector for each cell, padded to the longest. A cell that does not fit the kind is returned.
fn vectors<'a>(kind: Kind, cells: &[&'a [u8]], bytes: &mut Vec<u8>) -> Result<(), &'a [u8]> {
    if matches!(kind, Kind::Text | Kind::Flag) {
        let length = cells.iter().map(|cell| cell.len()).max().unwrap_or(0);
        descriptor(CHARACTER, length, bytes);
        cells.iter().for_each(|cell| bytes.extend(cell.iter().copied().chain(std::iter::repeat(0)).take(length)));
        return Ok(());
    }
    let count = cells.iter().map(|cell| split(cell, b',').count()).max().unwrap_or(0);
    let mut values = vec![if kind == Kind::Float { END_FLOAT as i32 } else { END_INTEGER }; count * cells.len()];
    for (values, &cell) in values.chunks_mut(count.max(1)).zip(cells).filter(|(_, cell)| !cell.is_empty()) {
        for (value, text) in values.iter_mut().zip(split(cell, b',')) {
            *value =
                if kind == Kind::Float { float(text).map(|bits| bits as i32) } else { integer(text) }.ok_or(cell)?;
        }
    }
    if kind == Kind::Float {
        descriptor(FLOAT, count, bytes);
        bytes.extend(values.iter().flat_map(|bits| bits.to_le_bytes()));
    } else {
        integers(&values, count, bytes);
    }
    Ok(())
}

fn undeclared(kind: &str, name: &[u8]) -> Fault {
    format!(
        "BCF needs every {kind} declared in the header, and {} is not. Add its line with `bcftools reheader`, or write VCF (-O z).",
        quoted(name)
    )
}

fn mistyped(key: &[u8], value: &[u8]) -> Fault {
    format!(
        "the value {} does not fit the type that the header gives {}. Mend the header, or write VCF (-O z).",
        quoted(value),
        quoted(key)
    )
}

impl Dictionary {
    pub fn encode(&self, record: &Record, bytes: &mut Vec<u8>) -> Result<(), Fault> {
        let key_count = if self.samples == 0 { 0 } else { record.keys().count() };
        self.encode_with(record, key_count, bytes, |bytes| {
            let mut columns: Vec<Option<&[u8]>> = record.columns().map(Some).collect();
            for name in record.keys().take(key_count) {
                let kind = self.write_key("FORMAT key", name, |key| key.format, bytes)?;
                let may_be_empty = self.has_empty_lists && name != b"GT" && matches!(kind, Kind::Integer | Kind::Float);
                let cell = |column| take_cell(column).filter(|cell| may_be_empty || !cell.is_empty()).unwrap_or(b".");
                let cells: Vec<&[u8]> = columns.iter_mut().map(cell).collect();
                if name == b"GT" { self.genotypes(&cells, bytes) } else { vectors(kind, &cells, bytes) }
                    .map_err(|value| mistyped(name, value))?;
            }
            Ok(())
        })
    }

    /// Encodes the columns up to INFO, and lets `write_samples` add the values of so many keys.
    pub(super) fn encode_with(
        &self,
        record: &Record,
        key_count: usize,
        bytes: &mut Vec<u8>,
        write_samples: impl FnOnce(&mut Vec<u8>) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        let contig = self.contig_index(record.contig()).ok_or_else(|| undeclared("contig", record.contig()))?;
        let info_count = record.info().count();
        if record.end() > i32::MAX as u64 || info_count > 0xffff || key_count > 0xff {
            return Err(
                "BCF holds positions up to 2,147,483,647, 65,535 INFO keys and 255 FORMAT keys. Write VCF (-O z)."
                    .into(),
            );
        }
        let quality = float(record.fields[5]).ok_or_else(|| mistyped(b"QUAL", record.fields[5]))?;
        let (start, span) = (bytes.len(), record.end() + 1 - record.position);
        let counts = [(record.allele_count << 16 | info_count) as u32, (key_count << 24 | self.samples) as u32];
        let words =
            [0, 0, contig as u32, (record.position as u32).wrapping_sub(1), span as u32, quality, counts[0], counts[1]];
        bytes.extend(words.into_iter().flat_map(u32::to_le_bytes));
        for text in [if record.fields[2] == b"." { b"" } else { record.fields[2] }].into_iter().chain(record.alleles())
        {
            descriptor(CHARACTER, text.len(), bytes);
            bytes.extend_from_slice(text);
        }

        self.encode_filters(record, bytes)?;
        for (name, value) in record.info() {
            let kind = self.write_key("INFO", name, |key| key.info, bytes)?;
            match value {
                Some(b"") if matches!(kind, Kind::Integer | Kind::Float) => {
                    vectors(kind, &[b"."], bytes).map_err(|value| mistyped(name, value))?
                }
                Some(value) => vectors(kind, &[value], bytes).map_err(|value| mistyped(name, value))?,
                None => bytes.push(0),
            }
        }
        let shared_length = bytes.len() - start - 8;

        write_samples(bytes)?;
        let lengths =
            [shared_length, bytes.len() - start - 8 - shared_length].map(|length| (length as u32).to_le_bytes());
        bytes[start..start + 8].copy_from_slice(lengths.as_flattened());
        Ok(())
    }

    fn encode_filters(&self, record: &Record, bytes: &mut Vec<u8>) -> Result<(), Fault> {
        let filter = |name| {
            self.keys
                .get(name)
                .filter(|key| key.is_filter)
                .map(|key| key.index as i32)
                .ok_or_else(|| undeclared("FILTER", name))
        };
        let filters = split(record.fields[6], b';')
            .filter(|name| !matches!(*name, b"." | b""))
            .map(filter)
            .collect::<Result<Vec<_>, _>>()?;
        if filters.is_empty() {
            bytes.push(0)
        } else {
            integers(&filters, filters.len(), bytes)
        }
        Ok(())
    }

    pub(super) fn write_key(
        &self,
        what: &str,
        name: &[u8],
        kind: fn(&Key) -> Option<Kind>,
        bytes: &mut Vec<u8>,
    ) -> Result<Kind, Fault> {
        let (index, kind) =
            self.keys.get(name).and_then(|key| Some((key.index, kind(key)?))).ok_or_else(|| undeclared(what, name))?;
        integers(&[index as i32], 1, bytes);
        Ok(kind)
    }

    /// An allele is `(number + 1) << 1`, with the lowest bit set if it is phased.
    fn genotypes<'a>(&self, cells: &[&'a [u8]], bytes: &mut Vec<u8>) -> Result<(), &'a [u8]> {
        let is_mark = |byte: &u8| matches!(byte, b'/' | b'|');
        let unmarked = |cell: &'a [u8]| &cell[usize::from(cell.first().is_some_and(is_mark))..];
        let ploidy = cells.iter().map(|cell| unmarked(cell).split(is_mark).count()).max().unwrap_or(1);
        let mut values = vec![END_INTEGER; ploidy * cells.len()];
        for (values, &cell) in values.chunks_mut(ploidy).zip(cells) {
            let is_implied = !cell.contains(&b'/') && cell != b".";
            let mut is_phased = self.phases_first_allele && (cell.starts_with(b"|") || is_implied);
            let mut marks = unmarked(cell).iter().filter(|byte| is_mark(byte));
            for (value, allele) in values.iter_mut().zip(unmarked(cell).split(is_mark)) {
                let number = match allele {
                    b"." => -1,
                    &[digit @ b'0'..=b'9'] => i32::from(digit - b'0'),
                    _ => i32::from(parse::<u16>(allele).ok_or(cell)?),
                };
                *value = (number + 1) << 1 | i32::from(is_phased);
                is_phased = marks.next() == Some(&b'|');
            }
        }
        integers(&values, ploidy, bytes);
        Ok(())
    }
}

/// Splits off a column's first value. `None` for one that is dropped from its end.
fn take_cell<'a>(column: &mut Option<&'a [u8]>) -> Option<&'a [u8]> {
    let text = (*column)?;
    let end = text.iter().position(|&byte| byte == b':').unwrap_or(text.len());
    *column = text.get(end + 1..);
    Some(&text[..end])
}
