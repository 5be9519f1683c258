//! The places of the chains' haplotypes among their donors.

use std::sync::Arc;

use rayon::prelude::*;

use super::chain::Chain;
use super::reads::Reads;
use crate::model::copying::pbwt::{Entrants, SortedHaplotypes};

/// One chain's view of orders that may hold other chains' haplotypes too.
pub struct Orders {
    /// By the searched sites on the left and on the right. The haplotypes are numbered by chain, with the panel's last.
    sorted: Arc<[SortedHaplotypes; 2]>,
    /// The first of this chain, how many a chain has, and the first of the panel.
    first: u32,
    count: u32,
    panel: u32,
}

/// Sorting a large panel once for each chain would take longer than stepping over the other chains' haplotypes.
pub fn sort(chains: &mut [Chain], reads: &Reads) {
    let together = if reads.panel_haplotypes() > 2 * reads.cohort.targets * chains.len() { chains.len() } else { 1 };
    chains.par_chunks_mut(together).with_max_len(1).for_each(|chains| sort_together(chains, reads));
}

fn sort_together(chains: &mut [Chain], reads: &Reads) {
    let count = 2 * reads.cohort.targets;
    let mut own = Vec::new();
    for chain in chains.iter_mut() {
        chain.orders = None;
        own.push(reads.at_searched_sites(chain.words.as_flattened()));
    }
    let (chunks, queries, panel) = (own[0].len() / count, count * chains.len(), reads.panel_haplotypes());
    let mut words = Vec::with_capacity(chunks * (queries + panel));
    for chunk in 0..chunks {
        own.iter().for_each(|own| words.extend_from_slice(&own[chunk * count..][..count]));
        words.extend_from_slice(&reads.searched_panel[chunk * panel..][..panel]);
    }
    let haplotypes: Vec<u32> = (0..(queries + panel) as u32).collect();
    let (entrants, spacing) = (Entrants { haplotypes: &haplotypes, is_donor: |_| true, queries }, chains[0].spacing);
    let sort = |by_left: bool| {
        let mut sorted = SortedHaplotypes::default();
        let length = words.len() / chunks;
        sorted.sort(chunks, |chunk, row| row.extend(&words[chunk * length..][..length]), &entrants, spacing, by_left);
        sorted
    };
    let sorted = Arc::new(rayon::join(|| sort(true), || sort(false)).into());
    for (number, chain) in chains.iter_mut().enumerate() {
        let [first, count, panel] = [number * count, count, queries].map(|own| own as u32);
        chain.orders = Some(Orders { sorted: Arc::clone(&sorted), first, count, panel });
    }
}

impl Orders {
    pub fn boundaries(&self) -> usize {
        self.sorted[0].boundaries()
    }

    /// The donors before and after a haplotype, by the matches on the left (`side` 0) or on the right.
    #[inline(always)]
    pub fn neighbours(&self, side: usize, boundary: usize, haplotype: usize) -> impl Iterator<Item = u32> {
        let [before, rest] = self.sorted[side].split_at(boundary, self.first as usize + haplotype);
        let as_donor = |&sorted: &u32| match sorted.checked_sub(self.panel) {
            Some(in_panel) => Some(self.count + in_panel),
            None => sorted.checked_sub(self.first).filter(|&own| own < self.count),
        };
        before.iter().rev().find_map(as_donor).into_iter().chain(rest[1..].iter().find_map(as_donor))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::data::genotypes::{Call, Cohort, Likelihoods, Site, State, Window};
    use crate::model::likelihood::Plan;
    use crate::model::likelihood::correction::Correction;
    use crate::model::random::Seed;

    #[test]
    fn chains_that_are_sorted_together_have_the_neighbours_that_each_has_alone() {
        let (cohort, mut random) = (Cohort { targets: 3, populations: vec![0; 23], labels: 1 }, Seed(1).random());
        let mut site = || {
            let states = [State::First, State::Second, State::Both];
            let call = |sample| states.get(random.random_range(0..4)).map(|&state| Call::new(sample, state));
            let calls = (3..23).filter_map(call).collect();
            Arc::new(Site { calls, likelihoods: vec![Likelihoods::FLAT; 3], ..Site::default() })
        };
        let window = Window { sites: (0..100).map(|_| site()).collect(), ..Window::default() };
        let reads = Reads::new(&window, &cohort, &Correction::default());
        let plan = Plan { chains: 3, burn_in: 0, sweeps: 0, slots: 64, block_iterations: 0 };
        let chain = |_| Chain::new(&reads, &plan, (0..3 * reads.chunks()).map(|_| random.random()).collect());
        let mut chains: Vec<Chain> = (0..plan.chains).map(chain).collect();
        let neighbours = |chain: &Chain| {
            let orders = chain.orders.as_ref().unwrap();
            let at = |place: usize| orders.neighbours(place % 2, place / 12, place / 2 % 6).collect();
            (0..12 * orders.boundaries()).map(at).collect::<Vec<Vec<u32>>>()
        };
        sort_together(&mut chains, &reads);
        for chain in &mut chains {
            let together = neighbours(chain);
            sort_together(std::slice::from_mut(chain), &reads);
            assert!(together == neighbours(chain) && together.len() > 24);
        }
    }
}
