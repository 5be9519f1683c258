#!/usr/bin/env python3
"""Simulate unphased genotypes, with their true phase and population labels."""

import argparse
from pathlib import Path

from admixed import Admixed, admix
from arrays import Study, split
from coalescent import Cohort, simulate_cohort
from dataset import Dataset
from family import Family, breed
from formats import align, write_plink
from founders import THETAS, simulate_founders
from reads import sequence
from runs import run

EXAMPLE = Cohort(samples=60, lengths=(800_000, 40_000, 25_000), missing_rate=0.01)
EXAMPLE_SUFFIXES = ("vcf.gz", "truth.vcf.gz", "pops.tsv", "gmap")
EXAMPLE_TARGETS = 12
EXAMPLE_SPACING = 2_000
EXAMPLE_SEQUENCED = "chr1:1-300000"
EXAMPLE_DEPTH = 2
EXAMPLE_ALIGNED = ("chr1", 60_000)
EXAMPLE_COUPLES = 4
EXAMPLE_CHIP_SPACING = 10
EXAMPLE_MIXED_SUFFIXES = ("vcf.gz", "pops.tsv", "truth.tsv")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    commands = parser.add_subparsers(dest="command", required=True)
    shared = argparse.ArgumentParser(add_help=False)
    shared.add_argument("folder", type=Path, help="gets input.vcf.gz, truth.vcf.gz, pops.tsv and any map.gmap")
    shared.add_argument("--seed", type=int, default=1)

    cohort = commands.add_parser("coalescent", parents=[shared], help="related populations, from msprime")
    cohort.add_argument("--samples", type=int, default=200)
    cohort.add_argument("--populations", type=int, default=3)
    cohort.add_argument("--length", type=int, nargs="+", default=[2_000_000], help="bases of each contig")
    cohort.add_argument("--array-sites", type=int, help="common sites to keep on each contig (default: every site)")
    cohort.add_argument("--missing-rate", type=float, default=0.0)

    paper = commands.add_parser("paper", parents=[shared], help="section 4.1 of Sohn and Xing (2009)")
    paper.add_argument("--theta", type=float, default=THETAS["conserved"], help=f"mutation rate; the paper's: {THETAS}")
    paper.add_argument("--replicates", type=int, default=50)
    paper.add_argument("--error-rate", type=float, default=0.0, help="chance that an allele is misread")

    example = commands.add_parser("example", help="remake the example in test-data/")
    example.add_argument("folder", type=Path, nargs="?", default=Path(__file__).resolve().parents[1] / "test-data")
    return parser.parse_args()


def main() -> None:
    args = parse_arguments()
    dataset = Dataset.in_folder(args.folder)
    if args.command == "coalescent":
        lengths = tuple(args.length)
        cohort = Cohort(args.samples, lengths, args.populations, args.array_sites, args.missing_rate, args.seed)
        simulate_cohort(cohort, dataset)
    elif args.command == "paper":
        simulate_founders(dataset, args.theta, args.replicates, args.seed, args.error_rate)
    else:
        example = Dataset(*(args.folder / f"example.{suffix}" for suffix in EXAMPLE_SUFFIXES))
        simulate_cohort(EXAMPLE, example)
        study = Study(args.folder / "example.array.vcf.gz", args.folder / "example.panel.vcf.gz")
        split(example, EXAMPLE_TARGETS, EXAMPLE_SPACING, study)
        sequence(example.truth, EXAMPLE_SEQUENCED, EXAMPLE_DEPTH, args.folder / "example.shallow.vcf.gz")
        family = Family(args.folder / "example.family.vcf.gz", args.folder / "example.pedigree.tsv")
        breed(example.truth, EXAMPLE_SEQUENCED, EXAMPLE_COUPLES, EXAMPLE_CHIP_SPACING, family)
        write_plink(
            args.folder / "example.family.vcf.gz", args.folder / "example.pedigree.tsv", args.folder / "example.bed"
        )
        targets = run(["bcftools", "query", "--list-samples", args.folder / "example.array.vcf.gz"]).split()
        align(example.truth, targets, *EXAMPLE_ALIGNED, EXAMPLE_DEPTH, args.folder / "example.bam")
        mixed = Admixed(*(args.folder / f"example.mixed.{suffix}" for suffix in EXAMPLE_MIXED_SUFFIXES))
        admix(members=20, mixed=12, generations=8, files=mixed)


if __name__ == "__main__":
    main()
