//! Finds the contigs and keys that records use but the header does not declare.

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::variants::VariantReader;
use crate::error::Result;
use crate::format::split;
use crate::log::Log;

const KINDS: [&str; 4] = ["contig", "FILTER", "INFO", "FORMAT"];

/// Reads a file through, and returns the header lines that it lacks. Values of unknown type are text, as in htslib.
pub fn missing_declarations(mut reader: VariantReader, log: &Log) -> Result<Vec<Vec<u8>>> {
    let declared = KINDS
        .map(|kind| reader.header.definitions(kind).map(|definition| definition.id.to_vec()).collect::<FxHashSet<_>>());
    // The kind's index and the name, and whether it came without a value.
    let mut missing: indexmap::IndexMap<(usize, Vec<u8>), bool> = Default::default();
    loop {
        let batches = reader.read(log, |decoder, batch| {
            let mut found = IndexSet::with_hasher(FxBuildHasher);
            decoder.visit(&batch, |line| {
                let record = &line.record;
                let filters = split(record.fields[6], b';')
                    .filter(|name| !matches!(*name, b"PASS" | b"." | b""))
                    .map(|name| (1, name, false));
                let keys = record
                    .info()
                    .map(|(name, value)| (2, name, value.is_none()))
                    .chain(record.keys().map(|name| (3, name, false)));
                let used = [(0, record.contig(), false)].into_iter().chain(filters).chain(keys);
                found.extend(
                    used.filter(|(kind, name, _)| !declared[*kind].contains(*name))
                        .map(|(kind, name, is_flag)| ((kind, name.to_vec()), is_flag)),
                );
                Ok(())
            })?;
            Ok(found)
        })?;
        if batches.is_empty() {
            break;
        }
        batches.into_iter().flatten().for_each(|(key, is_flag)| *missing.entry(key).or_insert(true) &= is_flag);
    }
    // A name with these would not stay a name in a header line.
    missing.retain(|(_, name), _| !name.is_empty() && !name.iter().any(|byte| b",<>\"= \r".contains(byte)));
    let line = |((kind, name), is_flag): ((usize, Vec<u8>), bool)| {
        let rest = match (kind, is_flag) {
            (0, _) => "",
            (1, _) => ",Description=\"Undeclared in the input\"",
            (_, true) => ",Number=0,Type=Flag,Description=\"Undeclared in the input\"",
            _ => ",Number=1,Type=String,Description=\"Undeclared in the input\"",
        };
        [b"##", KINDS[kind].as_bytes(), b"=<ID=", &name, rest.as_bytes(), b">"].concat()
    };
    Ok(missing.into_iter().filter(|((_, name), _)| name != b"GT").map(line).collect())
}
