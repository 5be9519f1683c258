//! Where a file's records lie, without their calls.

use rustc_hash::FxHashMap;

use super::variants::{Records, VariantReader};
use crate::error::Result;
use crate::io::origin::Origin;
use crate::io::tables::{Region, Regions};
use crate::log::Log;

/// The records on each side of a region that are phased with it, as many as a chunk has beyond its boundary.
const FLANK_RECORDS: usize = 1000;
/// In bases: how far an index is asked for them, in turn.
const REACHES: [u64; 4] = [1 << 17, 1 << 20, 1 << 23, u64::MAX];

/// The records in some regions, through the index if there is one.
pub fn read_positions<'a>(origin: &Origin, regions: Regions, log: &'a Log) -> Result<Records<'a, ()>> {
    let mut reader = VariantReader::open_origin(origin, log)?;
    reader.load_index(&origin.path, log)?;
    reader.restrict(regions)?;
    reader.decoder_mut().leaves_calls_stored = true;
    Ok(Records::new(reader, log, |_| Ok(())))
}

/// Widens each region by the records that its ends need.
pub fn with_flanks(regions: &Regions, origin: &Origin, is_indexed: bool, log: &Log) -> Result<Regions> {
    let intervals =
        regions.contigs().flat_map(|contig| regions.intervals(contig).iter().map(move |&interval| (contig, interval)));
    // Each end that may have records beyond it, and whether it is a start.
    let mut open: Vec<(&String, u64, bool)> =
        intervals.flat_map(|(contig, (start, end))| [(contig, start, true), (contig, end, false)]).collect();
    open.retain(|&(_, edge, _)| edge > 0 && edge < u64::MAX);
    let mut flanked = regions.listed.to_vec();
    for reach in REACHES.into_iter().filter(|&reach| is_indexed || reach == u64::MAX) {
        if open.is_empty() {
            break;
        }
        let beyond = |&(contig, edge, is_start): &(&String, u64, bool)| match is_start {
            true => Region::unnamed(contig, edge.saturating_sub(reach), edge - 1),
            false => Region::unnamed(contig, edge + 1, edge.saturating_add(reach)),
        };
        let (mut records, mut positions) = (
            read_positions(origin, Regions::new(open.iter().map(beyond).collect()), log)?,
            FxHashMap::<_, Vec<u64>>::default(),
        );
        while let Some(entry) = records.next()? {
            positions.entry(entry.place.contig).or_default().push(entry.place.position);
        }
        open.retain(|end @ &(contig, _, is_start)| {
            let (mut flank, all) = (beyond(end), positions.get(&contig[..]).map_or(&[][..], Vec::as_slice));
            let found = &all[all.partition_point(|&position| position < flank.start)
                ..all.partition_point(|&position| position <= flank.end)];
            match found.len().checked_sub(FLANK_RECORDS) {
                Some(spare) if is_start => flank.start = found[spare],
                Some(_) => flank.end = found[FLANK_RECORDS - 1],
                None if reach < u64::MAX => return true,
                None => {}
            }
            flanked.push(flank);
            false
        });
    }
    Ok(Regions::new(flanked))
}
