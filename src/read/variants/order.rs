//! Records' places, and their order.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Decoder, Line};
use crate::error::Result;

/// Where a record lies, in its file and on the genome.
#[derive(Clone, Debug)]
pub struct Place {
    pub contig: Arc<str>,
    pub position: u64,
    pub number: u64,
}

impl Line<'_> {
    /// Shares the contig's name with the previous record where it can.
    pub fn place(&self, previous: Option<&Place>) -> Place {
        let contig = match previous {
            Some(previous) if previous.contig.as_bytes() == self.record.contig() => Arc::clone(&previous.contig),
            _ => String::from_utf8_lossy(self.record.contig()).into(),
        };
        Place { contig, position: self.record.position, number: self.number }
    }
}

/// Checks that records are sorted.
#[derive(Clone, Default)]
pub struct Order {
    last: Option<Place>,
    pub contigs: FxHashSet<Arc<str>>,
}

impl Order {
    /// Returns whether the record starts a contig.
    pub fn check(&mut self, place: &Place, decoder: &Decoder) -> Result<bool> {
        let last = self.last.replace(place.clone()).filter(|last| last.contig == place.contig);
        let fault = match &last {
            Some(last) if place.position < last.position => {
                format!("the position is lower than the previous one, {}", last.position)
            }
            None if !self.contigs.insert(Arc::clone(&place.contig)) => "the contig returns after another one".into(),
            _ => return Ok(last.is_none()),
        };
        Err(decoder.error(
            place.number,
            Some(format!("{}:{}", place.contig, place.position)),
            fault + ". Sort the file with `bcftools sort`.",
        ))
    }
}
