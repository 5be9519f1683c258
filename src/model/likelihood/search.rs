//! Where donors are sought: among the neighbours by the common sites, and among the carriers of the rare ones.

use std::sync::Arc;

use rayon::prelude::*;

use super::reads::{Reads, panel_calls};
use crate::model::copying::{Entrants, HaplotypeMatrix, Pbwt, Policy, STRIDE, completed};
use crate::model::data::{CHUNK, Packed, Site, State, set_bits, word_of};
use crate::model::parameters::CALLING;

pub struct Search {
    pub policy: Policy,
    /// By chunk: the sites that are common enough to seek donors by, and the heterozygotes that their frequencies give.
    pub sites: Vec<u32>,
    pub heterozygotes: Vec<f32>,
    /// With unused rows for the targets, or none without a panel. At a site that it lacks it has the uncounted allele.
    pub panel: HaplotypeMatrix,
    /// The panel at the searched sites alone, by chunk and haplotype.
    searched_panel: Vec<u32>,
    panel_haplotypes: usize,
    /// By site, the haplotypes that may have its allele, if that is rare.
    pub carriers: Vec<Vec<u32>>,
}

/// One chain's view of sorted orders that may hold other chains' haplotypes too.
pub struct Orders {
    /// The haplotypes are numbered by chain, with the panel's last.
    pub pbwt: Arc<Pbwt>,
    /// The first of this chain, how many a chain has, and the first of the panel.
    first: u32,
    count: u32,
    panel: u32,
}

impl Search {
    pub fn new(reads: &Reads, states: usize) -> Self {
        let (window, cohort, frequencies) = (reads.window, reads.cohort, &reads.frequencies);
        let in_chunk =
            |frequencies: &[f32]| word_of(frequencies.iter().map(|p| p.min(1.0 - p) >= CALLING.searched_frequency));
        let sites: Vec<u32> = frequencies.chunks(CHUNK).map(in_chunk).collect();
        let of_chunk =
            |(p, &sites): (&[f32], &u32)| set_bits(sites.into()).map(|bit| 2.0 * p[bit] * (1.0 - p[bit])).sum();
        let heterozygotes: Vec<f32> = frequencies.chunks(CHUNK).zip(&sites).map(of_chunk).collect();
        let carriers = |(site, &frequency): (&Arc<Site>, &f32)| {
            if frequency >= CALLING.rare_frequency {
                return Vec::new();
            }
            let targets = site.likelihoods.iter().enumerate().filter(|(_, reads)| reads.suggests_allele());
            let all = targets.map(|(target, _)| (target, State::Both)).chain(panel_calls(site, cohort));
            all.flat_map(|(sample, state)| set_bits(state.alleles().into()).map(move |side| (2 * sample + side) as u32))
                .collect()
        };
        let panel = if cohort.samples() > cohort.targets {
            let completed = completed(&Packed::new(window, cohort, 0));
            HaplotypeMatrix::new(cohort.samples(), reads.chunks(), |sample, chunk| completed.alleles(sample, chunk))
        } else {
            HaplotypeMatrix::new(0, reads.chunks(), |_, _| [0; 2])
        };
        let columns: u32 = sites.iter().map(|word| word.count_ones()).sum();
        let strides = |length: f32| {
            (length * columns as f32 / (STRIDE as f32 * heterozygotes.iter().sum::<f32>() + 1.0)).round().max(1.0)
                as usize
        };
        let lead = CALLING.donor_lead * (cohort.samples() as f32).sqrt();
        let spacing = strides(lead.max(CALLING.least_span) * CALLING.states_per_order / states as f32);
        Self {
            policy: Policy { states, depth: 1, spacing, lead: strides(lead) },
            searched_panel: at_sites(&sites, &panel, cohort.targets),
            panel_haplotypes: 2 * (cohort.samples() - cohort.targets),
            carriers: window.sites.par_iter().zip(frequencies).map(carriers).collect(),
            sites,
            heterozygotes,
            panel,
        }
    }

