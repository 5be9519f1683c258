#!/usr/bin/env python3
"""Measure how time and memory grow with threads, sites and samples, on simulated array data."""

import tempfile
from pathlib import Path

from coalescent import Cohort, simulate_cohort
from dataset import Dataset
from runs import Cost, benchmark_parser, phase, print_row

BASES_PER_SITE = 2_000
FACTOR = 10


def main() -> None:
    parser = benchmark_parser(__doc__)
    parser.add_argument("--samples", type=int, default=200, help="samples of the base run")
    parser.add_argument("--sites", type=int, default=5_000, help="sites of the base run")
    parser.add_argument("--max-memory", help="passed on; a small size makes the base run span several windows")
    parser.add_argument("--repeats", type=int, default=3, help="the quickest of this many runs counts")
    parser.add_argument("--large", action="store_true", help="add one run of a large cohort")
    parser.add_argument("--large-samples", type=int, default=50_000, help="samples of the large cohort")
    parser.add_argument("--large-sites", type=int, default=5_000, help="sites of the large cohort")
    args = parser.parse_args()
    options = [f"--max-memory={args.max_memory}"] if args.max_memory else []

    def cost_of(samples: int, sites: int, threads: int, repeats: int) -> Cost:
        with tempfile.TemporaryDirectory() as folder:
            dataset, output = Dataset.in_folder(Path(folder)), Path(folder) / "phased.vcf.gz"
            simulate_cohort(Cohort(samples, (sites * BASES_PER_SITE,), array_sites=sites, seed=args.seed), dataset)
            runs = (
                phase(args.binary, dataset, output, threads, [*dataset.side_options, *options]) for _ in range(repeats)
            )
            return min(runs, key=lambda cost: cost.seconds)

    cases = {
        "base": (args.samples, args.sites, args.threads, args.repeats),
        "one-thread": (args.samples, args.sites, 1, args.repeats),
        "more-sites": (args.samples, FACTOR * args.sites, args.threads, args.repeats),
        "more-samples": (FACTOR * args.samples, args.sites, args.threads, args.repeats),
    }
    if args.large:
        cases["large"] = (args.large_samples, args.large_sites, args.threads, 1)

    print_row("case", "samples", "sites", "threads", "seconds", "megabytes", "time_ratio", "memory_ratio")
    base = None
    for name, (samples, sites, threads, repeats) in cases.items():
        cost = cost_of(samples, sites, threads, repeats)
        base = base or cost
        ratios = cost.seconds / base.seconds, cost.megabytes / base.megabytes
        print_row(name, samples, sites, threads, cost.seconds, cost.megabytes, *ratios)


if __name__ == "__main__":
    main()
