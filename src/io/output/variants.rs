//! Writes VCF or BCF in pieces, which any thread can encode and compress.

use std::io::Write;
use std::ops::RangeInclusive;
use std::path::Path;
use std::sync::Arc;

use noodles_bgzf::io::writer::{Builder, CompressionLevel};
use noodles_bgzf::{self as bgzf, VirtualPosition};
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;

use super::file::{OutputFile, is_replaced_whole};
use super::index::{IndexBuilder, IndexKind};
use crate::error::{Error, Fault, Result};
use crate::io::bcf::{Cells, Dictionary};
use crate::io::vcf::{BGZF_END, Header, Record};
use crate::log::Log;

/// On genotypes this is much faster than the usual 6, and hardly larger.
const DEFAULT_LEVEL: u8 = 5;

/// A format of variants. Compression is BGZF.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum OutputType {
    /// `-Ov`
    Vcf,
    /// `-Oz`
    CompressedVcf,
    /// `-Ob`
    CompressedBcf,
    /// `-Ou`
    Bcf,
}

impl OutputType {
    pub(crate) fn is_bcf(self) -> bool {
        matches!(self, Self::Bcf | Self::CompressedBcf)
    }

    pub(crate) fn from_name(path: &Path) -> Self {
        let name = path.to_string_lossy().to_lowercase();
        match name.rsplit('.').next() {
            Some("bcf") => Self::CompressedBcf,
            Some("gz") if name.ends_with(".bcf.gz") => Self::CompressedBcf,
            Some("gz" | "bgz") => Self::CompressedVcf,
            _ => Self::Vcf,
        }
    }
}

/// How variants are written.
#[derive(Clone, Copy, Debug)]
pub struct OutputFormat {
    /// The format.
    pub kind: OutputType,
    /// Of the compression, from 0 to 9.
    pub level: Option<u8>,
}

/// Where and how records are to be written.
#[derive(Clone, Copy)]
pub struct Destination<'a> {
    pub path: &'a Path,
    pub format: OutputFormat,
    pub index: Option<IndexKind>,
}

pub struct VariantWriter {
    file: OutputFile,
    index: Option<(IndexBuilder, OutputFile)>,
    pub encoder: Arc<Encoder>,
    /// Held back until the first records, so that a run that fails early writes nothing. Until then its
    /// `##key=value` lines may change.
    pub header: Header,
    offset: u64,
}

pub struct Encoder {
    name: String,
    dictionary: Option<Dictionary>,
    is_compressed: bool,
    level: CompressionLevel,
    is_indexed: bool,
}

/// What the index needs of a record.
struct IndexEntry<T> {
    contig: Vec<u8>,
    span: RangeInclusive<u64>,
    end: T,
}

/// Records in their final bytes.
pub struct Piece<'a> {
    encoder: &'a Encoder,
    plain: Vec<u8>,
    /// With each record's end in `plain`.
    entries: Vec<IndexEntry<usize>>,
}

pub struct FinishedPiece {
    pub(super) bytes: Vec<u8>,
    /// Ends are relative to the piece.
    entries: Vec<IndexEntry<VirtualPosition>>,
}

impl Encoder {
    pub fn piece(&self) -> Piece<'_> {
        Piece { encoder: self, plain: Vec::new(), entries: Vec::new() }
    }
}

impl Piece<'_> {
    /// Of a BCF.
    pub fn dictionary(&self) -> Option<&Dictionary> {
        self.encoder.dictionary.as_ref()
    }

    pub fn push(&mut self, line: &[u8]) -> Result<()> {
        self.push_with(line, |dictionary, record, bytes| dictionary.encode(record, bytes))
    }

    /// To a BCF: a record's columns up to INFO, and its samples' values.
    pub fn push_cells(&mut self, site: &[u8], keys: &[(&[u8], Cells)]) -> Result<()> {
        self.push_with(site, |dictionary, record, bytes| dictionary.encode_cells(record, keys, bytes))
    }

    fn push_with(
        &mut self,
        line: &[u8],
        encode: impl FnOnce(&Dictionary, &Record, &mut Vec<u8>) -> Result<(), Fault>,
    ) -> Result<()> {
        let Encoder { name, dictionary, is_indexed, .. } = self.encoder;
        let record = (*is_indexed || dictionary.is_some())
            .then(|| Record::parse_fixed(line))
            .transpose()
            .map_err(|fault| Error::in_file(name, fault))?;
        if let Some((dictionary, record)) = dictionary.as_ref().zip(record) {
            let locus = || format!(" ({}:{})", String::from_utf8_lossy(record.contig()), record.position);
            encode(dictionary, &record, &mut self.plain).map_err(|fault| Error::located(name, None, locus(), fault))?;
        } else {
            self.plain.extend_from_slice(line);
            self.plain.push(b'\n');
        }
        let entry = |record: Record| IndexEntry {
            contig: record.contig().to_vec(),
            span: record.position..=record.end(),
            end: self.plain.len(),
        };
        self.entries.extend(record.filter(|_| *is_indexed).map(entry));
        Ok(())
    }

    pub fn finish(self) -> Result<FinishedPiece> {
        if !self.encoder.is_compressed {
            return Ok(FinishedPiece { bytes: self.plain, entries: Vec::new() });
        }
        let level = self.encoder.level;
        let mut writer: bgzf::io::Writer<Vec<u8>> =
            Builder::default().set_compression_level(level).build_from_writer(Vec::new());
        let (mut entries, mut start) = (Vec::with_capacity(self.entries.len()), 0);
        let compress = || {
            for IndexEntry { contig, span, end } in self.entries {
                writer.write_all(&self.plain[std::mem::replace(&mut start, end)..end])?;
                entries.push(IndexEntry { contig, span, end: writer.virtual_position() });
            }
            writer.write_all(&self.plain[start..])?;
            writer.flush()?;
            entries.last_mut().into_iter().for_each(|last| last.end = writer.virtual_position());
            Ok(())
        };
        compress().map_err(|error| Error::writing(&self.encoder.name, error))?;
        // Taken before `finish`, which would add the end marker.
        Ok(FinishedPiece { bytes: writer.into_inner(), entries })
    }
}

