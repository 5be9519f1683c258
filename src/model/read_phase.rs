//! Phases one sample's heterozygotes by the fragments that span them: reads, pairs of reads, or molecules with a barcode.
//!
//! The strongest links give a first phase. Each heterozygote and each junction is then turned if the fragments are against it,
//! and the log odds of their verdict are its confidence. How often a base is wrong is learned from the fragments' conflicts.

use rustc_hash::FxHashMap;

use super::data::Quality;
use super::parameters::READS;

/// A fragment's allele at a heterozygote.
#[derive(Clone, Copy)]
pub struct Observation {
    pub site: u32,
    pub fragment: u64,
    pub is_minor: bool,
    pub phred: u8,
}

pub struct Linked {
    pub site: u32,
    /// The first site of those that fragments connect.
    pub set: u32,
    pub minor_first: bool,
    /// That it is misplaced, and that the set has a switch just before it.
    pub doubts: [Quality; 2],
}

/// An observation, by the ranks of its heterozygote and fragment.
struct Base {
    call: usize,
    fragment: usize,
    /// 1 for the minor allele, and −1 for the other.
    sign: f32,
    error: f32,
}

struct Graph {
    /// Sorted by fragment, and then by heterozygote.
    bases: Vec<Base>,
    /// By heterozygote: its set, and 1 if the minor allele is first or else −1.
    sets: Vec<usize>,
    orders: Vec<f32>,
    /// The errors that the qualities do not explain.
    unexplained: f32,
}

/// The log odds that two independent events, each given by its log odds, both happen or both do not.
fn agreement(a: f32, b: f32) -> f32 {
    let soft = |x: f32| (-x.abs()).exp().ln_1p();
    a.abs().min(b.abs()) * (a * b).signum() + soft(a + b) - soft(a - b)
}

/// The heterozygotes that some fragment links to another, in order.
pub fn phase_by_reads(mut observations: Vec<Observation>) -> Vec<Linked> {
    observations.sort_unstable_by_key(|seen| (seen.fragment, seen.site, seen.phred));
    observations.dedup_by_key(|seen| (seen.fragment, seen.site));
    let fragments =
        Vec::from_iter(observations.chunk_by(|a, b| a.fragment == b.fragment).filter(|seen| seen.len() > 1));
    let mut sites = Vec::from_iter(fragments.iter().flat_map(|seen| seen.iter().map(|seen| seen.site)));
    sites.sort_unstable();
    sites.dedup();
    let base = |(fragment, seen): (usize, &Observation)| Base {
        call: sites.partition_point(|&site| site < seen.site),
        fragment,
        sign: if seen.is_minor { 1.0 } else { -1.0 },
        // A wrong base is the other allele once in three times.
        error: 10f32.powf(f32::from(seen.phred) / -10.0) / 3.0,
    };
    let bases = fragments
        .iter()
        .enumerate()
        .flat_map(|(fragment, seen)| seen.iter().map(move |seen| (fragment, seen)))
        .map(base);
    let mut graph = Graph::new(bases.collect(), sites.len());
    for _ in 0..READS.rounds {
        graph.mend_switches();
        graph.mend_flips();
    }
    let (votes, junctions) = (graph.votes(), graph.junctions());
    let mut lasts = vec![0; sites.len()];
    graph.sets.iter().enumerate().for_each(|(call, &set)| lasts[set] = call);
    let doubt = |log_odds: f32| Quality::from_error(1.0 / (1.0 + log_odds.exp()) + READS.least_error);
    let linked = |(call, &site): (usize, &u32)| {
        // At a set's end, a flip is the switch beside it.
        let set = graph.sets[call];
        let vote = if call == set || call == lasts[set] { f32::INFINITY } else { votes[call] };
        Linked {
            site,
            set: sites[set],
            minor_first: graph.orders[call] > 0.0,
            doubts: [doubt(vote), doubt(junctions[call])],
        }
    };
    sites.iter().enumerate().map(linked).collect()
}

