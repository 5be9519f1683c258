//! The move that splits a founder in two, or merges two, by sequential allocation.
//!
//! A common haplotype that passes for a mutant of its founder never leaves it one copy at a time.

use rand::RngExt;

use super::pair::power;
use super::{Sampler, ln_descent, ln_rising};
use crate::model::data::set_bits;

/// An individual and one of its sides.
type Member = (usize, usize);

/// A founder as it is, or as it is proposed.
struct Lineage {
    stock_weight: f64,
    members: u32,
    /// Members by population.
    urns: Vec<u32>,
    /// Members with a set bit, by site.
    carriers: Vec<u32>,
}

impl Lineage {
    fn add(&mut self, haplotype: u64, population: usize, copies: u32) {
        self.members += copies;
        self.urns[population] += copies;
        set_bits(haplotype).for_each(|site| self.carriers[site] += copies);
    }

    fn mutations(&self, alleles: u64) -> u32 {
        let at = |(site, &carriers): (usize, &u32)| {
            if alleles >> site & 1 == 1 { self.members - carriers } else { carriers }
        };
        self.carriers.iter().enumerate().map(at).sum()
    }

    /// For each site, the probability with which a set bit is proposed: a vote of the members.
    fn votes(&self, mutation_odds: f64) -> impl Iterator<Item = f64> {
        self.carriers.iter().map(move |&carriers| {
            let lead = 2 * carriers as i32 - self.members as i32;
            1.0 / (1.0 + mutation_odds.powi(lead).clamp(1e-9, 1e9))
        })
    }
}

