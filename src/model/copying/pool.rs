//! The donors that the targets of one chip may copy, and the sites by which they are searched.

use rayon::prelude::*;

use crate::model::copying::matrix::HaplotypeMatrix;
use crate::model::copying::pbwt::{Entrants, Pbwt};
use crate::model::data::{CHUNK, ChipSet, MAX_CHIPS, Packed, set_bits};
use crate::model::parameters::{CHIPS, COPYING};

/// 2³² over the golden ratio. Its multiples spread evenly, and follow no period in the order of the samples.
const GOLDEN_STEP: u32 = 0x9e37_79b9;

pub struct Pool {
    /// The targets'.
    pub chip: usize,
    pub donor_chips: ChipSet,
    /// The haplotypes that can be donors.
    pub members: Vec<u32>,
    searches: Vec<Search>,
    /// By chunk and chip: the heterozygosity that the targets have and the donors lack. Empty if there is none.
    pub lacking: Vec<[f32; MAX_CHIPS]>,
}

/// Some of a pool's donors with its targets, and the columns that any of them lack.
struct Search {
    donor_chips: ChipSet,
    /// Among the donors.
    targets: usize,
    haplotypes: Vec<u32>,
    ignored: Vec<u32>,
}

/// One for each search of a pool.
pub type Sorted = Vec<Pbwt>;

impl Pool {
    pub fn new(packed: &Packed, chip: usize, donor_chips: ChipSet) -> Self {
        let donor_chips = donor_chips.intersection(packed.chips.used());
        let covering = covering(packed, chip).intersection(donor_chips);
        let others =
            donor_chips.chips().filter(|&other| !covering.contains(other)).map(|other| [other].into_iter().collect());
        let groups = std::iter::once(covering).chain(others).filter(|group: &ChipSet| !group.is_empty());
        let mut lacking = lacking(packed, chip);
        if lacking.iter().all(|by_chip| donor_chips.chips().all(|other| by_chip[other] == 0.0)) {
            lacking.clear();
        }
        Self {
            chip,
            donor_chips,
            members: haplotypes(packed, |sample| donor_chips.contains(packed.chips.of(sample))),
            searches: groups.map(|group| Search::new(packed, chip, group)).collect(),
            lacking,
        }
    }

    /// One for each chip that has targets, with the donors that have its sites.
    pub fn for_each_chip(packed: &Packed) -> Vec<Self> {
        let chips: ChipSet = (0..packed.cohort.targets).map(|sample| packed.chips.of(sample)).collect();
        chips.chips().map(|chip| Self::new(packed, chip, containing(packed, chip))).collect()
    }

    /// The haplotypes of some donors among the `carriers` of a sample's rare allele.
    #[inline(always)]
    pub fn sharing_allele(&self, packed: &Packed, carriers: &[u32], sample: usize) -> impl Iterator<Item = u32> {
        let is_donor = move |&&carrier: &&u32| {
            carrier as usize != sample && self.donor_chips.contains(packed.chips.of(carrier as usize))
        };
        carriers.iter().filter(is_donor).take(COPYING.max_carriers).flat_map(|&carrier| [2 * carrier, 2 * carrier + 1])
    }

    /// Whether there are more donors than states.
    pub fn overfills(&self, states: usize) -> bool {
        self.members.len() > states + 2 * usize::from(self.donor_chips.contains(self.chip))
    }

    /// Sorts the haplotypes every `spacing` strides. In each search, about `donors` of the targets stay donors.
    pub fn sort(
        &self,
        packed: &Packed,
        matrix: &HaplotypeMatrix,
        spacing: usize,
        donors: Option<usize>,
        sorted: &mut Sorted,
    ) {
        sorted.resize_with(self.searches.len(), Default::default);
        sorted.par_iter_mut().zip(&self.searches).for_each(|(pbwt, search)| {
            let share = donors.map_or(1.0, |donors| donors as f64 / search.targets as f64);
            let last_kept = (share * f64::from(u32::MAX)) as u32;
            let is_donor = |haplotype: u32| {
                let sample = haplotype as usize / 2;
                search.donor_chips.contains(packed.chips.of(sample))
                    && (sample >= packed.cohort.targets || (haplotype / 2).wrapping_mul(GOLDEN_STEP) <= last_kept)
            };
            let entrants = Entrants { haplotypes: &search.haplotypes, is_donor, queries: 2 * packed.cohort.targets };
            let read_chunk = |chunk: usize, row: &mut Vec<u32>| {
                row.resize(2 * packed.cohort.samples(), 0);
                let pairs = row.as_chunks_mut().0.iter_mut().zip(matrix.column(chunk));
                pairs.for_each(|(pair, words)| *pair = words.map(|word| word & !search.ignored[chunk]));
            };
            pbwt.sort(packed.chunks(), read_chunk, &entrants, spacing);
        });
    }
}