impl Graph {
    /// Joins the heterozygotes along a spanning forest of the strongest links.
    fn new(bases: Vec<Base>, calls: usize) -> Self {
        let mut graph =
            Self { bases, sets: (0..calls).collect(), orders: vec![1.0; calls], unexplained: READS.unexplained };
        let mut links = FxHashMap::<[usize; 2], f32>::default();
        for pair in graph.bases.windows(2).filter(|pair| pair[0].fragment == pair[1].fragment) {
            *links.entry([pair[0].call, pair[1].call]).or_default() +=
                agreement(graph.lean(&pair[0]), graph.lean(&pair[1]));
        }
        let mut links = Vec::from_iter(links);
        links.sort_unstable_by(|a, b| b.1.abs().total_cmp(&a.1.abs()).then(a.0.cmp(&b.0)));
        for (ends, log_odds) in links {
            let [(a, of_a), (b, of_b)] = ends.map(|call| graph.root(call));
            if a != b {
                (graph.sets[a.max(b)], graph.orders[a.max(b)]) = (a.min(b), of_a * of_b * log_odds.signum());
            }
        }
        (0..calls).for_each(|call| (graph.sets[call], graph.orders[call]) = graph.root(call));
        graph
    }

    /// While the forest grows, a heterozygote's set is its parent, and its order is relative to that.
    fn root(&mut self, mut call: usize) -> (usize, f32) {
        let mut order = 1.0;
        while self.sets[call] != call {
            let parent = self.sets[call];
            (self.sets[call], self.orders[call]) = (self.sets[parent], self.orders[call] * self.orders[parent]);
            (call, order) = (self.sets[call], order * self.orders[call]);
        }
        (call, order)
    }

    /// By one base, the log odds that its fragment is of the first haplotype.
    fn lean(&self, base: &Base) -> f32 {
        base.sign * self.orders[base.call] * (1.0 / (base.error + self.unexplained).min(0.49) - 1.0).ln()
    }

    /// Gives `see` each base with its lean, and the sums of the leans before and after it in its fragment.
    fn visit(&self, mut see: impl FnMut(usize, f32, [f32; 2])) {
        let mut at = 0;
        for bases in self.bases.chunk_by(|a, b| a.fragment == b.fragment) {
            let leans = Vec::from_iter(bases.iter().map(|base| self.lean(base)));
            let (mut before, mut after) = (0.0, leans.iter().sum::<f32>());
            for lean in leans {
                after -= lean;
                see(at, lean, [before, after]);
                (at, before) = (at + 1, before + lean);
            }
        }
    }

    /// By heterozygote, the log odds that its order is right, given the others.
    fn votes(&self) -> Vec<f32> {
        let mut votes = vec![0.0; self.sets.len()];
        self.visit(|at, lean, [before, after]| votes[self.bases[at].call] += agreement(lean, before + after));
        votes
    }

    /// By heterozygote, the log odds that its set has no switch just before it. A fragment counts at all that it spans.
    fn junctions(&self) -> Vec<f32> {
        let (mut starting, mut ending) = (vec![0.0f64; self.sets.len()], vec![0.0f64; self.sets.len()]);
        self.visit(|at, lean, [before, after]| {
            let (base, next) = (&self.bases[at], self.bases.get(at + 1));
            if let Some(next) = next.filter(|next| next.fragment == base.fragment) {
                let log_odds = f64::from(agreement(before + lean, after));
                (starting[base.call], ending[next.call]) =
                    (starting[base.call] + log_odds, ending[next.call] + log_odds);
            }
        });
        let mut open = vec![0.0; self.sets.len()];
        let junction = |(call, &set): (usize, &usize)| {
            let spanning = open[set];
            open[set] += starting[call] - ending[call];
            spanning as f32
        };
        self.sets.iter().enumerate().map(junction).collect()
    }

