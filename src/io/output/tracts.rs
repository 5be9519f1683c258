//! The table of tracts, as RFMix's `.msp.tsv`: a row for each stretch in which no haplotype changes its source.

use std::path::Path;

use super::ancestry::coded;
use super::file::OutputFile;
use crate::error::{Result, printable};
use crate::io::vcf::push_integer;
use crate::log::Log;
use crate::model::data::Ancestry;

pub struct TractWriter {
    pub file: OutputFile,
    open: Option<Row>,
}

/// A position, with its cM.
pub type Locus = (u64, f64);

struct Row {
    contig: String,
    start: Locus,
    last: Locus,
    records: usize,
    calls: Vec<Ancestry>,
}

impl TractWriter {
    pub fn create(path: &Path, source_keys: &[String], samples: &[String], log: &Log) -> Result<Self> {
        let mut file = OutputFile::create(path, log)?;
        let haplotypes =
            String::from_iter(samples.iter().map(|name| printable(name)).map(|name| format!("\t{name}.0\t{name}.1")));
        let codes = coded(source_keys).join("\t");
        file.write(
            format!("#Subpopulation order/codes: {codes}\n#chm\tspos\tepos\tsgpos\tegpos\tn snps{haplotypes}\n")
                .as_bytes(),
        )?;
        Ok(Self { file, open: None })
    }

    /// Takes the next records: so many, from the first locus to the last. A row ends where the next starts.
    pub fn add(&mut self, contig: &str, [first, last]: [Locus; 2], records: usize, calls: &[Ancestry]) -> Result<()> {
        if self.open.as_ref().is_some_and(|row| row.contig != contig) {
            self.finish()?;
        }
        if let Some(row) = self.open.take_if(|row| row.last.0 < first.0 && row.calls != calls) {
            self.write(&row, first)?;
        }
        let row = self.open.get_or_insert_with(|| Row {
            contig: contig.into(),
            start: first,
            last,
            records: 0,
            calls: calls.to_vec(),
        });
        (row.last, row.records) = (last, row.records + records);
        Ok(())
    }

    /// Ends a contig just beyond its last record.
    pub fn finish(&mut self) -> Result<()> {
        self.open.take().map_or(Ok(()), |row| self.write(&row, (row.last.0 + 1, row.last.1)))
    }

    /// The format has two columns for each sample, so a haploid has its source twice. A sample without calls has -1.
    fn write(&mut self, Row { contig, start, records, calls, .. }: &Row, end: Locus) -> Result<()> {
        let mut line =
            format!("{}\t{}\t{}\t{:.4}\t{:.4}\t{records}", printable(contig), start.0, end.0, start.1, end.1)
                .into_bytes();
        for source in calls.iter().flat_map(|&[first, second]| [first, second.or(first)]) {
            line.push(b'\t');
            push_integer(&mut line, source.map_or(-1, i32::from));
        }
        line.push(b'\n');
        self.file.write(&line)
    }
}
