//! An array's site at which no sample has a second allele, and so has none in ALT.

use rustc_hash::FxHashSet;

use super::maker::Given;
use crate::format::change::Change;
use crate::format::header::Header;
use crate::format::record::Record;
use crate::read::called::CalledRecord;

/// The keys whose values a new ALT would leave one short.
pub struct AlleleKeys([FxHashSet<Vec<u8>>; 2]);

impl AlleleKeys {
    pub fn new(header: &Header) -> Self {
        Self(["INFO", "FORMAT"].map(|kind| {
            let keys = header
                .definitions(kind)
                .filter(|key| matches!(key.attribute("Number"), Some(b"A" | b"R" | b"G" | b".")));
            keys.map(|key| key.id.to_vec()).collect()
        }))
    }

    /// Whether a record lacks an ALT and could be given one. A reference block cannot.
    pub fn allow_alternate(&self, record: &Record) -> bool {
        let [info, format] = &self.0;
        record.allele_count == 1
            && record.end() == record.position
            && !record.info().any(|(key, _)| info.contains(key))
            && !record.keys().any(|key| format.contains(key))
    }
}

impl Given {
    /// Takes the other base of the first of a panel's SNPs that has its own, so that its calls count.
    pub(super) fn borrow_alternate(&mut self, others: &[CalledRecord]) {
        let (&[own], Some(_)) = (&*self.record.alleles[0], &self.record.calls) else { return };
        let other_base = |other: &CalledRecord, allele: usize| match other.change(allele) {
            [&[from], &[to]] if from == own && to.is_ascii_alphabetic() => Some(to),
            [&[from], &[to]] if to == own && other.alleles.len() == 2 => Some(from),
            _ => None,
        };
        let mut bases = others.iter().flat_map(|other| (1..other.alleles.len()).map(move |own| other_base(other, own)));
        if let Some(base) = bases.find_map(|base| base) {
            self.record.alleles.push([base].into());
            self.changes.push(Change::between(&[own], &[base], self.place.position));
            self.borrowed_alternate = Some(base);
        }
    }
}
