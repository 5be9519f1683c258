//! The CSI or TBI index beside a file.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use indexmap::IndexSet;
use noodles_csi::BinningIndex;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::{self, merge_chunks};

use super::regions::Regions;
use crate::error::{Error, Result};
use crate::format::bcf::Dictionary;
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
    /// An index that is older than its file is not used, since it could hide records.
    pub fn find(file: &Path, log: &Log) -> Result<Option<Self>> {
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
            return index.map(Some).map_err(|error| corrupt(&name, error));
        }
        Ok(None)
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
            .map(|contig| contig.bins().iter().map(|(&number, own)| bin(number as u64, own.chunks())).collect());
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
            chunks.extend(
                bins.filter(|bin| regions.overlaps(contig, bin.start - 1, bin.end)).flat_map(|bin| &bin.chunks),
            );
        }
        merge_chunks(&chunks)
    }
}

fn corrupt(name: &str, error: io::Error) -> Error {
    Error::in_file(name, format_args!("the index is corrupt ({error}). Make it again with `bcftools index -f`."))
}
