//! What the SNPs whose strand can be told say of the others, and of the build.

use crate::sites::matching::Likeness;

/// The weight that earlier records keep with each batch, since a lift-over turns only some stretches.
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
pub struct Strands([f64; Likeness::COUNT]);

impl Strands {
    pub fn observe(&mut self, batch: impl Iterator<Item = Likeness>) {
        self.0.iter_mut().for_each(|count| *count *= MEMORY);
        batch.for_each(|likeness| self.0[likeness as usize] += 1.0);
    }

    fn count(&self, likeness: Likeness) -> f64 {
        self.0[likeness as usize]
    }

    pub fn reading(&self, likeness: Likeness) -> Reading {
        let [as_written, turned] = match likeness {
            Likeness::AmbiguousSame => [Likeness::Same, Likeness::OtherStrandExchanged],
            Likeness::AmbiguousExchanged => [Likeness::Exchanged, Likeness::OtherStrand],
            _ => return Reading::AsWritten,
        }
        .map(|kind| self.count(kind));
        if turned < RIVAL_SHARE * as_written + TRACE {
            Reading::AsWritten
        } else if as_written + 0.5 < RIVAL_SHARE * turned {
            Reading::OtherStrand
        } else {
            Reading::Unknown
        }
    }

    pub fn is_other_build(&self) -> bool {
        let snps: f64 = self.0[Likeness::Same as usize..].iter().sum();
        self.count(Likeness::Conflicting) >= LEAST_CONFLICTS.max(CONFLICTING_SHARE * snps)
    }
}
