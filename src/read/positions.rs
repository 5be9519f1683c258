//! Where a file's records lie, without their calls.

use super::origin::Origin;
use super::regions::Regions;
use super::variants::{Records, VariantReader};
use crate::error::Result;
use crate::log::Log;

/// The records in some regions, through the index if there is one.
pub fn read_positions<'a>(origin: &Origin, regions: Regions, log: &'a Log) -> Result<Records<'a, ()>> {
    let mut reader = VariantReader::open_origin(origin, log)?;
    reader.load_index(&origin.path, log)?;
    reader.restrict(regions)?;
    reader.decoder_mut().leaves_calls_stored = true;
    Ok(Records::new(reader, log, |_| Ok(())))
}
