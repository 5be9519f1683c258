//! What a format must do to be read as variants.
//!
//! One thread cuts a file into stored records through its [`VariantSource`]. Any thread then turns those of a binary
//! format into text or calls through their [`Codec`].

use std::io;
use std::ops::Range;
use std::sync::Arc;

use crate::error::Fault;
use crate::io::bcf::Dictionary;
use crate::io::source::Source;
use crate::io::vcf::{Haplotypes, ListedCall};

/// Whole records, as stored.
#[derive(Default)]
pub struct Batch {
    pub bytes: Vec<u8>,
    pub ends: Vec<usize>,
    /// For each record, unless they are lines of VCF.
    pub codecs: Vec<Arc<dyn Codec>>,
    /// The bytes that the records will take besides, once they are decoded.
    pub unpacked: usize,
    pub first_number: u64,
}

/// The records of one file, after its header.
pub trait VariantSource: Send + Sync {
    /// Adds the next record's bytes and codec to the batch, or returns false at the end.
    fn read_record(&mut self, input: &mut Source, batch: &mut Batch) -> io::Result<bool>;

    /// Whether the records are lines, which are numbered on from the header's.
    fn is_text(&self) -> bool {
        false
    }

    /// Whether it can go on from any record to which an index leads.
    fn can_seek(&self) -> bool {
        true
    }

    /// Only BCF has one, with which its records can be copied to another BCF as they are stored.
    fn dictionary(&self) -> Option<&Dictionary> {
        None
    }
}

/// Decodes a binary format's records. Where a method gives `None`, the record goes through text.
pub trait Codec: Send + Sync {
    /// Appends a line of VCF without its end, or only the eight columns of the site.
    fn write_text(&self, record: &[u8], with_calls: bool, text: &mut Vec<u8>) -> Result<(), Fault>;

    fn phased_haplotypes(&self, record: &[u8], alleles: usize) -> Option<Haplotypes>;

    fn listed_calls(&self, _record: &[u8]) -> Option<Vec<ListedCall>> {
        None
    }

    /// The line with only some samples.
    fn excerpt(&self, _record: &[u8], _samples: Range<usize>) -> Option<Vec<u8>> {
        None
    }
}
