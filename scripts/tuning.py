"""Runs a build with `--features tuning` under other values of the model's parameters, and scores it."""

import argparse
import csv
import json
import math
import os
import re
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from runs import Command, benchmark_parser, run

PARAMETERS = Path(__file__).resolve().parent.parent / "src/model/parameters"
Values = Mapping[str, object]


@dataclass(frozen=True)
class Band:
    """The calls whose field claims about the same probability of error."""

    calls: int
    predicted: float
    observed: int

    def claim(self) -> float:
        return min(max(self.predicted / self.calls, 1e-6), 1 - 1e-6)

    def loss(self, error: float | None = None) -> float:
        """Minus the log likelihood of the outcomes, had each call claimed this error, or else the band's mean."""
        error = self.claim() if error is None else min(max(error, 1e-12), 1 - 1e-12)
        return -self.observed * math.log(error) - (self.calls - self.observed) * math.log1p(-error)


def declared() -> dict[str, str]:
    """Each parameter's value as the source has it, by a name such as `decoding.lag_decay`."""
    values = {}
    for path in sorted(PARAMETERS.glob("*.rs")):
        for group, body in re.findall(r"^    ([A-Z_]+): \w+ \{\n(.*?)^    \}", path.read_text(), re.M | re.S):
            for field, value in re.findall(r"^        (\w+): [^=\n]+ =\s+(.*?),$(?!\n {9})", body, re.M | re.S):
                values[f"{group.lower()}.{field}"] = value
    return values


def has_likelihoods(folder: Path) -> bool:
    return "##FORMAT=<ID=PL," in run(["bcftools", "view", "--header-only", folder / "input.vcf.gz"])


def job(folder: Path) -> Command:
    """The command that suits a set's files."""
    panel = folder / "panel.bcf"
    command: list[str | Path] = ["impute", "--reference", panel, "--format=DS,GP"] if panel.exists() else ["phase"]
    if has_likelihoods(folder):
        command.append("--likelihoods")
    elif not panel.exists():
        command.append("--impute")
    for option, name in (("--pops", "pops.tsv"), ("--map", "map.gmap"), ("--pedigree", "pedigree.tsv")):
        if (folder / name).exists():
            command += [option, folder / name]
    return [*command, folder / "input.vcf.gz"]


def tuning_parser(description: str | None) -> argparse.ArgumentParser:
    parser = benchmark_parser(description)
    parser.add_argument("sets", nargs="+", type=Path, help="folders")
    return parser


def bands(args: argparse.Namespace, folder: Path, values: Values) -> dict[str, list[Band]]:
    """How a set's JQ, PQ and GP turn out under these values. The folder has input.vcf.gz and a truth."""
    if unknown := values.keys() - declared().keys():
        raise SystemExit(f"there is no parameter {', '.join(sorted(unknown))}")
    if values and b"HAPLOI_PARAMETERS" not in Path(shutil.which(args.binary) or args.binary).read_bytes():
        raise SystemExit(f"{args.binary} reads no parameters. Build it with --features tuning.")
    truth = next(folder.glob("truth.*[fz]"))
    with tempfile.TemporaryDirectory() as scratch:
        output, table = Path(scratch, "phased.vcf"), Path(scratch, "calibration.tsv")
        environment = {**os.environ, "HAPLOI_PARAMETERS": json.dumps(values)}
        command: Command = [args.binary, *job(folder), "-o", output, f"--threads={args.threads}", f"--seed={args.seed}"]
        result = subprocess.run(command, env=environment, capture_output=True, text=True)
        if result.returncode:
            raise SystemExit(f"{folder.name} failed:\n{result.stderr}")
        run([args.binary, "evaluate", output, "--truth", truth, "--calibration", table, "--threads=1"])
        found: dict[str, list[Band]] = {}
        for row in csv.DictReader(table.read_text().splitlines(), delimiter="\t"):
            if row["band"] != "all":
                band = Band(int(row["calls"]), float(row["predicted_errors"]), int(row["observed_errors"]))
                found.setdefault(row["field"], []).append(band)
        return found
