//! The bytes of a file or a pipe, decompressed according to how they start.

use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use flate2::bufread::MultiGzDecoder;
use noodles_bgzf::{self as bgzf, VirtualPosition};

use super::bref3;
use super::origin::{Handle, Origin};
use super::vcf::BGZF_END;
use crate::error::{Error, Result};

/// Enough to tell the compression and the format.
const START_BYTES: u64 = 32;

/// The bytes as stored, with a count and the last of them kept.
pub struct RawBytes {
    /// Read ahead to tell the compression.
    start: io::Cursor<Vec<u8>>,
    file: Handle,
    tail: Vec<u8>,
    count: Arc<AtomicU64>,
}

impl Read for RawBytes {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match self.start.read(buffer)? {
            0 => self.file.read(buffer)?,
            count => count,
        };
        self.tail.extend_from_slice(&buffer[count.saturating_sub(BGZF_END.len())..count]);
        self.tail.drain(..self.tail.len().saturating_sub(BGZF_END.len()));
        self.count.fetch_add(count as u64, Relaxed);
        Ok(count)
    }
}

impl Seek for RawBytes {
    fn seek(&mut self, place: SeekFrom) -> io::Result<u64> {
        self.start = io::Cursor::default();
        self.file.seek(place)
    }
}

enum Decompressor {
    Plain(BufReader<RawBytes>),
    Gzip(Box<BufReader<MultiGzDecoder<BufReader<RawBytes>>>>),
    Bgzf(bgzf::io::Reader<BufReader<RawBytes>>),
}

pub struct Source {
    decoder: Decompressor,
    /// For messages.
    pub name: String,
    /// Of a regular file.
    size: Option<u64>,
    count: Arc<AtomicU64>,
    /// A file of BGZF or bref3 on disk that lacks its end marker.
    pub is_cut: bool,
}

impl Source {
    pub fn open(origin: &Origin) -> Result<Self> {
        Self::try_open(origin).map_err(|error| Error::reading(origin.name(), error))
    }

    fn try_open(origin: &Origin) -> io::Result<Self> {
        let (name, (file, size)) = (origin.name(), origin.open()?);
        let count = Arc::default();
        let mut stored = RawBytes { start: io::Cursor::default(), file, tail: Vec::new(), count: Arc::clone(&count) };
        let mut start = Vec::new();
        stored.by_ref().take(START_BYTES).read_to_end(&mut start)?;
        let is_gzip = matches!(start[..], [0x1f] | [0x1f, 0x8b, ..]);
        let is_bgzf = is_gzip && start.len() >= 16 && start[3] & 4 != 0 && start[10..16] == BGZF_END[10..16];
        let mut is_cut = false;
        if let (true, Some(size), file) = (is_bgzf || start.starts_with(&bref3::MAGIC), size, &mut stored.file) {
            let mut tail = Vec::new();
            file.seek(SeekFrom::Start(size.saturating_sub(BGZF_END.len() as u64)))?;
            file.read_to_end(&mut tail)?;
            file.seek(SeekFrom::Start(start.len() as u64))?;
            is_cut = if is_bgzf { tail != BGZF_END } else { !bref3::is_end(&tail) };
        }
        (stored.start, stored.tail) = (io::Cursor::new(start), Vec::new());
        let stored = BufReader::with_capacity(1 << 16, stored);
        let decoder = match (is_bgzf, is_gzip) {
            (true, _) => Decompressor::Bgzf(bgzf::io::Reader::new(stored)),
            (_, true) => Decompressor::Gzip(Box::new(BufReader::with_capacity(1 << 16, MultiGzDecoder::new(stored)))),
            _ => Decompressor::Plain(stored),
        };
        Ok(Self { decoder, name, size, count, is_cut })
    }

    /// The share of the file that has been read, where its size is known.
    pub fn share_read(&self) -> Option<f64> {
        self.size.map(|size| (self.count.load(Relaxed) as f64 / size.max(1) as f64).min(1.0))
    }

    pub fn is_regular_file(&self) -> bool {
        self.size.is_some()
    }

    /// Of a BGZF file on disk.
    pub fn position(&self) -> Option<VirtualPosition> {
        if let (Decompressor::Bgzf(reader), Some(_)) = (&self.decoder, self.size) {
            Some(reader.virtual_position())
        } else {
            None
        }
    }

    pub fn seek(&mut self, position: VirtualPosition) -> io::Result<()> {
        let Decompressor::Bgzf(reader) = &mut self.decoder else { return Err(io::ErrorKind::NotSeekable.into()) };
        if self.size.is_some_and(|size| position.compressed() > size) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        reader.seek(position).map(drop)
    }
}

impl BufRead for Source {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        match &mut self.decoder {
            Decompressor::Plain(reader) => reader.fill_buf(),
            Decompressor::Gzip(reader) => reader.fill_buf(),
            Decompressor::Bgzf(reader) => {
                // A cut between blocks looks like an end, but for the marker.
                if reader.fill_buf()?.is_empty()
                    && (self.is_cut || self.size.is_none() && reader.get_ref().get_ref().tail != BGZF_END)
                {
                    return Err(io::Error::new(io::ErrorKind::UnexpectedEof, "the BGZF end marker is missing"));
                }
                reader.fill_buf()
            }
        }
    }

    fn consume(&mut self, count: usize) {
        match &mut self.decoder {
            Decompressor::Plain(reader) => reader.consume(count),
            Decompressor::Gzip(reader) => reader.consume(count),
            Decompressor::Bgzf(reader) => reader.consume(count),
        }
    }
}

impl Read for Source {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}
