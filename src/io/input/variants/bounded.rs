//! Reads the header and runs of bytes, within the limit on their length.

use std::io::{self, BufRead, Read};

use super::foreign::foreign_format;
use crate::io::source::Source;
use crate::io::vcf::MAX_LINE;
use crate::io::{bcf, bref3};

pub fn too_long() -> io::Error {
    let message = format!(
        "a record or the header is longer than {} MiB, which is the limit. Check that the file is VCF or BCF, or drop some fields.",
        MAX_LINE >> 20
    );
    io::Error::new(io::ErrorKind::Unsupported, message)
}

/// Memory grows with what arrives, not with what a corrupt length claims.
pub fn read_exactly(source: &mut impl Read, length: u64, bytes: &mut Vec<u8>) -> io::Result<()> {
    if length > MAX_LINE as u64 {
        return Err(too_long());
    }
    if source.take(length).read_to_end(bytes)? < length as usize {
        Err(io::ErrorKind::UnexpectedEof.into())
    } else {
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Storage {
    Text,
    /// With its minor version.
    Bcf(u8),
    Bref3,
}

pub fn header_text(source: &mut Source) -> io::Result<(Vec<u8>, Storage)> {
    let unsupported = |message: &str| Err(io::Error::new(io::ErrorKind::Unsupported, message));
    if let Some(advice) = foreign_format(source.fill_buf()?) {
        return unsupported(advice);
    }
    let mut text = Vec::new();
    match source.fill_buf()? {
        [] => return unsupported("the file is empty. Check the step that made it."),
        [b'B', b'C', b'F', ..] => {
            let (mut magic, mut length) = ([0; 5], [0; 4]);
            source.read_exact(&mut magic)?;
            if magic[..4] != bcf::MAGIC[..4] || magic[4] > bcf::MAGIC[4] {
                return unsupported("only versions 2.1 and 2.2 of BCF are read. Convert the file with bcftools.");
            }
            source.read_exact(&mut length)?;
            read_exactly(source, u32::from_le_bytes(length).into(), &mut text)?;
            text.truncate(memchr::memchr(0, &text).unwrap_or(text.len()));
            return Ok((text, Storage::Bcf(magic[4])));
        }
        start if start.starts_with(&bref3::MAGIC) => return Ok((bref3::read_header(source)?, Storage::Bref3)),
        [0xef, 0xbb, 0xbf, ..] => source.consume(3),
        [b'#' | b'\n' | b'\r', ..] => {}
        _ => {
            return unsupported(
                "this is not VCF or BCF, plain or gzipped, nor bref3. Convert it, or save it as UTF-8 text.",
            );
        }
    }
    // The raw reader, since noodles' parser refuses headers that real callers write.
    let mut reader = noodles_vcf::io::Reader::new(source.take(MAX_LINE as u64));
    loop {
        let start = text.len();
        if matches!(reader.get_mut().fill_buf()?.first(), Some(b'\n' | b'\r')) {
            reader.get_mut().read_until(b'\n', &mut text)?;
        } else {
            reader.header_reader().read_until(b'\n', &mut text)?;
        }
        let line = &text[start..];
        if reader.get_ref().limit() == 0 {
            return Err(too_long());
        } else if start == 0 && line.trim_ascii_end().contains(&b'\r') {
            return unsupported(
                "lines end in a bare carriage return. Convert them, for example with `tr '\\r' '\\n'`.",
            );
        } else if line.is_empty() || line.starts_with(b"#CHROM") {
            return Ok((text, Storage::Text));
        }
    }
}
