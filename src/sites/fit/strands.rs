//! What the SNPs whose strand can be told say of the others, and of the build.

use crate::sites::matching::Likeness;

/// The weight that earlier records keep with each batch, since a lift-over flips only some stretches.
pub const MEMORY: f64 = 0.75;
/// A reading of an A/T or C/G SNP is trusted if its rival is this much rarer among the other SNPs.
const RIVAL_SHARE: f64 = 0.02;
/// A count that has faded below this is none.
const TRACE: f64 = 0.05;
/// Where positions agree only by chance, about 0.4 of the SNPs conflict; on one build hardly any do.
const CONFLICTING_SHARE: f64 = 0.2;
const LEAST_CONFLICTS: f64 = 5.0;

pub enum Reading {
    AsWritten,
    OtherStrand,
    Unknown,
}

/// The recent records, counted by their likeness.
#[derive(Default)]
pub struct Strands {
    counts: [f64; Likeness::COUNT],
    /// The SNPs that name both their alleles. One allele alone fits any SNP.
    named_snps: f64,
}

impl Strands {
    /// Takes each record's likeness, and whether it names both alleles.
    pub fn observe(&mut self, batch: impl Iterator<Item = (Likeness, bool)>) {
        self.counts.iter_mut().chain([&mut self.named_snps]).for_each(|count| *count *= MEMORY);
        for (likeness, is_named) in batch {
            self.counts[likeness as usize] += 1.0;
            self.named_snps += f64::from(is_named && likeness.is_snp_at_shared_position());
        }
    }

    /// Whether the input's REF is not always the genome's.
    pub fn has_exchanges(&self) -> bool {
        self.count(Likeness::Exchanged) + self.count(Likeness::OtherStrandExchanged)
            > RIVAL_SHARE * self.named_snps + TRACE
    }

    fn count(&self, likeness: Likeness) -> f64 {
        self.counts[likeness as usize]
    }

    pub fn reading(&self, likeness: Likeness) -> Reading {
        let [as_written, flipped] = match likeness {
            Likeness::AmbiguousSame => [Likeness::Same, Likeness::OtherStrandExchanged],
            Likeness::AmbiguousExchanged => [Likeness::Exchanged, Likeness::OtherStrand],
            _ => return Reading::AsWritten,
        }
        .map(|kind| self.count(kind));
        if flipped < RIVAL_SHARE * as_written + TRACE {
            Reading::AsWritten
        } else if as_written + 0.5 < RIVAL_SHARE * flipped {
            Reading::OtherStrand
        } else {
            Reading::Unknown
        }
    }

    pub fn is_other_build(&self) -> bool {
        self.count(Likeness::Conflicting) >= LEAST_CONFLICTS.max(CONFLICTING_SHARE * self.named_snps)
    }
}
