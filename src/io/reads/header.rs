//! The contigs and read groups of a BAM or a CRAM. noodles' own parser refuses headers that real aligners write.

use std::io::{self, Read};

use indexmap::IndexMap;
use noodles_sam::Header;
use noodles_sam::header::record::value::Map;
use noodles_sam::header::record::value::map::ReferenceSequence;

use crate::io::vcf::{parse, split};

/// By read group, its sample if it names one.
pub type Groups = IndexMap<Vec<u8>, Option<String>>;

pub fn of_bam(reader: &mut noodles_bam::io::Reader<impl Read>) -> io::Result<(Header, Groups)> {
    let (mut reader, mut text) = (reader.header_reader(), Vec::new());
    reader.read_magic_number()?;
    let mut raw = reader.raw_sam_header_reader()?;
    raw.read_to_end(&mut text)?;
    raw.discard_to_end()?;
    let (mut header, groups) = of_text(&text);
    *header.reference_sequences_mut() = reader.read_reference_sequences()?;
    Ok((header, groups))
}

pub fn of_cram(reader: &mut noodles_cram::io::Reader<impl Read>) -> io::Result<(Header, Groups)> {
    if reader.read_file_definition()?.version().major() < 3 {
        return Err(io::Error::other("CRAM before version 3 is not read; convert it with `samtools view -C`"));
    }
    let (mut reader, mut text) = (reader.header_reader(), Vec::new());
    let mut container = reader.container_reader()?;
    container
        .raw_sam_header_reader()
        .and_then(|mut raw| raw.read_to_end(&mut text).and_then(|_| raw.discard_to_end()))?;
    container.discard_to_end()?;
    Ok(of_text(&text))
}

fn of_text(text: &[u8]) -> (Header, Groups) {
    let (mut header, mut groups) = (Header::default(), Groups::new());
    for line in split(text, b'\n').map(<[u8]>::trim_ascii_end) {
        let value = |key: &[u8]| split(line, b'\t').find_map(|field| field.strip_prefix(key));
        if let (true, Some(name), Some(length)) =
            (line.starts_with(b"@SQ"), value(b"SN:"), value(b"LN:").and_then(parse))
        {
            header.reference_sequences_mut().insert(name.into(), Map::<ReferenceSequence>::new(length));
        } else if let (true, Some(group)) = (line.starts_with(b"@RG"), value(b"ID:")) {
            header.read_groups_mut().insert(group.into(), Map::default());
            let sample = value(b"SM:").map(|sample| String::from_utf8_lossy(sample).trim().to_owned());
            groups.entry(group.into()).or_insert(sample.filter(|sample| !sample.is_empty()));
        }
    }
    (header, groups)
}
