//! What a user can choose, and the amounts of work that follow from it and from the sample size.

use super::data::genotypes::{Cohort, Site, State};
use super::data::packed::Packed;
use super::mixture::blocks::Priors;
use crate::model::parameters::WORK;

/// Bytes while a window is phased: of a site, of a listed call, of a missing call, and of a constraint.
const SITE_BYTES: usize = 400;
const CALL_BYTES: usize = 4;
const MISSING_CALL_BYTES: usize = 40;
const CONSTRAINT_BYTES: usize = 48;
/// And of a heterozygote, in a small cohort and in a large one, where few links are in doubt; and in each chain.
const HETEROZYGOTE_BYTES: [usize; 2] = [20, 10];
const SORTED_BYTES: usize = 3;
/// And of each member of a pedigree at a site.
const RELATIVE_BYTES: usize = 60;
/// And of a call that is made from likelihoods, with its tally and its probabilities.
const LIKELIHOOD_BYTES: usize = 56;
/// And of its reads, as a member of a pedigree.
const READING_BYTES: usize = 32;
/// And of a sample's ancestry, for each source: its two probabilities, and its ranks among the source's donors.
const PAINTED_BYTES: usize = 4;

/// How long a sampler runs.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    pub chains: usize,
    /// Of each chain.
    pub iterations: usize,
}

/// How much time to spend on accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// Several times faster than normal, with somewhat more errors
    Fast,
    /// The balance of time and accuracy that suits most uses
    #[default]
    Normal,
    /// Several times slower than normal, with slightly fewer errors
    Best,
}

impl Effort {
    pub(crate) fn pick<T>(self, [fast, normal, best]: [T; 3]) -> T {
        match self {
            Self::Fast => fast,
            Self::Normal => normal,
            Self::Best => best,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Settings {
    pub effort: Effort,
    pub refines: bool,
    /// Whether missing calls are to be filled.
    pub fills: bool,
    /// Whether the panel's other sites are to be imputed.
    pub imputes: bool,
    pub finds_crossovers: bool,
    /// Whether each site's r² is to be that of all targets.
    pub lists_sites: bool,
    /// Whether descent is to call the genotypes again, from their readings.
    pub recalls: bool,
    /// Whether the chosen singletons are placed by a search of all haplotypes.
    pub dates_singletons: bool,
    /// Of local ancestry, or 0.
    pub source_count: usize,
    pub seed: u64,
    /// Sites in an atomic block; by default they follow from the heterozygosity.
    pub block_length: Option<usize>,
    /// Of the mixture's sampler on each block; by default they follow from the effort.
    pub block_iterations: Option<usize>,
    /// For a locus that is one block, and for blocks that are then ligated.
    pub locus_priors: Priors,
    pub ligation_priors: Priors,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            effort: Effort::default(),
            refines: true,
            fills: true,
            imputes: false,
            finds_crossovers: false,
            lists_sites: false,
            recalls: false,
            dates_singletons: false,
            source_count: 0,
            seed: 1,
            block_length: None,
            block_iterations: None,
            locus_priors: Priors {
                mutation: [1.0, 100.0],
                mutation_spread: 1.0,
                genotype_error: [1.0, 1000.0],
                concentration: [1.0, 1.0],
            },
            // Ligation needs each block's rare haplotypes as founders of their own: a mutation has no phase to offer.
            ligation_priors: Priors {
                mutation: [1.0, 1e5],
                mutation_spread: 0.0,
                genotype_error: [1.0, 1e5],
                concentration: [1.0, 1.0],
            },
        }
    }
}

impl Settings {
    /// Two blocks must fit the word of one.
    pub const MAX_BLOCK_LENGTH: usize = super::mixture::blocks::MAX_BLOCK_LENGTH / 2;

    pub fn block_length(&self, packed: &Packed) -> usize {
        let is_long = self.refines && !packed.is_sparse();
        let length = if is_long { (WORK.block_heterozygotes / packed.common_heterozygosity()) as usize } else { 0 };
        self.block_length.unwrap_or(length.clamp(WORK.shortest_block, Self::MAX_BLOCK_LENGTH))
    }

