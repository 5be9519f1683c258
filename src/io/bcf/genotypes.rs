//! From a BCF record's genotypes straight to bits.

use super::dictionary::Dictionary;
use super::values::{INT8, INT32, Values, genotype};
use crate::io::vcf::{Haplotypes, ListedCall, words};

impl Dictionary {
    /// `None` if the record is corrupt, or has GT in a form that only its text can explain.
    pub fn haplotypes(&self, record: &[u8], allele_count: usize) -> Option<Haplotypes> {
        let genotypes = self.fields(record)?.0.iter().find(|field| field.key == b"GT").map(|field| field.values);
        let all = genotypes.filter(|all| (INT8..=INT32).contains(&all.code) && !all.bytes.is_empty())?;
        let length = all.bytes.len() / self.samples;
        if (all.code, length) == (INT8, 2)
            && allele_count > 1
            && let Some(carriers) = plain_carriers(all.bytes)
        {
            return Some(Haplotypes::of_first_alternate(self.samples, allele_count, carriers));
        }
        let mut haplotypes = Haplotypes::new(self.samples, allele_count);
        for (sample, bytes) in (0..).zip(all.bytes.chunks(length)) {
            let values = Values { bytes, ..all };
            let values = if self.has_old_vectors { values.without_padding() } else { values };
            haplotypes.push(ListedCall { sample, genotype: genotype(values, allele_count)? });
        }
        Some(haplotypes)
    }
}

/// The first ALT's carriers, if all calls are phased and have no other. An allele is `(number + 1) << 1 | is_phased`.
fn plain_carriers(bytes: &[u8]) -> Option<Vec<u64>> {
    const EACH: u64 = 0x0101_0101_0101_0101;
    const SECOND: u64 = 0x0100_0100_0100_0100;
    /// Moves the lowest bit of each byte to the top.
    const GATHER: u64 = 0x0102_0408_1020_4080;
    words::<64>(bytes, [2, 3, 2, 3, 2, 3, 2, 3], 8, |eight| {
        let lowered = eight.wrapping_sub(2 * EACH);
        (lowered & (!(3 * EACH) | SECOND) == SECOND).then(|| (lowered >> 1 & EACH).wrapping_mul(GATHER) >> 56)
    })
}
