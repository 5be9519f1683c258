//! The header lines in which a chunk tells `ligate` of itself.

use std::collections::BTreeSet;

use indexmap::IndexMap;

use crate::io::vcf::{Header, parse, split};

/// Its place in its plan, as `3/10`.
pub const CHUNK_KEY: &str = "haploi-vcf_chunk";
/// The samples, numbered from 1, whose first haplotype a pedigree or a scaffold fixes.
const FIXED_ORDER_KEY: &str = "haploi-vcf_fixedOrder";
/// A checksum of its plan, its input and each option.
const SETTINGS_KEY: &str = "haploi-vcf_settings";
/// The rows of its `--crossovers`, as JSON.
const CROSSOVERS_KEY: &str = "haploi-vcf_crossovers";
/// Format version 2 lists some of a scaffold's blocks at each end.
pub const BLOCKS_KEYS: [&str; 2] = ["haploi-vcf_firstBlocks", "haploi-vcf_lastBlocks"];

pub const CROSSOVER_COLUMNS: &str = "child parent role contig start end probability";

/// Removes all but the fixed order.
pub fn remove_chunk_lines(header: &mut Header) {
    [CHUNK_KEY, SETTINGS_KEY, CROSSOVERS_KEY]
        .into_iter()
        .chain(BLOCKS_KEYS)
        .for_each(|key| header.set_value(key, None));
}

/// Indexes of samples.
pub fn fixed_order(header: &Header) -> BTreeSet<usize> {
    split(header.value(FIXED_ORDER_KEY).unwrap_or_default(), b',')
        .filter_map(|number| parse::<usize>(number)?.checked_sub(1))
        .collect()
}

pub fn set_fixed_order(header: &mut Header, samples: BTreeSet<usize>) {
    let numbers: Vec<String> = samples.iter().map(|sample| (sample + 1).to_string()).collect();
    header.set_value(FIXED_ORDER_KEY, (!numbers.is_empty()).then(|| numbers.join(",")));
}

/// Each name with its checksum.
pub fn settings(header: &Header) -> IndexMap<String, String> {
    let text = String::from_utf8_lossy(header.value(SETTINGS_KEY).unwrap_or_default());
    text.split(',').filter_map(|item| item.split_once(':')).map(|(name, value)| (name.into(), value.into())).collect()
}

pub fn set_settings<'a>(header: &mut Header, settings: impl Iterator<Item = &'a (&'a str, u32)>) {
    let items: Vec<String> = settings.map(|(name, checksum)| format!("{name}:{checksum:x}")).collect();
    header.set_value(SETTINGS_KEY, Some(items.join(",")));
}

/// `None` for a chunk that was phased without `--crossovers`.
pub fn crossovers(header: &Header) -> Option<Vec<Vec<String>>> {
    serde_json::from_slice(header.value(CROSSOVERS_KEY)?).ok()
}

pub fn set_crossovers(header: &mut Header, rows: &[Vec<String>]) {
    header.set_value(CROSSOVERS_KEY, serde_json::to_string(rows).ok());
}
