"""Paths and checks that the tests share."""

import csv
import os
import shutil
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE, TRUTH, POPS, MAP = (
    ROOT / f"test-data/example.{suffix}" for suffix in ("vcf.gz", "truth.vcf.gz", "pops.tsv", "gmap")
)
ARRAY, PANEL = (ROOT / f"test-data/example.{part}.vcf.gz" for part in ("array", "panel"))


def find_binary() -> Path:
    found = shutil.which(os.environ.get("HAPLOI_VCF", "haploi-vcf"))
    assert found, "put haploi-vcf on PATH, or name it in HAPLOI_VCF"
    return Path(found).absolute()


BINARY = find_binary()


def run(*command: str | Path, folder: Path | None = None) -> str:
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def rows(table: str) -> list[dict[str, str]]:
    return list(csv.DictReader(table.splitlines(), delimiter="\t"))


def query(variants: Path, layout: str, *options: str) -> list[str]:
    return run("bcftools", "query", "-f", layout + "\n", *options, variants).splitlines()
