//! VCF records and headers, which readers and writers share. Records are kept as lines of text, and spliced.

mod change;
mod contig;
pub mod counts;
pub mod genotype;
pub mod haplotypes;
pub mod header;
pub mod likelihoods;
mod phase_set;
mod probabilities;
mod recode;
pub mod record;

pub use change::{Change, Relation, changes, trimmed};
pub use contig::{Chromosome, Numbering, contig_key, plain_contig};
pub use counts::{CallCounts, counts_genotypes, has_counts, write_recounted};
pub use genotype::{Genotype, MISSING, Ploidy};
pub use haplotypes::{Haplotypes, words};
pub use header::{Definition, Header};
pub use likelihoods::{
    Balance, EVIDENCE_KEY, PloidyFit, Provenance, RecordLikelihoods, Remarks, WEAK_MARGIN, genotype_count, genotypes,
    is_sequenced, probe_weak_calls, probed_samples, reference_margins, write_reference_likelihoods,
};
pub use phase_set::{OrderedCall, PhaseOf, ordered_calls};
pub use probabilities::{Scale, ScaleChoice, has_phred_values, push_decimal, sums_to_one};
pub use recode::{Alignment, AlleleKeys};
pub use record::{FORMAT, INFO, ListedCall, Record, dense, is_unspecified, value};

/// The longest record or header, in bytes.
pub const MAX_LINE: usize = 256 << 20;
pub const MAX_SAMPLES: usize = 4_000_000;
/// In one record, REF included.
pub const MAX_ALLELES: usize = 4096;

/// The empty block that ends a whole BGZF file.
pub const BGZF_END: [u8; 28] = *b"\x1f\x8b\x08\x04\0\0\0\0\0\xff\x06\0BC\x02\0\x1b\0\x03\0\0\0\0\0\0\0\0\0";

pub fn split(text: &[u8], separator: u8) -> impl Iterator<Item = &[u8]> + Clone {
    text.split(move |&byte| byte == separator)
}

pub fn parse<T: std::str::FromStr>(text: &[u8]) -> Option<T> {
    std::str::from_utf8(text).ok()?.parse().ok()
}

pub fn push_integer(text: &mut Vec<u8>, value: impl itoa::Integer) {
    text.extend_from_slice(itoa::Buffer::new().format(value).as_bytes());
}

/// The same on every machine and in every release.
pub fn checksum(bytes: &[u8]) -> u32 {
    let mut crc = flate2::Crc::new();
    crc.update(bytes);
    crc.sum()
}
