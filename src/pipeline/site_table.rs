//! The table of `--site-table`.

use std::path::Path;

use crate::error::Result;
use crate::io::output::file::OutputFile;
use crate::io::output::table::TableWriter;
use crate::log::Log;
use crate::sites::Variant;

pub struct SiteTable(TableWriter);

impl SiteTable {
    pub fn create(path: &Path, log: &Log) -> Result<Self> {
        TableWriter::create(path, "contig position id ref alt file outcome reason", log).map(Self)
    }

    pub fn add(&mut self, Variant { place, notes, .. }: &Variant) -> Result<()> {
        let Some(site) = notes else { return Ok(()) };
        let [identifier, reference, alternates] = site.columns.each_ref().map(|text| String::from_utf8_lossy(text));
        site.notes.iter().try_for_each(|note| {
            self.0.row(&[
                &place.contig,
                &place.position,
                &identifier,
                &reference,
                &alternates,
                &note.file,
                &note.outcome,
                &note.reason,
            ])
        })
    }

    pub fn into_file(self) -> OutputFile {
        self.0.file
    }
}
