//! The files of phased chunks, and the header that they make together.

use std::collections::BTreeSet;
use std::path::PathBuf;

use rustc_hash::FxHashSet;

use crate::error::{Error, Fault, Result};
use crate::format::header::{Definition, Header};
use crate::log::Log;
use crate::read::undeclared::missing_declarations;
use crate::read::variants::VariantReader;
use crate::write::fields::{CHUNK_KEY, Edge, Fields, fixed_order, is_imputed, set_fixed_order};

/// A chunk whose header has been checked.
pub enum ChunkFile {
    /// There may be more chunks than a process can keep open.
    Closed(PathBuf),
    Pipe(Box<VariantReader>),
}

impl ChunkFile {
    pub fn open(self, log: &Log) -> Result<VariantReader> {
        match self {
            Self::Closed(path) => VariantReader::open(&path, log),
            Self::Pipe(reader) => Ok(*reader),
        }
    }
}

/// Checks the chunks' headers against each other, and returns that of the whole. BCF needs every name declared.
pub fn check_chunks(paths: &[PathBuf], is_for_bcf: bool, log: &Log) -> Result<(Header, Vec<ChunkFile>)> {
    let (mut joined, mut files, mut declared) = (None::<Header>, Vec::new(), FxHashSet::default());
    let mut fixed = BTreeSet::new();
    for (index, path) in paths.iter().enumerate() {
        let reader = VariantReader::open(path, log)?;
        let mut lines = reader.header.lines.clone();
        let first = joined.get_or_insert_with(|| {
            declared.extend(lines.iter().filter_map(|line| key(line)));
            reader.header.clone()
        });
        check(&reader.header, first, index, paths).map_err(|fault| Error::in_file(&reader.decoder.name, fault))?;
        fixed.extend(fixed_order(&reader.header));
        if !reader.can_be_reopened() {
            files.push(ChunkFile::Pipe(Box::new(reader)));
        } else {
            if is_for_bcf && !reader.decoder.is_bcf() {
                lines.extend(missing_declarations(reader, log)?);
            }
            files.push(ChunkFile::Closed(path.clone()));
        }
        // Chunks that were cut by other tools may each declare only what they use.
        first.lines.extend(lines.into_iter().filter(|line| key(line).is_some_and(|key| declared.insert(key))));
    }
    let mut header =
        joined.ok_or_else(|| Error::new("there is no chunk to join. Give the phased chunks, in order."))?;
    header.set_value(CHUNK_KEY, None);
    set_fixed_order(&mut header, fixed);
    Edge::BOTH.into_iter().for_each(|edge| edge.set_blocks(&mut header, &[]));
    Ok((header, files))
}

fn key(line: &[u8]) -> Option<[Vec<u8>; 2]> {
    Definition::parse(line).map(|definition| [definition.kind.to_vec(), definition.id.to_vec()])
}

fn check(header: &Header, first: &Header, index: usize, paths: &[PathBuf]) -> Result<(), Fault> {
    let (expected, first_name) = (format!("{}/{}", index + 1, paths.len()), paths[0].display());
    let kinds = |header| {
        let fields = Fields::declared_in(header);
        (fields.confidence, fields.phase_sets, is_imputed(header))
    };
    if let Some(found) = header.value(CHUNK_KEY).map(String::from_utf8_lossy).filter(|found| *found != expected) {
        Err(format!("this is chunk {found} of its plan, but is given as {expected}. Give all the chunks, in order."))
    } else if header.samples != first.samples {
        Err(format!("its samples are not those of {first_name}, in that order. Phase all chunks from one file."))
    } else if kinds(header) != kinds(first) {
        Err(format!("it has other phase fields than {first_name}. Phase all chunks with the same command and options."))
    } else {
        Ok(())
    }
}
