//! What a user can choose, and the amounts of work that follow from it and from the sample size.

use super::blocks::Priors;
use super::genotypes::{Cohort, Site, State};
use super::packed::Packed;
use super::refine::Plan;
use super::tune;

/// How much time to spend on accuracy.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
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
    fn pick<T>(self, [fast, normal, best]: [T; 3]) -> T {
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
    pub seed: u64,
    /// Sites in an atomic block.
    pub block_length: usize,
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
            seed: 1,
            block_length: tune("block", 8.0) as usize,
            block_iterations: None,
            locus_priors: Priors {
                mutation: [tune("lmua", 1.0), tune("lmub", 60.0)],
                genotype_error: [1.0, tune("lgeb", 1000.0)],
                concentration: [1.0, 1.0],
            },
            // Ligation needs each block's rare haplotypes as founders of their own: a mutation has no phase to offer.
            ligation_priors: Priors { mutation: [1.0, 1e5], genotype_error: [1.0, 1e5], concentration: [1.0, 1.0] },
        }
    }
}

impl Settings {
    /// Two blocks must fit the word of one.
    pub const MAX_BLOCK_LENGTH: usize = super::blocks::MAX_BLOCK_LENGTH / 2;

    /// Chains and iterations for a locus that is one block.
    pub fn locus_work(&self) -> [usize; 2] {
        [
            self.effort.pick([1, tune("lchains", 3.0) as usize, 6]),
            self.block_iterations.unwrap_or(self.effort.pick([60, tune("liter", 100.0) as usize, 300])),
        ]
    }

    /// Iterations for a block that is then ligated.
    pub fn ligation_iterations(&self) -> usize {
        self.block_iterations.unwrap_or(if self.refines {
            tune("biter", 0.0) as usize
        } else {
            self.effort.pick([2, tune("nbiter", 6.0) as usize, 20])
        })
    }

    /// How many ligations are run.
    pub fn starts(&self, packed: &Packed) -> usize {
        if self.refines { self.plan(packed).chains } else { self.effort.pick([2, tune("nchains", 4.0) as usize, 8]) }
    }

    /// A pair of blocks whose haplotypes have more entropy than this, in bits, is phased again.
    pub fn entropy_threshold(&self) -> f64 {
        if self.refines { tune("entropy", 99.0) } else { tune("nentropy", 2.0) }
    }

    /// Sites with fewer copies of the minor allele are kept as lists of carriers.
    pub fn common_copies(&self, cohort: &Cohort) -> usize {
        1 + if self.refines { ((2.0 * cohort.samples() as f64 * tune("rare", 0.002)) as usize).max(1) } else { 1 }
    }

    /// An estimate of the memory that a site takes while its window is phased.
    pub fn bytes_for(&self, site: &Site, cohort: &Cohort) -> usize {
        let open =
            site.calls.iter().filter(|call| call.index() < cohort.targets && call.state() != State::Both).count();
        // For each chain, two bits a sample, and its share of the sorted orders and of the ligation.
        let dense = if site.copies_and_missing().0 >= self.common_copies(cohort) {
            cohort.samples() * (1 + 2 * self.chains(cohort))
        } else {
            0
        };
        256 + 4 * site.calls.len() + 40 * open + 48 * site.known_phase.len() + dense
    }

    fn chains(&self, _cohort: &Cohort) -> usize {
        tune("chains", 4.0) as usize
    }

    pub fn plan(&self, packed: &Packed) -> Plan {
        let cohort = packed.cohort;
        let heterozygosity: f32 =
            packed.common.iter().map(|&site| packed.sites[site as usize].frequency).map(|f| 2.0 * f * (1.0 - f)).sum();
        let strides = |heterozygotes: f64| {
            (heterozygotes * packed.common.len() as f64 / (8.0 * f64::from(heterozygosity) + 1.0))
                .round()
                .clamp(1.0, 256.0) as usize
        };
        let others = (2 * cohort.samples()).saturating_sub(2).max(1);
        let slots = tune("slots", 64.0) as usize;
        Plan {
            chains: tune("chains", 4.0) as usize,
            burn_in: tune("burn", 2.0) as usize,
            sweeps: tune("sweeps", 3.0) as usize,
            slots: slots.min(others),
            selects: others > slots,
            depth: tune("depth", 2.0) as usize,
            spacing: strides(tune("spacing", 10.5)),
            lead: strides(tune("lead", 27.6)),
            left_lead: strides(tune("leftlead", 4.71)),
            rare_carriers: tune("carriers", 8.0) as usize,
        }
    }
}
