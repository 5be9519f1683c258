//! A temporary VCF that takes the place of an input.

use std::fs::File;
use std::io::{BufWriter, Write};

use flate2::Compression;
use flate2::write::GzEncoder;

use super::origin::Origin;
use super::spool::failure;
use super::vcf::Header;
use crate::error::Result;

pub struct VcfCopy(GzEncoder<BufWriter<File>>);

impl VcfCopy {
    pub fn new(header: &Header) -> Result<Self> {
        let mut copy =
            Self(GzEncoder::new(BufWriter::new(tempfile::tempfile().map_err(failure)?), Compression::fast()));
        copy.write(&header.to_text()).map(|()| copy)
    }

    pub fn write(&mut self, text: &[u8]) -> Result<()> {
        self.0.write_all(text).map_err(failure)
    }

    pub fn replacing(self, origin: &Origin) -> Result<Origin> {
        Ok(origin.replaced_by(self.0.finish().and_then(|buffered| Ok(buffered.into_inner()?)).map_err(failure)?))
    }
}
