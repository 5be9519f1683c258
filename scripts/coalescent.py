"""Populations that split from one ancestor and still exchange migrants, simulated with msprime."""

from collections.abc import Iterator
from dataclasses import dataclass

import msprime
import numpy as np
import tskit
from numpy.typing import NDArray

from dataset import Dataset, Site, write_dataset

POPULATION_SIZE = 10_000
SPLIT_GENERATIONS_AGO = 2_000
MIGRATION_RATE = 2e-5
MUTATION_RATE = 1.25e-8
MEAN_RECOMBINATION_RATE = 1e-8
MAP_STEP = 10_000
ARRAY_MIN_FREQUENCY = 0.05


@dataclass(frozen=True)
class Cohort:
    samples: int
    lengths: tuple[int, ...]
    populations: int = 3
    array_sites: int | None = None  # Common sites kept on each contig; None keeps all, as sequencing does.
    missing_rate: float = 0.0
    seed: int = 1


def simulate_cohort(cohort: Cohort, dataset: Dataset) -> None:
    rng = np.random.default_rng(cohort.seed)
    sizes = [len(part) for part in np.array_split(np.arange(cohort.samples), cohort.populations)]
    lengths = {f"chr{number}": length for number, length in enumerate(cohort.lengths, 1)}
    maps = {contig: _recombination_map(length, rng) for contig, length in lengths.items()}
    with dataset.genetic_map.open("w") as file:
        file.write("pos\tchr\tcM\n")
        for contig, rates in maps.items():
            for position, morgans in zip(rates.position, rates.get_cumulative_mass(rates.position), strict=True):
                file.write(f"{max(int(position), 1)}\t{contig}\t{100 * morgans:.6f}\n")
    sites = (site for contig, rates in maps.items() for site in _sites(contig, rates, sizes, cohort.array_sites, rng))
    write_dataset(dataset, sizes, lengths, sites, cohort.missing_rate, rng)


def _recombination_map(length: int, rng: np.random.Generator) -> msprime.RateMap:
    """Skewed rates put most crossovers into a few hotspots."""
    edges = [*range(0, length, MAP_STEP), length]
    return msprime.RateMap(position=edges, rate=MEAN_RECOMBINATION_RATE * rng.gamma(0.5, 2, len(edges) - 1))


def _demography(populations: int) -> msprime.Demography:
    demography = msprime.Demography.island_model([POPULATION_SIZE] * populations, MIGRATION_RATE)
    ancestor = demography.add_population(name="ancestor", initial_size=POPULATION_SIZE)
    demography.add_population_split(SPLIT_GENERATIONS_AGO, derived=list(range(populations)), ancestral=ancestor.name)
    return demography


def _sites(
    contig: str, rates: msprime.RateMap, sizes: list[int], array_sites: int | None, rng: np.random.Generator
) -> Iterator[Site]:
    ancestry_seed, mutation_seed = rng.integers(1, 2**31, 2)
    trees = msprime.sim_ancestry(
        dict(enumerate(sizes)), demography=_demography(len(sizes)), recombination_rate=rates, random_seed=ancestry_seed
    )
    trees = msprime.sim_mutations(trees, MUTATION_RATE, random_seed=mutation_seed)
    variant = tskit.Variant(trees)
    for site in _ascertain(trees, array_sites, rng):
        variant.decode(site)
        alleles = variant.genotypes.astype(np.uint8).reshape(-1, 2)
        yield Site(contig, int(trees.sites_position[site]) + 1, alleles, alleles)


def _ascertain(trees: tskit.TreeSequence, array_sites: int | None, rng: np.random.Generator) -> NDArray[np.intp]:
    """Choose among the sites that mutated once, which are biallelic."""
    mutated_once = np.flatnonzero(np.bincount(trees.mutations_site) == 1)
    if array_sites is None:
        return mutated_once
    # Counting carriers on the trees avoids decoding the many rare sites.
    carriers = np.array([tree.num_samples(site.mutations[0].node) for tree in trees.trees() for site in tree.sites()])
    frequency = carriers[mutated_once] / trees.num_samples
    common = mutated_once[np.minimum(frequency, 1 - frequency) >= ARRAY_MIN_FREQUENCY]
    if len(common) < array_sites:
        raise SystemExit(f"{array_sites} array sites are wanted but only {len(common)} are common: raise the length")
    return np.sort(rng.choice(common, array_sites, replace=False))
