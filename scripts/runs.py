"""Running, measuring and scoring phasers, for the benchmark scripts."""

import argparse
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from dataset import Dataset

Command = Sequence[str | Path]


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


@dataclass(frozen=True)
class Score:
    switch_error: float
    site_error: float
    sites: int


def run(command: Command, folder: Path | None = None) -> str:
    """Return standard output, or end the script with the command's messages."""
    try:
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    except FileNotFoundError:
        raise SystemExit(f"{command[0]} was not found") from None
    if result.returncode:
        raise SystemExit(f"{' '.join(map(str, command))} failed:\n{result.stdout}{result.stderr}")
    return result.stdout


def measure(command: Command, folder: Path | None = None) -> Cost:
    # A direct child would inherit this script's peak memory; one started by GNU time does not.
    with tempfile.NamedTemporaryFile("r") as kilobytes:
        start = time.perf_counter()
        run(["time", "--format=%M", f"--output={kilobytes.name}", *command], folder)
        return Cost(time.perf_counter() - start, int(kilobytes.read()) / 1024)


def phase(binary: str, dataset: Dataset, output: Path, threads: int, options: Command) -> Cost:
    return measure([binary, "phase", dataset.unphased, "--output", output, f"--threads={threads}", *options])


def score(binary: str, dataset: Dataset, phased: Path, threads: int) -> Score:
    table = run([binary, "evaluate", phased, "--truth", dataset.truth, f"--threads={threads}"])
    header, *rows = (line.split("\t") for line in table.splitlines())
    overall = dict(zip(header, next(row for row in rows if row[0] == "all"), strict=True))
    return Score(float(overall["switch_error"]), float(overall["site_error"]), int(overall["sites"]))


def benchmark_parser(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    parser.add_argument("--binary", default="haploi-vcf", help="the haploi-vcf to run")
    parser.add_argument("--threads", type=int, default=2, help="threads of each run")
    parser.add_argument("--seed", type=int, default=1, help="seed of the simulations")
    return parser


def tsv_line(cells: Iterable[object]) -> str:
    return "\t".join(f"{cell:.5g}" if isinstance(cell, float) else str(cell) for cell in cells) + "\n"


def print_row(*cells: object) -> None:
    """Rows appear as they are measured, since a benchmark can take long."""
    sys.stdout.write(tsv_line(cells))
    sys.stdout.flush()
