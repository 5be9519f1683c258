"""Writes a data set in the other forms that users hold: as aligned reads, and as PLINK's binary files."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from runs import run

READ_LENGTH = 100
INSERT_LENGTHS = (250, 600)
ERROR_RATE = 0.002
BASES = np.frombuffer(b"ACGT", np.uint8)
# The two bits of a .bed, by the copies of the ALT.
CODES = {0: 3, 1: 2, 2: 0, None: 1}


def records(path: Path, *options: str) -> list[list[str]]:
    """The contig, position, REF, ALT and calls of each biallelic record."""
    lines = run(["bcftools", "query", *options, "--format=%CHROM %POS %REF %ALT[ %GT]\\n", path]).splitlines()
    return [row for row in map(str.split, lines) if "," not in row[3]]


def align(truth: Path, samples: list[str], contig: str, length: int, depth: float, output: Path) -> None:
    """One BAM with pairs of reads from the start of a contig, and a read group for each sample. Only SNPs vary."""
    rng = np.random.default_rng(1)
    rows = records(truth, f"--targets={contig}:1-{length}", f"--samples={','.join(samples)}")
    snps = [row for row in rows if len(row[2]) == len(row[3]) == 1]
    positions = [int(row[1]) - 1 for row in snps]
    header = run(["bcftools", "view", "--header-only", truth])
    declared = header.split(f"##contig=<ID={contig},length=")[1].split(">")[0]
    lines = [f"@SQ\tSN:{contig}\tLN:{declared}", *(f"@RG\tID:{sample}\tSM:{sample}" for sample in samples)]
    haplotypes = np.tile(rng.choice(BASES, length), (2, 1))
    for column, sample in enumerate(samples, 4):
        for side in range(2):
            haplotypes[side, positions] = [ord(row[2 + int(row[column][2 * side])]) for row in snps]
        for pair in range(round(depth * length / (2 * READ_LENGTH))):
            insert, haplotype = rng.integers(*INSERT_LENGTHS), haplotypes[rng.integers(2)]
            first = rng.integers(length - insert)
            second = first + insert - READ_LENGTH
            for flags, start, mate in ((99, first, second), (147, second, first)):
                is_wrong = rng.random(READ_LENGTH) < ERROR_RATE
                bases = np.where(is_wrong, rng.choice(BASES, READ_LENGTH), haplotype[start : start + READ_LENGTH])
                place = f"{contig}\t{start + 1}\t60\t{READ_LENGTH}M\t=\t{mate + 1}\t0"
                read = f"{bases.tobytes().decode()}\t{'?' * READ_LENGTH}"
                lines.append(f"r{pair}\t{flags}\t{place}\t{read}\tRG:Z:{sample}")
    with TemporaryDirectory() as folder:
        text = Path(folder) / "reads.sam"
        text.write_text("\n".join(lines) + "\n")
        run(["samtools", "sort", "--no-PG", "-o", output, text])
    run(["samtools", "index", output])


def write_plink(calls: Path, pedigree: Path, bed: Path) -> None:
    """`pedigree` has a heading, and rows of child, father and mother."""
    parents = {row[0]: row[1:] for row in map(str.split, pedigree.read_text().splitlines()[1:])}
    samples, rows = run(["bcftools", "query", "--list-samples", calls]).split(), records(calls)
    members = (" ".join(["herd", sample, *parents.get(sample, ["0", "0"]), "0 -9\n"]) for sample in samples)
    bed.with_suffix(".fam").write_text("".join(members))
    markers = (f"{row[0]}\tm{number}\t0\t{row[1]}\t{row[3]}\t{row[2]}\n" for number, row in enumerate(rows, 1))
    bed.with_suffix(".bim").write_text("".join(markers))
    codes = np.array([[CODES[None if "." in call else call.count("1")] for call in row[4:]] for row in rows], np.uint8)
    bits = np.stack([codes & 1, codes >> 1], axis=2).reshape(len(rows), -1)
    bed.write_bytes(b"\x6c\x1b\x01" + np.packbits(bits, axis=1, bitorder="little").tobytes())
