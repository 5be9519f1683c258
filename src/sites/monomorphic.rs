//! A site at which no sample has a second allele, and so has none in ALT.

use std::sync::Arc;

use super::maker::Given;
use super::matching::complement;
use crate::format::change::Change;
use crate::format::record::{Record, is_unspecified};
use crate::read::called::CalledRecord;

/// Whether a record of one base has no real ALT. A reference block is no site.
pub fn lacks_alternate(record: &Record) -> bool {
    record.allele_count <= 2 && record.alleles().skip(1).all(is_unspecified) && record.end() == record.position
}

impl Given {
    /// Takes the other allele of a panel's variant that has its own, so that its calls count. The one allele of an
    /// array may be either of the two, on either strand.
    pub(super) fn borrow_alternate(&mut self, others: &[Arc<CalledRecord>]) {
        let has_calls = self.record.calls.is_some() || self.reads_of_reference.is_some();
        let (&[own], true) = (&*self.record.alleles[0], has_calls) else { return };
        let here = others.iter().filter(|other| other.position == self.place.position);
        let pairs = here.flat_map(|other| (1..other.alleles.len()).map(|allele| other.trimmed(allele)));
        let partner = |base: u8, side: usize| {
            pairs.clone().find_map(|pair| match [pair[side], pair[1 - side]] {
                [&[theirs], &[other]] if theirs == base && other.is_ascii_alphabetic() => Some(other),
                _ => None,
            })
        };
        let either = |base| partner(base, 0).or_else(|| partner(base, 1));
        let base = match own {
            b'I' | b'D' => pairs.clone().any(|[from, to]| from.len() != to.len()).then_some(b'I' + b'D' - own),
            _ => either(own).or_else(|| either(complement(own)).map(complement)),
        };
        let Some(base) = base else { return };
        let record = &mut self.record;
        record.alleles = vec![[own].into(), [base].into()];
        record.changes = vec![Change::between(&[own], &[base], self.place.position)];
        if let Some((likelihoods, likeliest)) = self.reads_of_reference.take() {
            record.take_likelihoods(likelihoods, likeliest);
        }
        self.borrowed_alternate = Some(base);
    }
}
