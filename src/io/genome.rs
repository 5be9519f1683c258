//! The genome of `--fasta`.

use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::Arc;

use indexmap::IndexMap;
use noodles_core::Region;
use noodles_fasta::record::Sequence;
use noodles_fasta::repository::Adapter;
use noodles_fasta::{self as fasta, Repository};

use super::vcf::contig_key;
use crate::error::{Error, Result, quoted};

pub struct Genome {
    pub name: String,
    /// It holds each contig that was asked for, until it is cleared.
    pub repository: Repository,
    /// By the key of a contig.
    lengths: IndexMap<String, u64>,
}

/// Finds a contig with or without `chr`. It fails where it has none, since the decoder of CRAM would panic.
struct Contigs(Option<fasta::io::IndexedReader<fasta::io::BufReader<File>>>);

impl Adapter for Contigs {
    fn get(&mut self, name: &[u8]) -> Option<io::Result<fasta::Record>> {
        let (key, lacking) =
            (contig_key(&String::from_utf8_lossy(name)), format!("no genome has the contig {}", quoted(name)));
        let found = self.0.as_mut().and_then(|reader| {
            let names = || reader.index().as_ref().iter().map(|contig| contig.name());
            let own =
                names().find(|own| *own == name).or_else(|| names().find(|own| contig_key(&own.to_string()) == key));
            let region = Region::new(own?.to_owned(), ..);
            Some(reader.query(&region))
        });
        Some(found.unwrap_or_else(|| Err(io::Error::new(io::ErrorKind::NotFound, lacking))))
    }
}

impl Genome {
    pub fn open(path: &Path) -> Result<Self> {
        let name = path.display().to_string();
        File::open(path).map_err(|error| Error::reading(&name, error))?;
        let reader = fasta::io::indexed_reader::Builder::default().build_from_path(path).map_err(|error| {
            Error::in_file(&name, format_args!("its index cannot be read ({error}). Make one with `samtools faidx`."))
        })?;
        let lengths =
            reader.index().as_ref().iter().map(|contig| (contig_key(&contig.name().to_string()), contig.length()));
        Ok(Self { name, lengths: lengths.collect(), repository: Repository::new(Contigs(Some(reader))) })
    }

    /// For a CRAM that may hold its own genome.
    pub fn none() -> Repository {
        Repository::new(Contigs(None))
    }

    pub fn length(&self, contig: &str) -> Option<u64> {
        self.lengths.get(&contig_key(contig)).copied()
    }

    /// `None` if it lacks the contig.
    pub fn sequence(&self, contig: &str) -> Result<Option<Arc<Sequence>>> {
        let found = self.length(contig).and_then(|_| self.repository.get(contig.as_bytes())).transpose();
        found.map_err(|error| {
            Error::in_file(
                &self.name,
                format_args!("it is cut, or its index is another file's ({error}). Index it again."),
            )
        })
    }
}
