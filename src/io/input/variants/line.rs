//! A record as a reader's user gets it.

use std::borrow::Cow;
use std::ops::Range;

use crate::error::Fault;
use crate::io::bcf::{CORRUPT, Dictionary};
use crate::io::bref3::{Block, site_of};
use crate::io::vcf::haplotypes::Haplotypes;
use crate::io::vcf::record::{ListedCall, Record, dense};

pub struct Line<'a> {
    /// Only the site's columns, if the calls are left as they are stored.
    pub text: &'a [u8],
    pub record: Record<'a>,
    pub(super) samples: usize,
    pub(super) stored: Option<Binary<'a>>,
}

/// A whole record of a binary file.
#[derive(Clone, Copy)]
pub(super) enum Binary<'a> {
    Bcf(&'a Dictionary, &'a [u8]),
    Bref3(&'a Block, &'a [u8]),
}

impl<'a> Line<'a> {
    /// For a line that has been read before.
    pub fn of_text(text: &'a [u8], samples: usize) -> Result<Self, Fault> {
        Ok(Self { text, record: Record::parse_fixed(text)?, samples, stored: None })
    }

    /// `None` without GT.
    pub fn calls(&self) -> Result<Option<Vec<ListedCall>>, Fault> {
        if let Some(Binary::Bcf(dictionary, bytes)) = self.stored
            && let Some(samples) = dictionary.plain_samples(bytes)
        {
            return Ok(Some(samples.calls()));
        }
        if self.stored.is_some() { Record::parse_fixed(&self.whole_text()?)?.calls() } else { self.record.calls() }
    }

    /// The line with only some samples, if the calls of a BCF are left as they are stored.
    pub fn excerpt(&self, samples: Range<usize>) -> Option<Vec<u8>> {
        let (Binary::Bcf(dictionary, bytes), mut text) = (self.stored?, Vec::new()) else { return None };
        dictionary.decode_samples_of(bytes, samples, &mut text).map(|()| text)
    }

    /// `None` without GT.
    pub fn haplotypes(&self) -> Result<Option<Haplotypes>, Fault> {
        let found = match self.stored {
            None => return Haplotypes::of_record(&self.record, self.samples),
            Some(Binary::Bcf(dictionary, bytes)) => dictionary.haplotypes(bytes, self.record.allele_count),
            Some(Binary::Bref3(block, bytes)) => block.haplotypes(bytes, self.record.allele_count),
        };
        match found {
            Some(haplotypes) => Ok(Some(haplotypes)),
            None => Haplotypes::of_record(&Record::parse_fixed(&self.whole_text()?)?, self.samples),
        }
    }

    pub fn whole_text(&self) -> Result<Cow<'a, [u8]>, Fault> {
        let (Some(stored), mut text) = (self.stored, Vec::new()) else { return Ok(self.text.into()) };
        stored.write(true, &mut text)?;
        Ok(text.into())
    }
}

impl Binary<'_> {
    pub(super) fn write(self, with_calls: bool, text: &mut Vec<u8>) -> Result<(), Fault> {
        match self {
            Self::Bcf(dictionary, bytes) if with_calls => dictionary.decode(bytes, text).ok_or(CORRUPT)?,
            Self::Bcf(dictionary, bytes) => dictionary.decode_site(bytes, text).ok_or(CORRUPT)?,
            Self::Bref3(_, bytes) if !with_calls => text.extend_from_slice(site_of(bytes)),
            Self::Bref3(block, bytes) => {
                let alleles = Record::parse_fixed(site_of(bytes))?.allele_count;
                let haplotypes = block.haplotypes(bytes, alleles).ok_or(CORRUPT)?;
                text.extend_from_slice(site_of(bytes));
                text.extend_from_slice(b"\tGT");
                for mut genotype in dense(&haplotypes.calls(), haplotypes.samples) {
                    genotype.is_phased = true;
                    text.push(b'\t');
                    genotype.write(text);
                }
            }
        }
        Ok(())
    }
}
