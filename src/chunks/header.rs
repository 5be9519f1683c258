//! The header of joined chunks.

use std::path::PathBuf;

use crate::error::{Error, Result};
use crate::format::header::{Definition, Header};
use crate::log::Log;
use crate::read::variants::VariantReader;
use crate::write::fields::{CHUNK_KEY, Fields};

/// Checks the chunks' headers against each other, and returns the header of the whole.
pub fn joined_header(paths: &[PathBuf], log: &Log) -> Result<Header> {
    let mut joined: Option<Header> = None;
    for (index, path) in paths.iter().enumerate() {
        let reader = VariantReader::open(path, log)?;
        let (header, fail) = (&reader.header, |fault: String| Err(Error::in_file(&reader.decoder.name, fault)));
        if !reader.can_be_reopened() {
            return fail("a chunk is read twice. Give a file rather than a pipe.".into());
        }
        let expected = format!("{}/{}", index + 1, paths.len());
        if let Some(found) = header.value(CHUNK_KEY).map(String::from_utf8_lossy).filter(|found| *found != expected) {
            return fail(format!(
                "this is chunk {found} of its plan, but is given as {expected}. Give all the chunks, in order."
            ));
        }
        let first = joined.get_or_insert_with(|| header.clone());
        if header.samples != first.samples {
            return fail(format!(
                "its samples are not those of {}, in that order. Phase all chunks from one file.",
                paths[0].display()
            ));
        }
        let kinds = |fields: Fields| (fields.confidence, fields.phase_sets);
        if kinds(Fields::declared_in(header)) != kinds(Fields::declared_in(first)) {
            return fail(format!(
                "it has other phase fields than {}. Phase all chunks with the same options.",
                paths[0].display()
            ));
        }
        // Chunks that were cut by other tools may each declare only what they use.
        let key =
            |line: &[u8]| Definition::parse(line).map(|definition| (definition.kind.to_vec(), definition.id.to_vec()));
        let known: rustc_hash::FxHashSet<_> = first.lines.iter().filter_map(|line| key(line)).collect();
        first
            .lines
            .extend(header.lines.iter().filter(|line| key(line).is_some_and(|key| !known.contains(&key))).cloned());
    }
    let mut header =
        joined.ok_or_else(|| Error::new("there is no chunk to join. Give the phased chunks, in order."))?;
    header.set_value(CHUNK_KEY, None);
    Ok(header)
}
