#!/usr/bin/env python3
"""Thin the reads of a deep VCF with AD, call its biallelic SNPs in three ways, and compare with the deep calls."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from dataset import bgzip
from reads import FIELDS, SHARES, call
from runs import Command, benchmark_parser, print_row, run

Counts = NDArray[np.int64]
UNKNOWN = -1


@dataclass(frozen=True)
class Calls:
    samples: list[str]
    sites: list[list[str]]  # CHROM, POS, REF and ALT.
    doses: Counts  # ALT alleles, by site and sample.
    reads: Counts  # The same, by allele.


def dose(genotype: str) -> int:
    return genotype.count("1") if len(genotype) == 3 and "." not in genotype else UNKNOWN


def depths(field: str) -> list[int]:
    counts = field.split(",")
    return list(map(int, counts)) if len(counts) == 2 and "." not in counts else [0, 0]


def read_snps(variants: Path) -> Calls:
    snps = ['--include=TYPE="snp" && N_ALT=1', r"--format=%CHROM %POS %REF %ALT[ %GT %AD]\n"]
    rows = [line.split() for line in run(["bcftools", "query", *snps, variants]).splitlines()]
    if not rows:
        raise SystemExit(f"{variants} has no biallelic SNP")
    return Calls(
        run(["bcftools", "query", "--list-samples", variants]).splitlines(),
        [row[:4] for row in rows],
        np.array([list(map(dose, row[4::2])) for row in rows]),
        np.array([list(map(depths, row[5::2])) for row in rows]),
    )


def write_reads(deep: Calls, reads: Counts, output: Path) -> None:
    contigs = "".join(f"##contig=<ID={contig}>\n" for contig in dict.fromkeys(site[0] for site in deep.sites))
    genotype = '##FORMAT=<ID=GT,Number=1,Type=String,Description="Genotype">\n'
    columns = "\t".join(["#CHROM", "POS", "ID", "REF", "ALT", "QUAL", "FILTER", "INFO", "FORMAT", *deep.samples])
    with bgzip(output) as stream:
        stream.write(f"##fileformat=VCFv4.2\n{contigs}{genotype}{FIELDS}{columns}\n".encode())
        for (contig, position, ref, alt), site in zip(deep.sites, reads, strict=True):
            cells = "\t".join(map(call, site.sum(1), site[:, 1]))
            stream.write(f"{contig}\t{position}\t.\t{ref}\t{alt}\t.\t.\t.\tGT:AD:PL\t{cells}\n".encode())


def call_by_frequency(reads: Counts) -> Counts:
    """The likeliest genotypes under Hardy-Weinberg, with each site's frequency found by expectation-maximisation."""
    logarithms = reads @ np.log([1 - SHARES, SHARES])
    likelihoods = np.exp(logarithms - logarithms.max(2, keepdims=True))
    frequency = np.full(len(reads), 0.5)
    for _ in range(100):
        prior = np.column_stack([(1 - frequency) ** 2, 2 * frequency * (1 - frequency), frequency**2])
        posterior = likelihoods * prior[:, None]
        posterior /= posterior.sum(2, keepdims=True)
        frequency = np.clip((posterior @ [0, 0.5, 1]).mean(1), 1e-6, 1 - 1e-6)
    return np.asarray(posterior.argmax(2))


def main() -> None:
    parser = benchmark_parser(__doc__)
    parser.add_argument("variants", type=Path, help="the deep calls")
    parser.add_argument("--pops", type=Path, help="their labels")
    parser.add_argument("--depth", type=float, default=2, help="mean reads of a call after thinning")
    parser.add_argument("--trusted", type=int, default=10, help="fewest reads of a deep call that is compared")
    args = parser.parse_args()

    deep = read_snps(args.variants)
    compared = (deep.doses != UNKNOWN) & (deep.reads.sum(2) >= args.trusted)
    if not compared.any():
        raise SystemExit(f"{args.variants} has no diploid call of {args.trusted} reads; lower --trusted")
    reads = np.random.default_rng(args.seed).binomial(deep.reads, min(1, args.depth / deep.reads.sum(2).mean()))
    found = {"frequencies": call_by_frequency(reads)}
    with tempfile.TemporaryDirectory() as scratch:
        thinned, output = Path(scratch) / "thinned.vcf.gz", Path(scratch) / "out.vcf.gz"
        write_reads(deep, reads, thinned)
        labels: Command = ["--pops", args.pops] if args.pops else []
        for method, flag in {"hard calls": "--impute", "likelihoods": "--likelihoods"}.items():
            run([args.binary, "phase", thinned, flag, *labels, "--output", output, f"--threads={args.threads}"])
            found[method] = read_snps(output).doses
    print_row("method", "calls", "disagreement")
    for method, doses in found.items():
        print_row(method, compared.sum(), float((doses != deep.doses)[compared].mean()))


if __name__ == "__main__":
    main()
