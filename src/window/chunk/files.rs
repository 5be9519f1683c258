//! The files of phased chunks, and the header that they make together.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::path::PathBuf;

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use crate::error::{Error, Fault, Result};
use crate::io::input::{VariantReader, missing_declarations};
use crate::io::output::{
    BLOCK_KEY, CHUNK_KEY, Fields, TableWriter, crossovers, declared_sources, fixed_order, is_imputed,
    remove_chunk_lines, set_fixed_order, settings,
};
use crate::io::vcf::{Definition, Header};
use crate::log::Log;

/// These may be another for each contig, so they must agree only where chunks overlap.
const OF_A_CONTIG: [&str; 6] =
    ["--reference", "--scaffold", "--map", "--haploid-samples", "--haploid-contigs", "--par"];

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
/// The chunks' crossovers go to the table.
pub fn check_chunks(
    paths: &[PathBuf],
    is_for_bcf: bool,
    mut table: Option<&mut TableWriter>,
    log: &Log,
) -> Result<(Header, Vec<ChunkFile>)> {
    let (mut joined, mut files, mut declared) = (None::<Header>, Vec::new(), FxHashSet::default());
    let (mut fixed, mut agreed) = (BTreeSet::new(), IndexMap::new());
    for (index, path) in paths.iter().enumerate() {
        let reader = VariantReader::open(path, log)?;
        let mut lines = reader.header.lines.clone();
        let first = joined.get_or_insert_with(|| {
            declared.extend(lines.iter().filter_map(|line| key(line)));
            reader.header.clone()
        });
        check(&reader.header, first, index, paths).map_err(|fault| Error::in_file(&reader.decoder.name, fault))?;
        for (name, checksum) in
            settings(&reader.header).into_iter().filter(|(name, _)| !OF_A_CONTIG.contains(&&name[..]))
        {
            let (first_checksum, other) = agreed.entry(name.clone()).or_insert((checksum.clone(), path));
            if *first_checksum != checksum {
                return Err(other_setting(&reader.decoder.name, &name, other.display()));
            }
        }
        if let Some(table) = &mut table {
            let fault = "it holds no crossovers. Phase each chunk of the plan with --pedigree and --crossovers.";
            let rows = crossovers(&reader.header).ok_or_else(|| Error::in_file(&reader.decoder.name, fault))?;
            rows.iter().try_for_each(|row| table.row_of_texts(row))?;
        }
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
        joined.ok_or_else(|| Error::in_options("there is no chunk to join. Give the phased chunks, in order."))?;
    remove_chunk_lines(&mut header);
    header.remove_definition("FORMAT", BLOCK_KEY);
    set_fixed_order(&mut header, fixed);

    Ok((header, files))
}

/// For two chunks that overlap.
pub(super) fn check_neighbours([left, right]: [&VariantReader; 2]) -> Result<()> {
    let theirs = settings(&left.header);
    let differing = settings(&right.header)
        .into_iter()
        .find(|(name, checksum)| theirs.get(name).is_some_and(|other| other != checksum));
    differing.map_or(Ok(()), |(name, _)| Err(other_setting(&right.decoder.name, &name, &left.decoder.name)))
}

fn other_setting(chunk: &str, setting: &str, other: impl Display) -> Error {
    let remedy = "Phase all chunks of one plan again, from one file and with the same options.";
    Error::in_file(chunk, format_args!("it was made with another {setting} than {other}. {remedy}"))
}

fn key(line: &[u8]) -> Option<[Vec<u8>; 2]> {
    Definition::parse(line).map(|definition| [definition.kind.to_vec(), definition.id.to_vec()])
}

fn check(header: &Header, first: &Header, index: usize, paths: &[PathBuf]) -> Result<(), Fault> {
    let (expected, first_name) = (format!("{}/{}", index + 1, paths.len()), paths[0].display());
    let kinds = |header| {
        let fields = Fields::declared_in(header);
        (fields.confidence, fields.phase_sets, fields.posteriors, is_imputed(header), declared_sources(header))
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
