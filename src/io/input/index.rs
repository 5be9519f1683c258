//! The CSI or TBI index beside a file.

use std::fs::File;
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use noodles_csi::BinningIndex;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::{self, merge_chunks};

use crate::error::{Error, Result};
use crate::io::bcf::Dictionary;
use crate::io::source::Source;
use crate::io::tables::Regions;
use crate::log::Log;

/// noodles' query takes time for every bin that there could be, which is too slow for thousands of contigs.
pub struct Index {
    /// By contig.
    bins: Vec<Vec<Bin>>,
    /// A BCF's header numbers the contigs instead.
    names: IndexSet<Vec<u8>>,
}

/// The records that lie within some positions, counted from 1.
struct Bin {
    start: u64,
    end: u64,
    chunks: Vec<Chunk>,
}

impl Index {
    /// An index that is older than its file, or does not cover it, is not used, since it could hide records. `source` is
    /// the file, at its first record.
    pub fn find(file: &Path, source: &mut Source, log: &Log) -> Result<Option<Self>> {
        let modified = |path: &Path| path.metadata().and_then(|metadata| metadata.modified()).ok();
        for extension in ["csi", "tbi"] {
            let path: PathBuf = file.with_added_extension(extension);
            let (Ok(opened), name) = (File::open(&path), path.display().to_string()) else { continue };
            if modified(&path) < modified(file) {
                log.warn(format_args!(
                    "{name} is older than its file, and is not used. Index the file again to read regions faster."
                ));
                continue;
            }
            let index = match extension {
                "csi" => noodles_csi::io::Reader::new(opened).read_index().and_then(|index| Self::new(&index)),
                _ => noodles_tabix::io::Reader::new(opened).read_index().and_then(|index| Self::new(&index)),
            };
            let index = index.map_err(|error| corrupt(&name, error))?;
            if index.covers(source).map_err(|error| Error::reading(file.display(), error))? {
                return Ok(Some(index));
            }
            log.warn(format_args!(
                "{name} does not cover its file, and is not used. Index the file again to read regions faster."
            ));
        }
        Ok(None)
    }

    /// Whether the index leads to the file's first record, and nothing follows its last.
    fn covers(&self, source: &mut Source) -> io::Result<bool> {
        let chunks = || self.bins.iter().flatten().flat_map(|bin| &bin.chunks);
        let (Some(start), Some(end)) = (chunks().map(Chunk::start).min(), chunks().map(Chunk::end).max()) else {
            return Ok(source.fill_buf()?.is_empty());
        };
        // A place between two blocks has two names, of which reading on gives the later.
        let next_byte =
            |source: &mut Source| io::Result::Ok((!source.fill_buf()?.is_empty()).then(|| source.position()));
        let Some(Some(first_record)) = next_byte(source)? else { return Ok(false) };
        let mut after = |place| source.seek(place).and_then(|()| next_byte(source)).ok();
        let covers = after(start) == Some(Some(Some(first_record))) && after(end) == Some(None);
        source.seek(first_record)?;
        Ok(covers)
    }

    fn new<I: binning_index::index::reference_sequence::Index>(index: &binning_index::Index<I>) -> io::Result<Self> {
        let bits = u32::from(index.min_shift()) + 3 * u32::from(index.depth());
        let bin = |number: u64, chunks: &[Chunk]| {
            // Level `l` has 8^l bins, numbered from (8^l − 1) / 7.
            let level = (7 * number + 1).ilog(8);
            let width = 1u64.checked_shl(bits.checked_sub(3 * level)?).filter(|_| bits < 63)?;
            let start = (number - (8u64.pow(level) - 1) / 7) * width;
            Some(Bin { start: start + 1, end: start + width, chunks: chunks.to_vec() })
        };
        let by_contig = index
            .reference_sequences()
            .iter()
            .map(|contig| contig.bins().iter().map(|(&number, listed)| bin(number as u64, listed.chunks())).collect());
        let names = index.header().into_iter().flat_map(|header| header.reference_sequence_names());
        Ok(Self {
            bins: by_contig.collect::<Option<_>>().ok_or(io::ErrorKind::InvalidData)?,
            names: names.map(|name| name.to_vec()).collect(),
        })
    }

    /// The stretches of the file that hold the regions, in the file's order.
    pub fn chunks(&self, regions: &Regions, dictionary: Option<&Dictionary>) -> Vec<Chunk> {
        let mut chunks = Vec::new();
        for contig in regions.contigs() {
            let number = match dictionary {
                Some(dictionary) => dictionary.contig_index(contig.as_bytes()),
                None => self.names.get_index_of(contig.as_bytes()),
            };
            let bins = number.and_then(|number| self.bins.get(number)).into_iter().flatten();
            // A record at position 0 is indexed at 1.
            let wanted = bins.filter(|bin| regions.overlaps(contig, bin.start - 1, bin.end));
            chunks.extend(wanted.flat_map(|bin| &bin.chunks));
        }
        merge_chunks(&chunks)
    }
}

fn corrupt(name: &str, error: io::Error) -> Error {
    Error::in_file(name, format_args!("the index is corrupt ({error}). Make it again with `bcftools index -f`."))
}
