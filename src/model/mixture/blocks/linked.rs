//! Known phase within a block: heterozygotes whose order relative to each other is given.

use rand::RngExt;

use crate::model::data::{Constraint, Set, set_bits};
use crate::model::random::Random;

/// Which haplotype is the set's first is open.
#[derive(Clone, Copy, Debug, Default)]
pub struct LinkedSites {
    pub sites: u64,
    /// Those whose minor allele is on the set's first haplotype.
    pub minor_first: u64,
    /// Those that may be wrong, and the probability of that.
    pub doubtful: u64,
    pub error: f64,
}

/// One founder of a sample: its alleles, and the probability that a descendant has the other.
#[derive(Clone, Copy)]
pub struct Ancestor {
    pub alleles: u64,
    pub mutation_rate: f64,
}

/// Merges a sample's sets that share a site; where they disagree, the stronger is right. Each constraint comes with its bit.
pub fn link(mut constraints: Vec<(Constraint, u64)>) -> Box<[LinkedSites]> {
    constraints.sort_by_key(|(constraint, _)| std::cmp::Reverse(constraint.set));
    let mut linked: Vec<LinkedSites> = Vec::new();
    for members in constraints.chunk_by(|a, b| a.0.set == b.0.set).filter(|members| members.len() > 1) {
        let mut merged = LinkedSites::new(members[0].0.set, members);
        let sites = merged.sites;
        linked.extract_if(.., |stronger| stronger.sites & sites != 0).for_each(|stronger| merged.absorb(stronger));
        linked.push(merged);
    }
    // So that the draws do not depend on the sets' names.
    linked.sort_by_key(|linked| linked.sites);
    linked.into()
}

impl LinkedSites {
    fn new(set: Set, members: &[(Constraint, u64)]) -> Self {
        let sites = members.iter().fold(0, |sites, (_, bit)| sites | bit);
        let minor_first =
            members.iter().filter(|(constraint, _)| constraint.minor_first).fold(0, |sites, (_, bit)| sites | bit);
        let (doubtful, error) = if set.source.is_kept() { (0, 0.0) } else { (sites, set.source.error().into()) };
        Self { sites, minor_first, doubtful, error }
    }

    fn absorb(&mut self, stronger: Self) {
        let shared = self.sites & stronger.sites;
        let is_flipped = 2 * ((self.minor_first ^ stronger.minor_first) & shared).count_ones() > shared.count_ones();
        let minor_first = if is_flipped { stronger.minor_first ^ stronger.sites } else { stronger.minor_first };
        self.minor_first = self.minor_first & !stronger.sites | minor_first;
        self.doubtful = self.doubtful & !stronger.sites | stronger.doubtful;
        self.sites |= stronger.sites;
        self.error = self.error.max(stronger.error);
    }

    /// For a site in one orientation of the set, the weights of the order that the constraint gives and of the other.
    fn weights(&self, site: usize, is_flipped: bool, founders: [Ancestor; 2]) -> [f64; 2] {
        let inherits = |founder: Ancestor, allele: bool| {
            if (founder.alleles >> site & 1 == 1) == allele {
                1.0 - founder.mutation_rate
            } else {
                founder.mutation_rate
            }
        };
        let first = (self.minor_first >> site & 1 == 1) != is_flipped;
        let [given, other] = [first, !first].map(|first| inherits(founders[0], first) * inherits(founders[1], !first));
        let error = if self.doubtful >> site & 1 == 1 { self.error } else { 0.0 };
        [(1.0 - error) * given, error * other].map(|weight| weight / (given + other))
    }

    fn by_orientation(&self, founders: [Ancestor; 2]) -> [f64; 2] {
        [false, true].map(|is_flipped| {
            set_bits(self.sites).map(|site| self.weights(site, is_flipped, founders).iter().sum::<f64>()).product()
        })
    }

    /// The likelihood of the constraints, given the founders and that the sites are heterozygous. It is at most 1.
    pub fn likelihood(&self, founders: [Ancestor; 2]) -> f64 {
        self.by_orientation(founders).iter().sum()
    }

    /// Draws the first haplotype's alleles at the sites.
    pub fn draw(&self, founders: [Ancestor; 2], random: &mut Random) -> u64 {
        let mut is_second = |[first, second]: [f64; 2]| random.random::<f64>() * (first + second) < second;
        let is_flipped = is_second(self.by_orientation(founders));
        let wrong: u64 = set_bits(self.doubtful)
            .filter(|&site| is_second(self.weights(site, is_flipped, founders)))
            .map(|site| 1 << site)
            .sum();
        self.minor_first ^ wrong ^ if is_flipped { self.sites } else { 0 }
    }
}
