//! Phase that is known beforehand, whatever its source.
//!
//! A constraint says on which haplotype of a *set* a heterozygote's minor allele lies. The set's own orientation is hidden.
//! A constraint is wrong with the source's error rate, and between two constraints the orientation switches with a probability
//! that is small within a set and one half between sets.

use rustc_hash::FxHashMap;

use super::quality::Quality;

/// Where a constraint comes from, weakest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Source {
    /// The model's own phase of the sites that a sparser chip has too. Each constraint has its own doubts.
    SharedSites,
    /// An insertion and a deletion at one place, which could share a haplotype but seldom do.
    Adjacency,
    /// A phase set from reads.
    Reads,
    /// Alleles that change the same bases.
    Overlap,
    /// The allele that the sample got from its father.
    Descent,
    /// Phase that the user wants kept.
    Scaffold,
}

impl Source {
    pub fn error(self) -> f32 {
        match self {
            Self::Adjacency | Self::Reads => 0.01,
            Self::Descent => 1e-3,
            Self::SharedSites | Self::Overlap | Self::Scaffold => 1e-5,
        }
    }

    pub fn switch(self) -> f32 {
        match self {
            Self::Reads => 1e-3,
            _ => 1e-6,
        }
    }

    /// Whether the output obeys it, whatever the model finds.
    pub fn is_kept(self) -> bool {
        self >= Self::Overlap
    }

    /// Whether it outranks what the alleles themselves suggest.
    pub fn is_decisive(self) -> bool {
        self >= Self::Descent
    }
}

/// How many sets of one sample can be open at once.
pub const TRACKS: usize = 8;

/// Tells a sample's sets apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Set {
    pub source: Source,
    /// `None` is the whole contig, whose first haplotype is to be written first.
    pub name: Option<u32>,
}

impl Set {
    pub const DESCENT: Self = Self { source: Source::Descent, name: None };

    pub fn named(source: Source, name: u32) -> Self {
        Self { source, name: Some(name) }
    }

    pub fn fixes_order(self) -> bool {
        self.name.is_none()
    }
}

/// What is known of one heterozygote of a site.
#[derive(Clone, Copy, Debug)]
pub struct KnownPhase {
    pub sample: u32,
    pub set: Set,
    /// The minor allele lies on the set's first haplotype.
    pub minor_first: bool,
    /// Where they are not the source's usual ones: that it is wrong, and that the set has a switch just before it.
    pub doubts: Option<[Quality; 2]>,
}

/// Known phase as an element of a sample's chain of constraints.
#[derive(Clone, Copy, Debug)]
pub struct Constraint {
    /// Index among the sample's heterozygotes.
    pub heterozygote: u32,
    pub set: Set,
    pub track: u8,
    pub minor_first: bool,
    pub error: f32,
    /// Probabilities that the orientation switched since the set's previous constraint, and since the track's.
    pub switch_within: f32,
    pub switch: f32,
}

impl Constraint {
    /// It is yet to be laid on a track.
    pub fn new(known: KnownPhase, heterozygote: u32) -> Self {
        let KnownPhase { set, minor_first, doubts, .. } = known;
        let [error, switch_within] =
            doubts.map_or([set.source.error(), set.source.switch()], |doubts| doubts.map(Quality::error));
        Self { heterozygote, set, track: 0, minor_first, error, switch_within, switch: 0.5 }
    }
}

/// Takes out the constraints that are alone in a named set. They say nothing, and must not make a call look better known.
pub fn take_lone_constraints(constraints: &mut Vec<Constraint>) -> Vec<Constraint> {
    let mut sizes: FxHashMap<Set, u32> = FxHashMap::default();
    let named = constraints.iter().filter(|constraint| !constraint.set.fixes_order());
    named.for_each(|constraint| *sizes.entry(constraint.set).or_default() += 1);
    constraints.extract_if(.., |constraint| sizes.get(&constraint.set) == Some(&1)).collect()
}

