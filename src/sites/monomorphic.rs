//! A site at which no sample has a second allele, and so has none in ALT.

use std::sync::Arc;

use super::given::Given;
use super::matching::complement;
use crate::io::input::CalledRecord;
use crate::io::vcf::{Change, Record};

/// Whether a record has no real ALT. A gVCF's block is no site, however short.
pub fn lacks_alternate(record: &Record) -> bool {
    let is_site = record.declared_end().is_none() && record.end() < record.position + record.fields[3].len() as u64;
    matches!(record.fields[4], b"." | b"" | b"0" | b"<*>") && is_site
}

/// The partner of a lone allele among a panel's pairs of REF and ALT. That of an array may be either of the two, on
/// either strand.
pub fn other_allele<'a>(
    reference: &[u8],
    pairs: impl Iterator<Item = [&'a [u8]; 2]> + Clone,
    is_sequenced: bool,
) -> Option<Box<[u8]>> {
    let pairs = pairs.filter(|[_, to]| to.iter().all(u8::is_ascii_alphabetic));
    let partner = |allele: &[u8], side: usize, is_snp: bool| {
        let mut kind = pairs.clone().filter(|pair| pair.iter().all(|allele| allele.len() == 1) == is_snp);
        kind.find(|pair| pair[side].eq_ignore_ascii_case(allele)).map(|pair| Box::<[u8]>::from(pair[1 - side]))
    };
    let of_snp = |base: u8| partner(&[base], 0, true).or_else(|| partner(&[base], 1, true));
    let flipped = |base: u8| of_snp(complement(base)).map(|other| [complement(other[0])].into());
    match *reference {
        [code @ (b'I' | b'D')] => {
            pairs.clone().any(|[from, to]| from.len() != to.len()).then(|| [b'I' + b'D' - code].into())
        }
        // One base is also what any site has as its REF, so it is not taken for a deletion's ALT.
        [base] => of_snp(base).or_else(|| flipped(base)).or_else(|| partner(reference, 0, false)),
        _ => partner(reference, 0, false).or_else(|| partner(reference, 1, false).filter(|_| !is_sequenced)),
    }
}

impl Given {
    /// Takes the other allele of a panel's variant that has its own, so that its calls count.
    pub(super) fn borrow_alternate(&mut self, others: &[Arc<CalledRecord>]) {
        let has_calls = self.record.calls.is_some() || self.line.reads_of_reference.is_some();
        let here = others.iter().filter(|other| has_calls && other.position == self.place.position);
        let pairs = here.flat_map(|other| (1..other.alleles.len()).map(|allele| other.trimmed(allele)));
        let alternate = other_allele(&self.record.alleles[0], pairs, self.line.is_sequenced);
        let Some(alternate) = alternate else { return };
        let record = &mut self.record;
        record.changes = vec![Change::between(&record.alleles[0], &alternate, self.place.position)];
        record.alleles.splice(1.., [alternate.clone()]);
        if let Some((likelihoods, likeliest)) = self.line.reads_of_reference.take() {
            record.take_likelihoods(likelihoods, likeliest);
        }
        self.borrowed_alternate = Some(alternate);
    }
}