    /// Whether the ligation phases a diverse pair of blocks again as one.
    pub fn rephases_pairs(&self, packed: &Packed) -> bool {
        !(self.refines && packed.is_sparse())
    }

    /// For a locus that is one block.
    pub fn locus_work(&self, sites: usize) -> Work {
        let sites = sites.clamp(*WORK.locus_work_sites.start(), *WORK.locus_work_sites.end());
        Work {
            chains: self.effort.pick([1, 2, 4]),
            iterations: self.block_iterations.unwrap_or(self.effort.pick([10, 30, 80]) * sites),
        }
    }

    /// Gibbs sweeps of a block that is then ligated.
    pub fn ligation_iterations(&self) -> usize {
        self.block_iterations.unwrap_or(self.effort.pick(if self.refines { [1, 1, 3] } else { [1, 2, 10] }))
    }

    /// Independent ligations, each of which starts a chain. Samples come to confirm each other's errors within a
    /// chain, so many short chains beat one long one.
    pub fn chains(&self, cohort: &Cohort) -> usize {
        match self.refines {
            false => self.effort.pick([2, 6, 16]),
            true if self.leans_on_panel(cohort) => self.effort.pick([1, 2, 6]),
            true if cohort.samples() >= WORK.biobank => self.effort.pick([1, 2, 6]),
            true if cohort.samples() >= WORK.large_cohort => self.effort.pick([1, 3, 8]),
            true => self.effort.pick([2, 7, 24]),
        }
    }

    /// Sites with fewer copies of the minor allele are kept as lists of carriers: singletons, and those below 0.1%.
    pub fn common_copies(&self, cohort: &Cohort) -> usize {
        1 + if self.refines { (2 * cohort.samples() / WORK.rare_allele_haplotypes).max(1) } else { 1 }
    }

    /// An estimate of the memory that a site takes while its window is phased.
    pub fn bytes_for(&self, site: &Site, cohort: &Cohort, relatives: usize) -> usize {
        let of_targets = &site.calls[..site.calls.partition_point(|call| call.index() < cohort.targets)];
        let (heterozygotes, missing) = of_targets.iter().fold((0, 0), |(heterozygotes, missing), call| {
            let state = call.state();
            (heterozygotes + usize::from(state.is_heterozygous()), missing + usize::from(state == State::Missing))
        });
        let (chains, is_large) = (self.chains(cohort), cohort.samples() >= WORK.large_cohort);
        let open = MISSING_CALL_BYTES * missing + HETEROZYGOTE_BYTES[usize::from(is_large)] * heterozygotes;
        // Four bits as called; for each chain, two before and two after a sweep, and the panel's part in its orders.
        let is_common = site.counts().copies >= self.common_copies(cohort);
        let bits = cohort.samples() * (4 + 4 * chains) + (cohort.samples() - cohort.targets) * 4 * chains;
        let refinement = SORTED_BYTES * chains * heterozygotes + if is_common { bits / 8 } else { 0 };
        // A rare allele is peeled only in its carriers' kindreds, but one of those may be the whole pedigree.
        let descent = RELATIVE_BYTES * relatives;
        // While genotypes are called, the panel is held as bits at all sites, and twice while it is laid out.
        let calling = if site.likelihoods.is_empty() {
            0
        } else {
            LIKELIHOOD_BYTES * cohort.targets + READING_BYTES * relatives + cohort.samples() / 2
        };
        SITE_BYTES
            + CALL_BYTES * site.calls.len()
            + open
            + CONSTRAINT_BYTES * site.known_phase.len()
            + calling
            + if is_common { PAINTED_BYTES * self.source_count * cohort.targets } else { 0 }
            // The chains are gone when the peeling starts.
            + refinement.max(descent)
    }

    /// No error of a target can then change its donors.
    pub fn leans_on_panel(&self, cohort: &Cohort) -> bool {
        cohort.samples() > cohort.targets * if self.imputes { WORK.imputing_dominance } else { WORK.panel_dominance }
    }
}
