//! What a pedigree adds: relatives as donors, and the genotypes that their reads speak against.
//!
//! Copying finds what relatives share, so that is not counted again. Only what Mendel's rules exclude is.

use rayon::prelude::*;

use super::correction::{Correction, ordered};
use super::reads::Reads;
use crate::model::data::pedigree::{Parents, Pedigree};
use crate::model::parameters::CALLING;

/// By target. Parents come first, and full sibs stand in for one that was not sequenced.
pub fn relatives(pedigree: &Pedigree, targets: usize) -> Vec<Vec<u32>> {
    let children = pedigree.children();
    let of_target = |target: usize| {
        let parents = pedigree.parents.get(target).into_iter().flatten().flatten();
        let sibs = parents.clone().filter(|&&parent| parent >= targets).flat_map(|&parent| &children[parent]);
        let all = parents.chain(children.get(target).into_iter().flatten()).chain(sibs);
        all.filter(|&&own| own < targets && own != target).take(CALLING.relatives).map(|&own| own as u32).collect()
    };
    (0..targets).map(of_target).collect()
}

/// One site at a time, by the allele frequencies.
#[derive(Clone, Copy)]
pub struct Mendel<'a> {
    pub reads: &'a Reads<'a>,
    pub correction: &'a Correction,
}

impl Mendel<'_> {
    /// By target, its parents among the targets, as far as the reads bear them out.
    pub fn parents(self) -> Vec<Parents> {
        let (pedigree, targets) = (&self.reads.window.pedigree, self.reads.cohort.targets);
        let of_child = |child: usize| {
            let named = pedigree.parents.get(child).copied().unwrap_or_default();
            named.map(|parent| parent.filter(|&parent| parent < targets && self.holds(child, parent)))
        };
        (0..targets).into_par_iter().map(of_child).collect()
    }

    fn holds(self, child: usize, parent: usize) -> bool {
        let log_odds = |site: usize| {
            let ([none, _, two], passed) = (self.by_child(child, None, site), self.gamete(Some(parent), site));
            let ratio = CALLING.breach + (1.0 - CALLING.breach) * (none + passed * (two - none)).max(0.0);
            (ratio / (1.0 + CALLING.shared_by_others * (ratio - 1.0))).ln()
        };
        (0..self.reads.frequencies.len()).filter(|&site| self.is_diploid(child, site)).map(log_odds).sum::<f32>() > 0.0
    }

    fn is_diploid(self, target: usize, site: usize) -> bool {
        !self.reads.window.sites[site].haploid.contains(target)
    }

    /// The probability that a parent passes on the counted allele.
    fn gamete(self, parent: Option<usize>, site: usize) -> f32 {
        let frequency = self.reads.frequencies[site];
        parent.map_or(frequency, |parent| {
            let [_, one, two] = self.correction.posterior(self.reads.likelihoods[parent][site], frequency);
            one / 2.0 + two
        })
    }

    /// By target and site, a factor for each genotype. Empty for a target without a link.
    pub fn factors(self, parents: &[Parents]) -> Vec<Vec<[f32; 3]>> {
        let children = Pedigree { parents: parents.to_vec() }.children();
        let of_target = |target: usize| {
            let sites = if parents[target] == [None; 2] && children[target].is_empty() {
                0
            } else {
                self.reads.frequencies.len()
            };
            let of_site = |site: usize| {
                let children =
                    children[target].iter().take(CALLING.relatives).filter(|&&child| self.is_diploid(child, site));
                let mate = |child: usize| parents[child].into_iter().flatten().find(|&own| own != target);
                let ratios = children.map(|&child| self.by_child(child, mate(child), site));
                let ratios =
                    ratios.chain(self.is_diploid(target, site).then(|| self.by_parents(parents[target], site)));
                ratios.fold([1.0; 3], |factors, own| {
                    std::array::from_fn(|copies| {
                        (factors[copies] * (CALLING.breach + own[copies] / CALLING.telling_ratio).min(1.0))
                            .max(CALLING.breach * CALLING.breach)
                    })
                })
            };
            (0..sites).map(of_site).collect()
        };
        (0..parents.len()).into_par_iter().map(of_target).collect()
    }

    /// How much likelier their reads make each genotype of their child.
    fn by_parents(self, parents: Parents, site: usize) -> [f32; 3] {
        let [given, any] =
            [parents, [None; 2]].map(|own| ordered(own.map(|parent| self.gamete(parent, site)), [1.0; 3]));
        [given[0] / any[0], (given[1] + given[2]) / (any[1] + any[2]), given[3] / any[3]]
    }

    /// How much likelier its reads, and those of its other parent, make each genotype of a parent.
    fn by_child(self, child: usize, mate: Option<usize>, site: usize) -> [f32; 3] {
        let (likelihoods, other) =
            (self.correction.weights(self.reads.likelihoods[child][site]), self.gamete(mate, site));
        let given = |own: f32| ordered([own, other], likelihoods).iter().sum::<f32>().max(f32::MIN_POSITIVE);
        [0.0, 0.5, 1.0].map(|own| given(own) / given(self.reads.frequencies[site]))
    }
}
