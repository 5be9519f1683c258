//! CSI and TBI indexes, built while the records are written.

use std::io;

use indexmap::IndexSet;
use noodles_core::Position;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::index::reference_sequence::index::{BinnedIndex, LinearIndex};
use noodles_csi::binning_index::index::{ReferenceSequence, header};
use noodles_csi::binning_index::{Index, Indexer};

use crate::error::Fault;
use crate::format::bcf::Dictionary;

/// Bins of 2^14 bases in 7 levels reach 2^35, beyond the longest known chromosomes.
const CSI_SHAPE: (u8, u8) = (14, 7);

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum)]
pub enum IndexKind {
    Csi,
    Tbi,
}

impl IndexKind {
    pub fn extension(self) -> &'static str {
        if self == Self::Csi { "csi" } else { "tbi" }
    }
}

enum Bins {
    Csi(Indexer<BinnedIndex>),
    Tbi(Indexer<LinearIndex>),
}

pub struct IndexBuilder {
    bins: Bins,
    /// In the records' order.
    contigs: IndexSet<Vec<u8>>,
}

impl IndexBuilder {
    pub fn new(kind: IndexKind) -> Self {
        let bins = match kind {
            IndexKind::Csi => Bins::Csi(Indexer::new(CSI_SHAPE.0, CSI_SHAPE.1).unwrap_or_default()),
            IndexKind::Tbi => Bins::Tbi(Indexer::default()),
        };
        Self { bins, contigs: IndexSet::new() }
    }

    pub fn add(&mut self, contig: &[u8], [start, end]: [u64; 2], chunk: Chunk) -> Result<(), Fault> {
        let number = self.contigs.get_index_of(contig).unwrap_or_else(|| self.contigs.insert_full(contig.to_vec()).0);
        let position = |value: u64| Position::new(value as usize).unwrap_or(Position::MIN);
        let context = Some((number, position(start), position(end), true));
        let (added, remedy) = match &mut self.bins {
            Bins::Csi(indexer) => (indexer.add_record(context, chunk), "Leave --write-index out"),
            Bins::Tbi(indexer) => (indexer.add_record(context, chunk), "Use --write-index=csi"),
        };
        added.map_err(|_| {
            format!("{}:{start} ends beyond the reach of the index. {remedy}.", String::from_utf8_lossy(contig))
        })
    }

    /// The index file. That of a BCF numbers contigs as its header does; that of a VCF names them.
    pub fn finish(self, dictionary: Option<&Dictionary>) -> io::Result<Vec<u8>> {
        let names = self.contigs.iter().map(|name| name.clone().into()).collect();
        let header = header::Builder::vcf().set_reference_sequence_names(names).build();
        let index = match self.bins {
            Bins::Tbi(indexer) => {
                let mut writer = noodles_tabix::io::Writer::new(Vec::new());
                writer.write_index(&indexer.set_header(header).build(self.contigs.len()))?;
                return writer.into_inner().finish();
            }
            Bins::Csi(indexer) => indexer.build(self.contigs.len()),
        };
        let mut builder =
            Index::builder().set_min_shift(CSI_SHAPE.0).set_depth(CSI_SHAPE.1).set_unplaced_unmapped_record_count(0);
        let mut sequences = index.reference_sequences().to_vec();
        if let Some(dictionary) = dictionary {
            let mut renumbered =
                vec![ReferenceSequence::new(Default::default(), Default::default(), None); dictionary.contig_count()];
            for (name, sequence) in self.contigs.iter().zip(sequences) {
                renumbered[dictionary.contig_index(name).ok_or(io::ErrorKind::InvalidData)?] = sequence;
            }
            sequences = renumbered;
        } else {
            builder = builder.set_header(header);
        }
        let mut writer = noodles_csi::io::Writer::new(Vec::new());
        writer.write_index(&builder.set_reference_sequences(sequences).build())?;
        writer.into_inner().finish()
    }
}