impl Search {
    fn new(packed: &Packed, chip: usize, donor_chips: ChipSet) -> Self {
        let chips = &packed.chips;
        let takes_part = |sample: usize| {
            donor_chips.contains(chips.of(sample)) || (chips.of(sample) == chip && sample < packed.cohort.targets)
        };
        let ignored =
            |chunk: usize| donor_chips.chips().chain([chip]).fold(0, |word, chip| word | chips.absent[chip][chunk]);
        Self {
            donor_chips,
            targets: (0..packed.cohort.targets).filter(|&target| donor_chips.contains(chips.of(target))).count(),
            haplotypes: haplotypes(packed, takes_part),
            ignored: (0..packed.chunks()).map(ignored).collect(),
        }
    }
}

fn haplotypes(packed: &Packed, is_chosen: impl Fn(usize) -> bool) -> Vec<u32> {
    let of_sample = |sample: usize| 2 * sample as u32..2 * sample as u32 + 2 - u32::from(packed.haploid[sample]);
    (0..packed.cohort.samples()).filter(|&sample| is_chosen(sample)).flat_map(of_sample).collect()
}

fn heterozygosity(packed: &Packed, chunk: usize, columns: u32) -> f32 {
    let sites = set_bits(columns.into()).filter_map(|bit| packed.common.get(chunk * CHUNK + bit));
    sites.map(|&site| packed.sites[site as usize].heterozygosity()).sum()
}

pub fn typed_heterozygosity(packed: &Packed, chip: usize) -> f32 {
    packed.chips.absent[chip].iter().enumerate().map(|(chunk, absent)| heterozygosity(packed, chunk, !absent)).sum()
}

fn lacking(packed: &Packed, chip: usize) -> Vec<[f32; MAX_CHIPS]> {
    let chips = &packed.chips;
    let in_chunk = |chunk: usize| {
        std::array::from_fn(|other| match chips.used().contains(other) {
            true => heterozygosity(packed, chunk, chips.absent[other][chunk] & !chips.absent[chip][chunk]),
            false => 0.0,
        })
    };
    (0..packed.chunks()).map(in_chunk).collect()
}

/// By chip, the share of this one's heterozygosity that it has too.
pub fn shares(packed: &Packed, chip: usize) -> [f32; MAX_CHIPS] {
    let (all, lacking) = (typed_heterozygosity(packed, chip).max(f32::MIN_POSITIVE), lacking(packed, chip));
    std::array::from_fn(|other| 1.0 - lacking.iter().map(|by_chip| by_chip[other]).sum::<f32>() / all)
}

/// The chips that have most of what this one has.
pub fn covering(packed: &Packed, chip: usize) -> ChipSet {
    sharing(packed, chip, CHIPS.covered_share)
}

/// Those that have all but a trace of it.
pub fn containing(packed: &Packed, chip: usize) -> ChipSet {
    sharing(packed, chip, CHIPS.whole_share)
}

pub fn sharing(packed: &Packed, chip: usize, least: f32) -> ChipSet {
    let shares = shares(packed, chip);
    packed.chips.used().chips().filter(|&other| shares[other] >= least).collect()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::model::data::genotypes::{Call, Cohort, Site, State, Window};

    #[test]
    fn a_thinned_order_keeps_the_panel_and_targets_of_every_kind() {
        let calls = || (0..100).map(|sample| Call::new(3 * sample, State::First)).collect();
        let sites = (0..40).map(|_| Arc::new(Site { calls: calls(), ..Site::default() })).collect();
        let window = Window { sites, ..Window::default() };
        let cohort = Cohort { targets: 400, populations: vec![0; 420], labels: 1 };
        let packed = Packed::new(&window, &cohort, 2).with_chips();
        let (pool, tiles) = (&Pool::for_each_chip(&packed)[0], HaplotypeMatrix::as_called(&packed));
        // The panel's donors, and the targets' by their place in families of four.
        let mut sorted = Sorted::new();
        let mut kept = |donors: Option<usize>| {
            let mut counts = [0; 5];
            pool.sort(&packed, &tiles, 1, donors, &mut sorted);
            for haplotype in sorted.iter().flat_map(|pbwt| pbwt.sides[0].split_at(0, 0).concat()) {
                counts[if haplotype < 800 { 1 + haplotype as usize / 2 % 4 } else { 0 }] += 1;
            }
            counts
        };
        let [panel, targets @ ..] = kept(Some(100));
        assert!(panel == 40 && targets.iter().all(|count| (44..=56).contains(count)), "{panel} {targets:?}");
        assert_eq!([kept(None), kept(Some(1000))], [[40, 200, 200, 200, 200]; 2]);
    }
}
