//! A panel's record, with the ALTs that are left to impute.

use crate::io::input::PanelRecord;
use crate::io::vcf::{Change, split};
use crate::model::impute::PanelSite;

pub struct Untyped {
    pub position: u64,
    pub centimorgans: f64,
    pub identifier: Box<[u8]>,
    pub alleles: Vec<Box<[u8]>>,
    /// For each ALT.
    pub changes: Vec<Change>,
    pub info: Box<[u8]>,
    pub site: PanelSite,
    pub has_haploid_calls: bool,
}

impl Untyped {
    /// The carriers of an ALT that is not new count as REF. `None` if nothing is left to impute.
    pub fn new(
        record: PanelRecord,
        position: u64,
        centimorgans: f64,
        is_new: impl FnMut(&Change) -> bool,
    ) -> Option<Self> {
        let mut changes = record.changes(position);
        let PanelRecord { identifier, mut alleles, info, haplotypes } = record;
        let haplotypes = haplotypes?;
        let (unknown, has_haploid_calls) = (haplotypes.unknown(), haplotypes.has_haploid_calls());
        let mut site = PanelSite { haplotypes: 2 * haplotypes.samples, carriers: haplotypes.carriers, unknown };
        let are_kept: Vec<bool> = changes.iter().filter(|_| site.is_known()).map(is_new).collect();
        if !are_kept.contains(&true) {
            return None;
        }
        keep(&mut alleles, [true].iter().chain(&are_kept));
        keep(&mut changes, &are_kept);
        keep(&mut site.carriers, &are_kept);
        let info = if are_kept.contains(&false) { with_lengths_of(&are_kept, &info) } else { info };
        Some(Self { position, centimorgans, identifier, alleles, changes, info, site, has_haploid_calls })
    }

    /// A guess at the bytes that it takes while it waits, and as a line.
    pub fn bytes(&self, samples: usize) -> usize {
        self.site.carriers.iter().map(|row| size_of_val(&row[..]) + 8 * samples).sum::<usize>() + 128
    }
}

fn keep<'a, T>(items: &mut Vec<T>, are_kept: impl IntoIterator<Item = &'a bool>) {
    let mut are_kept = are_kept.into_iter();
    items.retain(|_| are_kept.next() == Some(&true));
}

/// INFO with the items of SVLEN of only some ALTs.
fn with_lengths_of(are_kept: &[bool], info: &[u8]) -> Box<[u8]> {
    let shortened = |item: &[u8]| {
        let Some(lengths) = item.strip_prefix(b"SVLEN=") else { return Some(item.to_vec()) };
        let mut lengths: Vec<&[u8]> = split(lengths, b',').collect();
        keep(&mut lengths, are_kept);
        (!lengths.is_empty()).then(|| [&b"SVLEN="[..], &lengths.join(&b',')].concat())
    };
    split(info, b';').filter_map(shortened).collect::<Vec<_>>().join(&b';').into()
}
