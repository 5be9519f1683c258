"""Sequences a simulated data set at low coverage."""

from pathlib import Path

import numpy as np

from dataset import bgzip
from runs import run

# The share of ALT reads, by genotype.
SHARES = np.array([0.005, 0.5, 0.995])
GENOTYPES = ("0/0", "0/1", "1/1")
FIELDS = (
    '##FORMAT=<ID=AD,Number=R,Type=Integer,Description="Reads of each allele">\n'
    '##FORMAT=<ID=PL,Number=G,Type=Integer,Description="Phred-scaled genotype likelihoods">\n'
)


def call(reads: int, alternates: int) -> str:
    phreds = -10 * (alternates * np.log10(SHARES) + (reads - alternates) * np.log10(1 - SHARES))
    likelihoods = ",".join(str(round(phred)) for phred in phreds - phreds.min())
    return f"{GENOTYPES[phreds.argmin()] if reads else './.'}:{reads - alternates},{alternates}:{likelihoods}"


def sequence(truth: Path, region: str, depth: float, output: Path, seed: int = 1) -> None:
    rng = np.random.default_rng(seed)
    with bgzip(output) as stream:
        for line in run(["bcftools", "view", "--no-version", f"--targets={region}", truth]).splitlines():
            if line.startswith("#"):
                stream.write(f"{FIELDS if line.startswith('#CHROM') else ''}{line}\n".encode())
                continue
            columns = line.split("\t")
            reads = rng.poisson(depth, len(columns) - 9)
            alternates = rng.binomial(reads, SHARES[[genotype.count("1") for genotype in columns[9:]]])
            stream.write(("\t".join([*columns[:8], "GT:AD:PL", *map(call, reads, alternates)]) + "\n").encode())
