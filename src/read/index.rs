//! The CSI or TBI index beside a file.

use std::fs::File;
use std::path::{Path, PathBuf};

use noodles_core::Position;
use noodles_csi::BinningIndex;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;

use super::regions::Regions;
use crate::error::{Error, Result};
use crate::format::bcf::Dictionary;
use crate::log::Log;

pub struct Index {
    index: Box<dyn BinningIndex + Send>,
    name: String,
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
            let index: std::io::Result<Box<dyn BinningIndex + Send>> = match extension {
                "csi" => noodles_csi::io::Reader::new(opened).read_index().map(|index| Box::new(index) as _),
                _ => noodles_tabix::io::Reader::new(opened).read_index().map(|index| Box::new(index) as _),
            };
            return index.map_err(|error| corrupt(&name, error)).map(|index| Some(Self { index, name }));
        }
        Ok(None)
    }

    /// The stretches of the file that hold the regions, in the file's order.
    pub fn chunks(&self, regions: &Regions, dictionary: Option<&Dictionary>) -> Result<Vec<Chunk>> {
        let levels = u32::from(self.index.min_shift()) + 3 * u32::from(self.index.depth());
        let limit = (1u64 << levels.min(62)) - 1;
        let position = |value: u64| Position::new(value.clamp(1, limit.max(1)) as usize).unwrap_or(Position::MIN);
        let (mut chunks, contigs) = (Vec::new(), self.index.reference_sequences().count());
        for (contig, intervals) in regions.by_contig() {
            let number = match dictionary {
                Some(dictionary) => dictionary.contig_index(contig.as_bytes()),
                None => self
                    .index
                    .header()
                    .and_then(|header| header.reference_sequence_names().get_index_of(contig.as_bytes())),
            };
            let Some(number) = number.filter(|&number| number < contigs) else { continue };
            for &(start, end) in intervals {
                chunks.extend(
                    self.index
                        .query(number, (position(start)..=position(end)).into())
                        .map_err(|error| corrupt(&self.name, error))?,
                );
            }
        }
        Ok(noodles_csi::binning_index::merge_chunks(&chunks))
    }
}

fn corrupt(name: &str, error: std::io::Error) -> Error {
    Error::in_file(name, format_args!("the index is corrupt ({error}). Make it again with `bcftools index -f`."))
}
