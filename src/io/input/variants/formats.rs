//! Tells VCF, BCF, bref3 and PLINK apart, and makes each a source of variants.

use std::io::{self, BufRead, Read};
use std::ops::Range;
use std::sync::Arc;

use super::foreign::foreign_format;
use super::source::{Batch, Codec, VariantSource};
use crate::error::{Error, Fault, Result};
use crate::io::bcf::{self, CORRUPT, Dictionary};
use crate::io::bref3::{self, Block, Blocks, site_of};
use crate::io::origin::Origin;
use crate::io::plink::{self, Fileset};
use crate::io::source::Source;
use crate::io::vcf::{Haplotypes, Header, ListedCall, MAX_LINE, Record, dense};

/// Makes a file's source, once its header has been parsed.
type Opener = Box<dyn FnOnce(&Header) -> Box<dyn VariantSource>>;

/// Reads a file's start, and returns it as the header of a VCF.
pub fn read_header(origin: &Origin, input: &mut Source) -> Result<(Vec<u8>, Opener)> {
    let name = input.name.clone();
    let failure = |error: io::Error| match error.kind() {
        io::ErrorKind::Unsupported => Error::in_file(&name, error),
        _ => {
            Error::in_file(&name, format_args!("the header is cut or corrupt ({error}). Copy or make the file again."))
        }
    };
    if !input.fill_buf().map_err(failure)?.starts_with(&plink::MAGIC) {
        return read_own_header(input).map_err(failure);
    }
    input.consume(plink::MAGIC.len());
    let fileset = origin.fileset.clone().map_or_else(|| Fileset::read(&origin.path).map(Arc::new), Ok)?;
    let (text, calls) = (fileset.header(), plink::Calls::open(fileset).map_err(failure)?);
    Ok((text, Box::new(|_| Box::new(calls))))
}

fn read_own_header(input: &mut Source) -> io::Result<(Vec<u8>, Opener)> {
    if let Some(advice) = foreign_format(input.fill_buf()?) {
        return unsupported(advice);
    }
    match input.fill_buf()? {
        [] => unsupported("the file is empty. Check the step that made it."),
        [b'B', b'C', b'F', ..] => Bcf::read_header(input),
        start if start.starts_with(&bref3::MAGIC) => {
            Ok((bref3::read_header(input)?, Box::new(|header| Box::new(Blocks::new(header.samples.len())))))
        }
        [0xef, 0xbb, 0xbf, ..] => {
            input.consume(3);
            Vcf::read_header(input)
        }
        [b'#' | b'\n' | b'\r', ..] => Vcf::read_header(input),
        _ => unsupported("this is not VCF or BCF, plain or gzipped, nor bref3. Convert it, or save it as UTF-8 text."),
    }
}

struct Vcf;

impl Vcf {
    fn read_header(input: &mut Source) -> io::Result<(Vec<u8>, Opener)> {
        // The raw reader, since noodles' parser refuses headers that real callers write.
        let (mut reader, mut text) = (noodles_vcf::io::Reader::new(input.take(MAX_LINE as u64)), Vec::new());
        loop {
            let start = text.len();
            if matches!(reader.get_mut().fill_buf()?.first(), Some(b'\n' | b'\r')) {
                reader.get_mut().read_until(b'\n', &mut text)?;
            } else {
                reader.header_reader().read_until(b'\n', &mut text)?;
            }
            let line = &text[start..];
            if reader.get_ref().limit() == 0 {
                return too_long();
            } else if start == 0 && line.trim_ascii_end().contains(&b'\r') {
                return unsupported(
                    "lines end in a bare carriage return. Convert them, for example with `tr '\\r' '\\n'`.",
                );
            } else if line.is_empty() || line.starts_with(b"#CHROM") {
                return Ok((text, Box::new(|_| Box::new(Self))));
            }
        }
    }
}

impl VariantSource for Vcf {
    fn read_record(&mut self, input: &mut Source, batch: &mut Batch) -> io::Result<bool> {
        let length = input.take(MAX_LINE as u64 + 1).read_until(b'\n', &mut batch.bytes)?;
        if length > MAX_LINE { too_long() } else { Ok(length > 0) }
    }

    fn is_text(&self) -> bool {
        true
    }
}

struct Bcf(Arc<Dictionary>);

impl Bcf {
    fn read_header(input: &mut Source) -> io::Result<(Vec<u8>, Opener)> {
        let (mut magic, mut length, mut text) = ([0; 5], [0; 4], Vec::new());
        input.read_exact(&mut magic)?;
        if magic[..4] != bcf::MAGIC[..4] || magic[4] > bcf::MAGIC[4] {
            return unsupported("only versions 2.1 and 2.2 of BCF are read. Convert the file with bcftools.");
        }
        input.read_exact(&mut length)?;
        read_exactly(input, u32::from_le_bytes(length).into(), &mut text)?;
        text.truncate(memchr::memchr(0, &text).unwrap_or(text.len()));
        Ok((text, Box::new(move |header| Box::new(Self(Dictionary::new(header).with_minor_version(magic[4]).into())))))
    }
}

