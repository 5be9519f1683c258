"""Simulates an array of two populations, and of samples that descend from both."""

from dataclasses import dataclass
from pathlib import Path

import msprime
import numpy as np

from dataset import bgzip

SOURCES = ("north", "south")
LENGTH = 60_000_000
RECOMBINATION = 1e-8
SITES = 1500
LEAST_FREQUENCY = 0.05


@dataclass(frozen=True)
class Admixed:
    variants: Path
    pops: Path
    proportions: Path


def admix(members: int, mixed: int, generations: int, files: Admixed, seed: int = 1) -> None:
    """Each source has so many members. A mixed haplotype is a mosaic of two further ones, one from each source."""
    rng = np.random.default_rng(seed)
    demography = msprime.Demography()
    for name in (*SOURCES, "ancestors"):
        demography.add_population(name=name, initial_size=300)
    demography.add_population_split(time=200, derived=SOURCES, ancestral="ancestors")
    sizes = dict.fromkeys(SOURCES, members + mixed)
    trees = msprime.sim_ancestry(
        sizes, demography=demography, sequence_length=LENGTH, recombination_rate=RECOMBINATION, random_seed=seed
    )
    trees = msprime.sim_mutations(trees, rate=2e-8, model=msprime.BinaryMutationModel(), random_seed=seed)
    alleles = trees.genotype_matrix()
    common = np.flatnonzero(abs(alleles.mean(1) - 0.5) < 0.5 - LEAST_FREQUENCY)
    sites = np.sort(rng.choice(common, SITES, replace=False))
    positions = trees.sites_position[sites].astype(int) + 1
    north, south = np.split(alleles[sites], 2, axis=1)

    crossovers = rng.random((SITES, 2 * mixed)) < generations * RECOMBINATION * np.diff(positions, prepend=0)[:, None]
    is_north = np.take_along_axis(rng.random((SITES + 1, 2 * mixed)) < 0.6, crossovers.cumsum(0), axis=0)
    mosaics = np.where(is_north, north[:, : 2 * mixed], south[:, : 2 * mixed])
    haplotypes = np.hstack([mosaics, north[:, 2 * mixed :], south[:, 2 * mixed :]])

    counts = {"mixed": mixed} | dict.fromkeys(SOURCES, members)
    labels = {f"{label}{number + 1:02}": label for label, count in counts.items() for number in range(count)}
    files.pops.write_text("sample\tpopulation\n" + "".join(f"{name}\t{label}\n" for name, label in labels.items()))
    shares = zip(labels, is_north.reshape(SITES, mixed, 2).mean((0, 2)), strict=False)
    rows = (f"{name}\t{share:.4f}\t{1 - share:.4f}\n" for name, share in shares)
    files.proportions.write_text("sample\tnorth\tsouth\n" + "".join(rows))
    lines = [
        "##fileformat=VCFv4.2",
        f"##contig=<ID=chr1,length={LENGTH}>",
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *labels]),
    ]
    for position, copies in zip(positions, haplotypes[:, ::2] + haplotypes[:, 1::2], strict=True):
        calls = "\t".join(("0/0", "0/1", "1/1")[count] for count in copies)
        lines.append(f"chr1\t{position}\t.\tA\tG\t.\tPASS\t.\tGT\t{calls}")
    with bgzip(files.variants) as stream:
        stream.write("\n".join([*lines, ""]).encode())
