"""The files of a simulated data set, and how they are written."""

import subprocess
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np
from numpy.typing import NDArray

Alleles = NDArray[np.uint8]


@dataclass(frozen=True)
class Dataset:
    unphased: Path
    truth: Path
    pops: Path
    genetic_map: Path

    @classmethod
    def in_folder(cls, folder: Path) -> "Dataset":
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder / "input.vcf.gz", folder / "truth.vcf.gz", folder / "pops.tsv", folder / "map.gmap")

    @property
    def side_options(self) -> list[str | Path]:
        """The options that give `haploi-vcf phase` the labels and the map."""
        return ["--pops", self.pops, "--map", self.genetic_map]

    def write_plink_map(self, path: Path) -> None:
        """The map as Beagle takes it."""
        rows = (line.split("\t") for line in self.genetic_map.read_text().splitlines()[1:])
        path.write_text("".join(f"{contig}\t.\t{cm}\t{position}\n" for position, contig, cm in rows))

    def samples_by_population(self) -> dict[str, list[str]]:
        members: dict[str, list[str]] = {}
        for line in self.pops.read_text().splitlines()[1:]:
            sample, population = line.split("\t")
            members.setdefault(population, []).append(sample)
        return members


@dataclass(frozen=True)
class Site:
    contig: str
    position: int
    truth: Alleles  # One row of two alleles for each sample.
    observed: Alleles  # The same after genotyping errors.


def write_dataset(
    dataset: Dataset,
    population_sizes: Sequence[int],
    contig_lengths: dict[str, int],
    sites: Iterable[Site],
    missing_rate: float,
    rng: np.random.Generator,
) -> None:
    """Write the labels and both VCFs, holding one site in memory at a time."""
    labels = {
        f"P{population}_{member + 1:02}": f"POP{population}"
        for population, size in enumerate(population_sizes, 1)
        for member in range(size)
    }
    dataset.pops.write_text("sample\tpopulation\n" + "".join(f"{name}\t{label}\n" for name, label in labels.items()))
    header = [
        "##fileformat=VCFv4.2",
        *(f"##contig=<ID={contig},length={length}>" for contig, length in contig_lengths.items()),
        '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">',
        "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *labels]),
    ]
    with bgzip(dataset.unphased) as unphased, bgzip(dataset.truth) as truth:
        for stream in (unphased, truth):
            stream.write("\n".join([*header, ""]).encode())
        for site in sites:
            ref, alt = rng.choice(list("ACGT"), 2, replace=False)
            start = f"{site.contig}\t{site.position}\t.\t{ref}\t{alt}\t.\tPASS\t.\tGT".encode()
            truth.write(start + _calls(site.truth + ord("0"), "|"))
            # Sorted alleles carry no trace of the phase.
            first, second = site.observed.T
            symbols = np.column_stack([first & second, first | second]) + ord("0")
            symbols[rng.random(len(labels)) < missing_rate] = ord(".")
            unphased.write(start + _calls(symbols, "/"))


def _calls(symbols: Alleles, separator: str) -> bytes:
    text = np.empty((len(symbols), 4), np.uint8)
    text[:, 0], text[:, 1::2], text[:, 2] = ord("\t"), symbols, ord(separator)
    return text.tobytes() + b"\n"


@contextmanager
def bgzip(path: Path) -> Iterator[IO[bytes]]:
    with path.open("wb") as file, subprocess.Popen(["bgzip"], stdin=subprocess.PIPE, stdout=file) as process:
        assert process.stdin is not None
        yield process.stdin
    if process.returncode:
        raise SystemExit(f"bgzip could not write {path}")
