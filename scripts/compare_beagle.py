#!/usr/bin/env python3
"""Compare each --effort with Beagle on simulated data. Times are of whole processes: run nothing else meanwhile."""

import shlex
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from coalescent import Cohort, simulate_cohort
from dataset import Dataset
from results import BASELINE, COLUMNS, EFFORTS, Result, mean, ratios, write_results
from runs import Cost, benchmark_parser, measure, phase, print_row, score

SETS = {
    "sequence": Cohort(samples=200, lengths=(5_000_000,), populations=4, missing_rate=0.002),
    "array": Cohort(samples=400, lengths=(20_000_000,), populations=4, array_sites=5_000, missing_rate=0.01),
    "few-samples": Cohort(samples=40, lengths=(8_000_000,), populations=4, missing_rate=0.05),
    "cohort": Cohort(samples=1_500, lengths=(5_000_000,), array_sites=1_500, missing_rate=0.005),
}


def scaled(cohort: Cohort, scale: float) -> Cohort:
    lengths = tuple(round(length * scale) for length in cohort.lengths)
    return replace(cohort, lengths=lengths, array_sites=cohort.array_sites and round(cohort.array_sites * scale))


def run_beagle(beagle: str, dataset: Dataset, output: Path, threads: int) -> Cost:
    """Beagle runs in the data's folder, because Debian's launcher splits paths at spaces."""
    folder = dataset.unphased.parent
    dataset.write_plink_map(folder / "plink.map")
    prefix = output.name.removesuffix(".vcf.gz")
    options = [f"gt={dataset.unphased.name}", "map=plink.map", f"out={prefix}", f"nthreads={threads}"]
    return measure([*shlex.split(beagle), *options], folder)


def compare(name: str, cohort: Cohort, binary: str, beagle: str, threads: int) -> Iterator[Result]:
    with tempfile.TemporaryDirectory() as folder:
        dataset = Dataset.in_folder(Path(folder))
        simulate_cohort(cohort, dataset)
        for tool in (BASELINE, *EFFORTS):
            output = Path(folder) / f"{tool}.vcf.gz"
            if tool == BASELINE:
                cost = run_beagle(beagle, dataset, output, threads)
            else:
                cost = phase(binary, dataset, output, threads, [*dataset.side_options, "--effort", tool])
            yield Result(name, tool, score(binary, dataset, output, threads).switch_error, cost.seconds, cost.megabytes)


def main() -> None:
    parser = benchmark_parser(__doc__)
    parser.add_argument("--beagle", default="beagle", help="Beagle's command, such as 'java -jar /opt/beagle.jar'")
    parser.add_argument("--sets", nargs="+", choices=SETS, default=list(SETS), help="data sets to simulate")
    parser.add_argument("--scale", type=float, default=1.0, help="multiplies each set's length and sites")
    parser.add_argument("--output", type=Path, default=Path("benchmarks.tsv"), help="table for plot_benchmarks.py")
    args = parser.parse_args()

    results: list[Result] = []
    print_row(*COLUMNS, "error_ratio", "time_ratio", "memory_ratio")
    for name in args.sets:
        cohort = replace(scaled(SETS[name], args.scale), seed=args.seed)
        for result in compare(name, cohort, args.binary, args.beagle, args.threads):
            results.append(result)
            write_results(args.output, results)
            print_row(name, result.tool, *result.figures, *ratios(results, result.tool)[-1].figures)
    for effort in EFFORTS:
        overall = mean(ratios(results, effort))
        print_row(overall.set, effort, "NA", "NA", "NA", *overall.figures)


if __name__ == "__main__":
    main()
