//! Whether a site's alleles mean in a panel or a scaffold what they mean in the input.

use super::strands::MEMORY;
use crate::io::vcf::Genotype;
use crate::sites::matching::Match;

/// A/T and C/G SNPs are all in doubt once this many of them, and this share, are opposite, and the other sites are so
/// that many times more rarely.
const LEAST_OPPOSITE: f64 = 3.0;
const LEAST_OPPOSITE_SHARE: f64 = 0.02;
const CONCENTRATION: f64 = 4.0;

/// What the calls of the two files say of one site.
#[derive(Clone, Copy, PartialEq)]
pub enum Coding {
    Same,
    Undecided,
    /// Enough to choose between two strands, but not to doubt a site.
    LikelyOpposite,
    Opposite,
}

impl Coding {
    /// From the same samples' calls in both files, and what the first ALT is in the second. Only homozygotes tell.
    pub fn of_calls(calls: impl Iterator<Item = [Genotype; 2]>, found: &Match) -> Self {
        let (mut same, mut opposite) = (0, 0);
        for pair in calls.filter(|pair| pair.iter().all(|call| call.is_called() && !call.is_heterozygous())) {
            let (ours, other) = (pair[0].alleles[0] == 1, found.is_alternate(pair[1].alleles[0]));
            *(if ours == other { &mut same } else { &mut opposite }) += 1;
        }
        // Mixed-up samples differ too, but not nearly all of them at one site.
        match (same, opposite) {
            _ if same > opposite => Self::Same,
            _ if opposite > 4 * same => Self::Opposite,
            _ => Self::Undecided,
        }
    }
}

#[derive(Clone, Copy, Default)]
struct Tally {
    sites: f64,
    opposite: f64,
}

/// The recent sites. Strands that were aligned by the alleles alone leave just the A/T and C/G SNPs wrong.
#[derive(Default)]
pub struct Codings {
    ambiguous: Tally,
    others: Tally,
}

impl Codings {
    pub fn fade(&mut self) {
        for tally in [&mut self.ambiguous, &mut self.others] {
            *tally = Tally { sites: MEMORY * tally.sites, opposite: MEMORY * tally.opposite };
        }
    }

    pub fn add(&mut self, coding: Coding, is_ambiguous: bool) {
        let tally = if is_ambiguous { &mut self.ambiguous } else { &mut self.others };
        tally.sites += 1.0;
        tally.opposite += f64::from(coding == Coding::Opposite);
    }

    pub fn doubts_ambiguous(&self) -> bool {
        let [ambiguous, others] = [self.ambiguous, self.others].map(|tally| tally.opposite / tally.sites.max(1.0));
        self.ambiguous.opposite >= LEAST_OPPOSITE && ambiguous > LEAST_OPPOSITE_SHARE.max(CONCENTRATION * others)
    }
}
