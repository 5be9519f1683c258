//! The samples' part of a record, read and written without text.

use super::dictionary::{Dictionary, Kind};
use super::values::{
    CHARACTER, END_FLOAT, FLOAT, INT8, INT32, MISSING_FLOAT, MISSING_INTEGER, Values, descriptor, float, genotype,
    integers, values, word,
};
use crate::error::Fault;
use crate::io::vcf::{Genotype, ListedCall, MAX_LINE, MISSING, Ploidy, Record};

/// The end of a short vector of bytes.
const END: u8 = 0x81;
/// An allele is `(number + 1) << 1 | is_phased`, and so many fit a byte.
const MAX_ALLELES: usize = 62;
/// A stored byte of a sample becomes at most this much text.
const TEXT_PER_BYTE: usize = 6;

/// One FORMAT key's values as they are stored.
#[derive(Clone, Copy)]
pub struct StoredField<'a> {
    pub key: &'a [u8],
    /// With their type.
    bytes: &'a [u8],
    pub(super) values: Values<'a>,
}

/// A record is *plain* if GT comes first and has two bytes for each sample, all of them in range, and if reading its
/// other values as text could find no fault.
pub struct PlainSamples<'a> {
    pub fields: Vec<StoredField<'a>>,
    genotypes: &'a [[u8; 2]],
}

/// The values that are written for one key. Lists are sorted by sample, and the other samples' values are missing.
pub enum Cells<'a> {
    Stored(StoredField<'a>),
    Genotypes(Genotypes),
    Integers(Vec<(u32, u32)>),
    /// Each as its text, so that it is rounded as in a VCF.
    Floats(Vec<(u32, Vec<u8>)>),
}

/// All samples' calls.
pub struct Genotypes(Vec<[u8; 2]>);

/// Cuts records that follow each other.
pub fn records(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let mut lengths = bytes;
        bytes.split_off(..8 + word(&mut lengths)? as usize + word(&mut lengths)? as usize)
    })
}

impl Dictionary {
    /// With the number of alleles. `None` if the record is corrupt.
    pub(super) fn fields<'a>(&'a self, mut record: &'a [u8]) -> Option<(Vec<StoredField<'a>>, usize)> {
        let (shared_length, _) = (word(&mut record)?, word(&mut record)?);
        let counts = &mut record.split_off(..shared_length as usize)?.get(16..)?;
        let (alleles, counts) = (word(counts)? >> 16, word(counts)?);
        (counts as usize & 0xff_ffff == self.samples).then_some(())?;
        let field = |_| {
            let (key, start) = (self.key_name(&mut record)?, record);
            let values = values(&mut record, self.samples)?;
            Some(StoredField { key, bytes: &start[..start.len() - record.len()], values })
        };
        Some(((0..counts >> 24).map(field).collect::<Option<_>>()?, alleles as usize))
    }

    pub fn plain_samples<'a>(&'a self, record: &'a [u8]) -> Option<PlainSamples<'a>> {
        let (fields, alleles) = self.fields(record).filter(|_| !self.has_old_vectors && self.samples > 0)?;
        let StoredField { key, values: Values { code, bytes }, .. } = *fields.first()?;
        let has_form =
            (key, code, bytes.len()) == (b"GT", INT8, 2 * self.samples) && (1..=MAX_ALLELES).contains(&alleles);
        let (genotypes, end) = (bytes.as_chunks().0, 2 * (alleles.min(MAX_ALLELES) as u8 + 1));
        let in_range = |all, &[first, second]: &[u8; 2]| all & (first < end) & ((second < end) | (second == END));
        let can_be_copied =
            record.len() < MAX_LINE / TEXT_PER_BYTE && fields[1..].iter().all(|field| self.is_sound(field));
        (has_form && can_be_copied && genotypes.iter().fold(true, in_range))
            .then_some(PlainSamples { fields, genotypes })
    }

    /// Whether its values have their declared type, and would not break a line of text.
    fn is_sound(&self, field: &StoredField) -> bool {
        match (self.keys.get(field.key).and_then(|key| key.format), field.values.code) {
            (Some(Kind::Integer), INT8..=INT32) | (Some(Kind::Float), FLOAT) => true,
            (Some(Kind::Text), CHARACTER) => memchr::memchr3(b':', b'\t', b'\n', field.values.bytes).is_none(),
            _ => false,
        }
    }

    pub fn has_floats(&self, key: &[u8]) -> bool {
        self.keys.get(key).is_some_and(|key| key.format == Some(Kind::Float))
    }

    /// Encodes a record from its columns up to INFO and its samples' values.
    pub fn encode_cells(&self, site: &Record, keys: &[(&[u8], Cells)], bytes: &mut Vec<u8>) -> Result<(), Fault> {
        self.encode_with(site, keys.len(), bytes, |bytes| {
            for (name, cells) in keys {
                self.write_key("FORMAT key", name, |key| key.format, bytes)?;
                match cells {
                    Cells::Stored(field) => bytes.extend_from_slice(field.bytes),
                    Cells::Genotypes(genotypes) => genotypes.write(self.phases_first_allele, bytes),
                    Cells::Integers(listed) => self.write_integers(listed, bytes),
                    Cells::Floats(listed) => self.write_floats(listed, bytes),
                }
            }
            Ok(())
        })
    }

    fn write_integers(&self, listed: &[(u32, u32)], bytes: &mut Vec<u8>) {
        let mut all = vec![MISSING_INTEGER; self.samples];
        listed.iter().for_each(|&(sample, value)| all[sample as usize] = value as i32);
        integers(&all, 1, bytes);
    }

    fn write_floats(&self, listed: &[(u32, Vec<u8>)], bytes: &mut Vec<u8>) {
        let items = |text| crate::io::vcf::split(text, b',');
        let count = listed.iter().map(|(_, text)| items(text).count()).max().unwrap_or(1);
        descriptor(FLOAT, count, bytes);
        let (start, missing) = (bytes.len(), std::iter::once(MISSING_FLOAT).chain(std::iter::repeat(END_FLOAT)));
        bytes.extend(missing.take(count).flat_map(u32::to_le_bytes).collect::<Vec<u8>>().repeat(self.samples));
        for (sample, text) in listed {
            let places = bytes[start + 4 * count * *sample as usize..].as_chunks_mut().0;
            places
                .iter_mut()
                .zip(items(text))
                .for_each(|(place, item)| *place = float(item).unwrap_or(MISSING_FLOAT).to_le_bytes());
        }
    }
}

