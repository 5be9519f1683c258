//! The order of records.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::decoder::{Decoder, Place};
use crate::error::Result;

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
