//! What the reads show at each SNP, kept in a temporary file by stretch and by file, and read back by SNP.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::error::Result;
use crate::io::spool::failure;
use crate::io::vcf::is_unspecified;

/// Stands for `<*>`, which any other base supports.
const ANY: u8 = b'?';

/// A record whose alleles are all single bases.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Snp {
    pub position: u64,
    /// By allele, and then 0.
    bases: [u8; 5],
}

impl Snp {
    pub fn new<'a>(position: u64, alleles: impl Iterator<Item = &'a [u8]>) -> Option<Self> {
        let mut bases = [0; 5];
        for (number, allele) in alleles.enumerate() {
            *bases.get_mut(number)? = match allele {
                [base] if b"ACGT".contains(&base.to_ascii_uppercase()) => base.to_ascii_uppercase(),
                _ if number > 1 && is_unspecified(allele) => ANY,
                _ => return None,
            };
        }
        (bases[1] != 0).then_some(Self { position, bases })
    }

    pub fn alleles(&self) -> usize {
        self.bases.iter().filter(|&&base| base != 0).count()
    }

    /// The allele that a read's base supports. `=` is the genome's base.
    pub(super) fn allele(&self, base: u8) -> Option<u8> {
        let find = |base: u8| self.bases.iter().position(|&own| own == base).map(|allele| allele as u8);
        if base == b'=' { Some(0) } else { find(base).or_else(|| find(ANY).filter(|_| base != b'N')) }
    }
}

/// One sample's reads of one allele at a SNP: all of them together, or one that may link it to another SNP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    /// In its stretch.
    pub snp: u16,
    pub sample: u32,
    pub allele: u8,
    /// Of one read. 0 marks all of them.
    pub phred: u8,
    /// One read's fragment. For all, their number, and in the lowest byte the mean Phred value by which each speaks
    /// against a genotype that lacks its allele, in quarters.
    pub value: u64,
}

const ENTRY_BYTES: usize = 16;
const SNP_BYTES: usize = 13;

/// One sample's reads of one allele.
#[derive(Clone, Copy, Default)]
pub struct Support {
    pub reads: u32,
    /// The Phred value by which they speak against a genotype that lacks it.
    pub weight: f32,
}

/// The Phred value of a genotype's likelihood. Half of a heterozygote's reads have each allele.
pub fn phred_of(genotype: [usize; 2], by_allele: &[Support]) -> f32 {
    let of_allele = |(allele, support): (usize, &Support)| match genotype.iter().filter(|&&own| own == allele).count() {
        0 => support.weight,
        1 => 3.0103 * support.reads as f32,
        _ => 0.0,
    };
    by_allele.iter().enumerate().map(of_allele).sum()
}

impl Entry {
    pub fn of_all(snp: u16, sample: u32, allele: u8, Support { reads, weight }: Support) -> Self {
        Self {
            snp,
            sample,
            allele,
            phred: 0,
            value: u64::from(reads) << 8 | u64::from((4.0 * weight / reads as f32).round() as u8),
        }
    }
}

/// A read, or a pair or a molecule of them, at a variant.
#[derive(Clone, Copy, Debug)]
pub struct ReadAllele {
    pub sample: u32,
    pub fragment: u64,
    pub allele: u8,
    pub phred: u8,
}

/// Bytes of the temporary file.
pub type Block = Range<u64>;

/// A stretch of a contig.
struct Stored {
    last_position: u64,
    snps: Block,
    /// The blocks of the files.
    blocks: Block,
}

pub struct Pileup {
    file: Mutex<File>,
    /// By contig, in the order of their positions.
    stretches: FxHashMap<Arc<str>, Vec<Stored>>,
    /// Those that the entries number.
    samples: Vec<String>,
}

impl Pileup {
    pub fn new(samples: Vec<String>) -> Result<Self> {
        Ok(Self { file: Mutex::new(tempfile::tempfile().map_err(failure)?), stretches: FxHashMap::default(), samples })
    }

    fn put(&self, bytes: impl Iterator<Item = u8>) -> Result<Block> {
        let bytes = Vec::from_iter(bytes);
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        let start =
            file.seek(SeekFrom::End(0)).and_then(|start| file.write_all(&bytes).map(|()| start)).map_err(failure)?;
        Ok(start..start + bytes.len() as u64)
    }

