//! The decoded haplotypes as donors.

use std::iter::Peekable;

use fearless_simd::{Level, dispatch};
use rustc_hash::FxHashMap;

use crate::model::copying::{
    Candidates, Carriers, Donors, HaplotypeMatrix, Neighbours, Policy, Pool, STRIDE, STRIDES_IN_CHUNK, Sorted,
    completed,
};
use crate::model::data::{Packed, PhasedSample, set_bits};
use crate::model::parameters::FILLING;
use crate::model::phase::refine::{Plan, Rates};
use crate::model::settings::Settings;
use crate::model::sharing::Sharing;

/// Likeness is judged by one chunk in so many.
const LIKENESS_STEP: usize = 4;

/// A window whose phase has been decoded.
pub struct Decoded<'a> {
    pub packed: &'a Packed<'a>,
    pub samples: &'a [PhasedSample],
    pub rates: &'a Rates,
    pub policy: Policy,
    /// Of the refinement.
    pub chains: usize,
    pub haplotypes: HaplotypeMatrix,
    carriers: Carriers,
    affinities: Vec<f32>,
}

impl<'a> Decoded<'a> {
    pub fn new(
        packed: &'a Packed,
        settings: &Settings,
        (rates, sharing): (&'a Rates, &Sharing),
        samples: &'a [PhasedSample],
    ) -> Self {
        let Plan { donors, chains, .. } = Plan::new(settings, packed);
        // A missing call needs the neighbours at its very place.
        let (states, spacing) = (settings.effort.pick(FILLING.states), donors.spacing.div_ceil(2));
        Self {
            packed,
            samples,
            rates,
            policy: Policy { states, depth: FILLING.depth, spacing, lead: donors.lead },
            chains,
            haplotypes: completed(packed).with_phase(samples, |site| packed.column(site)),
            carriers: Carriers::new(packed),
            affinities: sharing.affinities(packed.cohort),
        }
    }

    pub fn sort(&self, haplotypes: &HaplotypeMatrix, pool: &Pool, policy: Policy) -> Sorted {
        let mut sorted = Sorted::new();
        if pool.overfills(policy.states) {
            pool.sort(self.packed, haplotypes, policy.spacing, None, &mut sorted);
        }
        sorted
    }

    pub fn panel<'p>(&'p self, pool: &'p Pool, sorted: &'p Sorted, policy: Policy) -> Panel<'p> {
        let Self { packed, samples, haplotypes, carriers, affinities, .. } = self;
        Panel { packed, samples, haplotypes, carriers, pool, sorted, policy, affinities }
    }
}

/// What the samples of one chip copy.
#[derive(Clone, Copy)]
pub struct Panel<'a> {
    pub packed: &'a Packed<'a>,
    pub samples: &'a [PhasedSample],
    pub haplotypes: &'a HaplotypeMatrix,
    pub carriers: &'a Carriers,
    pub pool: &'a Pool,
    /// Empty if all the pool's donors fit the states.
    pub sorted: &'a Sorted,
    pub policy: Policy,
    /// By sample and population.
    pub affinities: &'a [f32],
}

impl Panel<'_> {
    pub fn select(&self, sample: usize, donors: &mut Donors) {
        let Self { packed, pool, policy, .. } = *self;
        let others = pool.members.iter().copied().filter(|&donor| donor as usize / 2 != sample);
        let groups = self.affinities.len() / self.samples.len();
        let mut offer = Offer {
            panel: self,
            sample,
            affinity: &self.affinities[sample * groups..][..groups],
            neighbours: Neighbours::new(self.sorted, policy, sample, 0),
            heterozygotes: packed.open[sample].heterozygotes.iter().peekable(),
        };
        let (haplotypes, first) = (2 * packed.cohort.samples(), others.take(policy.states));
        dispatch!(Level::new(), _ => donors.select((haplotypes, sample), first, 0..packed.chunks(), &mut offer));
    }

    /// The share of the chunks in which the donor that is most like a sample has its very genotypes.
    pub fn greatest_likeness(&self, sample: usize, donors: &Donors) -> f32 {
        let (chunks, mut alike) = ((0..self.packed.chunks()).step_by(LIKENESS_STEP), FxHashMap::<u32, u32>::default());
        for chunk in chunks.clone() {
            let word = self.haplotypes.word(sample, chunk);
            for &donor in donors.chunks[chunk].donors.iter().filter(|&donor| donor % 2 == 0) {
                let other = self.haplotypes.word(donor as usize / 2, chunk);
                let differing = word.heterozygous() ^ other.heterozygous()
                    | (word.alleles[0] ^ other.alleles[0]) & !word.heterozygous();
                if differing & !(word.missing | other.missing) == 0 {
                    *alike.entry(donor).or_default() += 1;
                }
            }
        }
        alike.into_values().max().unwrap_or(0) as f32 / chunks.len() as f32
    }

    /// The haplotypes that have the minor allele of a rare site.
    pub fn carriers(&self, site: u32) -> impl Iterator<Item = u32> {
        self.carriers.of(site).flat_map(move |at| {
            let (sample, state) = (self.carriers.samples[at], self.carriers.states[at]);
            let decoded = self.samples.get(sample as usize).filter(|_| state.is_heterozygous());
            let alleles = decoded.map_or(state.alleles(), |phased| 2 - u8::from(phased.alleles(site)[0]));
            set_bits(alleles.into()).map(move |side| 2 * sample + side as u32)
        })
    }
}

/// What a panel offers one sample.
struct Offer<'a> {
    panel: &'a Panel<'a>,
    sample: usize,
    affinity: &'a [f32],
    neighbours: Neighbours<'a>,
    /// Those that have yet to be looked ahead to.
    heterozygotes: Peekable<std::slice::Iter<'a, u32>>,
}

impl Candidates for Offer<'_> {
    /// Those who share a rare allele, and the neighbours in the sorted orders.
    #[inline(always)]
    fn want(&mut self, chunk: usize, wanted: &mut Vec<u32>) {
        let Panel { packed, pool, carriers, policy, .. } = *self.panel;
        let horizon = ((chunk + 1) * STRIDES_IN_CHUNK + policy.lead) * STRIDE;
        while let Some(&site) =
            self.heterozygotes.next_if(|&&site| (packed.sites[site as usize].column as usize) < horizon)
        {
            wanted.extend(pool.sharing_allele(packed, &carriers.samples[carriers.of(site)], self.sample));
        }
        self.neighbours.want(chunk, wanted);
    }

    #[inline(always)]
    fn weight(&self, donor: u32) -> f32 {
        self.affinity[self.panel.packed.cohort.populations[donor as usize / 2] as usize]
    }

    #[inline(always)]
    fn matrix(&self, _: usize) -> &HaplotypeMatrix {
        self.panel.haplotypes
    }
}
