"""Breeds children from a simulated data set, and types them on a sparse chip."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dataset import bgzip
from runs import run

CHILDREN_OF_A_COUPLE = 3


@dataclass(frozen=True)
class Family:
    variants: Path
    pedigree: Path


def breed(truth: Path, region: str, couples: int, spacing: int, family: Family, seed: int = 1) -> None:
    """The chip has one site in `spacing`. The region must be short, since no meiosis recombines in it."""
    rng = np.random.default_rng(seed)
    lines = run(["bcftools", "view", "--no-version", f"--targets={region}", truth]).splitlines()
    *header, columns = (line for line in lines if line.startswith("#"))
    names = columns.split("\t")[9:]
    parents = np.arange(2 * couples).reshape(couples, 2).repeat(CHILDREN_OF_A_COUPLE, axis=0)
    haplotypes = rng.integers(2, size=parents.shape)
    children = [f"child{number + 1:02}" for number in range(len(parents))]
    rows = (f"{child}\t{names[sire]}\t{names[dam]}\n" for child, (sire, dam) in zip(children, parents, strict=True))
    family.pedigree.write_text("child\tfather\tmother\n" + "".join(rows))
    with bgzip(family.variants) as stream:
        stream.write(("\n".join([*header, "\t".join([columns, *children])]) + "\n").encode())
        for number, line in enumerate(lines[len(header) + 1 :]):
            fields = line.split("\t")
            alleles = np.array([call.split("|") for call in fields[9:]])
            inherited = alleles[parents, haplotypes] if number % spacing == 0 else np.full(parents.shape, ".")
            calls = ("/".join(sorted(pair)) for pair in (*alleles, *inherited))
            stream.write(("\t".join([*fields[:9], *calls]) + "\n").encode())
