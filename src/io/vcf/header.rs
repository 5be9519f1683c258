//! A header as its lines, of which only a few are understood and the rest are carried along.

use rustc_hash::FxHashSet;

use super::{MAX_SAMPLES, split};
use crate::error::{Fault, quoted};

const FIXED_COLUMNS: [&str; 9] = ["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT"];

#[derive(Clone, Debug, Default)]
pub struct Header {
    /// The `##` lines, without line ends.
    pub lines: Vec<Vec<u8>>,
    pub samples: Vec<Vec<u8>>,
}

/// A line such as `##INFO=<ID=DP,Number=1>`.
#[derive(Clone, Copy)]
pub struct Definition<'a> {
    pub kind: &'a [u8],
    pub id: &'a [u8],
    body: &'a [u8],
}

impl<'a> Definition<'a> {
    pub fn parse(line: &'a [u8]) -> Option<Self> {
        let line = line.strip_prefix(b"##")?;
        let (kind, rest) = line.split_at(memchr::memchr(b'=', line)?);
        let mut definition =
            Self { kind, id: b"", body: rest.strip_prefix(b"=<")?.trim_ascii_end().strip_suffix(b">")? };
        definition.id = definition.attribute("ID")?;
        Some(definition)
    }

    /// The `key=value` items; a quoted value may hold commas.
    fn items(&self) -> impl Iterator<Item = &'a [u8]> {
        let (mut is_quoted, mut is_escaped) = (false, false);
        self.body.split(move |&byte| {
            is_quoted ^= byte == b'"' && !is_escaped;
            is_escaped = byte == b'\\' && !is_escaped;
            byte == b',' && !is_quoted
        })
    }

    pub fn attribute(&self, key: &str) -> Option<&'a [u8]> {
        self.items().find_map(|item| item.trim_ascii().strip_prefix(key.as_bytes())?.strip_prefix(b"="))
    }

    /// The line with its BCF dictionary index replaced or removed.
    pub fn with_index(&self, index: Option<usize>) -> Vec<u8> {
        let index = index.map(|index| format!("IDX={index}"));
        let items: Vec<&[u8]> =
            self.items().filter(|item| !item.starts_with(b"IDX=")).chain(index.iter().map(String::as_bytes)).collect();
        [b"##", self.kind, b"=<", &items.join(&b','), b">"].concat()
    }
}

impl Header {
    /// Parses the text up to and including the #CHROM line. Faults come with their line number.
    pub fn parse(text: &[u8], mut warn: impl FnMut(&str)) -> Result<Self, (usize, Fault)> {
        let mut header = Self::default();
        let mut number = 0;
        for line in split(text.strip_suffix(b"\n").unwrap_or(text), b'\n') {
            number += 1;
            let line = line.strip_suffix(b"\r").unwrap_or(line);
            if line.starts_with(b"##") {
                header.lines.push(line.to_vec());
            } else if line.starts_with(b"#CHROM") {
                header.samples = sample_names(line, &mut warn).map_err(|fault| (number, fault))?;
                match header.lines.iter().position(|line| line.starts_with(b"##fileformat=VCF")) {
                    Some(at) => header.lines[..=at].rotate_right(1),
                    None => {
                        warn("there is no ##fileformat line; VCFv4.2 is assumed");
                        header.lines.insert(0, b"##fileformat=VCFv4.2".to_vec());
                    }
                }
                return Ok(header);
            } else if let Some(comment) = line.strip_prefix(b"#") {
                warn("a header line starts with a single #; it is kept as a ##comment line");
                header.lines.push([b"##comment=", comment].concat());
            }
        }
        Err((number, "the header has no #CHROM line. Give a VCF or BCF file with its whole header.".into()))
    }

    pub fn definitions(&self, kind: &str) -> impl Iterator<Item = Definition<'_>> {
        self.lines
            .iter()
            .filter_map(|line| Definition::parse(line))
            .filter(move |definition| definition.kind == kind.as_bytes())
    }

    pub fn definition(&self, kind: &str, id: &str) -> Option<Definition<'_>> {
        self.definitions(kind).find(|definition| definition.id == id.as_bytes())
    }

    pub fn remove_definition(&mut self, kind: &str, id: &str) {
        self.lines.retain(|line| {
            Definition::parse(line).is_none_or(|found| (found.kind, found.id) != (kind.as_bytes(), id.as_bytes()))
        });
    }

    /// The value of the last line `##key=value`.
    pub fn value(&self, key: &str) -> Option<&[u8]> {
        self.lines.iter().rev().find_map(|line| line[2..].strip_prefix(key.as_bytes())?.strip_prefix(b"="))
    }

    /// Replaces or removes the lines `##key=value`.
    pub fn set_value(&mut self, key: &str, value: Option<String>) {
        let prefix = format!("##{key}=");
        self.lines.retain(|line| !line.starts_with(prefix.as_bytes()));
        self.lines.extend(value.map(|value| (prefix + &value).into_bytes()));
    }

    pub fn contigs(&self) -> Vec<String> {
        self.definitions("contig").map(|contig| String::from_utf8_lossy(contig.id).into_owned()).collect()
    }

    /// The samples as other files name them.
    pub fn sample_names(&self) -> Vec<String> {
        self.samples.iter().map(|name| String::from_utf8_lossy(name).trim().to_owned()).collect()
    }

    pub fn to_text(&self) -> Vec<u8> {
        let fixed = FIXED_COLUMNS[..if self.samples.is_empty() { 8 } else { 9 }].iter().map(|name| name.as_bytes());
        let columns: Vec<&[u8]> = fixed.chain(self.samples.iter().map(Vec::as_slice)).collect();
        [&self.lines.join(&b'\n')[..], b"\n", &columns.join(&b'\t'), b"\n"].concat()
    }
}

fn sample_names(line: &[u8], warn: &mut impl FnMut(&str)) -> Result<Vec<Vec<u8>>, Fault> {
    if memchr::memchr_iter(b'\t', line).count() > MAX_SAMPLES + 8 {
        return Err(format!(
            "there are more than {MAX_SAMPLES} samples, which is the limit. Split the file by samples."
        ));
    }
    let mut columns: Vec<&[u8]> = split(line, b'\t').collect();
    let mut is_mended = false;
    if columns.len() < 8 {
        columns = line.split(u8::is_ascii_whitespace).filter(|column| !column.is_empty()).take(MAX_SAMPLES).collect();
        is_mended = true;
    }
    while columns.pop_if(|last| last.trim_ascii().is_empty()).is_some() {
        is_mended = true;
    }
    for (index, expected) in FIXED_COLUMNS.iter().enumerate().take(columns.len().max(8)) {
        let found = columns.get(index).copied().unwrap_or_default();
        if found.trim_ascii() != expected.as_bytes() {
            return Err(format!(
                "column {} of the #CHROM line is {}, not {expected}. Restore the standard columns, separated by tabs.",
                index + 1,
                quoted(found)
            ));
        }
        is_mended |= found != expected.as_bytes();
    }
    if is_mended {
        warn("stray spaces or tabs in the #CHROM line were removed");
    }
    let samples = columns.get(FIXED_COLUMNS.len()..).unwrap_or_default();
    let mut seen = FxHashSet::default();
    if let Some(name) = samples.iter().find(|name| name.is_empty() || !seen.insert(**name)) {
        return Err(format!(
            "the sample name {} is empty or repeated. Rename it, for example with `bcftools reheader -s`.",
            quoted(name)
        ));
    }
    Ok(samples.iter().map(|name| name.to_vec()).collect())
}