impl Sampler<'_> {
    /// Picks two haplotypes, and proposes to part them if they have one founder, or else to merge their founders.
    pub(super) fn split_or_merge(&mut self) {
        let individuals = &self.block.individuals;
        let mut any = || {
            let index = self.random.random_range(0..individuals.len());
            (index, self.random.random_range(0..individuals[index].ploidy()))
        };
        let mut anchors: [Member; 2] = [any(), any()];
        if self.block.is_known() {
            // Only haplotypes that are alike share a founder, and equal ones are seldom parted.
            let distance = |other: &Member| {
                (individuals[anchors[0].0].alleles[0] ^ individuals[other.0].alleles[0]).count_ones().wrapping_sub(1)
            };
            let others = (0..individuals.len().isqrt())
                .map(|_| (self.random.random_range(0..individuals.len() as u32) as usize, 0));
            anchors[1] = others.min_by_key(distance).unwrap_or(anchors[1]);
        }
        if anchors[0] == anchors[1] {
            return;
        }
        let places = anchors.map(|(index, side)| self.ancestors[index][side]);
        let is_split = places[0] == places[1];
        let [first, second] = places.map(|place| self.founders[place].stock_weight);
        let (total, share) = match is_split {
            true => (first, self.random.random_range(1e-9..1.0)),
            false => (first + second, first / (first + second)),
        };
        let mut lineages = [share, 1.0 - share, 1.0].map(|share| Lineage {
            stock_weight: (share * total).max(1e-30),
            members: 0,
            urns: vec![0; self.block.populations],
            carriers: vec![0; self.block.length],
        });
        let (leavers, log_allocation) = self.allocate(anchors, &mut lineages);
        let alleles = match is_split {
            true => [self.vote(&lineages[0]), self.vote(&lineages[1]), self.founders[places[0]].alleles],
            false => [self.founders[places[0]].alleles, self.founders[places[1]].alleles, self.vote(&lineages[2])],
        };
        let [left, right, whole] = [0, 1, 2].map(|at| self.log_weight(&lineages[at], alleles[at]));
        // γ for the further founder, and the Jacobian of (total, share).
        let for_split = (self.stock_concentration * total).ln() + left + right - whole - log_allocation;
        if self.random.random::<f64>().ln() >= if is_split { for_split } else { -for_split } {
            return;
        }

        let (refuge, kept) = if is_split { (self.free_place(), 0..2) } else { (places[0], 2..3) };
        self.founders[places[1]].stock_weight = 0.0;
        for (index, side) in leavers {
            self.unseat(index, side);
            self.seat(index, side, refuge);
        }
        for (at, place) in kept.zip([places[0], refuge]) {
            let lineage = &lineages[at];
            (self.founders[place].alleles, self.founders[place].stock_weight) = (alleles[at], lineage.stock_weight);
            self.draw_mutation_rate(place, lineage.mutations(alleles[at]), lineage.members * self.block.length as u32);
        }
    }

    /// Fills the two parts and the whole. Returns the second part's members, and the log probability that a split
    /// allocates so: each member by its urn and its distance from the anchors.
    fn allocate(&mut self, anchors: [Member; 2], lineages: &mut [Lineage; 3]) -> (Vec<Member>, f64) {
        let (individuals, odds) = (&self.block.individuals, self.mutation_odds());
        let places = anchors.map(|(index, side)| self.ancestors[index][side]);
        let guides = anchors.map(|(index, side)| self.haplotypes[index][side]);
        let everyone =
            (0..individuals.len()).flat_map(|index| (0..individuals[index].ploidy()).map(move |side| (index, side)));
        let others =
            everyone.filter(|member| places.contains(&self.ancestors[member.0][member.1]) && !anchors.contains(member));
        let (mut leavers, mut log_probability) = (Vec::new(), 0.0);
        for (rank, (index, side)) in anchors.into_iter().chain(others).enumerate() {
            let (haplotype, population) = (self.haplotypes[index][side], individuals[index].population);
            let copies = individuals[index].copies();
            let part = if rank < 2 {
                rank
            } else {
                let weights = [0, 1].map(|part| {
                    let Lineage { urns, stock_weight, .. } = &lineages[part];
                    (f64::from(urns[population]) + self.population_concentration * stock_weight)
                        * power(odds, (haplotype ^ guides[part]).count_ones())
                });
                // A bundle's copies agree with each other.
                let lead = || (weights[1] / weights[0]).powi(copies.min(64) as i32).clamp(1e-100, 1e100);
                let weights = if copies > 1 { [1.0, lead()] } else { weights };
                let sum = weights[0] + weights[1];
                let part = usize::from(match places[0] == places[1] {
                    true => self.random.random::<f64>() * sum >= weights[0],
                    false => self.ancestors[index][side] == places[1],
                });
                log_probability += (weights[part] / sum).ln();
                part
            };
            [part, 2].into_iter().for_each(|at| lineages[at].add(haplotype, population, copies));
            leavers.extend((part == 1).then_some((index, side)));
        }
        (leavers, log_probability)
    }

    /// Of the proposals only; the bounds keep their 64th power a number.
    fn mutation_odds(&self) -> f64 {
        (self.priors.mutation[0] / self.priors.mutation[1]).clamp(1e-3, 0.5)
    }

    fn vote(&mut self, lineage: &Lineage) -> u64 {
        let votes = lineage.votes(self.mutation_odds()).enumerate();
        votes.map(|(site, probability)| u64::from(self.random.random::<f64>() < probability) << site).sum()
    }

    /// A founder's factor in the posterior, with θ integrated out, over the probability of voting for its alleles.
    fn log_weight(&self, lineage: &Lineage, alleles: u64) -> f64 {
        let base = self.population_concentration * lineage.stock_weight;
        let seating = lineage.urns.iter().map(|&count| ln_rising(base, count)).sum::<f64>() - lineage.stock_weight.ln();
        let descent =
            ln_descent(self.mutation_prior, lineage.mutations(alleles), lineage.members * self.block.length as u32);
        // Each allele has the prior probability one half.
        let vote = |(site, set): (usize, f64)| (2.0 * if alleles >> site & 1 == 1 { set } else { 1.0 - set }).ln();
        seating + descent - lineage.votes(self.mutation_odds()).enumerate().map(vote).sum::<f64>()
    }
}