impl PlainSamples<'_> {
    pub fn has_key(&self, key: &str) -> bool {
        self.fields.iter().any(|field| field.key == key.as_bytes())
    }

    /// As `Record::calls` gives them.
    pub fn calls(&self) -> Vec<ListedCall> {
        // Without a branch, since which calls are listed is hard to predict.
        let (mut samples, mut count) = (vec![0; self.genotypes.len() + 1], 0);
        for (sample, &[first, second]) in (0..).zip(self.genotypes) {
            samples[count] = sample;
            count += usize::from((first >> 1 != 1) | (second >> 1 != 1));
        }
        let call = |&sample: &u32| {
            let genotype = match &self.genotypes[sample as usize] {
                pair @ &[2..=u8::MAX, second @ 2..END] => Genotype {
                    alleles: pair.map(|allele| u16::from(allele >> 1) - 1),
                    ploidy: Ploidy::Diploid,
                    is_phased: second & 1 == 1,
                },
                bytes => genotype(Values { code: INT8, bytes }, MAX_ALLELES).unwrap_or(Genotype::UNKNOWN),
            };
            ListedCall { sample, genotype }
        };
        samples[..count].iter().map(call).collect()
    }

    /// With the homozygotes phased, and no other call.
    pub fn homozygotes_phased(&self) -> Genotypes {
        let phased = |&[first, second]: &[u8; 2]| {
            let is_homozygous = (first >> 1 == second >> 1) & (first > 1);
            [first & !1, if second == END { END } else { second & !1 | u8::from(is_homozygous) }]
        };
        Genotypes(self.genotypes.iter().map(phased).collect())
    }
}

impl Genotypes {
    /// For a call that is not of higher ploidy.
    pub fn set(&mut self, sample: u32, genotype: Genotype) {
        let [first, second] = genotype.alleles.map(|allele| if allele == MISSING { 0 } else { 2 * (allele as u8 + 1) });
        let is_diploid = genotype.ploidy == Ploidy::Diploid;
        self.0[sample as usize] = [first, if is_diploid { second | u8::from(genotype.is_phased) } else { END }];
    }

    /// Copies of each allele.
    pub fn copies(&self, alleles: usize) -> Vec<usize> {
        let copies =
            |allele: usize| self.0.as_flattened().iter().filter(|&&byte| usize::from(byte >> 1) == allele + 1).count();
        (0..alleles).map(copies).collect()
    }

    fn write(&self, phases_first_allele: bool, bytes: &mut Vec<u8>) {
        descriptor(INT8, 2, bytes);
        let start = bytes.len();
        bytes.extend_from_slice(self.0.as_flattened());
        if phases_first_allele {
            bytes[start..]
                .as_chunks_mut()
                .0
                .iter_mut()
                .for_each(|[first, second]| *first |= *second & u8::from(*first > 0));
        }
    }
}
