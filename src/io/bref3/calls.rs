//! The calls of a record of bref3.

use std::io::{self, Read};
use std::sync::OnceLock;

use super::BY_SEQUENCE;
use super::fields::{Fields, invalid};
use crate::io::vcf::Haplotypes;

/// What a block's records share.
#[derive(Default)]
pub struct Block {
    pub(super) sequences: usize,
    /// Each haplotype's sequence, as it is stored.
    table: Vec<u8>,
    /// Made by the first thread that needs them.
    members: OnceLock<Members>,
}

/// The haplotypes sorted by sequence, and where each sequence starts.
struct Members {
    haplotypes: Vec<u32>,
    starts: Vec<u32>,
}

/// The columns of the site, at the start of a record as `Blocks` gives it.
pub fn site_of(record: &[u8]) -> &[u8] {
    &record[..memchr::memchr(b'\n', record).unwrap_or(record.len())]
}

impl Block {
    pub(super) fn read(source: &mut impl Read, samples: usize) -> io::Result<Self> {
        let mut block = Self { sequences: u16::from_be_bytes(source.array()?).into(), ..Self::default() };
        source.copy(4 * samples, &mut block.table)?;
        match block.sequences_of_haplotypes().max() < Some(block.sequences.max(1) as u16) {
            true => Ok(block),
            false => Err(invalid("a haplotype has a sequence that its block lacks")),
        }
    }

    pub fn bytes(&self) -> usize {
        self.table.len()
    }

    fn sequences_of_haplotypes(&self) -> impl Iterator<Item = u16> {
        self.table.as_chunks().0.iter().map(|&bytes| u16::from_be_bytes(bytes))
    }

    /// Of a record as `Blocks` gives it. `None` if it is corrupt.
    pub fn haplotypes(&self, record: &[u8], allele_count: usize) -> Option<Haplotypes> {
        let (&coding, calls) = record.get(site_of(record).len() + 1..)?.split_first()?;
        let mut haplotypes = Haplotypes::new(self.table.len() / 4, allele_count);
        let mut carriers = Carriers { haplotypes: &mut haplotypes, listed: vec![0; self.table.len().div_ceil(128)] };
        let unlisted = if coding == BY_SEQUENCE {
            self.list_by_sequence(calls, &mut carriers)
        } else {
            carriers.read_lists(calls)
        }?;
        carriers.give_rest(unlisted);
        Some(haplotypes)
    }

    /// Lists the carriers of all alleles but the commonest, and returns that.
    fn list_by_sequence(&self, alleles: &[u8], carriers: &mut Carriers) -> Option<usize> {
        let Members { haplotypes, starts } = self.members.get_or_init(|| self.sort());
        let mut copies = vec![0; carriers.haplotypes.carriers.len() + 1];
        for (&allele, ends) in alleles.iter().zip(starts.windows(2)) {
            *copies.get_mut(usize::from(allele))? += ends[1] - ends[0];
        }
        let commonest = (0..copies.len()).max_by_key(|&allele| copies[allele]).filter(|_| !alleles.is_empty())?;
        for (&allele, ends) in
            alleles.iter().zip(starts.windows(2)).filter(|(listed, _)| usize::from(**listed) != commonest)
        {
            carriers.list(allele.into(), haplotypes[ends[0] as usize..ends[1] as usize].iter().copied())?;
        }
        Some(commonest)
    }

    fn sort(&self) -> Members {
        let mut starts = vec![0; self.sequences + 3];
        self.sequences_of_haplotypes().for_each(|sequence| starts[usize::from(sequence) + 2] += 1);
        (2..starts.len()).for_each(|sequence| starts[sequence] += starts[sequence - 1]);
        let mut haplotypes = vec![0; self.table.len() / 2];
        for (haplotype, sequence) in (0..).zip(self.sequences_of_haplotypes()) {
            let place = &mut starts[usize::from(sequence) + 1];
            haplotypes[*place as usize] = haplotype;
            *place += 1;
        }
        Members { haplotypes, starts }
    }
}

/// A record's haplotypes while they get their alleles.
struct Carriers<'a> {
    haplotypes: &'a mut Haplotypes,
    listed: Vec<u64>,
}

impl Carriers<'_> {
    /// `None` if one of them does not exist, or has an allele already.
    fn list(&mut self, allele: usize, carriers: impl ExactSizeIterator<Item = u32>) -> Option<()> {
        let count = 2 * self.haplotypes.samples;
        let row = if allele > 0 && carriers.len() > 0 { self.haplotypes.row(allele) } else { &mut [] };
        for haplotype in carriers.map(|haplotype| haplotype as usize) {
            let (word, bit) = (haplotype / 64, 1 << (haplotype % 64));
            (haplotype < count && self.listed[word] & bit == 0).then_some(())?;
            self.listed[word] |= bit;
            row.get_mut(word).into_iter().for_each(|word| *word |= bit);
        }
        Some(())
    }

    /// Returns the one allele that has no list.
    fn read_lists(&mut self, mut lists: &[u8]) -> Option<usize> {
        let mut unlisted = None;
        for allele in 0..=self.haplotypes.carriers.len() {
            match usize::try_from(lists.integer().ok()?) {
                Ok(count) => {
                    let list = lists.split_off(..4 * count)?.as_chunks().0;
                    self.list(allele, list.iter().map(|&bytes| u32::from_be_bytes(bytes)))?
                }
                Err(_) => unlisted.replace(allele).is_none().then_some(())?,
            }
        }
        unlisted
    }

    fn give_rest(self, allele: usize) {
        if allele > 0 {
            let spare = 64 * self.listed.len() - 2 * self.haplotypes.samples;
            let row = self.haplotypes.row(allele);
            row.iter_mut().zip(self.listed).for_each(|(word, listed)| *word = !listed);
            row.last_mut().into_iter().for_each(|last| *last &= u64::MAX >> spare);
        }
    }
}
