"""Splits a simulated data set into samples typed on an array and a phased panel of the others."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

from dataset import Dataset
from runs import run

MIN_FREQUENCY = 0.05


@dataclass(frozen=True)
class Study:
    array: Path
    panel: Path


def split(dataset: Dataset, targets: int, spacing: int, study: Study) -> None:
    """The array has the first common site of every `spacing` bases, and the panel all sites that vary in it."""
    names = run(["bcftools", "query", "--list-samples", dataset.truth]).split()
    chosen = [names[number * len(names) // targets] for number in range(targets)]
    view = ["bcftools", "view", "--no-version"]
    with tempfile.TemporaryDirectory() as folder:
        samples, sites = Path(folder) / "samples", Path(folder) / "sites"
        samples.write_text("".join(f"{name}\n" for name in chosen))
        run([*view, f"--samples-file=^{samples}", "--min-ac=1:minor", "--output", study.panel, dataset.truth])
        typed: dict[tuple[str, int], str] = {}
        for line in run(["bcftools", "query", "--format=%CHROM %POS %AC %AN\n", study.panel]).splitlines():
            contig, position, copies, alleles = line.split()
            if MIN_FREQUENCY <= int(copies) / int(alleles) <= 1 - MIN_FREQUENCY:
                typed.setdefault((contig, int(position) // spacing), f"{contig}\t{position}\n")
        sites.write_text("".join(typed.values()))
        narrow = [f"--samples-file={samples}", f"--targets-file={sites}", "--no-update"]
        run([*view, *narrow, "--output", study.array, dataset.unphased])