    /// Of each run of junctions that the fragments are against, the worst is turned.
    fn mend_switches(&mut self) {
        let (junctions, mut members) = (self.junctions(), Vec::from_iter(0..self.sets.len()));
        members.sort_by_key(|&call| self.sets[call]);
        for calls in members.chunk_by(|&a, &b| self.sets[a] == self.sets[b]) {
            let mut turn = 1.0;
            for run in calls.chunk_by(|&a, &b| (junctions[a] < 0.0) == (junctions[b] < 0.0)) {
                let worst = run.iter().copied().min_by(|&a, &b| junctions[a].total_cmp(&junctions[b]));
                for &call in run {
                    turn *= if Some(call) == worst && junctions[call] < 0.0 { -1.0 } else { 1.0 };
                    self.orders[call] *= turn;
                }
            }
        }
    }

    /// Turns the heterozygotes that the fragments are against, but never two neighbours at once, and learns the errors.
    fn mend_flips(&mut self) {
        let votes = self.votes();
        for call in (0..votes.len()).filter(|&call| votes[call] < 0.0) {
            let is_worse = |other: usize| votes.get(other).is_some_and(|&vote| (vote, other) < (votes[call], call));
            self.orders[call] *= if is_worse(call.wrapping_sub(1)) || is_worse(call + 1) { 1.0 } else { -1.0 };
        }
        let (mut excess, mut bases) = (READS.unexplained * READS.unexplained_reads, READS.unexplained_reads);
        self.visit(|at, lean, [before, after]| {
            (excess, bases) = (
                excess + 1.0 / (1.0 + (lean.abs() + lean.signum() * (before + after)).exp()) - self.bases[at].error,
                bases + 1.0,
            );
        });
        self.unexplained = (excess / bases).max(READS.least_error);
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::random::Seed;

    /// The minor alleles of the even sites are on the first haplotype.
    fn observations(seed: u64, (sites, fragments, span): (u32, u32, u32), error: f32) -> Vec<Observation> {
        let (mut random, mut all) = (Seed(seed).random(), Vec::new());
        for fragment in 0..fragments {
            let (start, side) = (random.random_range(0..=sites - span), random.random::<bool>());
            let seen = |site| Observation {
                site,
                fragment: fragment.into(),
                is_minor: (site % 2 == 0) ^ side ^ (random.random::<f32>() < error),
                phred: 10,
            };
            all.extend((start..start + span).map(seen));
        }
        all
    }

    fn is_switched(pair: &[Linked]) -> bool {
        (pair[0].minor_first == pair[1].minor_first) != (pair[0].site % 2 == pair[1].site % 2)
    }

    #[test]
    fn two_heterozygotes_get_the_odds_of_their_enumerated_phases() {
        for seed in 0..20 {
            let seen = observations(seed, (2, 3, 2), 0.2);
            let likelihood = |is_cis: bool| -> f32 {
                let differ = 2.0 * (0.1 / 3.0 + READS.unexplained) * (1.0 - 0.1 / 3.0 - READS.unexplained);
                seen.chunks(2)
                    .map(|pair| if (pair[0].is_minor == pair[1].is_minor) == is_cis { 1.0 - differ } else { differ })
                    .product()
            };
            let cis = likelihood(true) / (likelihood(true) + likelihood(false));
            let linked = phase_by_reads(seen.clone());
            assert_eq!(linked[0].minor_first == linked[1].minor_first, cis > 0.5);
            assert!(
                (linked[1].doubts[1].error() / (cis.min(1.0 - cis) + READS.least_error) - 1.0).abs() < 0.2,
                "{cis}"
            );
        }
    }

    #[test]
    fn long_reads_that_are_worse_than_they_say_are_phased_and_trusted_less() {
        let [good, bad] = [0.03, 0.15].map(|error| phase_by_reads(observations(1, (2000, 1500, 12), error)));
        let expected = |linked: &[Linked]| {
            linked.iter().map(|call| 2.0 * call.doubts[0].error() + call.doubts[1].error()).sum::<f32>()
        };
        let [few, more] = [&good, &bad].map(|linked| linked.windows(2).filter(|pair| is_switched(pair)).count() as f32);
        assert!(
            few < 10.0 && more < 200.0 && (0.5..2.0).contains(&(expected(&bad) / more)),
            "{few} {more} {}",
            expected(&bad)
        );
    }
}
