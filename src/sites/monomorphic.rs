//! A site at which no sample has a second allele, and so has none in ALT.

use std::sync::Arc;

use super::maker::Given;
use super::matching::complement;
use crate::format::change::Change;
use crate::format::record::{Record, is_unspecified};
use crate::read::called::CalledRecord;

/// Whether a record has no real ALT. A reference block is no site.
pub fn lacks_alternate(record: &Record) -> bool {
    let is_site = record.end() < record.position + record.fields[3].len() as u64;
    record.allele_count <= 2 && record.alleles().skip(1).all(is_unspecified) && is_site
}

impl Given {
    /// Takes the other allele of a panel's variant that has its own, so that its calls count. The one allele of an
    /// array may be either of the two, on either strand.
    pub(super) fn borrow_alternate(&mut self, others: &[Arc<CalledRecord>]) {
        let has_calls = self.record.calls.is_some() || self.reads_of_reference.is_some();
        let own = &*self.record.alleles[0];
        let here = others.iter().filter(|other| has_calls && other.position == self.place.position);
        let pairs = here.flat_map(|other| (1..other.alleles.len()).map(|allele| other.trimmed(allele)));
        let pairs = pairs.filter(|[_, to]| to.iter().all(u8::is_ascii_alphabetic));
        let partner = |allele: &[u8], side: usize, is_snp: bool| {
            let mut kind = pairs.clone().filter(|pair| pair.iter().all(|own| own.len() == 1) == is_snp);
            kind.find(|pair| pair[side] == allele).map(|pair| Box::<[u8]>::from(pair[1 - side]))
        };
        let of_snp = |base: u8| partner(&[base], 0, true).or_else(|| partner(&[base], 1, true));
        let flipped = |base: u8| of_snp(complement(base)).map(|other| [complement(other[0])].into());
        let alternate = match *own {
            [code @ (b'I' | b'D')] => {
                pairs.clone().any(|[from, to]| from.len() != to.len()).then(|| [b'I' + b'D' - code].into())
            }
            // One base is also what any site has as its REF, so it is not taken for a deletion's ALT.
            [base] => of_snp(base).or_else(|| flipped(base)).or_else(|| partner(own, 0, false)),
            _ => partner(own, 0, false).or_else(|| partner(own, 1, false).filter(|_| !self.is_sequenced)),
        };
        let Some(alternate) = alternate else { return };
        let record = &mut self.record;
        record.changes = vec![Change::between(&record.alleles[0], &alternate, self.place.position)];
        record.alleles.splice(1.., [alternate.clone()]);
        if let Some((likelihoods, likeliest)) = self.reads_of_reference.take() {
            record.take_likelihoods(likelihoods, likeliest);
        }
        self.borrowed_alternate = Some(alternate);
    }
}
