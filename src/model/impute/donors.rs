//! The panel as donors.

use std::ops::Range;

use super::markers::Markers;
use crate::model::copying::{Candidates, Donors, Entrants, HaplotypeMatrix, Neighbours, Pbwt, Policy};
use crate::model::parameters::IMPUTATION;

pub struct Panel {
    policy: Policy,
    /// `None` if the whole panel fits the states.
    pbwt: Option<Pbwt>,
    /// By target and population, its weight for one donor; empty if all are equal.
    pub affinities: Vec<f32>,
    pub groups: usize,
    /// By sample, the targets first.
    pub populations: Vec<u32>,
    pub is_haploid: Vec<bool>,
}

impl Panel {
    /// All its haplotypes weigh the same.
    pub fn new(markers: &Markers, states: usize) -> Self {
        let (matrix, queries) = (&markers.haplotypes, 2 * markers.targets);
        let policy =
            Policy { states, depth: states / IMPUTATION.states_per_neighbour, spacing: 1, lead: IMPUTATION.lead };
        let sort = || {
            let (mut pbwt, haplotypes) = (Pbwt::default(), &Vec::from_iter(0..2 * matrix.samples() as u32));
            let entrants = Entrants { haplotypes, is_donor: |haplotype| haplotype as usize >= queries, queries };
            pbwt.sort(
                matrix.chunks(),
                |chunk, row| row.extend(matrix.column(chunk).flatten()),
                &entrants,
                policy.spacing,
            );
            pbwt
        };
        Self {
            policy,
            pbwt: (markers.len() > 0 && markers.panel_haplotypes() > states).then(sort),
            affinities: Vec::new(),
            groups: 1,
            populations: vec![0; matrix.samples()],
            is_haploid: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn select(&self, markers: &Markers, target: usize, chunks: Range<usize>, donors: &mut Donors) {
        let haplotypes = 2 * markers.haplotypes.samples();
        let first = (2 * markers.targets as u32..haplotypes as u32).take(self.policy.states);
        let neighbours = Neighbours::new(self.pbwt.as_slice(), self.policy, target, chunks.start);
        donors.select((haplotypes, target), first, chunks, &mut Offer { panel: self, markers, target, neighbours });
    }
}

/// What the panel offers one target.
struct Offer<'a> {
    panel: &'a Panel,
    markers: &'a Markers,
    target: usize,
    neighbours: Neighbours<'a>,
}

impl Candidates for Offer<'_> {
    #[inline(always)]
    fn want(&mut self, chunk: usize, wanted: &mut Vec<u32>) {
        self.neighbours.want(chunk, wanted);
    }

    /// A haploid sample has its haplotype twice.
    #[inline(always)]
    fn weight(&self, donor: u32) -> f32 {
        let (Panel { affinities, groups, populations, is_haploid, .. }, sample) = (self.panel, donor as usize / 2);
        let affinity = affinities.get(self.target * groups + populations[sample] as usize).unwrap_or(&1.0);
        affinity * if is_haploid.get(sample) == Some(&true) { 0.5 } else { 1.0 }
    }

    #[inline(always)]
    fn matrix(&self, _: usize) -> &HaplotypeMatrix {
        &self.markers.haplotypes
    }
}
