//! A view of one line of a VCF.

use super::genotype::{Genotype, Ploidy};
use super::{MAX_ALLELES, parse, split};
use crate::error::{Fault, quoted};

pub const INFO: usize = 7;
pub const FORMAT: usize = 8;

#[derive(Clone, Copy)]
pub struct Record<'a> {
    /// CHROM to FORMAT; the last is empty in a file without samples.
    pub fields: [&'a [u8]; 9],
    /// The sample columns.
    pub samples: &'a [u8],
    /// Tells one empty column from none.
    pub has_samples: bool,
    pub position: u64,
    /// REF and the ALTs.
    pub allele_count: usize,
}

/// A call that is not the diploid reference homozygote, with its sample.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ListedCall {
    pub sample: u32,
    pub genotype: Genotype,
}

/// Every sample's call.
pub fn dense(calls: &[ListedCall], samples: usize) -> Vec<Genotype> {
    let mut genotypes = vec![Genotype::REFERENCE; samples];
    calls.iter().for_each(|call| genotypes[call.sample as usize] = call.genotype);
    genotypes
}

impl<'a> Record<'a> {
    /// Checks the fixed columns, and the number of the others.
    pub fn parse(line: &'a [u8], samples: usize) -> Result<Self, Fault> {
        let (found, expected) =
            (1 + memchr::memchr_iter(b'\t', line).count(), if samples == 0 { 8 } else { 9 + samples });
        if found != expected && (samples, found) != (0, 9) {
            return Err(format!(
                "the record has {found} columns where the header has {expected}. Separate columns by tabs, and check that the file is not cut."
            ));
        }
        Self::parse_fixed(line)
    }

    /// For a line whose columns have been counted.
    pub fn parse_fixed(line: &'a [u8]) -> Result<Self, Fault> {
        let mut columns = line.splitn(10, |&byte| byte == b'\t');
        let fields: [&[u8]; 9] = std::array::from_fn(|_| columns.next().unwrap_or_default());
        if fields[0].is_empty() {
            return Err("CHROM is empty. Give the record its contig.".into());
        }
        let position = parse(fields[1].trim_ascii()).filter(|&position: &u64| position < 1 << 62);
        let position = position
            .ok_or_else(|| format!("POS is {}. Write it as a whole number, digits only.", quoted(fields[1])))?;
        let allele_count =
            if matches!(fields[4], b"." | b"") { 1 } else { 2 + memchr::memchr_iter(b',', fields[4]).count() };
        if allele_count > MAX_ALLELES {
            return Err(format!(
                "the record has {allele_count} alleles, and the limit is {MAX_ALLELES}. Remove it, for example with `bcftools view -M {MAX_ALLELES}`."
            ));
        }
        let samples = columns.next();
        Ok(Self {
            fields,
            samples: samples.unwrap_or_default(),
            has_samples: samples.is_some(),
            position,
            allele_count,
        })
    }