/// Gives each of one sample's sets a track from its first constraint to its last. If none is free, the weakest set yields.
pub fn lay_tracks(constraints: &mut [Constraint]) {
    let ends: FxHashMap<Set, u32> =
        constraints.iter().map(|constraint| (constraint.set, constraint.heterozygote)).collect();
    let mut latest: [Option<Constraint>; TRACKS] = [None; TRACKS];
    for constraint in constraints {
        let of_set = latest.iter().position(|last| last.is_some_and(|last| last.set == constraint.set));
        let claim = |&track: &usize| {
            let last = latest[track].filter(|last| ends[&last.set] >= constraint.heterozygote)?;
            Some((last.heterozygote == constraint.heterozygote, last.set.source, last.heterozygote))
        };
        let track = of_set.or_else(|| (0..TRACKS).min_by_key(claim)).unwrap_or_default();
        constraint.switch = if of_set.is_some() { constraint.switch_within } else { 0.5 };
        constraint.track = track as u8;
        latest[track] = Some(*constraint);
    }
}

/// For each track, the probability that the first of a pair of haplotypes is the first of the track's open set.
#[derive(Clone, Copy, Debug)]
pub struct Orientation([f64; TRACKS]);

impl Orientation {
    pub const UNKNOWN: Self = Self([0.5; TRACKS]);

    /// Conditions on the constraints of one heterozygote in the given order, and returns their likelihood.
    pub fn observe(&mut self, constraints: &[Constraint], minor_first: bool) -> f64 {
        let mut likelihood = 1.0;
        for constraint in constraints {
            let error = f64::from(constraint.error);
            let if_same = if constraint.minor_first == minor_first { 1.0 - error } else { error };
            let same = &mut self.0[usize::from(constraint.track)];
            let total = *same * if_same + (1.0 - *same) * (1.0 - if_same);
            *same *= if_same / total;
            likelihood *= total;
        }
        likelihood
    }

    /// Crosses the gap before each of these constraints, in either direction.
    pub fn cross(&mut self, constraints: &[Constraint]) {
        for constraint in constraints {
            let same = &mut self.0[usize::from(constraint.track)];
            *same += f64::from(constraint.switch) * (1.0 - 2.0 * *same);
        }
    }

    pub fn swapped(self) -> Self {
        Self(self.0.map(|same| 1.0 - same))
    }

    pub fn mixed(self, other: Self, share_of_other: f64) -> Self {
        Self(std::array::from_fn(|track| self.0[track] + share_of_other * (other.0[track] - self.0[track])))
    }

    pub fn distance(self, other: Self) -> f64 {
        self.0.iter().zip(other.0).map(|(weight, other)| (weight - other).abs()).fold(0.0, f64::max)
    }

    /// The likelihood that two pairs are the same way round, up to a constant.
    pub fn agreement(self, other: Self) -> f64 {
        self.0
            .iter()
            .zip(other.0)
            .map(|(weight, other)| 2.0 * (weight * other + (1.0 - weight) * (1.0 - other)))
            .product()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn continued(sets: &[Set]) -> Vec<bool> {
        let constraint = |(&set, heterozygote)| {
            Constraint::new(KnownPhase { sample: 0, set, minor_first: true, doubts: None }, heterozygote)
        };
        let mut constraints: Vec<Constraint> = sets.iter().zip(0..).map(constraint).collect();
        lay_tracks(&mut constraints);
        constraints.iter().map(|constraint| constraint.switch < 0.5).collect()
    }

    #[test]
    fn interleaved_sets_stay_open_and_a_new_set_starts_unoriented() {
        let sets = [7, 8, 7, 9, 8, 10, 7].map(|name| Set::named(Source::Reads, name));
        assert_eq!(continued(&sets), [false, false, true, false, true, false, true]);
    }

    #[test]
    fn a_set_stays_open_across_any_number_that_end_within_it() {
        let sets: Vec<Set> = [0]
            .into_iter()
            .chain((2..42).map(|at| at / 2))
            .chain([0])
            .map(|name| Set::named(Source::Reads, name))
            .collect();
        assert_eq!(continued(&sets), [vec![false], [false, true].repeat(20), vec![true]].concat());
    }

    #[test]
    fn the_weakest_and_idlest_of_too_many_open_sets_yields() {
        let reads: Vec<Set> = (0..TRACKS as u32).map(|name| Set::named(Source::Reads, name)).collect();
        let sets = [&[Set::DESCENT], &reads[..], &reads[1..], &reads[..1], &[Set::DESCENT]].concat();
        assert_eq!(continued(&sets)[1 + TRACKS..], [vec![true; TRACKS - 1], vec![false, true]].concat());
    }
}
