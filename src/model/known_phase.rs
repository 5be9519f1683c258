//! Phase that is known beforehand, whatever its source.
//!
//! A clue says on which haplotype of a *set* a heterozygote's minor allele lies. The set's own orientation is hidden.
//! A clue is wrong with the source's error rate, and between two clues the orientation switches with a probability
//! that is small within a set and one half between sets.

/// Where a clue comes from, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Source {
    /// A phase set from reads.
    Reads,
    /// The allele that the sample passed on to a child; the set is the child.
    Transmission,
    /// Alternate alleles of one position, which lie on different haplotypes.
    Exclusion,
    /// Phase that the user wants kept.
    Scaffold,
    /// The allele that the sample got from its father.
    Descent,
}

impl Source {
    fn error(self) -> f32 {
        match self {
            Self::Reads => 0.01,
            Self::Transmission | Self::Descent => 1e-3,
            Self::Exclusion | Self::Scaffold => 1e-5,
        }
    }

    fn switch(self, centimorgans: f64) -> f32 {
        match self {
            Self::Reads => 1e-3,
            // Haldane's map function.
            Self::Transmission => (0.5 - 0.5 * (-0.02 * centimorgans).exp()) as f32 + 1e-6,
            Self::Exclusion | Self::Scaffold | Self::Descent => 1e-6,
        }
    }

    /// The tracks that the source's sets may use; sets that interleave need one each.
    pub fn tracks(self) -> std::ops::Range<usize> {
        match self {
            Self::Reads => 0..3,
            Self::Transmission => 3..5,
            Self::Exclusion => 5..6,
            Self::Scaffold => 6..7,
            Self::Descent => 7..8,
        }
    }

    /// Whether the set's first haplotype is to be written first.
    pub fn fixes_order(self) -> bool {
        matches!(self, Self::Scaffold | Self::Descent)
    }
}

/// How many sets of one sample can be open at once.
pub const TRACKS: usize = 8;

/// What is known of one heterozygote of a site.
#[derive(Clone, Copy, Debug)]
pub struct KnownPhase {
    pub sample: u32,
    pub set: u32,
    pub source: Source,
    /// The minor allele lies on the set's first haplotype.
    pub minor_first: bool,
}

/// Known phase as an element of a sample's chain of clues.
#[derive(Clone, Copy, Debug)]
pub struct Clue {
    /// Index among the sample's heterozygotes.
    pub heterozygote: u32,
    /// Tells the sample's sets apart.
    pub set: u32,
    pub source: Source,
    pub track: u8,
    pub minor_first: bool,
    pub error: f32,
    /// Probability that the orientation switched since the track's previous clue.
    pub switch: f32,
}

#[derive(Clone, Copy)]
struct OpenSet {
    given: u32,
    number: u32,
    centimorgans: f64,
    heterozygote: u32,
}

/// Lays one sample's known phase on tracks, in the order of its heterozygotes.
#[derive(Clone, Default)]
pub struct ClueChain {
    pub clues: Vec<Clue>,
    open: Vec<Option<OpenSet>>,
}

impl ClueChain {
    pub fn push(&mut self, known: KnownPhase, heterozygote: u32, centimorgans: f64) {
        self.open.resize(TRACKS, None);
        let KnownPhase { source, minor_first, set: given, .. } = known;
        // The set's own track, or else the one that has been idle longest.
        let idleness =
            |&track: &usize| self.open[track].map_or((true, 0), |set| (set.given != given, set.heterozygote + 1));
        let track = source.tracks().min_by_key(idleness).unwrap_or_default();
        let (number, switch) = match self.open[track] {
            Some(set) if set.given == given => (set.number, source.switch(centimorgans - set.centimorgans)),
            _ => (self.clues.len() as u32, 0.5),
        };
        self.open[track] = Some(OpenSet { given, number, centimorgans, heterozygote });
        let error = source.error();
        self.clues.push(Clue { heterozygote, set: number, source, track: track as u8, minor_first, error, switch });
    }
}

/// For each track, the probability that the first of a pair of haplotypes is the first of the track's open set.
#[derive(Clone, Copy, Debug)]
pub struct Orientation([f64; TRACKS]);

impl Orientation {
    pub const UNKNOWN: Self = Self([0.5; TRACKS]);

    /// Conditions on the clues of one heterozygote in the given order, and returns their likelihood.
    pub fn observe(&mut self, clues: &[Clue], minor_first: bool) -> f64 {
        let mut likelihood = 1.0;
        for clue in clues {
            let error = f64::from(clue.error);
            let if_same = if clue.minor_first == minor_first { 1.0 - error } else { error };
            let same = &mut self.0[usize::from(clue.track)];
            let total = *same * if_same + (1.0 - *same) * (1.0 - if_same);
            *same *= if_same / total;
            likelihood *= total;
        }
        likelihood
    }

    /// Crosses the gap before each of these clues, in either direction.
    pub fn cross(&mut self, clues: &[Clue]) {
        for clue in clues {
            let same = &mut self.0[usize::from(clue.track)];
            *same += f64::from(clue.switch) * (1.0 - 2.0 * *same);
        }
    }

    pub fn swapped(self) -> Self {
        Self(self.0.map(|same| 1.0 - same))
    }

    pub fn mixed(self, other: Self, share_of_other: f64) -> Self {
        Self(std::array::from_fn(|track| self.0[track] + share_of_other * (other.0[track] - self.0[track])))
    }

    pub fn distance(self, other: Self) -> f64 {
        self.0.iter().zip(other.0).map(|(own, other)| (own - other).abs()).fold(0.0, f64::max)
    }

    /// The likelihood that two pairs are the same way round, up to a constant.
    pub fn agreement(self, other: Self) -> f64 {
        self.0.iter().zip(other.0).map(|(own, other)| 2.0 * (own * other + (1.0 - own) * (1.0 - other))).product()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interleaved_sets_stay_open_and_a_new_set_starts_unoriented() {
        let mut chain = ClueChain::default();
        for (heterozygote, set) in [7, 8, 7, 9, 8, 10, 7].into_iter().enumerate() {
            chain.push(
                KnownPhase { sample: 0, set, source: Source::Reads, minor_first: true },
                heterozygote as u32,
                0.0,
            );
        }
        let continues: Vec<bool> = chain.clues.iter().map(|clue| clue.switch < 0.5).collect();
        assert_eq!(continues, [false, false, true, false, true, false, false]);
    }
}
