//! A record's calls as bits, in which a panel's are read fastest.

use super::genotype::{Genotype, Ploidy};
use super::record::{FORMAT, ListedCall, Record};
use crate::error::Fault;

/// Haplotype `2 × sample + side` is bit `haplotype % 64` of word `haplotype / 64`.
#[derive(Clone, Debug, PartialEq)]
pub struct Haplotypes {
    pub samples: usize,
    /// For each ALT; without words if no one has it. A haploid has its allele twice.
    pub carriers: Vec<Vec<u64>>,
    /// The calls that bits cannot spell, sorted: all but those of two known alleles in a known order.
    odd_calls: Vec<ListedCall>,
}

fn is_known(genotype: Genotype) -> bool {
    genotype.is_called() && (genotype.is_phased || !genotype.is_heterozygous())
}

impl Haplotypes {
    /// All have REF.
    pub fn new(samples: usize, allele_count: usize) -> Self {
        Self { samples, carriers: vec![Vec::new(); allele_count - 1], odd_calls: Vec::new() }
    }

    /// All have REF or the first ALT.
    pub fn of_first_alternate(samples: usize, allele_count: usize, carriers: Vec<u64>) -> Self {
        let mut haplotypes = Self::new(samples, allele_count);
        haplotypes.carriers[0] = carriers;
        haplotypes
    }

    /// `None` for a record without GT.
    pub fn of_record(record: &Record, samples: usize) -> Result<Option<Self>, Fault> {
        if let Some(carriers) = plain_carriers(record, samples) {
            return Ok(Some(Self::of_first_alternate(samples, record.allele_count, carriers)));
        }
        Ok(record.calls()?.map(|calls| {
            let mut haplotypes = Self::new(samples, record.allele_count);
            calls.into_iter().for_each(|call| haplotypes.push(call));
            haplotypes
        }))
    }

    /// The words of an ALT, to be set.
    pub fn row(&mut self, allele: usize) -> &mut [u64] {
        let row = &mut self.carriers[allele - 1];
        row.resize(self.samples.div_ceil(32), 0);
        row
    }

    /// Takes calls in the order of their samples.
    #[inline]
    pub fn push(&mut self, call: ListedCall) {
        let (sample, is_known) = (call.sample as usize, is_known(call.genotype));
        for (side, allele) in
            call.genotype.alleles.into_iter().enumerate().filter(|&(_, called)| is_known && called > 0)
        {
            self.row(allele.into())[sample / 32] |= 1 << (2 * (sample % 32) + side);
        }
        if !is_known || call.genotype.ploidy != Ploidy::Diploid {
            self.odd_calls.push(call);
        }
    }

    /// Those of missing calls and unphased heterozygotes; without words if there are none.
    pub fn unknown(&self) -> Vec<u64> {
        let mut bits = Vec::new();
        for ListedCall { sample, .. } in self.odd_calls.iter().filter(|call| !is_known(call.genotype)) {
            bits.resize(self.samples.div_ceil(32), 0);
            bits[*sample as usize / 32] |= 3 << (2 * (sample % 32));
        }
        bits
    }

    pub fn has_haploid_calls(&self) -> bool {
        self.odd_calls.iter().any(|call| call.genotype.ploidy == Ploidy::Haploid)
    }

    /// As `Record::calls` gives them, but with all homozygotes phased.
    pub fn calls(&self) -> Vec<ListedCall> {
        let (mut calls, rows) = (self.odd_calls.clone(), (1..).zip(&self.carriers).filter(|(_, row)| !row.is_empty()));
        let rows: Vec<(u16, &Vec<u64>)> = rows.collect();
        for word in 0..self.samples.div_ceil(32) {
            let any = rows.iter().fold(0, |any, (_, row)| any | row[word]);
            let mut samples = (any | any >> 1) & 0x5555_5555_5555_5555;
            while samples != 0 {
                let bit = samples.trailing_zeros();
                let allele = |bit| rows.iter().find(|(_, row)| row[word] >> bit & 1 == 1).map_or(0, |row| row.0);
                let genotype = Genotype { alleles: [bit, bit + 1].map(allele), is_phased: true, ..Genotype::REFERENCE };
                calls.push(ListedCall { sample: 32 * word as u32 + bit / 2, genotype });
                samples &= samples - 1;
            }
        }
        if !self.odd_calls.is_empty() {
            calls.sort_by_key(|call| call.sample);
            calls.dedup_by_key(|call| call.sample);
        }
        calls
    }
}

/// The first ALT's carriers, if each column is one of `0|0`, `0|1`, `1|0` and `1|1`.
fn plain_carriers(record: &Record, samples: usize) -> Option<Vec<u64>> {
    const COLUMNS: [u8; 8] = *b"0|0\t0|0\t";
    const ALLELES: u64 = 0x0001_0001_0001_0001;
    /// Moves those four bits to the top.
    const GATHER: u64 = 1 << 60 | 1 << 45 | 1 << 30 | 1 << 15;
    if record.fields[FORMAT] != b"GT" || record.allele_count < 2 || record.samples.len() + 1 != 4 * samples {
        return None;
    }
    words::<128>(record.samples, COLUMNS, 4, |eight| {
        let difference = eight ^ u64::from_le_bytes(COLUMNS);
        (difference & !ALLELES == 0).then(|| difference.wrapping_mul(GATHER) >> 60)
    })
}

/// Makes a word of each `BYTES` bytes, by turning every 8 into some `bits`. The end is made up with `padding`.
#[inline(always)]
pub fn words<const BYTES: usize>(
    bytes: &[u8],
    padding: [u8; 8],
    bits: usize,
    convert: impl Fn(u64) -> Option<u64>,
) -> Option<Vec<u64>> {
    let (blocks, rest) = bytes.as_chunks::<BYTES>();
    let last: [u8; BYTES] = std::array::from_fn(|at| rest.get(at).copied().unwrap_or(padding[at % 8]));
    let mut words = Vec::with_capacity(blocks.len() + 1);
    for block in blocks.iter().chain((!rest.is_empty()).then_some(&last)) {
        let mut word = 0;
        for (index, eight) in block.as_chunks().0.iter().enumerate() {
            word |= convert(u64::from_le_bytes(*eight))? << (bits * index);
        }
        words.push(word);
    }
    Some(words)
}
