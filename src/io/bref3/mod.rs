//! Beagle's binary format for panels, version 3. Numbers are big-endian, and a text follows its 16-bit length.
//!
//! After the samples come blocks of records, each with a table that sorts the haplotypes into *sequences*. A record has
//! either each sequence's allele, or lists of each allele's carriers. A block of no records ends them, and an index follows.
//! There is no checksum, so all that can be checked is.

mod calls;
mod fields;

use std::io::{self, BufRead, Read};
use std::sync::Arc;

pub use calls::{Block, site_of};

use crate::io::vcf::{MAX_ALLELES, MAX_SAMPLES, push_integer};
use fields::{Fields, invalid};

pub const MAGIC: [u8; 4] = 2_055_763_188u32.to_be_bytes();
const END_OF_INDEX: i64 = -999_999_999_999_999;
/// How a record's calls are coded.
const BY_SEQUENCE: u8 = 0;
const BY_ALLELE: u8 = 1;
/// In place of the code of a SNP's bases.
const SPELLED_ALLELES: u8 = 0xff;

/// Where a reader stands among the blocks.
pub struct Blocks {
    samples: usize,
    pub current: Arc<Block>,
    contig: Vec<u8>,
    records_left: usize,
    count: usize,
    has_ended: bool,
}

/// Whether some last bytes are those of a whole file, whose index ends before the 8 bytes of its offset.
pub fn is_end(tail: &[u8]) -> bool {
    tail[..tail.len().saturating_sub(8)].ends_with(&END_OF_INDEX.to_be_bytes())
}

/// Reads the file's start, and returns it as the header of a VCF.
pub fn read_header(source: &mut impl Read) -> io::Result<Vec<u8>> {
    let mut text = b"##fileformat=VCFv4.2\n##FORMAT=<ID=GT,Number=1,Type=String,Description=\"Genotype\">\n\
        ##INFO=<ID=END,Number=1,Type=Integer,Description=\"End position\">\n#CHROM\tPOS\tID\tREF\tALT\tQUAL\tFILTER\tINFO\tFORMAT"
        .to_vec();
    // The magic number, and the program that wrote the file.
    source.array::<4>()?;
    source.text()?;
    for _ in 0..source.count(1..=MAX_SAMPLES, "samples")? {
        text.push(b'\t');
        text.extend(source.name()?);
    }
    text.push(b'\n');
    Ok(text)
}

impl Blocks {
    pub fn new(samples: usize) -> Self {
        Self { samples, current: Arc::default(), contig: Vec::new(), records_left: 0, count: 0, has_ended: false }
    }

    /// Appends the next record: the eight columns of its site, a line end, and its calls as they are stored.
    /// Returns its number of alleles, or `None` at the end of the file.
    pub fn next_record(&mut self, source: &mut impl BufRead, bytes: &mut Vec<u8>) -> io::Result<Option<usize>> {
        if self.records_left == 0 && !self.start_block(source)? {
            return Ok(None);
        }
        self.records_left -= 1;
        let alleles = self.read_site(source, bytes)?;
        let [coding] = source.array()?;
        bytes.extend([b'\n', coding]);
        match coding {
            BY_SEQUENCE => source.copy(self.current.sequences, bytes)?,
            BY_ALLELE => {
                let mut unlisted = 2 * self.samples;
                for _ in 0..alleles {
                    let count = source.integer()?;
                    bytes.extend(count.to_be_bytes());
                    let listed = if count == -1 { 0 } else { count as usize };
                    unlisted = unlisted.checked_sub(listed).ok_or_else(|| invalid("there are too many carriers"))?;
                    source.copy(4 * listed, bytes)?;
                }
            }
            _ => return Err(invalid("the coding of the calls is unknown")),
        }
        Ok(Some(alleles))
    }

    fn start_block(&mut self, source: &mut impl BufRead) -> io::Result<bool> {
        if !self.has_ended {
            self.records_left = source.count(0..=usize::MAX, "records")?;
            self.has_ended = self.records_left == 0;
            match self.has_ended {
                true => self.check_index(source)?,
                false => (self.contig, self.current) = (source.name()?, Arc::new(Block::read(source, self.samples)?)),
            }
            self.count += 1;
        }
        Ok(!self.has_ended)
    }

    /// Four zeros anywhere look like the end, so the index must list just the blocks that were read.
    fn check_index(&self, source: &mut impl BufRead) -> io::Result<()> {
        let contigs = source.count(0..=self.count, "contigs in the index")?;
        (0..contigs).try_for_each(|_| source.text().map(drop))?;
        // Each contig's first block, and each block's offset and first position.
        source.copy(4 * contigs + 12 * self.count, &mut Vec::new())?;
        let (end, _) = (i64::from_be_bytes(source.array()?), source.array::<8>()?);
        match end == END_OF_INDEX && source.fill_buf()?.is_empty() {
            true => Ok(()),
            false => Err(invalid("the index at the end does not fit the records")),
        }
    }

    fn read_site(&self, source: &mut impl Read, text: &mut Vec<u8>) -> io::Result<usize> {
        let position = source.count(0..=usize::MAX, "bases")?;
        let [identifiers] = source.array()?;
        let identifiers: Vec<Vec<u8>> = (0..identifiers).map(|_| source.name()).collect::<Result<_, _>>()?;
        let (alleles, end) = match source.array()? {
            [SPELLED_ALLELES] => {
                let alleles = (0..source.count(1..=MAX_ALLELES, "alleles")?).map(|_| source.name());
                (alleles.collect::<io::Result<Vec<_>>>()?, source.integer()?)
            }
            [code] => (bases(code).ok_or_else(|| invalid("the code of the alleles is unknown"))?, -1),
        };
        if alleles.iter().any(|allele| allele.contains(&b',') || allele == b".") {
            return Err(invalid("an allele is not one"));
        }
        text.extend_from_slice(&self.contig);
        text.push(b'\t');
        push_integer(text, position);
        for column in [identifiers.join(&b';'), alleles[0].clone(), alleles[1..].join(&b','), Vec::new(), Vec::new()] {
            text.push(b'\t');
            text.extend_from_slice(if column.is_empty() { b"." } else { &column });
        }
        text.extend_from_slice(if end < 0 { b"\t." } else { b"\tEND=" });
        (end >= 0).then(|| push_integer(text, end));
        Ok(alleles.len())
    }
}

/// A SNP's code has the rank of an order of the four bases, among all 24 by the alphabet, above its number of ALTs.
fn bases(code: u8) -> Option<Vec<Vec<u8>>> {
    let (rank, mut left) = (usize::from(code >> 2), b"ACGT".to_vec());
    let places = [rank / 6, rank % 6 / 2, rank % 2, 0];
    (rank < 24).then(|| places[..=usize::from(code & 3)].iter().map(|&place| vec![left.remove(place)]).collect())
}
