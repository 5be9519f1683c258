//! Finds the contigs and keys that records use but the header does not declare.

use indexmap::IndexMap;
use rustc_hash::FxHashSet;

use super::variants::{Records, VariantReader};
use crate::error::Result;
use crate::io::vcf::{Record, split};
use crate::log::Log;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum NameKind {
    Contig,
    Filter,
    Info,
    Format,
}

impl NameKind {
    const ALL: [Self; 4] = [Self::Contig, Self::Filter, Self::Info, Self::Format];

    fn key(self) -> &'static str {
        ["contig", "FILTER", "INFO", "FORMAT"][self as usize]
    }
}

/// A name as a record uses it.
struct Use<T> {
    kind: NameKind,
    name: T,
    is_flag: bool,
}

/// Reads a file through, and returns the header lines that it lacks. Values of unknown type are text, as in htslib.
pub fn missing_declarations(reader: VariantReader, log: &Log) -> Result<Vec<Vec<u8>>> {
    let declared = NameKind::ALL.map(|kind| {
        reader.header.definitions(kind.key()).map(|definition| definition.id.to_vec()).collect::<FxHashSet<_>>()
    });
    let mut records = Records::new(reader, log, |line| {
        let undeclared = uses(&line.record).filter(|used| !declared[used.kind as usize].contains(used.name));
        Ok(undeclared.map(|Use { kind, name, is_flag }| Use { kind, name: name.to_vec(), is_flag }).collect::<Vec<_>>())
    });
    let mut missing = IndexMap::new();
    while let Some(entry) = records.next()? {
        entry.value.into_iter().for_each(|used| *missing.entry((used.kind, used.name)).or_insert(true) &= used.is_flag);
    }
    // A name with these would not stay a name in a header line.
    missing.retain(|(_, name), _| {
        !name.is_empty() && name != b"GT" && !name.iter().any(|byte| b",<>\"= \r".contains(byte))
    });
    Ok(missing.into_iter().map(|((kind, name), is_flag)| declaration(kind, &name, is_flag)).collect())
}

fn uses<'a>(record: &Record<'a>) -> impl Iterator<Item = Use<&'a [u8]>> {
    let plain = |kind| move |name| Use { kind, name, is_flag: false };
    let filters = split(record.fields[6], b';').filter(|name| !matches!(*name, b"PASS" | b"." | b""));
    let info = record.info().map(|(name, value)| Use { kind: NameKind::Info, name, is_flag: value.is_none() });
    [plain(NameKind::Contig)(record.contig())]
        .into_iter()
        .chain(filters.map(plain(NameKind::Filter)))
        .chain(info)
        .chain(record.keys().map(plain(NameKind::Format)))
}

fn declaration(kind: NameKind, name: &[u8], is_flag: bool) -> Vec<u8> {
    let rest = match (kind, is_flag) {
        (NameKind::Contig, _) => "",
        (NameKind::Filter, _) => ",Description=\"Undeclared in the input\"",
        (_, true) => ",Number=0,Type=Flag,Description=\"Undeclared in the input\"",
        _ => ",Number=1,Type=String,Description=\"Undeclared in the input\"",
    };
    [b"##", kind.key().as_bytes(), b"=<ID=", name, rest.as_bytes(), b">"].concat()
}
