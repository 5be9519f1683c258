//! Turns stored records into checked lines of text, on any thread.

use std::sync::Arc;

use crate::error::{Error, Fault, Result, quoted};
use crate::format::bcf::Dictionary;
use crate::format::record::{FORMAT, Record};
use crate::format::split;
use crate::read::regions::Regions;

/// Whole records, as stored.
pub struct Batch {
    pub(super) bytes: Vec<u8>,
    pub(super) ends: Vec<usize>,
    pub(super) first_number: u64,
}

impl Batch {
    pub fn size(&self) -> usize {
        self.bytes.len()
    }
}

/// Turns batches into records, and places their faults.
#[derive(Clone)]
pub struct Decoder {
    pub name: String,
    pub(super) dictionary: Option<Arc<Dictionary>>,
    pub(super) stored_samples: usize,
    pub(super) kept_samples: Option<Arc<[usize]>>,
    pub(super) regions: Option<Arc<Regions>>,
    /// Records cannot be numbered after a seek.
    pub(super) is_numbered: bool,
}

/// A record as a reader's user gets it.
pub struct Line<'a> {
    pub text: &'a [u8],
    pub record: Record<'a>,
    pub number: u64,
}

impl Decoder {
    pub fn is_bcf(&self) -> bool {
        self.dictionary.is_some()
    }

    /// Calls `visit` on each wanted record of a batch.
    pub fn visit(&self, batch: &Batch, mut visit: impl FnMut(Line) -> Result<(), Fault>) -> Result<()> {
        let (mut decoded, mut subset, mut recounted, mut start) = (Vec::new(), Vec::new(), Vec::new(), 0);
        for (&end, number) in batch.ends.iter().zip(batch.first_number..) {
            let stored = &batch.bytes[std::mem::replace(&mut start, end)..end];
            let mut handle = || {
                let mut text = stored.trim_ascii_end();
                if let Some(dictionary) = &self.dictionary {
                    decoded.clear();
                    dictionary
                        .decode(stored, &mut decoded)
                        .ok_or("the record is corrupt. Copy or make the file again.")?;
                    text = &decoded;
                } else if text.is_empty() {
                    return Ok(());
                } else if text.starts_with(b"#") {
                    return Err(
                        "a header line follows the #CHROM line. Join files with `bcftools concat`, not with `cat`."
                            .into(),
                    );
                }
                let mut record = Record::parse(text, self.stored_samples)?;
                if self.dictionary.is_none() && !stored.ends_with(b"\n") && record.ends_short() {
                    return Err("the file ends within the last call, so it seems to be cut. Copy or make it again; if it is whole, add a line end.".into());
                }
                if self.regions.as_ref().is_some_and(|regions| !regions.holds(&record)) {
                    return Ok(());
                }
                if let Some(samples) = &self.kept_samples {
                    let columns: Vec<&[u8]> = record.columns().collect();
                    subset.clear();
                    for &sample in samples.iter() {
                        subset.extend_from_slice(columns[sample]);
                        subset.push(b'\t');
                    }
                    recounted.clear();
                    Record { samples: &subset[..subset.len() - 1], ..record }.write_recounted(&mut recounted);
                    (text, record) = (&recounted, Record::parse_fixed(&recounted)?);
                }
                if self.stored_samples > 0 && record.fields[FORMAT].is_empty() {
                    return Err("FORMAT is empty. Name the samples' fields in it, or write a dot.".into());
                }
                visit(Line { text, record, number })
            };
            handle().map_err(|fault: Fault| self.error(number, self.locus(stored), fault))?;
        }
        Ok(())
    }

    /// `CHROM:POS`, as far as it can be told from the start of a stored record.
    pub(super) fn locus(&self, stored: &[u8]) -> Option<String> {
        let (contig, position) = match &self.dictionary {
            Some(dictionary) => dictionary.locate(stored)?,
            None => {
                let mut fields = split(stored, b'\t');
                (fields.next()?, crate::format::parse(fields.next()?)?)
            }
        };
        Some(format!("{}:{position}", quoted(contig).trim_matches('"')))
    }

    pub fn error(&self, number: u64, locus: Option<String>, fault: Fault) -> Error {
        let unit = if self.dictionary.is_some() { "record" } else { "line" };
        let number = if self.is_numbered { format!(", {unit} {number}") } else { String::new() };
        Error::in_file(
            format_args!("{}{number}{}", self.name, locus.map(|locus| format!(" ({locus})")).unwrap_or_default()),
            fault,
        )
    }
}
