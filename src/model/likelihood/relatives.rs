//! What a pedigree adds: relatives as donors, and the genotypes that their reads speak against.
//!
//! Copying finds what relatives share, so that is not counted again. Only what Mendel's rules exclude is.

use rayon::prelude::*;

use super::correction::Correction;
use super::reads::Reads;
use crate::model::data::ordered::{by_copies, given, independent};
use crate::model::data::{Parents, Pedigree};
use crate::model::link::{LinkEvidence, LinkTest, bounded};
use crate::model::parameters::{CALLING, LINKS};

/// All by target.
pub struct Relatives {
    /// Samples that are always among its donors.
    pub donors: Vec<Vec<u32>>,
    /// Those that the reads bear out.
    pub parents: Vec<Parents>,
    /// By site, what its parents' and children's reads say of each genotype. Empty without a link.
    pub factors: Vec<Vec<[f32; 3]>>,
}

impl Relatives {
    pub fn new(reads: &Reads, correction: &Correction) -> Self {
        let mendel = Mendel { reads, correction };
        let parents = mendel.parents();
        Self {
            donors: donors(&reads.window.pedigree, reads.cohort.targets),
            factors: mendel.factors(&parents),
            parents,
        }
    }
}

/// By target. Parents come first, and full sibs stand in for one that was not sequenced.
fn donors(pedigree: &Pedigree, targets: usize) -> Vec<Vec<u32>> {
    let children = pedigree.children();
    let of_target = |target: usize| {
        let parents = pedigree.parents.get(target).into_iter().flatten().flatten();
        let sibs = parents.clone().filter(|&&parent| parent >= targets).flat_map(|&parent| &children[parent]);
        let all = parents.chain(children.get(target).into_iter().flatten()).chain(sibs);
        all.filter(|&&relative| relative < targets && relative != target)
            .take(CALLING.relatives)
            .map(|&relative| relative as u32)
            .collect()
    };
    (0..targets).map(of_target).collect()
}

/// One site at a time, by the allele frequencies.
#[derive(Clone, Copy)]
struct Mendel<'a> {
    reads: &'a Reads<'a>,
    correction: &'a Correction,
}

impl Mendel<'_> {
    /// By target, its parents among the targets, as far as the reads bear them out.
    fn parents(self) -> Vec<Parents> {
        let (pedigree, targets) = (&self.reads.window.pedigree, self.reads.cohort.targets);
        let of_child = |child: usize| {
            let named = pedigree.parents.get(child).copied().unwrap_or_default();
            named.map(|parent| parent.filter(|&parent| parent < targets && self.holds(child, parent)))
        };
        (0..targets).into_par_iter().map(of_child).collect()
    }

    fn holds(self, child: usize, parent: usize) -> bool {
        let evidence = |site: usize| {
            let ([none, _, two], passed) = (self.by_child(child, None, site), self.gamete(Some(parent), site));
            let (ratio, p) = ((none + passed * (two - none)).max(0.0), self.reads.frequencies[site]);
            LinkEvidence { log_odds: -LINKS.tempering * bounded(ratio).ln(), length: p * (1.0 - p) }
        };
        let mut test = LinkTest::default();
        test.add((0..self.reads.frequencies.len()).filter(|&site| self.is_diploid(child, site)).map(evidence));
        !test.fails(LINKS.most_unshared)
    }

    fn is_diploid(self, target: usize, site: usize) -> bool {
        !self.reads.window.sites[site].haploid.contains(target)
    }

    /// The probability that a parent passes on the counted allele.
    fn gamete(self, parent: Option<usize>, site: usize) -> f32 {
        let frequency = self.reads.frequencies[site];
        parent.map_or(frequency, |parent| {
            let [_, one, two] = self.correction.posterior(self.reads.likelihoods[parent][site], frequency, 0.0);
            one / 2.0 + two
        })
    }

    /// By target and site, a factor for each genotype. Empty for a target without a link.
    fn factors(self, parents: &[Parents]) -> Vec<Vec<[f32; 3]>> {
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
                let mate = |child: usize| parents[child].into_iter().flatten().find(|&parent| parent != target);
                let ratios = children.map(|&child| self.by_child(child, mate(child), site));
                let ratios =
                    ratios.chain(self.is_diploid(target, site).then(|| self.by_parents(parents[target], site)));
                ratios.fold([1.0; 3], |factors, ratios| {
                    std::array::from_fn(|copies| {
                        (factors[copies] * (LINKS.breach + ratios[copies] / CALLING.telling_ratio).min(1.0))
                            .max(LINKS.breach * LINKS.breach)
                    })
                })
            };
            (0..sites).map(of_site).collect()
        };
        (0..parents.len()).into_par_iter().map(of_target).collect()
    }

    /// How much likelier their reads make each genotype of their child.
    fn by_parents(self, parents: Parents, site: usize) -> [f32; 3] {
        let [known, any] =
            [parents, [None; 2]].map(|pair| by_copies(independent(pair.map(|parent| self.gamete(parent, site)))));
        std::array::from_fn(|copies| known[copies] / any[copies])
    }

    /// How much likelier its reads, and those of its other parent, make each genotype of a parent.
    fn by_child(self, child: usize, mate: Option<usize>, site: usize) -> [f32; 3] {
        let (likelihoods, other) =
            (self.correction.weights(self.reads.likelihoods[child][site]), self.gamete(mate, site));
        let of_gamete =
            |allele: f32| given(independent([allele, other]), likelihoods).iter().sum::<f32>().max(f32::MIN_POSITIVE);
        [0.0, 0.5, 1.0].map(|allele| of_gamete(allele) / of_gamete(self.reads.frequencies[site]))
    }
}