    fn get<const BYTES: usize>(&self, block: &Block) -> Result<Vec<[u8; BYTES]>> {
        let mut items = vec![[0; BYTES]; (block.end - block.start) as usize / BYTES];
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(block.start))
            .and_then(|_| file.read_exact(items.as_flattened_mut()))
            .map_err(failure)?;
        Ok(items)
    }

    /// Those of one file in one stretch.
    pub(super) fn put_entries(&self, entries: &[Entry]) -> Result<Block> {
        let words = |entry: &Entry| {
            [
                u32::from(entry.snp) << 16 | u32::from(entry.allele) << 8 | u32::from(entry.phred),
                entry.sample,
                entry.value as u32,
                (entry.value >> 32) as u32,
            ]
        };
        self.put(entries.iter().flat_map(words).flat_map(u32::to_le_bytes))
    }

    /// Adds a stretch after those of its contig so far.
    pub fn add(&mut self, contig: &Arc<str>, snps: &[Snp], blocks: impl Iterator<Item = Block>) -> Result<()> {
        let stored = Stored {
            last_position: snps.last().map_or(0, |last| last.position),
            snps: self.put(snps.iter().flat_map(|snp| snp.position.to_le_bytes().into_iter().chain(snp.bases)))?,
            blocks: self.put(blocks.flat_map(|block| [block.start, block.end]).flat_map(u64::to_le_bytes))?,
        };
        self.stretches.entry(Arc::clone(contig)).or_default().push(stored);
        Ok(())
    }

    /// Forgets the samples whose name is now empty.
    pub fn without(self, names: &[String]) -> Self {
        Self { samples: names.to_vec(), ..self }
    }

    /// It numbers the samples as the `targets` are.
    pub fn into_cursor(self, targets: &[String]) -> Cursor {
        let numbers: FxHashMap<&String, u32> = targets.iter().zip(0..).filter(|(name, _)| !name.is_empty()).collect();
        let targets = self.samples.iter().map(|name| numbers.get(name).copied()).collect();
        Cursor { pileup: self, targets, loaded: 0..0, snps: Vec::new(), entries: Vec::new() }
    }
}

/// Goes through a pileup's SNPs, best in their order.
pub struct Cursor {
    pub pileup: Pileup,
    /// By sample of the pileup.
    targets: Vec<Option<u32>>,
    /// The block of the SNPs that are loaded, those, and their entries in order.
    loaded: Block,
    snps: Vec<Snp>,
    entries: Vec<Entry>,
}

fn number<const BYTES: usize>(bytes: &[u8]) -> u64 {
    bytes[..BYTES].iter().rev().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

impl Cursor {
    fn entries(&mut self, contig: &str, snp: Snp) -> Result<&[Entry]> {
        let stretches = self.pileup.stretches.get(contig).map_or(&[][..], Vec::as_slice);
        let Some(stored) = stretches.get(stretches.partition_point(|stored| stored.last_position < snp.position))
        else {
            return Ok(&[]);
        };
        if std::mem::replace(&mut self.loaded, stored.snps.clone()) != stored.snps {
            let parse = |bytes: [u8; SNP_BYTES]| Snp {
                position: number::<8>(&bytes),
                bases: std::array::from_fn(|at| bytes[8 + at]),
            };
            self.snps = self.pileup.get(&stored.snps)?.into_iter().map(parse).collect();
            self.entries.clear();
            for ends in self.pileup.get::<16>(&stored.blocks)? {
                let parse = |bytes: [u8; ENTRY_BYTES]| {
                    let (snp, value) = (number::<2>(&bytes[2..]) as u16, number::<8>(&bytes[8..]));
                    Some(Entry {
                        snp,
                        sample: self.targets[number::<4>(&bytes[4..]) as usize]?,
                        allele: bytes[1],
                        phred: bytes[0],
                        value,
                    })
                };
                let block = number::<8>(&ends)..number::<8>(&ends[8..]);
                self.entries.extend(self.pileup.get(&block)?.into_iter().filter_map(parse));
            }
            self.entries.sort_unstable();
        }
        let Ok(at) = self.snps.binary_search(&snp) else { return Ok(&[]) };
        let [start, end] = [at, at + 1].map(|end| self.entries.partition_point(|entry| usize::from(entry.snp) < end));
        Ok(&self.entries[start..end])
    }

    /// By target and allele.
    pub fn supports(&mut self, contig: &str, snp: Snp, supports: &mut [Support]) -> Result<()> {
        supports.fill(Support::default());
        for entry in self.entries(contig, snp)?.iter().filter(|entry| entry.phred == 0) {
            let (support, reads) = (
                &mut supports[entry.sample as usize * snp.alleles() + usize::from(entry.allele)],
                (entry.value >> 8) as u32,
            );
            support.reads += reads;
            support.weight += reads as f32 * f32::from(entry.value as u8) / 4.0;
        }
        Ok(())
    }

    /// The reads that may link a SNP to another, sorted by sample.
    pub fn links(&mut self, contig: &str, snp: Snp) -> Result<Vec<ReadAllele>> {
        let link =
            |&Entry { sample, allele, phred, value, .. }: &Entry| ReadAllele { sample, fragment: value, allele, phred };
        Ok(self.entries(contig, snp)?.iter().filter(|entry| entry.phred > 0).map(link).collect())
    }
}