impl VariantWriter {
    pub fn create(destination: Destination, header: Header, log: &Log) -> Result<Self> {
        let Destination { path, format: OutputFormat { kind, level }, index } = destination;
        let is_compressed = matches!(kind, OutputType::CompressedVcf | OutputType::CompressedBcf);
        let dictionary = kind.is_bcf().then(|| Dictionary::new(&header));
        if index.is_some() && !(is_compressed && is_replaced_whole(path)) {
            return Err(Error::in_options(
                "--write-index needs a compressed file. Give -o a name that ends in .vcf.gz or .bcf.",
            ));
        } else if index == Some(IndexKind::Tbi) && dictionary.is_some() {
            return Err(Error::in_options("a TBI index is for VCF only. Use --write-index=csi with BCF."));
        }
        let mut file = OutputFile::create(path, log)?;
        // An older file's index would hide records of this one.
        file.outdates = [IndexKind::Csi, IndexKind::Tbi].map(|kind| path.with_added_extension(kind.extension())).into();
        let level = CompressionLevel::new(level.unwrap_or(DEFAULT_LEVEL)).unwrap_or_default();
        let open_index = |kind: IndexKind| {
            Ok((IndexBuilder::new(kind), OutputFile::create(&path.with_added_extension(kind.extension()), log)?))
        };
        let index = index.map(open_index).transpose()?;
        let encoder =
            Encoder { name: file.name.clone(), dictionary, is_compressed, level, is_indexed: index.is_some() };
        Ok(Self { file, index, encoder: Arc::new(encoder), header, offset: 0 })
    }

    fn write_header(&mut self) -> Result<()> {
        if self.offset > 0 {
            return Ok(());
        }
        let Self { encoder, header, .. } = self;
        let plain =
            encoder.dictionary.as_ref().map_or_else(|| header.to_text(), |dictionary| dictionary.encode_header(header));
        let bytes = Piece { plain, ..encoder.piece() }.finish()?.bytes;
        self.offset = bytes.len() as u64;
        self.file.write(&bytes)
    }

    pub fn write(&mut self, piece: FinishedPiece) -> Result<()> {
        self.write_header()?;
        if let Some((index, _)) = &mut self.index {
            let shifted = |position: VirtualPosition| VirtualPosition::from(u64::from(position) + (self.offset << 16));
            let mut start = VirtualPosition::MIN;
            for IndexEntry { contig, span, end } in piece.entries {
                let chunk = Chunk::new(shifted(std::mem::replace(&mut start, end)), shifted(end));
                index.add(&contig, span, chunk).map_err(|fault| Error::in_file(&self.file.name, fault))?;
            }
        }
        self.offset += piece.bytes.len() as u64;
        self.file.write(&piece.bytes)
    }

    /// Returns the files to commit, the index last so that it is the newer.
    pub fn finish(mut self) -> Result<Vec<OutputFile>> {
        self.write_header()?;
        if self.encoder.is_compressed {
            self.file.write(&BGZF_END)?;
        }
        self.file.flush()?;
        let mut files = vec![self.file];
        if let Some((index, mut file)) = self.index {
            let bytes = index.finish(self.encoder.dictionary.as_ref());
            file.write(&bytes.map_err(|error| Error::writing(&file.name, error))?)?;
            files.push(file);
        }
        Ok(files)
    }
}
