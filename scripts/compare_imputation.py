#!/usr/bin/env python3
"""Impute a simulated array with haploi-vcf and with Beagle, both from bref3, and compare accuracy and cost."""

import csv
import subprocess
import tempfile
from pathlib import Path

from arrays import Study, split
from coalescent import Cohort, simulate_cohort
from dataset import Dataset
from runs import Command, benchmark_parser, measure, print_row, run


def convert(panel: Path, packed: Path) -> None:
    with packed.open("wb") as file:
        subprocess.run(["bref3", panel], stdout=file, check=True)


def main() -> None:
    parser = benchmark_parser(__doc__)
    parser.add_argument("--targets", type=int, default=100, help="samples on the array")
    parser.add_argument("--panel", type=int, default=1_000, help="samples of the panel")
    parser.add_argument("--length", type=int, default=2_000_000, help="bases of the contig")
    parser.add_argument("--spacing", type=int, default=4_000, help="bases between the array's sites")
    parser.add_argument("--keep", type=Path, help="folder that keeps the data, which a later run then uses")
    args = parser.parse_args()

    with tempfile.TemporaryDirectory() as scratch:
        folder = args.keep or Path(scratch)
        dataset, packed = Dataset.in_folder(folder), folder / "panel.bref3"
        study = Study(folder / "array.vcf.gz", folder / "panel.vcf.gz")
        if not packed.exists():
            simulate_cohort(Cohort(args.targets + args.panel, (args.length,), seed=args.seed), dataset)
            split(dataset, args.targets, args.spacing, study)
            convert(study.panel, packed)
        plink_map, output, table = folder / "plink.map", folder / "out.vcf.gz", folder / "dosages.tsv"
        dataset.write_plink_map(plink_map)
        own: Command = [study.array, "--reference", packed, *dataset.side_options, "--output", output]
        theirs = [f"gt={study.array}", f"ref={packed}", f"map={plink_map}", f"out={folder / 'out'}"]
        commands: dict[str, Command] = {
            "haploi-vcf": [args.binary, "impute", *own, f"--threads={args.threads}"],
            "beagle": ["beagle", *theirs, f"nthreads={args.threads}"],
        }
        print_row("tool", "seconds", "megabytes", "frequency", "r2", "discordance")
        for tool, command in commands.items():
            cost = measure(command)
            run([args.binary, "evaluate", output, "--truth", dataset.truth, "--reference", packed, "--dosages", table])
            for band in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
                print_row(tool, cost.seconds, cost.megabytes, band["frequency"], band["r2"], band["discordance"])


if __name__ == "__main__":
    main()
