//! A record as a reader's user gets it.

use std::borrow::Cow;
use std::ops::Range;

use super::source::Codec;
use crate::error::Fault;
use crate::io::vcf::{Haplotypes, ListedCall, Record};

pub struct Line<'a> {
    /// Only the site's columns, if the calls are left as they are stored.
    pub text: &'a [u8],
    pub record: Record<'a>,
    pub(super) samples: usize,
    /// The whole record, if its calls are left as they are stored.
    pub(super) stored: Option<(&'a dyn Codec, &'a [u8])>,
}

impl<'a> Line<'a> {
    /// For a line that has been read before.
    pub fn of_text(text: &'a [u8], samples: usize) -> Result<Self, Fault> {
        Ok(Self { text, record: Record::parse_fixed(text)?, samples, stored: None })
    }

    /// `None` without GT.
    pub fn calls(&self) -> Result<Option<Vec<ListedCall>>, Fault> {
        let Some((codec, bytes)) = self.stored else { return self.record.calls() };
        codec
            .listed_calls(bytes)
            .map_or_else(|| Record::parse_fixed(&self.whole_text()?)?.calls(), |calls| Ok(Some(calls)))
    }

    /// The line with only some samples, if the calls of a BCF are left as they are stored.
    pub fn excerpt(&self, samples: Range<usize>) -> Option<Vec<u8>> {
        self.stored.and_then(|(codec, bytes)| codec.excerpt(bytes, samples))
    }

    /// `None` without GT.
    pub fn haplotypes(&self) -> Result<Option<Haplotypes>, Fault> {
        let Some((codec, bytes)) = self.stored else { return Haplotypes::of_record(&self.record, self.samples) };
        match codec.phased_haplotypes(bytes, self.record.allele_count) {
            Some(haplotypes) => Ok(Some(haplotypes)),
            None => Haplotypes::of_record(&Record::parse_fixed(&self.whole_text()?)?, self.samples),
        }
    }

    pub fn whole_text(&self) -> Result<Cow<'a, [u8]>, Fault> {
        let (Some((codec, bytes)), mut text) = (self.stored, Vec::new()) else { return Ok(self.text.into()) };
        codec.write_text(bytes, true, &mut text)?;
        Ok(text.into())
    }
}