    pub fn contig(&self) -> &'a [u8] {
        self.fields[0]
    }

    pub fn alleles(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        std::iter::once(self.fields[3]).chain(split(self.fields[4], b',')).take(self.allele_count)
    }

    /// The last position that the record covers: the farthest of REF, END, a structural allele and a reference block.
    pub fn end(&self) -> u64 {
        let of_reference = self.position + self.fields[3].len().max(1) as u64 - 1;
        let declared = self.declared_end().unwrap_or(0);
        if !self.fields[4].contains(&b'<') {
            return of_reference.max(declared);
        }
        let structural = self.structural_lengths().flatten().map(|length| self.position + length);
        let block = self.block_length().map(|length| self.position + length - 1);
        structural.chain(block).fold(of_reference.max(declared), u64::max)
    }

    pub fn declared_end(&self) -> Option<u64> {
        self.info_value("END").and_then(length)
    }

    /// For each ALT, the bases after POS that SVLEN says it covers. An insertion's SVLEN is not on the reference.
    pub fn structural_lengths(&self) -> impl Iterator<Item = Option<u64>> + use<'a> {
        let mut lengths = split(self.info_value("SVLEN").unwrap_or_default(), b',');
        self.alleles().skip(1).map(move |allele| {
            let covers = matches!(symbol(allele), Some(b"DEL" | b"DUP" | b"INV" | b"CNV"));
            lengths.next().filter(|_| covers).and_then(|text| length(text.strip_prefix(b"-").unwrap_or(text)))
        })
    }

    /// The longest LEN of the samples, in a record of VCF 4.5's reference blocks.
    fn block_length(&self) -> Option<u64> {
        let index = self.key_index("LEN").filter(|_| self.alleles().any(is_unspecified))?;
        self.columns().filter_map(|column| value(column, Some(index)).and_then(length)).max()
    }

    pub fn has_info(&self, key: &str) -> bool {
        self.info().any(|(found, _)| found == key.as_bytes())
    }

    pub fn info_value(&self, key: &str) -> Option<&'a [u8]> {
        self.info().find(|(found, _)| *found == key.as_bytes())?.1
    }

    pub fn info(&self) -> impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)> + use<'a> {
        split(self.fields[INFO], b';').filter(|item| !matches!(*item, b"" | b".")).map(|item| {
            match memchr::memchr(b'=', item) {
                Some(at) => (&item[..at], Some(&item[at + 1..])),
                None => (item, None),
            }
        })
    }

    pub fn keys(&self) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        let has_keys = !matches!(self.fields[FORMAT], b"" | b".");
        split(self.fields[FORMAT], b':').filter(move |_| has_keys)
    }

    pub fn key_index(&self, key: &str) -> Option<usize> {
        self.keys().position(|found| found == key.as_bytes())
    }

    pub fn columns(&self) -> Columns<'a> {
        Columns { rest: self.has_samples.then_some(self.samples) }
    }

    pub fn genotype(&self, column: &[u8], index: usize, sample: usize) -> Result<Genotype, Fault> {
        let text = split(column, b':').nth(index).unwrap_or_default();
        Genotype::parse(text, self.allele_count).ok_or_else(|| {
            let last = self.allele_count - 1;
            format!("GT of sample {} is {}, but the record's alleles are numbered 0 to {last}. Mend the call or the ALT column.", sample + 1, quoted(text))
        })
    }

    /// The calls, or `None` for a record without GT.
    pub fn calls(&self) -> Result<Option<Vec<ListedCall>>, Fault> {
        let Some(index) = self.key_index("GT") else { return Ok(None) };
        let (mut calls, mut columns, mut sample, keys) = (Vec::new(), self.columns(), 0, self.keys().count());
        loop {
            if index == 0 {
                sample += columns.skip_reference_calls(usize::MAX);
            }
            let Some(column) = columns.next() else { return Ok(Some(calls)) };
            let genotype = self.genotype(column, index, sample)?;
            if column.iter().filter(|&&byte| byte == b':').count() >= keys {
                return Err(format!(
                    "sample {} has more values than FORMAT has keys. Mend the record's FORMAT.",
                    sample + 1
                ));
            }
            if genotype.alleles != [0, 0] || genotype.ploidy != Ploidy::Diploid {
                calls.push(ListedCall { sample: sample as u32, genotype });
            }
            sample += 1;
        }
    }

    /// Whether the last sample has fewer alleles or values than each of the others that is called.
    pub fn ends_short(&self) -> bool {
        let parts = |column: &[u8]| column.iter().filter(|byte| b"/|:".contains(byte)).count();
        let columns: Vec<&[u8]> = self.columns().collect();
        columns.split_last().is_some_and(|(last, others)| {
            others.iter().filter(|column| !column.starts_with(b".")).map(|column| parts(column)).min()
                > Some(parts(last))
        })
    }

    /// Writes the columns before INFO, each with its tab.
    pub fn write_site(&self, text: &mut Vec<u8>) {
        for field in &self.fields[..INFO] {
            text.extend_from_slice(field);
            text.push(b'\t');
        }
    }
}

fn length(text: &[u8]) -> Option<u64> {
    parse(text).filter(|length| (1..1 << 62).contains(length))
}

/// The `DEL` of `<DEL>` and of `<DEL:ME>`.
pub fn symbol(allele: &[u8]) -> Option<&[u8]> {
    split(allele.strip_prefix(b"<")?.strip_suffix(b">")?, b':').next()
}

/// Whether an ALT stands for any allele that was not seen, as in a gVCF.
pub fn is_unspecified(allele: &[u8]) -> bool {
    matches!(allele, b"<*>" | b"<NON_REF>")
}

/// One sample's value of the key with this index, unless it is missing.
pub fn value(column: &[u8], index: Option<usize>) -> Option<&[u8]> {
    split(column, b':').nth(index?).filter(|value| !matches!(*value, b"" | b"."))
}

/// The sample columns of a record.
pub struct Columns<'a> {
    rest: Option<&'a [u8]>,
}

impl Columns<'_> {
    /// Passes up to `most` columns that are just `0/0` or `0|0`, which is most of a large cohort, and counts them.
    #[inline]
    pub fn skip_reference_calls(&mut self, most: usize) -> usize {
        let Some(rest) = &mut self.rest else { return 0 };
        let is_reference = |column: &&[u8; 4]| matches!(*column, b"0/0\t" | b"0|0\t");
        let mut skipped = 0;
        for block in rest.as_chunks::<32>().0.iter().take(most / 8) {
            if block != b"0/0\t0/0\t0/0\t0/0\t0/0\t0/0\t0/0\t0/0\t" {
                break;
            }
            skipped += 8;
        }
        skipped += rest[4 * skipped..].as_chunks().0.iter().take(most - skipped).take_while(is_reference).count();
        *rest = &rest[4 * skipped..];
        skipped
    }
}

impl<'a> Iterator for Columns<'a> {
    type Item = &'a [u8];

    #[inline]
    fn next(&mut self) -> Option<&'a [u8]> {
        let rest = self.rest?;
        let end = rest.iter().take(12).position(|&byte| byte == b'\t').or_else(|| memchr::memchr(b'\t', rest));
        self.rest = end.map(|end| &rest[end + 1..]);
        Some(&rest[..end.unwrap_or(rest.len())])
    }
}
