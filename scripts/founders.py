"""The simulation of section 4.1 of Sohn and Xing (2009): haplotypes are mutated copies of a few founders."""

from collections.abc import Iterator

import msprime
import numpy as np

from dataset import Alleles, Dataset, Site, write_dataset

POPULATIONS = 5
POPULATION_SIZE = 20
SHARED_FOUNDERS = 2
PRIVATE_FOUNDERS = 3
FOUNDERS = SHARED_FOUNDERS + POPULATIONS * PRIVATE_FOUNDERS
SNPS = 10
SPACING = 100
THETAS = {"conserved": 0.01, "diverse": 0.05}


def simulate_founders(dataset: Dataset, theta: float, replicates: int, seed: int, error_rate: float = 0.0) -> None:
    """Each replicate is a contig. There is no recombination, and so no map."""
    rng = np.random.default_rng(seed)
    lengths = {f"replicate{number}": SNPS * SPACING for number in range(1, replicates + 1)}
    sites = (site for contig in lengths for site in _replicate(contig, theta, error_rate, rng))
    write_dataset(dataset, [POPULATION_SIZE] * POPULATIONS, lengths, sites, 0.0, rng)


def _replicate(contig: str, theta: float, error_rate: float, rng: np.random.Generator) -> Iterator[Site]:
    population = np.repeat(np.arange(POPULATIONS), POPULATION_SIZE)[:, None]
    choice = rng.integers(SHARED_FOUNDERS + PRIVATE_FOUNDERS, size=(len(population), 2))
    ancestors = np.where(choice < SHARED_FOUNDERS, choice, choice + population * PRIVATE_FOUNDERS)
    for number, founder_alleles in enumerate(_draw_founders(rng).T, 1):
        truth = founder_alleles[ancestors] ^ (rng.random(ancestors.shape) < theta)
        yield Site(contig, number * SPACING, truth, truth ^ (rng.random(truth.shape) < error_rate))


def _draw_founders(rng: np.random.Generator) -> Alleles:
    """Distinct haplotypes of a recombining coalescent sample, which stands in for the paper's pool."""
    while True:
        ancestry_seed, mutation_seed = rng.integers(1, 2**31, 2)
        trees = msprime.sim_ancestry(50, sequence_length=1_000, recombination_rate=0.01, random_seed=ancestry_seed)
        trees = msprime.sim_mutations(trees, 0.005, discrete_genome=False, random_seed=mutation_seed)
        alleles = trees.genotype_matrix().astype(np.uint8)
        common = alleles[np.abs(alleles.mean(axis=1) - 0.5) <= 0.4]
        if len(common) < SNPS:
            continue
        pool = np.unique(common[np.sort(rng.choice(len(common), SNPS, replace=False))].T, axis=0)
        if len(pool) >= FOUNDERS:
            return rng.permutation(pool)[:FOUNDERS]
