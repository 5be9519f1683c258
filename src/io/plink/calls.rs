//! The genotypes of a `.bed`, in the order of their markers' places.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::Arc;

use super::{Fileset, MAGIC};

pub struct Calls {
    pub fileset: Arc<Fileset>,
    /// For the markers that are out of order.
    file: File,
    next: usize,
}

impl Calls {
    pub fn open(fileset: Arc<Fileset>) -> io::Result<Self> {
        Ok(Self { file: File::open(&fileset.bed)?, fileset, next: 0 })
    }

    /// Appends the next marker's index and its row, or returns false at the end. `input` goes through the rows in turn.
    pub fn read(&mut self, input: &mut impl Read, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let Some(marker) = self.fileset.markers.get(self.next) else { return Ok(false) };
        bytes.extend_from_slice(&(self.next as u64).to_le_bytes());
        let (start, width) = (bytes.len(), self.fileset.samples.len().div_ceil(4));
        bytes.resize(start + width, 0);
        input.read_exact(&mut bytes[start..])?;
        if marker.row != self.next {
            self.file.seek(SeekFrom::Start((MAGIC.len() + marker.row * width) as u64))?;
            self.file.read_exact(&mut bytes[start..])?;
        }
        self.next += 1;
        Ok(true)
    }
}

/// Appends what `Calls` read as a line of VCF, or only its site.
pub fn write_record(fileset: &Fileset, record: &[u8], with_calls: bool, text: &mut Vec<u8>) -> Option<()> {
    let (index, row) = record.split_first_chunk()?;
    let marker = fileset.markers.get(u64::from_le_bytes(*index) as usize)?;
    let [reference, alternate] = marker.alleles.each_ref().map(Option::as_deref);
    let (contig, reference) = (&fileset.contigs[marker.contig], reference.unwrap_or("N"));
    write!(text, "{contig}\t{}\t{}\t{reference}\t{}\t.\t.\t.", marker.position, marker.name, alternate.unwrap_or("."))
        .ok()?;
    if with_calls {
        // By their two bits: the first allele twice, no call, one of each, and the second twice.
        let mut calls = if alternate.is_some() {
            [b"\t1/1", b"\t./.", b"\t0/1", b"\t0/0"]
        } else {
            [b"\t./.", b"\t./.", b"\t./.", b"\t0/0"]
        };
        if marker.is_exchanged {
            calls.swap(0, 3);
        }
        text.extend_from_slice(b"\tGT");
        (0..fileset.samples.len())
            .for_each(|sample| text.extend_from_slice(calls[usize::from(row[sample / 4] >> (sample % 4 * 2) & 3)]));
    }
    Some(())
}