impl VariantSource for Bcf {
    fn read_record(&mut self, input: &mut Source, batch: &mut Batch) -> io::Result<bool> {
        if input.fill_buf()?.is_empty() {
            return Ok(false);
        }
        let mut lengths = [[0; 4]; 2];
        input.read_exact(lengths.as_flattened_mut())?;
        batch.bytes.extend_from_slice(lengths.as_flattened());
        let length = lengths.map(|length| u64::from(u32::from_le_bytes(length))).iter().sum();
        read_exactly(input, length, &mut batch.bytes)?;
        batch.codecs.push(self.0.clone());
        Ok(true)
    }

    fn dictionary(&self) -> Option<&Dictionary> {
        Some(&self.0)
    }
}

impl Codec for Dictionary {
    fn write_text(&self, record: &[u8], with_calls: bool, text: &mut Vec<u8>) -> Result<(), Fault> {
        Ok(if with_calls { self.decode(record, text) } else { self.decode_site(record, text) }.ok_or(CORRUPT)?)
    }

    fn phased_haplotypes(&self, record: &[u8], alleles: usize) -> Option<Haplotypes> {
        self.haplotypes(record, alleles)
    }

    fn listed_calls(&self, record: &[u8]) -> Option<Vec<ListedCall>> {
        self.plain_samples(record).map(|samples| samples.calls())
    }

    fn excerpt(&self, record: &[u8], samples: Range<usize>) -> Option<Vec<u8>> {
        let mut text = Vec::new();
        self.decode_samples_of(record, samples, &mut text).map(|()| text)
    }
}

impl VariantSource for Blocks {
    fn read_record(&mut self, input: &mut Source, batch: &mut Batch) -> io::Result<bool> {
        let Some(alleles) = self.next_record(input, &mut batch.bytes)? else { return Ok(false) };
        // A new block takes its table, and each record its calls as bits.
        let is_new = batch.codecs.last().is_none_or(|last| !std::ptr::addr_eq(&**last, &*self.current));
        batch.unpacked += self.current.bytes() * (16 * usize::from(is_new) + alleles) / 16;
        batch.codecs.push(self.current.clone());
        Ok(true)
    }

    fn can_seek(&self) -> bool {
        false
    }
}

impl Codec for Block {
    fn write_text(&self, record: &[u8], with_calls: bool, text: &mut Vec<u8>) -> Result<(), Fault> {
        text.extend_from_slice(site_of(record));
        if with_calls {
            let haplotypes =
                self.haplotypes(record, Record::parse_fixed(site_of(record))?.allele_count).ok_or(CORRUPT)?;
            text.extend_from_slice(b"\tGT");
            for mut genotype in dense(&haplotypes.calls(), haplotypes.samples) {
                genotype.is_phased = true;
                text.push(b'\t');
                genotype.write(text);
            }
        }
        Ok(())
    }

    fn phased_haplotypes(&self, record: &[u8], alleles: usize) -> Option<Haplotypes> {
        self.haplotypes(record, alleles)
    }
}

impl VariantSource for plink::Calls {
    fn read_record(&mut self, input: &mut Source, batch: &mut Batch) -> io::Result<bool> {
        let start = batch.bytes.len();
        let has_record = self.read(input, &mut batch.bytes)?;
        // A call of two bits takes four bytes as text.
        batch.unpacked += 16 * (batch.bytes.len() - start);
        batch.codecs.extend(has_record.then(|| self.fileset.clone() as Arc<dyn Codec>));
        Ok(has_record)
    }

    fn can_seek(&self) -> bool {
        false
    }
}

impl Codec for Fileset {
    fn write_text(&self, record: &[u8], with_calls: bool, text: &mut Vec<u8>) -> Result<(), Fault> {
        Ok(plink::write_record(self, record, with_calls, text).ok_or(CORRUPT)?)
    }

    fn phased_haplotypes(&self, _: &[u8], _: usize) -> Option<Haplotypes> {
        None
    }
}

fn unsupported<T>(message: &str) -> io::Result<T> {
    Err(io::Error::new(io::ErrorKind::Unsupported, message))
}

fn too_long<T>() -> io::Result<T> {
    let remedy = "Check that the file is VCF or BCF, or drop some fields.";
    unsupported(&format!("a record or the header is longer than {} MiB, which is the limit. {remedy}", MAX_LINE >> 20))
}

/// Memory grows with what arrives, not with what a corrupt length claims.
fn read_exactly(input: &mut Source, length: u64, bytes: &mut Vec<u8>) -> io::Result<()> {
    if length > MAX_LINE as u64 {
        return too_long();
    }
    let is_whole = input.take(length).read_to_end(bytes)? == length as usize;
    if is_whole { Ok(()) } else { Err(io::ErrorKind::UnexpectedEof.into()) }
}
