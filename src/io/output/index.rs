//! CSI and TBI indexes, built while the records are written.

use std::io;
use std::ops::RangeInclusive;

use indexmap::IndexMap;
use noodles_bgzf::VirtualPosition;
use noodles_core::Position;
use noodles_csi::binning_index::index::reference_sequence::bin::Chunk;
use noodles_csi::binning_index::index::reference_sequence::index::{BinnedIndex, LinearIndex};
use noodles_csi::binning_index::index::{ReferenceSequence, header};
use noodles_csi::binning_index::{Index, Indexer, ReferenceSequence as _};

use crate::error::Fault;
use crate::io::bcf::Dictionary;

/// Bins of 2^14 bases in 7 levels reach 2^35, beyond the longest known chromosomes. Only the levels that the records
/// need are written, because htslib visits every possible bin to read a whole contig.
const BIN_BITS: u8 = 14;
const MOST_DEPTH: u8 = 7;
/// That of TBI.
const LEAST_DEPTH: u8 = 5;

/// A format of index.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum IndexKind {
    /// For VCF and BCF.
    Csi,
    /// For VCF only.
    Tbi,
}

impl IndexKind {
    pub(crate) fn extension(self) -> &'static str {
        if self == Self::Csi { "csi" } else { "tbi" }
    }
}

enum Bins {
    Csi(Indexer<BinnedIndex>),
    Tbi(Indexer<LinearIndex>),
}

/// A smallest bin, and the first record that reaches it.
struct Reached {
    bin: u64,
    offset: VirtualPosition,
}

pub struct IndexBuilder {
    bins: Bins,
    /// In the records' order.
    contigs: IndexMap<Vec<u8>, Vec<Reached>>,
}

impl IndexBuilder {
    pub fn new(kind: IndexKind) -> Self {
        let bins = match kind {
            IndexKind::Csi => Bins::Csi(Indexer::new(BIN_BITS, MOST_DEPTH).unwrap_or_default()),
            IndexKind::Tbi => Bins::Tbi(Indexer::default()),
        };
        Self { bins, contigs: IndexMap::new() }
    }

    pub fn add(&mut self, contig: &[u8], span: RangeInclusive<u64>, chunk: Chunk) -> Result<(), Fault> {
        let (start, end) = span.into_inner();
        let number = self
            .contigs
            .get_index_of(contig)
            .unwrap_or_else(|| self.contigs.insert_full(contig.to_vec(), Vec::new()).0);
        let (reach, last_bin) = (&mut self.contigs[number], end.saturating_sub(1) >> BIN_BITS);
        if reach.last().is_none_or(|reached| reached.bin < last_bin) {
            reach.push(Reached { bin: last_bin, offset: chunk.start() });
        }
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
        let names = self.contigs.keys().map(|name| name.clone().into()).collect();
        let header = header::Builder::vcf().set_reference_sequence_names(names).build();
        let index = match self.bins {
            Bins::Tbi(indexer) => {
                let mut writer = noodles_tabix::io::Writer::new(Vec::new());
                writer.write_index(&indexer.set_header(header).build(self.contigs.len()))?;
                return writer.into_inner().finish();
            }
            Bins::Csi(indexer) => indexer.build(self.contigs.len()),
        };
        let last_bin = self.contigs.values().filter_map(|reach| reach.last()).map(|reached| reached.bin).max();
        let depth = LEAST_DEPTH.max(last_bin.unwrap_or(0).max(1).ilog(8) as u8 + 1);
        let mut builder =
            Index::builder().set_min_shift(BIN_BITS).set_depth(depth).set_unplaced_unmapped_record_count(0);
        let mut sequences: Vec<_> = index
            .reference_sequences()
            .iter()
            .zip(self.contigs.values())
            .map(|(sequence, reach)| cut_to_depth(sequence, reach, depth))
            .collect();
        if let Some(dictionary) = dictionary {
            let mut renumbered =
                vec![ReferenceSequence::new(Default::default(), Default::default(), None); dictionary.contig_count()];
            for (name, sequence) in self.contigs.keys().zip(sequences) {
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

/// Renumbers the bins for a shallower tree, and gives each the offset of the first record that reaches its start.
/// noodles gives that of the bin's own first record, which makes readers skip a long record that starts earlier.
fn cut_to_depth(
    sequence: &ReferenceSequence<BinnedIndex>,
    reach: &[Reached],
    depth: u8,
) -> ReferenceSequence<BinnedIndex> {
    // Level `l` has 8^l bins, numbered from (8^l − 1) / 7.
    let first_of = |level: u32| (8u64.pow(level) - 1) / 7;
    let (bins, offsets) = (sequence.bins().iter())
        .map(|(&number, bin)| {
            let level = (7 * number as u64 + 1).ilog(8);
            let (place, height) = (number as u64 - first_of(level), u32::from(MOST_DEPTH).saturating_sub(level));
            let reached = reach.get(reach.partition_point(|reached| reached.bin < place << (3 * height)));
            let number = (first_of(u32::from(depth).saturating_sub(height)) + place) as usize;
            ((number, bin.clone()), (number, reached.map_or(VirtualPosition::MIN, |reached| reached.offset)))
        })
        .unzip();
    ReferenceSequence::new(bins, offsets, sequence.metadata().cloned())
}
