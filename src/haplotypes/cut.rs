//! Cuts a locus into blocks, within which recombination counts for little.

use std::sync::Arc;

use super::part::Part;
use crate::config::LocusModel;
use crate::model::parameters::MIXTURE;
use crate::pipeline::{Locus, PhasedContig};

/// Unless the user says otherwise, a block has at most so many sites. It goes on beyond so many bases only while its
/// haplotypes are few.
const SITES: usize = 24;
const BASES: u64 = 100_000;

/// Where the number of sites is the limit, the blocks are the fewest, and of about equal size.
pub fn cut(contig: &Arc<PhasedContig>, locus: &Locus, model: &LocusModel) -> Vec<Part> {
    let part = |variants: &[usize]| Part::new(contig, &locus.name, variants);
    let sites = |variants: &[usize]| variants.iter().map(|&at| contig.variants[at].sites.len()).sum::<usize>();
    let length = |variants: &[usize]| {
        contig.variants[variants[variants.len() - 1]].place.position - contig.variants[variants[0]].place.position
    };
    let most = model.max_sites.unwrap_or(if locus.is_picked { usize::MAX } else { SITES });
    let few = MIXTURE.block_diversity * (2.0 * contig.traces.len() as f64).sqrt();
    let fits = |variants: &[usize]| match model.max_length {
        Some(bases) => length(variants) < bases,
        None => locus.is_picked || length(variants) < BASES || part(variants).stock().distinct as f64 <= few,
    };
    let all = sites(&locus.variants);
    let (wanted, mut rest, mut parts) = (all.div_ceil(all.div_ceil(most).max(1)), &locus.variants[..], Vec::new());
    while !rest.is_empty() {
        let ends = Vec::from_iter(2..=rest.len().min(wanted));
        let count = 1 + ends.partition_point(|&end| sites(&rest[..end]) <= wanted && fits(&rest[..end]));
        parts.extend(rest.split_off(..count).map(part));
    }
    let blocks = parts.len();
    parts.into_iter().zip(1..).map(|(part, block)| Part { block, blocks, ..part }).collect()
}