    /// For each chain, or none if all donors fit the states. Sorting a large panel once for each chain would take longer
    /// than stepping over the other chains' haplotypes.
    pub fn sort(&self, chains: &[HaplotypeMatrix]) -> Vec<Orders> {
        let count = 2 * chains[0].samples();
        if count + self.panel_haplotypes <= self.policy.states + 2 {
            return Vec::new();
        }
        let together = if self.panel_haplotypes > count * chains.len() { chains.len() } else { 1 };
        chains.par_chunks(together).with_max_len(1).flat_map_iter(|chains| self.sort_together(chains)).collect()
    }

    fn sort_together(&self, chains: &[HaplotypeMatrix]) -> Vec<Orders> {
        let (count, panel) = (2 * chains[0].samples(), self.panel_haplotypes);
        let words: Vec<Vec<u32>> = chains.iter().map(|chain| at_sites(&self.sites, chain, 0)).collect();
        let (queries, mut pbwt) = (count * chains.len(), Pbwt::default());
        let read_chunk = |chunk: usize, row: &mut Vec<u32>| {
            words.iter().for_each(|words| row.extend(&words[chunk * count..][..count]));
            row.extend(&self.searched_panel[chunk * panel..][..panel]);
        };
        let entrants =
            Entrants { haplotypes: &Vec::from_iter(0..(queries + panel) as u32), is_donor: |_| true, queries };
        pbwt.sort(words[0].len() / count, read_chunk, &entrants, self.policy.spacing);
        let (pbwt, [count, panel]) = (Arc::new(pbwt), [count as u32, queries as u32]);
        (0..chains.len() as u32)
            .map(|chain| Orders { pbwt: Arc::clone(&pbwt), first: chain * count, count, panel })
            .collect()
    }
}

/// The samples from `first` on at some of each chunk's sites, packed anew by chunk and haplotype.
fn at_sites(sites: &[u32], matrix: &HaplotypeMatrix, first: usize) -> Vec<u32> {
    let (haplotypes, columns) =
        (2 * matrix.samples().saturating_sub(first), sites.iter().map(|word| word.count_ones()));
    let mut packed = vec![0; (columns.sum::<u32>() as usize).div_ceil(CHUNK).max(1) * haplotypes];
    let (mut column, mut words) = (0, Vec::new());
    for (chunk, &sites) in sites.iter().enumerate() {
        words.clear();
        words.extend(matrix.column(chunk).skip(first));
        for bit in set_bits(sites.into()) {
            let row = packed[column / CHUNK * haplotypes..].iter_mut().zip(words.as_flattened());
            row.for_each(|(packed, word)| *packed |= (word >> bit & 1) << (column % CHUNK));
            column += 1;
        }
    }
    packed
}

impl Orders {
    /// The donors before and after a haplotype, by the matches on the left (`side` 0) or on the right.
    #[inline(always)]
    pub fn neighbours(&self, side: usize, boundary: usize, haplotype: usize) -> impl Iterator<Item = u32> {
        let [before, rest] = self.pbwt.sides[side].split_at(boundary, self.first as usize + haplotype);
        let as_donor = |&sorted: &u32| match sorted.checked_sub(self.panel) {
            Some(in_panel) => Some(self.count + in_panel),
            None => sorted.checked_sub(self.first).filter(|&in_chain| in_chain < self.count),
        };
        before.iter().rev().find_map(as_donor).into_iter().chain(rest[1..].iter().find_map(as_donor))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::model::data::genotypes::{Call, Cohort, Likelihoods, Window};
    use crate::model::likelihood::correction::Correction;
    use crate::model::random::{Seed, mix};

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
        let search = Search::new(&Reads::new(&window, &cohort, &Correction::default()), 64);
        let words = |chain: u64, at: usize| [0, 32].map(|shift| (mix(chain, at as u64) >> shift) as u32);
        let chains =
            [0, 1, 2].map(|chain| HaplotypeMatrix::new(3, 4, |target, chunk| words(chain, 4 * target + chunk)));
        let neighbours = |orders: &Orders| {
            let at = |place: usize| orders.neighbours(place % 2, place / 12, place / 2 % 6).collect();
            (0..12 * orders.pbwt.boundaries()).map(at).collect::<Vec<Vec<u32>>>()
        };
        for (orders, chain) in search.sort_together(&chains).iter().zip(chains.chunks(1)) {
            let together = neighbours(orders);
            assert!(together == neighbours(&search.sort_together(chain)[0]) && together.len() > 24);
        }
    }
}
