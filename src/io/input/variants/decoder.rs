//! Turns stored records into checked lines of text, on any thread.

use std::sync::Arc;

use super::line::Line;
use super::source::{Batch, Codec, VariantSource};
use crate::error::{Error, Fault, Result, quoted};
use crate::io::bcf::Dictionary;
use crate::io::tables::Regions;
use crate::io::vcf::{FORMAT, Record, split, write_recounted};

/// Turns batches into records, and places their faults.
#[derive(Clone)]
pub struct Decoder {
    pub name: String,
    dictionary: Option<Dictionary>,
    is_text: bool,
    /// Those of a binary file are then not turned into text.
    pub leaves_calls_stored: bool,
    /// The same for the plain records of a BCF, unless reading needs their other values.
    leaves_plain_calls_stored: bool,
    stored_samples: usize,
    kept_samples: Option<Vec<usize>>,
    regions: Option<Regions>,
    /// Records cannot be numbered after a seek.
    pub(super) is_numbered: bool,
}

/// Where a record lies, in its file and on the genome.
#[derive(Clone, Debug)]
pub struct Place {
    pub contig: Arc<str>,
    pub position: u64,
    pub number: u64,
}

/// Room for a record's text while it is made.
#[derive(Default)]
struct Buffers {
    decoded: Vec<u8>,
    subset: Vec<u8>,
    recounted: Vec<u8>,
}

impl Decoder {
    pub(super) fn new(name: String, source: &dyn VariantSource, stored_samples: usize) -> Self {
        Self {
            name,
            dictionary: source.dictionary().cloned(),
            is_text: source.is_text(),
            leaves_calls_stored: false,
            leaves_plain_calls_stored: false,
            stored_samples,
            kept_samples: None,
            regions: None,
            is_numbered: true,
        }
    }

    pub fn is_bcf(&self) -> bool {
        self.dictionary.is_some()
    }

    /// From here on, the calls of a BCF's plain records are not turned into text. `None` if the file is no BCF, or
    /// if some samples are left out.
    pub fn leave_plain_calls_stored(&mut self) -> Option<Dictionary> {
        self.leaves_plain_calls_stored = self.is_bcf() && self.kept_samples.is_none();
        self.dictionary.clone().filter(|_| self.leaves_plain_calls_stored)
    }

    fn is_plain(&self, stored: &[u8]) -> bool {
        let dictionary = self.dictionary.as_ref().filter(|_| self.leaves_plain_calls_stored);
        let samples = dictionary.and_then(|dictionary| dictionary.plain_samples(stored));
        samples.is_some_and(|samples| !samples.has_key("GP") && !samples.has_key("LEN"))
    }

    pub(super) fn restrict(&mut self, regions: Regions, seeks: bool) {
        (self.regions, self.is_numbered) = (Some(regions), self.is_numbered && !seeks);
    }

    pub(super) fn keep_samples(&mut self, samples: Vec<usize>) {
        self.kept_samples = Some(samples);
    }

    /// Calls `visit` on each wanted record of a batch, and on its bytes as stored.
    pub(super) fn visit(
        &self,
        batch: &Batch,
        mut visit: impl FnMut(Line, Place, &[u8]) -> Result<(), Fault>,
    ) -> Result<()> {
        let (mut buffers, mut start, mut contig) = (Buffers::default(), 0, Arc::<str>::default());
        for (index, (&end, number)) in batch.ends.iter().zip(batch.first_number..).enumerate() {
            let stored = &batch.bytes[std::mem::replace(&mut start, end)..end];
            let located = |fault: Fault| self.error(number, self.locus(stored), fault);
            let codec = batch.codecs.get(index).map(|codec| &**codec);
            let Some(line) = self.decode(stored, codec, &mut buffers).map_err(located)? else { continue };
            if contig.as_bytes() != line.record.contig() {
                contig = String::from_utf8_lossy(line.record.contig()).into();
            }
            let place = Place { contig: Arc::clone(&contig), position: line.record.position, number };
            visit(line, place, stored).map_err(located)?;
        }
        Ok(())
    }

    /// `None` for an empty line or a record outside the regions.
    fn decode<'a>(
        &self,
        stored: &'a [u8],
        codec: Option<&'a dyn Codec>,
        buffers: &'a mut Buffers,
    ) -> Result<Option<Line<'a>>, Fault> {
        let Buffers { decoded, subset, recounted } = buffers;
        let mut text = stored.trim_ascii_end();
        let left_stored = codec.filter(|_| self.leaves_calls_stored || self.is_plain(stored)).zip(Some(stored));
        let columns = if left_stored.is_some() { 0 } else { self.stored_samples };
        if let Some(codec) = codec {
            decoded.clear();
            codec.write_text(stored, columns > 0, decoded)?;
            text = decoded;
        } else if text.is_empty() {
            return Ok(None);
        } else if text.starts_with(b"#") {
            return Err(
                "a header line follows the #CHROM line. Join files with `bcftools concat`, not with `cat`.".into()
            );
        }
        let mut record = match Record::parse(text, columns) {
            Ok(record) => record,
            // Without GT, the last columns may be empty lists.
            Err(fault) => {
                text = stored.strip_suffix(b"\r\n").or(stored.strip_suffix(b"\n")).unwrap_or_default();
                Record::parse(text, self.stored_samples)
                    .ok()
                    .filter(|record| record.key_index("GT").is_none())
                    .ok_or(fault)?
            }
        };
        if self.is_text && !stored.ends_with(b"\n") && record.ends_short() {
            return Err("the file ends within the last call, so it seems to be cut. Copy or make it again; if it is whole, add a line end.".into());
        }
        if self.regions.as_ref().is_some_and(|regions| !regions.holds(&record)) {
            return Ok(None);
        }
        if let Some(samples) = &self.kept_samples {
            let columns: Vec<&[u8]> = record.columns().collect();
            subset.clear();
            for &sample in samples {
                subset.extend_from_slice(columns[sample]);
                subset.push(b'\t');
            }
            recounted.clear();
            write_recounted(&Record { samples: &subset[..subset.len() - 1], ..record }, recounted);
            text = recounted;
            record = Record::parse_fixed(text)?;
        }
        if columns > 0 && record.fields[FORMAT].is_empty() {
            return Err("FORMAT is empty. Name the samples' fields in it, or write a dot.".into());
        }
        let samples = self.kept_samples.as_ref().map_or(self.stored_samples, Vec::len);
        Ok(Some(Line { text, record, samples, stored: left_stored }))
    }

    /// `CHROM:POS`, as far as it can be told from the start of a stored record.
    pub(super) fn locus(&self, stored: &[u8]) -> Option<String> {
        let (contig, position) = match &self.dictionary {
            Some(dictionary) => dictionary.locate(stored)?,
            None => {
                let mut fields = split(stored, b'\t');
                (fields.next()?, crate::io::vcf::parse(fields.next()?)?)
            }
        };
        Some(format!("{}:{position}", quoted(contig).trim_matches('"')))
    }

    pub fn error(&self, number: u64, locus: Option<String>, fault: Fault) -> Error {
        let unit = if self.is_text { "line" } else { "record" };
        let number = self.is_numbered.then_some(number);
        let place = [number.map(|number| format!(", {unit} {number}")), locus.map(|locus| format!(" ({locus})"))];
        Error::located(&self.name, number, place.into_iter().flatten().collect::<String>(), fault)
    }
}
