//! What a BCF file's header says of its records.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::io::vcf::{Definition, Header, parse};

pub const MAGIC: &[u8; 5] = b"BCF\x02\x02";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Integer,
    Float,
    Text,
    Flag,
}

#[derive(Clone, Debug, Default)]
pub struct Key {
    pub index: usize,
    pub is_filter: bool,
    pub info: Option<Kind>,
    pub format: Option<Kind>,
}

/// The numbers by which records name contigs and keys.
#[derive(Clone, Debug, Default)]
pub struct Dictionary {
    pub(super) keys: IndexMap<Vec<u8>, Key, FxBuildHasher>,
    contigs: IndexMap<Vec<u8>, usize, FxBuildHasher>,
    pub(super) key_names: FxHashMap<usize, Vec<u8>>,
    pub(super) contig_names: FxHashMap<usize, Vec<u8>>,
    pub(super) samples: usize,
    /// From VCF 4.4 a call's first allele has a phase too.
    pub(super) phases_first_allele: bool,
    /// Whether the file's last writer is known to set that bit. htslib before 1.22 leaves it clear in every call.
    pub(super) sets_first_phase: bool,
    /// From VCF 4.5 an empty list differs from a missing one.
    pub(super) has_empty_lists: bool,
    /// BCF 2.1 pads short vectors with missing values, and starts a list of strings with a comma.
    pub(super) has_old_vectors: bool,
}

/// `None` if the header line names no writer.
fn sets_first_phase(line: &[u8]) -> Option<bool> {
    if line.starts_with(b"##haploi-vcf_version=") {
        return Some(true);
    }
    let (_, version) = str::from_utf8(line.strip_prefix(b"##bcftools_")?).ok()?.split_once("+htslib-")?;
    let mut numbers = version.split(|character: char| !character.is_ascii_digit()).map(str::parse::<u32>);
    Some([numbers.next()?.ok()?, numbers.next()?.ok()?] >= [1, 22])
}

impl Dictionary {
    /// Numbers follow the lines' IDX, and otherwise their order.
    pub fn new(header: &Header) -> Self {
        let version = header.value("fileformat").unwrap_or_default();
        let mut dictionary = Self {
            samples: header.samples.len(),
            phases_first_allele: version >= &b"VCFv4.4"[..],
            sets_first_phase: header.lines.iter().rev().find_map(|line| sets_first_phase(line)).unwrap_or(false),
            has_empty_lists: version >= &b"VCFv4.5"[..],
            ..Self::default()
        };
        dictionary.keys.insert(b"PASS".to_vec(), Key { is_filter: true, ..Key::default() });
        for definition in header.lines.iter().filter_map(|line| Definition::parse(line)) {
            let given = definition.attribute("IDX").and_then(parse);
            if definition.kind == b"contig" {
                let index = given.unwrap_or(dictionary.contigs.len());
                dictionary.contigs.entry(definition.id.to_vec()).or_insert(index);
            } else if matches!(definition.kind, b"FILTER" | b"INFO" | b"FORMAT") {
                let index = given.unwrap_or(dictionary.keys.len());
                let key = dictionary.keys.entry(definition.id.to_vec()).or_insert(Key { index, ..Key::default() });
                let kind = match definition.attribute("Type") {
                    Some(b"Integer") => Kind::Integer,
                    Some(b"Float") => Kind::Float,
                    Some(b"Flag") => Kind::Flag,
                    _ => Kind::Text,
                };
                match definition.kind {
                    b"INFO" => key.info = key.info.or(Some(kind)),
                    b"FORMAT" => key.format = key.format.or(Some(kind)),
                    _ => key.is_filter = true,
                }
            }
        }
        dictionary.key_names = dictionary.keys.iter().map(|(name, key)| (key.index, name.clone())).collect();
        dictionary.contig_names = dictionary.contigs.iter().map(|(name, &index)| (index, name.clone())).collect();
        dictionary
    }

    /// For reading a file of this version of BCF 2.
    pub fn with_minor_version(self, minor: u8) -> Self {
        Self { has_old_vectors: minor < 2, ..self }
    }

    pub fn contig_index(&self, name: &[u8]) -> Option<usize> {
        self.contigs.get(name).copied()
    }

    pub fn contig_count(&self) -> usize {
        self.contigs.len()
    }

    /// The start of a file: the header, with every number spelled out.
    pub fn encode_header(&self, header: &Header) -> Vec<u8> {
        let mut header = header.clone();
        if header.definition("FILTER", "PASS").is_none() {
            header.lines.insert(1, b"##FILTER=<ID=PASS,Description=\"All filters passed\">".to_vec());
        }
        for line in &mut header.lines {
            let Some(definition) = Definition::parse(line) else { continue };
            let index = match definition.kind {
                b"contig" => self.contig_index(definition.id),
                b"FILTER" | b"INFO" | b"FORMAT" => self.keys.get(definition.id).map(|key| key.index),
                _ => continue,
            };
            *line = definition.with_index(index);
        }
        let text = header.to_text();
        [&MAGIC[..], &(text.len() as u32 + 1).to_le_bytes(), &text, b"\0"].concat()
    }
}
