#!/usr/bin/env python3
"""Repeat figure 3 of Sohn and Xing (2009): site error with labels, pooled, and with each population alone."""

import tempfile
from pathlib import Path

from dataset import Dataset
from founders import THETAS, simulate_founders
from runs import Command, benchmark_parser, phase, print_row, score


def site_error(binary: str, dataset: Dataset, threads: int, runs: list[Command]) -> float:
    """The error over all runs, each of which is given by its options."""
    output = dataset.unphased.with_name("phased.vcf.gz")
    scores = []
    for options in runs:
        phase(binary, dataset, output, threads, options)
        scores.append(score(binary, dataset, output, threads))
    return sum(part.site_error * part.sites for part in scores) / sum(part.sites for part in scores)


def main() -> None:
    parser = benchmark_parser(__doc__)
    parser.add_argument("--replicates", type=int, default=50, help="replicates of each set")
    args = parser.parse_args()

    print_row("set", "theta", "labels", "pooled", "alone")
    for name, theta in THETAS.items():
        with tempfile.TemporaryDirectory() as folder:
            dataset = Dataset.in_folder(Path(folder))
            simulate_founders(dataset, theta, args.replicates, args.seed)
            labels: list[Command] = [["--pops", dataset.pops]]
            pooled: list[Command] = [[]]
            alone: list[Command] = [
                ["--samples", ",".join(names)] for names in dataset.samples_by_population().values()
            ]
            errors = (site_error(args.binary, dataset, args.threads, runs) for runs in (labels, pooled, alone))
            print_row(name, theta, *errors)


if __name__ == "__main__":
    main()
