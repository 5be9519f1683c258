//! The fields of local ancestry, as FLARE writes them.

use super::fields::{Field, line};
use super::splice::is_polyploid;
use crate::io::vcf::{FORMAT, Header, INFO, Record, parse, push_decimal, push_integer, split, value};
use crate::model::data::Ancestries;

const SOURCES_KEY: &str = "ANCESTRY";
const FIELDS: [Field; 4] = [
    ["FORMAT", "AN1", "1", "Integer", "Ancestry of the first haplotype, by the codes of the ANCESTRY line"],
    ["FORMAT", "AN2", "1", "Integer", "Ancestry of the second haplotype"],
    ["FORMAT", "ANP1", ".", "Float", "Probability of each ancestry, for the first haplotype"],
    ["FORMAT", "ANP2", ".", "Float", "Probability of each ancestry, for the second haplotype"],
];

/// The sources' labels as keys of a header line, which may hold only letters, digits, `_` and `.`.
pub fn source_keys(labels: &[String]) -> Vec<String> {
    let mut keys: Vec<String> = Vec::new();
    for label in labels {
        let spell = |character: char| match character {
            'A'..='Z' | 'a'..='z' | '0'..='9' | '.' => character.to_string(),
            _ if character.is_ascii() => "_".into(),
            _ => format!("u{:x}", u32::from(character)),
        };
        let mut key: String = label.chars().map(spell).collect();
        if !key.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_') {
            key.insert(0, '_');
        }
        while keys.contains(&key) {
            key.push('_');
        }
        keys.push(key);
    }
    keys
}

/// Each as `key=code`.
pub fn coded(keys: &[String]) -> Vec<String> {
    keys.iter().enumerate().map(|(code, key)| format!("{key}={code}")).collect()
}

/// Takes back the fields of an earlier painting.
pub fn declare_ancestry(keys: &[String], has_probabilities: bool, header: &mut Header) {
    FIELDS.iter().for_each(|field| header.remove_definition(field[0], field[1]));
    header.lines.extend(FIELDS.into_iter().take(if has_probabilities { 4 } else { 2 }).map(line));
    header.set_value(SOURCES_KEY, Some(format!("<{}>", coded(keys).join(","))));
}

/// The keys of the sources, if haploi-vcf declared them.
pub fn declared_sources(header: &Header) -> Option<Vec<String>> {
    let is_ours =
        header.definition("FORMAT", "AN1")?.attribute("Description")? == format!("\"{}\"", FIELDS[0][4]).as_bytes();
    let listed = header.value(SOURCES_KEY).filter(|_| is_ours)?.strip_prefix(b"<")?.strip_suffix(b">")?;
    split(listed, b',').map(|item| Some(String::from_utf8_lossy(split(item, b'=').next()?).into())).collect()
}

/// `None` for a record without them.
pub fn read_ancestries(record: &Record, sources: usize) -> Option<Ancestries> {
    let [first, second, of_first, of_second] = FIELDS.map(|field| record.key_index(field[1]));
    let mut ancestries = Ancestries { calls: Vec::new(), percents: Vec::new() };
    for column in record.columns() {
        let source = |index| value(column, index).and_then(parse::<u8>).filter(|&source| usize::from(source) < sources);
        ancestries.calls.push([source(Some(first?)), source(second)]);
        for index in [of_first, of_second].into_iter().filter(|_| of_first.is_some()) {
            let listed = value(column, index).into_iter().flat_map(|list| split(list, b','));
            let percents = listed.map(|text| (100.0 * parse::<f32>(text).unwrap_or(0.0)).round() as u8);
            ancestries.percents.extend(percents.chain(std::iter::repeat(0)).take(sources));
        }
    }
    Some(ancestries).filter(|ancestries| !ancestries.calls.is_empty())
}

/// Writes a record with them straight after GT. A haploid has its source twice, since the tools that read them need two.
pub fn write_painted(record: &Record, ancestries: &Ancestries, line: &mut Vec<u8>) {
    let genotype_index = record.key_index("GT");
    let is_kept = Vec::from_iter(record.keys().map(|key| FIELDS.iter().all(|field| field[1].as_bytes() != key)));
    let fields = &FIELDS[..if ancestries.percents.is_empty() { 2 } else { 4 }];
    let write_column = |text: &[u8], line: &mut Vec<u8>, insert: &dyn Fn(&[u8], &mut Vec<u8>)| {
        let start = line.len();
        for (index, (value, _)) in split(text, b':').zip(&is_kept).enumerate().filter(|(_, (_, is_kept))| **is_kept) {
            line.push(if line.len() == start { b'\t' } else { b':' });
            line.extend_from_slice(value);
            if Some(index) == genotype_index {
                insert(value, line);
            }
        }
        line.extend_from_slice(if line.len() == start { b"\t." } else { b"" });
    };
    record.write_site(line);
    line.extend_from_slice(record.fields[INFO]);
    write_column(record.fields[FORMAT], line, &|_, line| {
        fields.iter().for_each(|field| line.extend([":", field[1]].concat().bytes()))
    });
    for (sample, column) in record.columns().enumerate() {
        write_column(column, line, &|genotype, line| write_call(ancestries, sample, genotype, line));
    }
}

fn write_call(ancestries: &Ancestries, sample: usize, genotype: &[u8], line: &mut Vec<u8>) {
    let (sources, percents) = (ancestries.calls[sample], ancestries.percents_of(sample));
    let is_polyploid = is_polyploid(Some(genotype));
    let sides = [0, 1]
        .map(|side| [side, 0].into_iter().find_map(|side| Some((sources[side]?, side))).filter(|_| !is_polyploid));
    for side in sides {
        line.push(b':');
        match side {
            Some((source, _)) => push_integer(line, source),
            None => line.push(b'.'),
        }
    }
    for side in sides.into_iter().filter(|_| !ancestries.percents.is_empty()) {
        for (source, &percent) in side.iter().flat_map(|&(_, side)| percents[side]).enumerate() {
            line.push(if source == 0 { b':' } else { b',' });
            push_decimal(f32::from(percent) / 100.0, 2, line);
        }
        line.extend_from_slice(if side.is_none() { b":." } else { b"" });
    }
}
